// A scrolling table with a row for each user. Only the rows in sight exist, so thousands cost no more than ten.

import { classes, h, patch } from "./dom.js";

const ROW_HEIGHT = 22;
const ROWS_DRAWN = 40; // The 18 that tables.css shows at most, and a margin for scrolling on both sides.
const ROWS_ABOVE = 10;

export const NAME_WIDTH = 84;

export function showRows(frame, { userIds, selectedId, heads, cellsOf, width }) {
  const scrolledPast = Math.floor(frame.scrollTop / ROW_HEIGHT);
  const first = Math.max(0, Math.min(scrolledPast - ROWS_ABOVE, userIds.length - ROWS_DRAWN));
  const drawn = userIds.slice(first, first + ROWS_DRAWN);
  const sizes = {
    "--row-height": `${ROW_HEIGHT}px`,
    "--name-width": `${NAME_WIDTH}px`,
    "--least-width": `${width}px`,
    "--rows-before": first,
    "--rows-after": userIds.length - first - drawn.length,
  };
  const row = (id, at) =>
    h(
      "tr",
      { class: classes({ selected: id === selectedId }), "aria-rowindex": first + at + 2 },
      h("th", { scope: "row", title: id, "data-user": id }, id),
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
