// The figures of a decision that are charted over time and downloaded.

import { gainSummary } from "./gain.js";
import { movementOf } from "./movement.js";
import { counted, figure } from "./words.js";

export const mbps = (rate, network) => (rate === null ? null : (rate * network.bandwidth_hz) / 1e6);

const sumRate = (decision) => decision.rates_bps_hz.reduce((sum, rate) => sum + rate, 0);

function lowestServedRate(decision) {
  const served = decision.rates_bps_hz.filter((_, user) => decision.activation[user] !== null);
  return served.length ? served.reduce((lowest, rate) => Math.min(lowest, rate)) : null;
}

function meanUtilisation({ utilisation, asleep }) {
  const awake = utilisation?.length - (asleep?.length ?? 0);
  return awake ? (100 * utilisation.reduce((sum, share) => sum + share, 0)) / awake : null;
}

function powerRemark({ power_w: power, solver: { baseline_power_w: baseline } }) {
  if (!baseline || typeof power !== "number") return null;
  const change = `${figure(100 * Math.abs(power / baseline - 1))}% ${power > baseline ? "above" : "below"}`;
  return `${change} the strongest cell with all awake, by the model`;
}

/** A series with a `field` is left out unless some decision has that. */
export const isIn = (decisions, { field }) => !field || decisions.some((each) => (each[field] ?? null) !== null);

/** Each is a column of the download. Those with a `place` are charted too, in that order.
 * A tile shows the value and `remark` of the slot shown, or else a `summary` of all the slots charted. */
export const SERIES = [
  { column: "sum_rate_bps_hz", of: sumRate },
  { column: "lowest_served_rate_bps_hz", of: lowestServedRate },
  {
    column: "solve_time_ms",
    title: "Solve time",
    unit: "ms",
    of: (decision) => decision.solver.elapsed_ms,
    remark: (decision) => decision.solver.algorithm,
    place: 5,
  },
  {
    column: "throughput_mbps",
    title: "Throughput",
    unit: "Mbit/s",
    of: (decision, network) => mbps(sumRate(decision), network),
    remark: (decision) => `${figure(sumRate(decision))} bit/s/Hz`,
    place: 0,
  },
  {
    column: "lowest_served_mbps",
    title: "Lowest served rate",
    unit: "Mbit/s",
    of: (decision, network) => mbps(lowestServedRate(decision), network),
    remark: (decision) => `${figure(lowestServedRate(decision))} bit/s/Hz`,
    place: 1,
  },
  {
    column: "gain_percent",
    title: "Over strongest cell",
    unit: "%",
    // Rounded, or equal utilities would show the last bit in which they differ.
    of: ({ solver: { gain = null } }) => (gain === null ? null : Math.round(gain * 1e6) / 1e4),
    summary: gainSummary,
    place: 2,
  },
  {
    column: "users",
    title: "Users",
    unit: "",
    isCount: true,
    of: (decision) => decision.users.length,
    remark: (decision) => `${movementOf(decision).came.length} came, ${movementOf(decision).went.length} went`,
    place: 3,
  },
  {
    column: "ping_pongs",
    title: "Ping-pongs",
    unit: "",
    isCount: true,
    of: (decision) => movementOf(decision).pingPongs.size,
    remark: (decision) => `of ${counted(decision.handovers.length, "handover")}`,
    place: 4,
  },
  {
    column: "power_w",
    field: "power_w",
    title: "Power",
    unit: "W",
    of: (decision) => decision.power_w ?? null,
    remark: powerRemark,
    place: 6,
  },
  {
    column: "stations_asleep",
    field: "asleep",
    title: "Asleep",
    unit: "",
    isCount: true,
    of: (decision) => decision.asleep?.length ?? null,
    remark: (decision) => `of ${counted(decision.base_stations.length, "station")}`,
    place: 7,
  },
  {
    column: "utilisation_percent",
    field: "utilisation",
    title: "Utilisation",
    unit: "%",
    of: meanUtilisation,
    remark: () => "mean of the stations awake",
    place: 8,
  },
];

export const CHARTED = SERIES.filter(({ title }) => title).sort((a, b) => a.place - b.place);
