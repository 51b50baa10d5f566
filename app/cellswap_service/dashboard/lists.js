// The shown slot in lists: each station's load, who is unserved and why, who was handed over, and who came or went.

import { firstRows, hasManyStations } from "./city.js";
import { byId, classes, h, patch } from "./dom.js";
import { badge, colourOf, name } from "./marks.js";
import { movementOf } from "./movement.js";
import { count, counted, percent, reasonText, stationText } from "./words.js";

const MOST_SEGMENTS = 24;
const LEAST_HANDOVERS = 7;

export function showLists(scene, playback, selectedId) {
  const { stationsById, users } = scene;
  const row = (id, earlier, ...details) => {
    const attributes = { class: classes({ selected: id === selectedId, earlier }), "data-user": id };
    return h("li", attributes, name(id), h("span", { class: "detail" }, details));
  };
  const named = (id) => [stationsById.has(id) && badge(stationsById.get(id)), name(id)];
  const handoverRow = ({ user, from, to, slot, isPingPong }) => {
    const when = h("span", { class: "when" }, `slot ${slot}`);
    const arrow = isPingPong ? h("span", { class: "ping-pong", title: "Ping-pong" }, "⇄") : " → ";
    return row(user, slot !== playback.shown.slot, named(from), arrow, named(to), when);
  };
  const unservedRow = (user) => row(user.id, false, reasonText(user.reason));
  const unserved = users.filter((user) => user.reason);

  showLoads(scene);
  patch(byId("unserved-count"), `${count(unserved.length)} of ${counted(users.length, "user")}`);
  patch(byId("unserved"), firstRows(unserved, unservedRow));
  patch(byId("handover-count"), `${count(playback.shown?.handovers.length ?? 0)} in this slot`);
  patch(byId("handovers"), firstRows(recentHandovers(playback), handoverRow));

  const { came, went } = movementOf(playback.shown);
  const moves = [...came.map((id) => [id, "came"]), ...went.map((id) => [id, "went"])];
  byId("turnover").hidden = byId("turnover-heading").hidden = !scene.isOpen && moves.length === 0;
  patch(
    byId("turnover"),
    firstRows(moves, ([id, verb]) => row(id, verb === "went", verb)),
  );
}

// The shown slot's, then enough earlier ones that each stays long enough to be read.
function recentHandovers({ decisions, index }) {
  let found = [];
  for (let at = index; at >= 0 && found.length < LEAST_HANDOVERS; at -= 1) {
    const { handovers, slot } = decisions[at];
    const listed = at === index ? handovers : handovers.slice(0, LEAST_HANDOVERS - found.length);
    const { pingPongs } = movementOf(decisions[at]);
    found = found.concat(listed.map((move) => ({ ...move, slot, isPingPong: pingPongs.has(move.user) })));
  }
  return found;
}

// A quota that could hold all the slot's streams says nothing, so such a bar is against the busiest station.
function showLoads({ stations, isTimeShared }) {
  const loads = stations.map((station) => station.load);
  const [busiest, total] = [Math.max(...loads), loads.reduce((sum, load) => sum + load)];
  const isLimited = ({ quota }) => quota !== null && (!isTimeShared || quota < total || quota <= busiest);
  const limited = stations.filter(isLimited).length;
  const scale = limited === stations.length ? "quota" : limited ? "quota, or the busiest" : "the busiest";
  const hasTraffic = stations[0].utilisation !== null;
  const isRanked = hasManyStations(stations);
  const busierFirst = (a, b) => b.utilisation - a.utilisation || b.load - a.load;
  patch(
    byId("loads-caption"),
    isRanked && "busiest first; ",
    hasTraffic ? "share of time busy" : `streams, against ${scale}`,
  );
  const loadOf = (station) =>
    hasTraffic ? busyTime(station) : streams(station, isLimited(station) ? station.quota : busiest);
  patch(
    byId("loads"),
    firstRows(isRanked ? stations.toSorted(busierFirst) : stations, (each) => loadRow(each, loadOf(each))),
  );
}

function streams({ load, quota, isRemoved }, fullBar) {
  return {
    share: fullBar ? Math.min(1, load / fullBar) : 0,
    segments: fullBar && fullBar <= MOST_SEGMENTS ? fullBar : 1,
    amount: quota === null && !isRemoved ? load : `${load} / ${quota ?? "?"}`,
    state: quota === null || load < quota ? "" : load > quota ? "over" : quota ? "full" : "closed",
  };
}

function busyTime({ utilisation, isAsleep }) {
  const state = isAsleep ? "asleep" : utilisation >= 1 ? "full" : "";
  return { share: utilisation, segments: 1, amount: !isAsleep && percent(utilisation), state };
}

function loadRow(station, { share, segments, amount, state }) {
  const bar = { class: "bar", "--colour": colourOf(station), "--share": share, "--segments": segments };
  return h(
    "li",
    { title: stationText(station) },
    badge(station),
    name(station.id),
    h("span", bar),
    h("span", { class: "amount" }, amount),
    h("span", { class: "state" }, state),
  );
}
