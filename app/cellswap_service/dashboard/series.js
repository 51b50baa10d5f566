// The figures of a decision that are charted over time and downloaded.

export const SERIES = [
  {
    column: "sum_rate_bps_hz",
    title: "Sum rate",
    unit: "bit/s/Hz",
    of: (decision) => decision.rates_bps_hz.reduce((sum, rate) => sum + rate, 0),
  },
  {
    column: "lowest_served_rate_bps_hz",
    title: "Lowest served rate",
    unit: "bit/s/Hz",
    of(decision) {
      const served = decision.rates_bps_hz.filter((_, user) => decision.activation[user] !== null);
      return served.length ? served.reduce((lowest, rate) => Math.min(lowest, rate)) : null;
    },
  },
  { column: "solve_time_ms", title: "Solve time", unit: "ms", of: (decision) => decision.solver.elapsed_ms },
];
