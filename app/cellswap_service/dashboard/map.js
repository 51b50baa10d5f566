// Stations, users and their links, seen from above.

import { isCity } from "./city.js";
import { classes, h } from "./dom.js";
import { labelsFor } from "./labels.js";
import { formerLink, isCrowded, layers, link, stationDots, stationMark, userMark } from "./marks.js";
import { multiplesBetween, roundStep } from "./ticks.js";

const MARGIN = 30;
const GRID_SPACING = 70;
const [STATION_SPACING, CITY_STATION_SPACING] = [24, 4];
const LEAST_SPAN_M = 10;

const boxes = new WeakMap();

export function canMap(scene) {
  const hasUsersToDraw = scene.users.length > 0 && !isCity(scene);
  return (
    scene.stations.every((station) => station.position) &&
    (!hasUsersToDraw || scene.users.some((user) => user.position))
  );
}

export function map(scene, decisions, selectedId, width, height) {
  const city = isCity(scene);
  const users = scene.users.filter((user) => user.position && (!city || user.id === selectedId));
  // The frame holds every slot kept, so that it stays still while users walk and slots are stepped through.
  const corners = city ? [] : decisions.flatMap(cornersOfCarried);
  const box = boxAround([...corners, ...[...scene.stations, ...users].map((item) => item.position)]);
  const view = fitted(box, width, height);
  const points = scene.stations.map((station) => view.place(station.position));
  const sites = spreadOut(points, city ? CITY_STATION_SPACING : STATION_SPACING);
  const line = (station, user) => `M${sites[station.index]}L${view.place(user.position)}`;
  const crowded = isCrowded(users);
  const radius = crowded ? 3 : 4.5;
  // In a city only the selected user's station has its full mark.
  const marked = scene.stations.filter((each) => !city || each.users.some((user) => user.id === selectedId));
  const namedStations = isCrowded(marked) ? [] : marked;
  const namedUsers = users.filter((user) => !crowded || user.id === selectedId);
  const names = [
    ...namedStations.map((station) => toName(station, sites[station.index], 12, station.users, true)),
    ...namedUsers.map((user) =>
      toName(user, view.place(user.position), 7, [user.station], user.id === selectedId),
    ),
  ];
  const labels = labelsFor(names, width, height);

  const drawing = layers(
    city ? stationDots(scene.stations, sites, width * height) : [],
    users.map((user) => user.formerStation && formerLink(line(user.formerStation, user))),
    users.map((user) => user.station && link(user.station, line(user.station, user), user.id === selectedId)),
    users.map((user) =>
      userMark(user, view.place(user.position), radius, user.id === selectedId, labels.get(user)),
    ),
    marked.map((station) => stationMark(station, sites[station.index], labels.get(station))),
  );
  const attributes = {
    class: classes({ figure: true, map: true, crowded }),
    width,
    height,
    "aria-label": "Map",
  };
  return h("svg", attributes, grid(view, width, height), drawing);
}

// A name goes on the side that fewer links leave from.
function toName(item, point, radius, linked, needed) {
  const southward = linked.filter((other) => other?.position?.[1] < item.position[1]);
  return { item, point, radius, needed, above: southward.length > linked.length / 2 };
}

function cornersOfCarried(decision) {
  if (!decision.user_positions_m) return [];
  if (!boxes.has(decision))
    boxes.set(decision, boxAround(decision.user_positions_m.filter((position) => position.length > 0)));
  return boxes.get(decision);
}

function boxAround(points) {
  const corner = (pick) =>
    [0, 1].map((axis) => points.map((point) => point[axis]).reduce((a, b) => pick(a, b)));
  return [corner(Math.min), corner(Math.max)];
}

// One scale for both axes, with y pointing up.
function fitted([low, high], width, height) {
  const [spanX, spanY] = [0, 1].map((axis) => Math.max(high[axis] - low[axis], LEAST_SPAN_M));
  const scale = Math.min((width - 2 * MARGIN) / spanX, (height - 2 * MARGIN) / spanY);
  const left = (low[0] + high[0] - width / scale) / 2;
  const top = (low[1] + high[1] + height / scale) / 2;
  return { scale, left, top, place: ([x, y]) => [(x - left) * scale, (top - y) * scale] };
}

// The sectors and bands of one site share a position; they are drawn side by side.
function spreadOut(points, spacing) {
  const taken = new Map();
  return points.map(([x, y]) => {
    const site = `${Math.round(x)} ${Math.round(y)}`;
    const before = taken.get(site) ?? 0;
    taken.set(site, before + 1);
    return [x + Math.ceil(before / 2) * (before % 2 ? 1 : -1) * spacing, y];
  });
}

function grid({ scale, left, top, place }, width, height) {
  const step = roundStep(GRID_SPACING / scale);
  const columns = multiplesBetween(left, left + width / scale, step).map(
    (x) => `M${place([x, top])}v${height}`,
  );
  const rows = multiplesBetween(top - height / scale, top, step).map((y) => `M${place([left, y])}h${width}`);
  return h(
    "g",
    {},
    h("path", { class: "grid", d: [...columns, ...rows].join("") }),
    h("path", { class: "scale", d: `M10 ${height - 13}v5h${step * scale}v-5` }),
    h("text", { x: 16, y: height - 13 }, step < 1000 ? `${step} m` : `${step / 1000} km`),
  );
}
