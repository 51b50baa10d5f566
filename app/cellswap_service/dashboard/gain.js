// The gain over the strongest cell in all the slots charted, and what is in it.

import { counted } from "./words.js";

export function gainSummary(decisions, network) {
  const scored = decisions.filter(({ solver: { gain = null } }) => gain !== null);
  if (scored.length === 0) return { value: null, remark: decisions.length > 0 && "needs wcs_plus or exact" };
  // Gains are ratios. In a plain mean, a few slots in which one user leaves outage would outweigh the rest.
  const meanLog = scored.reduce((sum, { solver }) => sum + Math.log1p(solver.gain), 0) / scored.length;
  const streams = anyStreamsCut(scored, network) ? "Includes choosing streams" : "Association alone";
  return {
    value: Math.round(Math.expm1(meanLog) * 1e6) / 1e4,
    remark:
      `Geometric mean of ${counted(scored.length, "slot")}. ` +
      `The model’s own figure on the slot decided. ${streams}.`,
  };
}

// Read from the decisions, since each slot may override the policy's adapt_streams.
function anyStreamsCut(decisions, network) {
  const byId = (items) => new Map(items.map((item) => [item.id, item]));
  const [users, stations] = [byId(network.users), byId(network.base_stations)];
  const isCut = (decision, k) => {
    const user = users.get(decision.users[k]);
    const station = stations.get(decision.base_stations[decision.activation[k]]);
    if (!user || !station) return false;
    return decision.streams[k] < Math.min(user.streams, user.antennas[station.band] ?? user.antennas);
  };
  return decisions.some((each) => !each.rates_are_estimates && each.users.some((_, k) => isCut(each, k)));
}
