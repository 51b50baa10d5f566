// The shown slot in lists: each station's load, who is unserved and why, and who was handed over.

import { byId, classes, h, patch } from "./dom.js";
import { badge, colourOf, name } from "./marks.js";
import { counted, reasonText, stationText } from "./words.js";

const MOST_SEGMENTS = 24;
const LEAST_HANDOVERS = 7;

export function showLists({ stations, stationsById, users }, playback, selectedId) {
  const row = (id, earlier, ...details) => {
    const attributes = { class: classes({ selected: id === selectedId, earlier }), "data-user": id };
    return h("li", attributes, name(id), h("span", { class: "detail" }, details));
  };
  const named = (id) => [stationsById.has(id) && badge(stationsById.get(id)), name(id)];
  const handoverRow = ({ user, from, to, slot }) => {
    const when = h("span", { class: "when" }, `slot ${slot}`);
    return row(user, slot !== playback.shown.slot, named(from), " → ", named(to), when);
  };
  const unservedRow = (user) => row(user.id, false, reasonText(user.reason));
  const unserved = users.filter((user) => user.reason);

  patch(byId("loads"), stations.map(loadRow));
  patch(byId("unserved-count"), `${unserved.length} of ${counted(users.length, "user")}`);
  patch(byId("unserved"), unserved.map(unservedRow));
  patch(byId("handover-count"), `${playback.shown?.handovers.length ?? 0} in this slot`);
  patch(byId("handovers"), recentHandovers(playback).map(handoverRow));
}

// The shown slot's, then enough earlier ones that each stays long enough to be read.
function recentHandovers({ decisions, index }) {
  const found = [];
  for (let at = index; at >= 0 && found.length < LEAST_HANDOVERS; at -= 1) {
    const { handovers, slot } = decisions[at];
    const listed = at === index ? handovers : handovers.slice(0, LEAST_HANDOVERS - found.length);
    found.push(...listed.map((handover) => ({ ...handover, slot })));
  }
  return found;
}

function loadRow(station) {
  const { load, quota } = station;
  const bar = {
    class: "bar",
    "--colour": colourOf(station),
    "--share": quota ? Math.min(1, load / quota) : 0,
    "--segments": quota && quota <= MOST_SEGMENTS ? quota : 1,
  };
  const state = quota === null || load < quota ? "" : load > quota ? "over" : quota ? "full" : "closed";
  return h(
    "li",
    { title: stationText(station) },
    badge(station),
    name(station.id),
    h("span", bar),
    h("span", { class: "amount" }, `${load} / ${quota ?? "?"}`),
    h("span", { class: "state" }, state),
  );
}
