"""Scoring many vectors at once, beside scoring each with `fixed`."""

import numpy as np

import cellswap
from benchmarks.solver import timed
from benchmarks.table import print_table
from cellswap.simulation import grid

_VECTORS = 500


def _times(seed: int) -> list[float]:
    drop, rng = grid(4, 12, seed=seed), np.random.default_rng(seed)
    network, channel = drop.network, drop.channel()
    vectors = [rng.permutation(np.arange(12) % 4).tolist() for _ in range(_VECTORS)]
    together, scores = timed(lambda: cellswap.evaluate(network, channel, vectors))
    apart, results = timed(
        lambda: [cellswap.solve(network, channel, algorithm="fixed", start=v) for v in vectors]
    )
    if not np.allclose(scores.utility, [result.utility for result in results]):
        raise RuntimeError("evaluate and fixed disagree")
    return [together * 1e3, apart * 1e3, together / apart]


def evaluation(scale: float) -> None:
    """500 vectors on a 4 x 12 slot of channel matrices: medians over drops"""
    times = [_times(seed) for seed in range(1 + max(1, round(20 * scale)))][1:]
    print_table(["`evaluate`, ms", "500 `fixed` solves, ms", "Ratio"], [np.median(times, axis=0).tolist()])
