// The activation matrix: users down, slots across. A stay at one station is a bar that starts with its number.

import { byId, classes, h } from "./dom.js";
import { colourOf } from "./marks.js";
import { nameWidth, showRows } from "./rows.js";
import { widthOfText } from "./words.js";

const LEAST_COLUMN_WIDTH = 20;

// The view stays where it is while the shown slot moves inside it.
let lastSlotInView = -1;
const rowsByUser = new WeakMap();

export function showTimeline(scene, playback, selectedId) {
  const frame = byId("timeline");
  const userIds = scene.users.map((user) => user.id);
  const columnWidth = Math.max(LEAST_COLUMN_WIDTH, 6 + widthOfText(String(scene.stations.length - 1).length));
  const columns = Math.max(1, Math.floor((frame.clientWidth - nameWidth(frame, userIds)) / columnWidth));
  const inView = decisionsInView(playback, columns);
  const blanks = (tag) => Array.from({ length: columns - inView.length }, () => h(tag, {}));

  const cellsOf = (userId, row) => {
    const stays = inView.map((decision) => serverIn(decision, userId, row));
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
  const heads = [slotHeads(inView, playback.shown, columnWidth), blanks("th")];
  showRows(frame, { userIds, selectedId, heads, cellsOf });
}

function decisionsInView({ decisions, index }, columns) {
  const before = decisions.findLastIndex((decision) => decision.slot <= lastSlotInView);
  const following = Math.max(index, Math.min(before, index + columns - 1), columns - 1);
  const last = Math.min(following, decisions.length - 1);
  lastSlotInView = decisions[last]?.slot ?? -1;
  return decisions.slice(Math.max(0, last - columns + 1), last + 1);
}

/** A station's id, null when the user is unserved, or undefined when it is absent. */
function serverIn(decision, userId, likelyRow) {
  const { users, base_stations: stations, activation } = decision;
  if (users[likelyRow] !== userId && !rowsByUser.has(decision))
    rowsByUser.set(decision, new Map(users.map((id, row) => [id, row])));
  const row = users[likelyRow] === userId ? likelyRow : rowsByUser.get(decision).get(userId);
  return row === undefined ? undefined : (stations[activation[row]] ?? null);
}

// A slot number is wider than its column, so only some are written, ending at the shown slot's.
function slotHeads(inView, shown, columnWidth) {
  const columnsNeeded = Math.ceil(widthOfText(String(shown?.slot).length) / columnWidth);
  const spacing = Math.max(5, columnsNeeded + 1);
  const shownAt = inView.findIndex((decision) => decision.slot === shown.slot);
  return inView.map(({ slot }, at) => {
    const written = (at - shownAt) % spacing === 0 && at + 1 >= columnsNeeded;
    const attributes = { scope: "col", "aria-label": `Slot ${slot}`, "data-slot": slot };
    return h("th", { ...attributes, class: at === shownAt && "shown" }, written && h("span", {}, slot));
  });
}
