// The association matrix: the share of slots that each user spent at each station, as a shade and a number.

import { hasManyStations } from "./city.js";
import { byId, classes, h, patch } from "./dom.js";
import { badge, name } from "./marks.js";
import { nameWidth, showRows } from "./rows.js";
import { mbps } from "./series.js";
import { counted, figure, percent } from "./words.js";

const LEAST_CELL_WIDTH = 26;
const TOTALS_WIDTH = 124;
const NAMED_CELL_WIDTH = 60;

/** The rows, as places in the association's lists: the users of the slot shown, and then the others. */
export function rowOrder(users, shown) {
  const present = new Set(shown?.users ?? users);
  const places = [...users.keys()];
  return [...places.filter((at) => present.has(users[at])), ...places.filter((at) => !present.has(users[at]))];
}

/** The slots that each user's rate is averaged over. The sums of all time do not count who was present. */
function rateBasis(value, isOpen) {
  if (value.slots_present) return { slots: value.slots_present, words: "while present" };
  return isOpen ? { slots: value.slots_served, words: "while served" } : { words: "over all slots" };
}

export function showHeatmap({ value, fault }, network, scene, shown, selectedId) {
  const frame = byId("heatmap");
  const basis = value && rateBasis(value, scene.isOpen);
  byId("range").hidden = byId("window").value !== "range";
  patch(
    byId("heatmap-caption"),
    value && `% of ${counted(value.slots, "slot")}`,
    value && scene.isOpen && `; Mbit/s ${basis.words}`,
    value?.expired && "; older slots have expired",
  );
  if (!value?.slots) {
    patch(frame, h("p", {}, fault ?? (value && "No slots in this window.")));
    return;
  }
  const { users, base_stations: stations } = value;
  // Too many for a column each, so a row names the stations that served its user.
  const asList = hasManyStations(stations);
  const cellWidth = (frame.clientWidth - nameWidth(frame, users) - TOTALS_WIDTH) / stations.length;
  const stationHead = (id) => {
    const station = scene.stationsById.get(id);
    const named = !station || cellWidth >= NAMED_CELL_WIDTH;
    const label = h("div", {}, station && badge(station), named && name(id));
    return h("th", { scope: "col", title: id }, label);
  };
  const heads = [
    asList ? h("th", { scope: "col", class: "stays" }, "Stations") : stations.map(stationHead),
    h("th", { scope: "col", class: "total rate", title: `Mean rate ${basis.words}` }, "Mbit/s"),
    h("th", { scope: "col", class: "total" }, "Handovers"),
  ];
  const order = rowOrder(users, shown);
  const cellsOf = (id, row) => {
    const user = order[row];
    const rate = (value.mean_rates_bps_hz[user] * value.slots) / ((basis.slots?.[user] ?? value.slots) || 1);
    const shares = sharesOf(value, user);
    return [
      asList ? stays(shares, id) : stations.map((station) => cell(shares.get(station) ?? 0, id, station)),
      h("td", { class: "total" }, figure(mbps(rate, network))),
      h("td", { class: "total" }, value.handovers[user]),
    ];
  };
  const leastCellsWidth = (asList ? 4 : stations.length) * LEAST_CELL_WIDTH + TOTALS_WIDTH;
  const presentIds = new Set(shown?.users ?? users);
  const userIds = order.map((user) => users[user]);
  showRows(frame, { userIds, presentIds, selectedId, heads, cellsOf, leastCellsWidth });
}

/** By station id. The entries of one user are next to each other. */
function sharesOf({ base_stations: stations, user_index: users, station_index: columns, shares }, user) {
  const found = new Map();
  for (let at = users.indexOf(user); users[at] === user; at += 1) found.set(stations[columns[at]], shares[at]);
  return found;
}

const shaded = (share, user, station) => ({
  class: classes({ share: true, strong: share > 0.6 }),
  title: `${user} at ${station}: ${figure(100 * share)}% of slots`,
  "--share": share,
});

function cell(share, user, station) {
  return h("td", shaded(share, user, station), share > 0 && (Math.round(100 * share) || "<1"));
}

function stays(shares, user) {
  const stay = ([id, share]) => h("span", shaded(share, user, id), h("bdi", {}, id), ` ${percent(share)}`);
  return h("td", { class: "stays" }, [...shares].sort((a, b) => b[1] - a[1]).map(stay));
}
