"""How near the searches come to the optimum, or how far past `wcs`. Seeded, and free of timing."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.typing import NDArray

import cellswap
from benchmarks.table import print_table
from cellswap.simulation import grid

Slots = list[tuple[cellswap.Network, NDArray[Any]]]
_DATA = Path(__file__).parents[1] / "tests" / "data"


def generated(stations: int, users: int, count: int, **layout: Any) -> Slots:
    """Independent drops, from seeds 0 onwards."""
    scenarios = (grid(stations, users, seed=seed, **layout) for seed in range(count))
    return [(scenario.network, scenario.channel()) for scenario in scenarios]


def utilities(slots: Slots, **policy: Any) -> NDArray[np.float64]:
    results = [cellswap.solve(network, channel, **policy) for network, channel in slots]
    if policy.get("algorithm") == "exact" and not all(result.solver.optimal for result in results):
        raise RuntimeError("exact did not prove every optimum")
    return np.array([result.utility for result in results])


def optimality(scale: float) -> None:
    """Share of slots in which the optimum is found"""
    count = max(2, round(1000 * scale))
    network = cellswap.Network.model_validate(json.loads((_DATA / "network_4x12.json").read_text()))
    with np.load(_DATA / "sionna_slots.npz") as sionna:
        cases = {
            "4 x 12, every seat taken": generated(4, 12, count),
            "3 x 12, six seats a station": generated(3, 12, count, seats=6),
            "Sionna UMi": [(network, channel) for channel in sionna["umi"]],
            "Sionna ray-traced": [(network, channel) for channel in sionna["rt"]],
        }
    header = [
        "Case",
        "Utility",
        "Slots",
        "`wcs`",
        "`wcs_plus`",
        "`wcs`, mean share",
        "`wcs_plus`, mean share",
    ]
    print_table(header, (row for name, slots in cases.items() for row in _against_exact(name, slots)))


def _against_exact(name: str, slots: Slots) -> Iterable[list[object]]:
    for utility in ("sum_rate", "min_rate"):
        optimum = utilities(slots, algorithm="exact", utility=utility)
        shares = [
            utilities(slots, algorithm=search, utility=utility) / optimum for search in ("wcs", "wcs_plus")
        ]
        found = [f"{np.mean(share > 1 - 1e-8):.1%}" for share in shares]
        yield [name, f"`{utility}`", len(slots), *found, *(f"{share.mean():.2%}" for share in shares)]


def gain(scale: float) -> None:
    """Mean sum rate of `wcs_plus` over that of `wcs`, with its standard error"""
    rows = []
    for name, seats in (("8 x 64, every seat taken", 8), ("8 x 64, twelve seats a station", 12)):
        slots = generated(8, 64, max(2, round(400 * scale)), seats=seats)
        base, cells = utilities(slots, algorithm="wcs"), []
        for effort in (1, 10):
            ours = utilities(slots, effort=effort)
            ratio = ours.mean() / base.mean()
            cells.append(f"{ratio:.4f} ± {np.std(ours - ratio * base) / base.mean() / len(slots) ** 0.5:.4f}")
        rows.append([name, len(slots), *cells])
    print_table(["Case", "Slots", "Default effort", "Effort 10"], rows)


def large_gain(scale: float) -> None:
    """Sum rate of `wcs_plus` over that of `wcs`, slot by slot, at 16 x 256"""
    slots = generated(16, 256, max(1, round(12 * scale)))
    ratios = utilities(slots) / utilities(slots, algorithm="wcs")
    print_table(["Slots", "Mean", "Lowest"], [[len(slots), f"{ratios.mean():.3f}", f"{ratios.min():.3f}"]])


def largest_gain(scale: float) -> None:
    """The same for one slot of 32 x 1024, on which `wcs` takes some ten minutes and 5 GB"""
    slots = generated(32, max(32, round(1024 * scale)), 1)
    ours = utilities(slots)
    # `wcs` visits every beam again and again. Keeping them all changes its time and not its result.
    with mock.patch("cellswap.radio.beam_cache.MOST_BYTES", 5 * 2**30):
        print_table(["Ratio"], [[f"{ours[0] / utilities(slots, algorithm='wcs')[0]:.3f}"]])
