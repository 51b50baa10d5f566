// Stations in one column and their users in the other, for a network without positions.

import { h } from "./dom.js";
import { formerLink, link, stationMark, userMark } from "./marks.js";
import { shortened } from "./words.js";

const LEAST_ROW_HEIGHT = 17;
const MOST_ROW_HEIGHT = 34;
const GROUP_GAP = 0.5; // of a row
const CHARACTER_WIDTH = 6.6;
const MARK_WIDTH = 26;

export function diagram(scene, selectedId, width, leastHeight) {
  const nameLength = width < 480 ? 8 : 14;
  const widthOfNames = (items) =>
    CHARACTER_WIDTH * Math.min(nameLength, items.reduce((most, { id }) => Math.max(most, id.length), 0));
  const stationX = widthOfNames(scene.stations) + MARK_WIDTH + 8;
  const userWidth = widthOfNames(scene.users) + MARK_WIDTH;
  const waiting = scene.users.filter((user) => !user.station);
  const groups = [...scene.stations.map((station) => station.users), ...(waiting.length ? [waiting] : [])];

  // Many users wrap into a block beside their station; what still does not fit scrolls.
  const rowsOf = (group, perRow) => Math.max(1, Math.ceil(group.length / perRow));
  const allRows = (perRow) => groups.reduce((sum, group) => sum + rowsOf(group, perRow) + GROUP_GAP, 0);
  const mostPerRow = Math.floor((width - stationX - 70) / userWidth);
  let perRow = 1;
  while (perRow < mostPerRow && allRows(perRow) * LEAST_ROW_HEIGHT > leastHeight) perRow += 1;
  const rowHeight = Math.max(LEAST_ROW_HEIGHT, Math.min(MOST_ROW_HEIGHT, leastHeight / allRows(perRow)));
  const height = Math.max(leastHeight, allRows(perRow) * rowHeight);
  const usersX = Math.min(width - perRow * userWidth, 0.75 * width);

  let top = (height - (allRows(perRow) - GROUP_GAP) * rowHeight) / 2;
  const sites = [];
  const placed = groups.flatMap((group) => {
    const groupTop = top;
    sites.push([stationX, top + (rowsOf(group, perRow) * rowHeight) / 2]);
    top += (rowsOf(group, perRow) + GROUP_GAP) * rowHeight;
    return group.map((user, at) => ({
      user,
      startsRow: at % perRow === 0,
      point: [usersX + (at % perRow) * userWidth, groupTop + (Math.floor(at / perRow) + 0.5) * rowHeight],
    }));
  });

  const middle = (stationX + usersX) / 2;
  const curve = ({ index }, [, y]) => `M${sites[index]}C${middle} ${sites[index][1]} ${middle} ${y} ${usersX} ${y}`;
  const label = (id, x, anchor) =>
    h("text", { class: "label", x, y: 4, "text-anchor": anchor }, shortened(id, nameLength));
  return h("svg", { class: "figure diagram", width, height, "aria-label": "Diagram" },
    h("g", {}, placed.map(({ user, point }) =>
      perRow === 1 && user.formerStation && formerLink(curve(user.formerStation, point)))),
    h("g", {}, placed.map(({ user, point, startsRow }) =>
      user.station && startsRow && link(user.station, curve(user.station, point), false))),
    h("g", {}, placed.map(({ user, point }) =>
      userMark(user, point, 4, user.id === selectedId, label(user.id, 10, "start")))),
    h("g", {}, scene.stations.map((station) =>
      stationMark(station, sites[station.index], label(station.id, -17, "end")))));
}
