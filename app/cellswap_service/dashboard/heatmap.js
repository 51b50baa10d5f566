// The association matrix: the share of slots that each user spent at each station, as a shade and a number.

import { byId, classes, h, patch } from "./dom.js";
import { badge } from "./marks.js";
import { NAME_WIDTH, showRows } from "./rows.js";
import { counted, figure } from "./words.js";

const LEAST_CELL_WIDTH = 26;
const TOTALS_WIDTH = 124;
const MOST_NAMED = 6;

export function showHeatmap({ value, fault }, scene, selectedId) {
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
  const stationHead = (id) => {
    const station = scene.stationsById.get(id);
    const named = !station || stations.length <= MOST_NAMED;
    return h("th", { scope: "col", title: id }, station && badge(station), named && h("bdi", {}, id));
  };
  const heads = [
    stations.map(stationHead),
    h("th", { scope: "col", class: "total rate", title: "Mean rate" }, "bit/s/Hz"),
    h("th", { scope: "col", class: "total" }, "Handovers"),
  ];
  const cellsOf = (id, user) => [
    matrix[user].map((share, station) => cell(share, `${id} at ${stations[station]}`)),
    h("td", { class: "total" }, figure(value.mean_rates_bps_hz[user])),
    h("td", { class: "total" }, value.handovers[user]),
  ];
  const width = NAME_WIDTH + stations.length * LEAST_CELL_WIDTH + TOTALS_WIDTH;
  showRows(frame, { userIds: users, selectedId, heads, cellsOf, width });
}

function cell(share, pair) {
  const attributes = {
    class: classes({ share: true, strong: share > 0.6 }),
    title: `${pair}: ${figure(100 * share)}% of slots`,
    "--share": share,
  };
  return h("td", attributes, share > 0 && (Math.round(100 * share) || "<1"));
}
