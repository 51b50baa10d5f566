"""What `wcs_plus` has gained over strongest cell by each deadline."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import cellswap
from benchmarks.quality import Slots, generated
from cellswap.solving.solver import warm_up

_PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "deadlines.png"
_SIZES = ((4, 12, 100), (8, 64, 20), (16, 256, 3), (32, 1024, 1))


def _point(slots: Slots, utility: str, deadline_ms: float | None) -> tuple[float, float]:
    """The median time taken, in ms, and the mean gain in sum rate or geometric mean, in percent."""
    times, gains = [], []
    for network, channel in slots:
        result = cellswap.solve(network, channel, utility=utility, deadline_ms=deadline_ms)
        baseline = result.solver.baseline_utility or 0.0
        times.append(result.solver.elapsed_ms)
        gains.append(
            result.utility / baseline
            if utility == "sum_rate"
            else np.exp((result.utility - baseline) / len(channel))
        )
    return float(np.median(times)), 100 * (float(np.mean(gains)) - 1)


def deadlines(scale: float) -> None:
    """Quality against deadline, drawn into docs/figures/deadlines.png"""
    warm_up()
    figure = Figure(figsize=(11, 2.8), layout="constrained")
    panels = figure.subplots(1, len(_SIZES), sharey=True)
    for panel, (stations, users, count) in zip(panels, _SIZES, strict=True):
        slots = generated(stations, users, max(1, round(count * scale)))
        for utility in ("sum_rate", "proportional_fair"):
            whole = _point(slots, utility, None)
            points = [_point(slots, utility, whole[0] * share) for share in (0.01, 0.2, 0.3, 0.45, 0.7)]
            panel.plot(*zip(*sorted([*points, whole]), strict=True), marker="o", label=utility)
        panel.set(title=f"{stations} x {users}", xlabel="Time taken, ms", xlim=0)
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("Gain over strongest cell, %")
    panels[0].legend(loc="upper left", fontsize=8)
    figure.savefig(_PICTURE, dpi=90)
