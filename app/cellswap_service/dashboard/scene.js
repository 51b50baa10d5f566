// Joins the shown decision with the network, by id: an older slot may have had other users and stations.

import { movementOf } from "./movement.js";
import { mbps } from "./series.js";

const indexed = (items, key) => new Map(items.map((item) => [item[key], item]));

let last = {};

/** The stations and users to draw. Before the first decision they are the network's, with no links. */
export function sceneOf(network, playback) {
  // Scrolling redraws the page, and joining a city takes longer than a frame.
  if (last.network !== network || last.decision !== playback.shown)
    last = { network, decision: playback.shown, scene: joined(network, playback) };
  return last.scene;
}

function joined(network, playback) {
  const decision = playback.shown;
  const asleep = new Set(decision?.asleep);
  const declaredStations = indexed(network.base_stations, "id");
  const stations = (decision?.base_stations ?? [...declaredStations.keys()]).map((id, index) => ({
    id,
    index,
    position: declaredStations.get(id)?.position_m ?? null,
    isRemoved: !declaredStations.has(id),
    quota: declaredStations.get(id)?.max_streams ?? null,
    load: decision?.load[index] ?? 0,
    utilisation: decision?.utilisation?.[index] ?? null,
    isAsleep: asleep.has(id),
    users: [],
  }));
  const stationsById = indexed(stations, "id");
  const declaredUsers = indexed(network.users, "id");
  const handovers = indexed(decision?.handovers ?? [], "user");
  const unserved = indexed(decision?.unserved ?? [], "user");
  const carried = lastCarriedPositions(playback);
  const came = new Set(movementOf(decision).came);
  const users = (decision?.users ?? [...declaredUsers.keys()]).map((id, index) => ({
    id,
    position: carried.get(id) ?? declaredUsers.get(id)?.position_m ?? null,
    station: stations[decision?.activation[index]] ?? null,
    mbps: mbps(decision?.rates_bps_hz[index] ?? 0, network),
    isNew: came.has(id),
    cameFrom: handovers.get(id)?.from ?? null,
    formerStation: stationsById.get(handovers.get(id)?.from) ?? null,
    reason: unserved.get(id)?.reason ?? null,
  }));
  for (const user of users) user.station?.users.push(user);
  const [isOpen, isTimeShared] = [Boolean(network.default_user), network.multiplexing === "time"];
  return { stations, stationsById, users, isOpen, isTimeShared };
}

// An emulator may send positions with only some of its slots.
function lastCarriedPositions({ decisions, index, shown }) {
  const carrier = decisions.findLast(
    (decision, at) => at <= index && decision.revision === shown.revision && decision.user_positions_m,
  );
  const pairs = carrier?.users.map((id, user) => [id, carrier.user_positions_m[user]]) ?? [];
  return new Map(pairs.filter(([, position]) => position.length > 0));
}
