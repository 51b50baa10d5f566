// A network too large to draw whole: when it is one, and what its lists and its diagram keep.

import { h } from "./dom.js";
import { count } from "./words.js";

const [MOST_USERS, MOST_STATIONS] = [5000, 256];
const MOST_LISTED = 256;

export const hasManyStations = (stations) => stations.length > MOST_STATIONS;
export const isCity = ({ users, stations }) => users.length > MOST_USERS || hasManyStations(stations);

export const firstFew = (items) => items.slice(0, MOST_LISTED);

/** The rows of a list's first items, and a last row that counts the others. */
export function firstRows(items, rowOf) {
  const others = items.length - MOST_LISTED;
  return [firstFew(items).map(rowOf), others > 0 && h("li", { class: "others" }, `and ${count(others)} more`)];
}

/** The scene cut down to one station: the selected user's, or else the busiest. */
export function oneCell({ stations }, selected) {
  const station = selected?.station ?? stations.reduce((most, each) => (each.load > most.load ? each : most));
  const others = firstFew(station.users.filter((user) => user !== selected));
  return { stations: [station], users: selected ? [selected, ...others] : others };
}
