// The association matrix: the share of slots that each user spent at each station, as a shade and a number.

import { byId, classes, h, patch } from "./dom.js";
import { badge, name } from "./marks.js";
import { nameWidth, showRows } from "./rows.js";
import { mbps } from "./series.js";
import { counted, figure } from "./words.js";

const LEAST_CELL_WIDTH = 26;
const TOTALS_WIDTH = 124;
const NAMED_CELL_WIDTH = 60;

export function showHeatmap({ value, fault }, network, scene, selectedId) {
  const frame = byId("heatmap");
  byId("range").hidden = byId("window").value !== "range";
  patch(
    byId("heatmap-caption"),
    value && `% of ${counted(value.slots, "slot")}`,
    value?.expired && "; older ones have expired",
  );
  if (!value?.slots) {
    patch(frame, h("p", {}, fault ?? (value && "No slots in this window.")));
    return;
  }
  const { users, base_stations: stations, matrix } = value;
  const cellWidth = (frame.clientWidth - nameWidth(frame, users) - TOTALS_WIDTH) / stations.length;
  const stationHead = (id) => {
    const station = scene.stationsById.get(id);
    const named = !station || cellWidth >= NAMED_CELL_WIDTH;
    const label = h("div", {}, station && badge(station), named && name(id));
    return h("th", { scope: "col", title: id }, label);
  };
  const heads = [
    stations.map(stationHead),
    h("th", { scope: "col", class: "total rate", title: "Mean rate" }, "Mbit/s"),
    h("th", { scope: "col", class: "total" }, "Handovers"),
  ];
  const cellsOf = (id, user) => [
    matrix[user].map((share, station) => cell(share, `${id} at ${stations[station]}`)),
    h("td", { class: "total" }, figure(mbps(value.mean_rates_bps_hz[user], network))),
    h("td", { class: "total" }, value.handovers[user]),
  ];
  const leastCellsWidth = stations.length * LEAST_CELL_WIDTH + TOTALS_WIDTH;
  showRows(frame, { userIds: users, selectedId, heads, cellsOf, leastCellsWidth });
}

function cell(share, pair) {
  const attributes = {
    class: classes({ share: true, strong: share > 0.6 }),
    title: `${pair}: ${figure(100 * share)}% of slots`,
    "--share": share,
  };
  return h("td", attributes, share > 0 && (Math.round(100 * share) || "<1"));
}
