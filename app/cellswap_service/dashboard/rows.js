// A scrolling table with a row for each user. Only the rows in sight exist, so thousands cost no more than ten.

import { classes, h, patch } from "./dom.js";
import { name } from "./marks.js";
import { longest, widthOfText } from "./words.js";

const ROW_HEIGHT = 22;
const ROWS_DRAWN = 44; // The 24 that tables.css shows at most, and a margin for scrolling on both sides.
const ROWS_ABOVE = 10;

export function nameWidth(frame, userIds) {
  return Math.min(16 + widthOfText(Math.max(5, longest(userIds))), frame.clientWidth / 4);
}

export function showRows(frame, { userIds, presentIds, selectedId, heads, cellsOf, leastCellsWidth = 0 }) {
  const scrolledPast = Math.floor(frame.scrollTop / ROW_HEIGHT);
  const first = Math.max(0, Math.min(scrolledPast - ROWS_ABOVE, userIds.length - ROWS_DRAWN));
  const drawn = userIds.slice(first, first + ROWS_DRAWN);
  const sizes = {
    "--row-height": `${ROW_HEIGHT}px`,
    "--name-width": `${nameWidth(frame, userIds)}px`,
    "--cells-width": `${leastCellsWidth}px`,
    "--rows-before": first,
    "--rows-after": userIds.length - first - drawn.length,
  };
  const row = (id, at) =>
    h(
      "tr",
      {
        class: classes({ selected: id === selectedId, absent: presentIds && !presentIds.has(id) }),
        "aria-rowindex": first + at + 2,
      },
      h("th", { scope: "row", "data-user": id }, name(id)),
      cellsOf(id, first + at),
    );
  patch(
    frame,
    h(
      "table",
      { ...sizes, "aria-rowcount": userIds.length + 1 },
      h("thead", {}, h("tr", {}, h("th", { scope: "col" }, "User"), heads)),
      h("tbody", {}, drawn.map(row)),
    ),
  );
}

export function scrollToRow(frame, index) {
  const top = index * ROW_HEIGHT;
  const inSight = top >= frame.scrollTop && top + 2 * ROW_HEIGHT <= frame.scrollTop + frame.clientHeight;
  if (index >= 0 && !inSight) frame.scrollTop = top - frame.clientHeight / 2;
}
