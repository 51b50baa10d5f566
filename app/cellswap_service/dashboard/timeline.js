// The activation matrix: users down, slots across. A stay at one station is a bar that starts with its number.

import { byId, classes, h } from "./dom.js";
import { colourOf } from "./marks.js";
import { nameWidth, showRows } from "./rows.js";
import { widthOfText } from "./words.js";

const COLUMN_WIDTH = 20;

// The view stays where it is while the shown slot moves inside it.
let lastSlotInView = -1;

export function showTimeline(scene, playback, selectedId) {
  const frame = byId("timeline");
  const userIds = scene.users.map((user) => user.id);
  const columns = Math.max(1, Math.floor((frame.clientWidth - nameWidth(frame, userIds)) / COLUMN_WIDTH));
  const inView = decisionsInView(playback, columns);
  const servers = inView.map(serversByUser);
  const blanks = (tag) => Array.from({ length: columns - inView.length }, () => h(tag, {}));

  const cellsOf = (userId) => {
    const stays = servers.map((serverOf) => serverOf.get(userId));
    const cells = stays.map((stationId, at) => {
      const station = scene.stationsById.get(stationId);
      const starts = at === 0 || stays[at - 1] !== stationId;
      const { slot } = inView[at];
      const attributes = {
        class: classes({
          stay: stationId,
          starts,
          unserved: stationId === null,
          shown: slot === playback.shown.slot,
        }),
        title: `Slot ${slot}, ${userId}: ${stationId ?? (stationId === null ? "unserved" : "absent")}`,
        "data-slot": slot,
        "--colour": colourOf(station),
      };
      return h("td", attributes, stationId === null ? "×" : stationId && starts && (station?.index ?? "?"));
    });
    return [cells, blanks("td")];
  };
  const heads = [slotHeads(inView, playback.shown), blanks("th")];
  showRows(frame, { userIds, selectedId, heads, cellsOf });
}

function decisionsInView({ decisions, index }, columns) {
  const before = decisions.findLastIndex((decision) => decision.slot <= lastSlotInView);
  const following = Math.max(index, Math.min(before, index + columns - 1), columns - 1);
  const last = Math.min(following, decisions.length - 1);
  lastSlotInView = decisions[last]?.slot ?? -1;
  return decisions.slice(Math.max(0, last - columns + 1), last + 1);
}

/** User id to station id, or to null when unserved. */
function serversByUser({ users, base_stations: stations, activation }) {
  return new Map(users.map((id, index) => [id, stations[activation[index]] ?? null]));
}

// A slot number is wider than its column, so only some are written, ending at the shown slot's.
function slotHeads(inView, shown) {
  const columnsNeeded = Math.ceil(widthOfText(String(shown?.slot).length) / COLUMN_WIDTH);
  const spacing = Math.max(5, columnsNeeded + 1);
  const shownAt = inView.findIndex((decision) => decision.slot === shown.slot);
  return inView.map(({ slot }, at) => {
    const written = (at - shownAt) % spacing === 0 && at + 1 >= columnsNeeded;
    const attributes = { scope: "col", "aria-label": `Slot ${slot}`, "data-slot": slot };
    return h("th", { ...attributes, class: at === shownAt && "shown" }, written && h("span", {}, slot));
  });
}
