// The card of serving links: a map where there are positions, or else a diagram.

import { isCity, oneCell } from "./city.js";
import { diagram } from "./diagram.js";
import { byId, patch } from "./dom.js";
import { canMap, map } from "./map.js";
import { isCrowded } from "./marks.js";
import { counted, userText } from "./words.js";

export function scrollToMark(id) {
  const frame = byId("links");
  const mark = frame.querySelector(`[data-user="${CSS.escape(id)}"]`);
  if (!mark) return;
  const offset = mark.getBoundingClientRect().top - frame.getBoundingClientRect().top;
  if (offset < 0 || offset > frame.clientHeight - 20) frame.scrollTop += offset - frame.clientHeight / 2;
}

export function showLinks(scene, decisions, selectedId) {
  const frame = byId("links");
  byId("dashboard").classList.toggle("large", isCrowded(scene.users));
  const mappable = canMap(scene);
  const asMap = mappable && byId("layout").value === "map";
  byId("layout").hidden = !mappable;

  const selected = scene.users.find((user) => user.id === selectedId);
  const drawn = !asMap && isCity(scene) ? oneCell(scene, selected) : scene;
  patch(byId("links-caption"), selected ? userText(selected) : leftOut(scene, drawn, asMap));

  const { clientWidth: width, clientHeight: height } = frame;
  patch(
    frame,
    asMap ? map(scene, decisions, selectedId, width, height) : diagram(drawn, selectedId, width, height),
  );
}

function leftOut(scene, drawn, asMap) {
  if (drawn !== scene) {
    const all = counted(drawn.stations[0].users.length, "user");
    return `Only the busiest station, with ${drawn.users.length} of its ${all}; find a user to see its station`;
  }
  if (isCity(scene)) return "Stations only, sized by load; find a user to see its link";
  const unplaced = asMap ? scene.users.filter((user) => !user.position).length : 0;
  return unplaced > 0 && `${counted(unplaced, "user")} without a position left out`;
}
