// The shown slot in lists: each station's load, who is unserved and why, who was handed over, and who came or went.

import { byId, classes, h, patch } from "./dom.js";
import { badge, colourOf, name } from "./marks.js";
import { movementOf } from "./movement.js";
import { counted, reasonText, stationText } from "./words.js";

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
  patch(byId("unserved-count"), `${unserved.length} of ${counted(users.length, "user")}`);
  patch(byId("unserved"), unserved.map(unservedRow));
  patch(byId("handover-count"), `${playback.shown?.handovers.length ?? 0} in this slot`);
  patch(byId("handovers"), recentHandovers(playback).map(handoverRow));

  const { came, went } = movementOf(playback.shown);
  const moves = [...came.map((id) => [id, "came"]), ...went.map((id) => [id, "went"])];
  byId("turnover").hidden = byId("turnover-heading").hidden = !scene.isOpen && moves.length === 0;
  patch(
    byId("turnover"),
    moves.map(([id, verb]) => row(id, verb === "went", verb)),
  );
}

// The shown slot's, then enough earlier ones that each stays long enough to be read.
function recentHandovers({ decisions, index }) {
  const found = [];
  for (let at = index; at >= 0 && found.length < LEAST_HANDOVERS; at -= 1) {
    const { handovers, slot } = decisions[at];
    const listed = at === index ? handovers : handovers.slice(0, LEAST_HANDOVERS - found.length);
    const { pingPongs } = movementOf(decisions[at]);
    found.push(...listed.map((handover) => ({ ...handover, slot, isPingPong: pingPongs.has(handover.user) })));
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
  patch(byId("loads-caption"), `streams, against ${scale}`);
  patch(
    byId("loads"),
    stations.map((station) => loadRow(station, isLimited(station) ? station.quota : busiest)),
  );
}

function loadRow(station, fullBar) {
  const { load, quota } = station;
  const bar = {
    class: "bar",
    "--colour": colourOf(station),
    "--share": fullBar ? Math.min(1, load / fullBar) : 0,
    "--segments": fullBar && fullBar <= MOST_SEGMENTS ? fullBar : 1,
  };
  const state = quota === null || load < quota ? "" : load > quota ? "over" : quota ? "full" : "closed";
  return h(
    "li",
    { title: stationText(station) },
    badge(station),
    name(station.id),
    h("span", bar),
    h("span", { class: "amount" }, quota === null && !station.isRemoved ? load : `${load} / ${quota ?? "?"}`),
    h("span", { class: "state" }, state),
  );
}
