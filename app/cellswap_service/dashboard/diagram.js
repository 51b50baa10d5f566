// Stations in one column and their users in the other, for a network without positions.

import { h } from "./dom.js";
import { formerLink, layers, link, stationMark, stationReach, userMark } from "./marks.js";
import { longest, shortened, widthOfText } from "./words.js";

const LEAST_ROW_HEIGHT = 17;
const MOST_ROW_HEIGHT = 34;
const GROUP_GAP = 0.5; // of a row
const MARK_WIDTH = 24;
const LEAST_LINK_WIDTH = 70;

export function diagram(scene, selectedId, width, leastHeight) {
  const nameLength = Math.floor(width / 32);
  const { height, sites, usersX, wraps, places } = arranged(scene, nameLength, width, leastHeight);
  const curve = (station, [, y]) => {
    const [stationX, stationY] = sites.get(station);
    const middle = (stationX + usersX) / 2;
    return `M${stationX} ${stationY}C${middle} ${stationY} ${middle} ${y} ${usersX} ${y}`;
  };
  const label = (id, x, anchor) =>
    h("text", { class: "label", x, y: 4, "text-anchor": anchor }, shortened(id, nameLength));
  // A line reaches only the first user of a row, so in a block the ring alone marks a handover.
  const moved = places.filter(({ user }) => sites.has(user.formerStation) && !wraps);
  const linked = places.filter(({ user, startsRow }) => user.station && startsRow);

  const drawing = layers(
    moved.map(({ user, point }) => formerLink(curve(user.formerStation, point))),
    linked.map(({ user, point }) => link(user.station, curve(user.station, point), false)),
    places.map(({ user, point }) =>
      userMark(user, point, 4, user.id === selectedId, label(user.id, 10, "start")),
    ),
    scene.stations.map((station) =>
      stationMark(station, sites.get(station), label(station.id, -6 - stationReach(station), "end")),
    ),
  );
  return h("svg", { class: "figure diagram", width, height, "aria-label": "Diagram" }, drawing);
}

// Users are grouped by station, the unserved last. Many wrap into a block; what still does not fit scrolls.
function arranged({ stations, users }, nameLength, width, leastHeight) {
  const longestId = (items) => longest(items.map((item) => item.id));
  const widthOf = (items) => MARK_WIDTH + widthOfText(Math.min(nameLength, longestId(items)));
  const [stationX, userWidth] = [widthOf(stations) + 8, widthOf(users)];
  const waiting = users.filter((user) => !user.station);
  const served = new Map(stations.map((station) => [station, []]));
  for (const user of users) served.get(user.station)?.push(user);
  const groups = [...served.values(), ...(waiting.length ? [waiting] : [])];

  const rowsOf = (group, perRow) => Math.max(1, Math.ceil(group.length / perRow));
  const allRows = (perRow) => groups.reduce((sum, group) => sum + rowsOf(group, perRow) + GROUP_GAP, 0);
  const mostPerRow = Math.floor((width - stationX - LEAST_LINK_WIDTH) / userWidth);
  let perRow = 1;
  while (perRow < mostPerRow && allRows(perRow) * LEAST_ROW_HEIGHT > leastHeight) perRow += 1;
  const rowHeight = Math.max(LEAST_ROW_HEIGHT, Math.min(MOST_ROW_HEIGHT, leastHeight / allRows(perRow)));
  const height = Math.max(leastHeight, Math.floor(allRows(perRow) * rowHeight));
  const usersX = Math.min(width - perRow * userWidth, 0.75 * width);

  const [sites, places] = [new Map(), []];
  let top = (height - (allRows(perRow) - GROUP_GAP) * rowHeight) / 2;
  for (const [place, group] of groups.entries()) {
    sites.set(stations[place], [stationX, top + (rowsOf(group, perRow) * rowHeight) / 2]);
    for (const [at, user] of group.entries()) {
      const [row, column] = [Math.floor(at / perRow), at % perRow];
      const point = [usersX + column * userWidth, top + (row + 0.5) * rowHeight];
      places.push({ user, point, startsRow: column === 0 });
    }
    top += (rowsOf(group, perRow) + GROUP_GAP) * rowHeight;
  }
  return { height, sites, usersX, wraps: perRow > 1, places };
}
