"""The time of `cellswap.solve`, against one SVD of the same slot in the same run."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

import cellswap
from benchmarks.quality import Slots, generated
from benchmarks.table import print_table
from cellswap.simulation import grid
from cellswap.solving.solver import warm_up
from cellswap_service.lab.studies.genetic import evolve

_Value = TypeVar("_Value")


def timed(call: Callable[[], _Value]) -> tuple[float, _Value]:
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def _svd(channel: NDArray[Any]) -> object:
    return np.linalg.svd(channel.astype(complex), full_matrices=False)


def _against_svd(slots: Slots, **policy: Any) -> tuple[float, float, float]:
    """Medians of the SVD's ms, the solve's ms and their ratio. A first solve makes each network's arrays."""
    svd, ours = [], []
    for network, channel in slots:
        cellswap.solve(network, channel, **policy, deadline_ms=1e-3)
        svd.append(timed(partial(_svd, channel))[0])
        ours.append(timed(partial(cellswap.solve, network, channel, **policy))[0])
    return float(np.median(svd) * 1e3), float(np.median(ours) * 1e3), float(np.median(np.divide(ours, svd)))


def speed(scale: float) -> None:
    """A solve, in SVD times"""
    warm_up()
    sum_rate, fair = {"utility": "sum_rate"}, {"utility": "proportional_fair"}
    cases = [
        (4, 12, 300, [sum_rate, fair, {"algorithm": "wcs"}, {"algorithm": "exact"}]),
        (8, 64, 60, [sum_rate, fair, {"algorithm": "wcs"}]),
        (16, 256, 7, [sum_rate, fair]),
        (32, 1024, 3, [sum_rate, fair]),
    ]
    rows = (
        [
            f"{stations} x {users}",
            *(f"`{value}`" for value in policy.values()),
            *_against_svd(slots, **policy),
        ]
        for stations, users, count, policies in cases
        for slots in [generated(stations, users, max(1, round(count * scale)))]
        for policy in policies
    )
    print_table(["Stations x users", "Utility or algorithm", "SVD, ms", "Solve, ms", "Ratio"], rows)


def _nulled(stations: int, users: int, count: int, seats: int) -> Slots:
    """The arrays grow where 64 antennas could not carry that many seats."""
    slots = generated(stations, users, count, seats=seats, station_array=(8, 8) if seats <= 32 else (8, 12))
    return [(network.model_copy(update={"precoding": "rzf"}), channel) for network, channel in slots]


def nulling(scale: float) -> None:
    """`rzf` with spare seats under `proportional_fair`, in SVD times"""
    warm_up()
    rows = (
        [f"{stations} x {users}", seats, *_against_svd(slots, utility="proportional_fair")]
        for stations, users, count, seats in (
            (4, 12, 100, 4),
            (8, 64, 20, 12),
            (16, 256, 3, 24),
            (32, 1024, 1, 48),
        )
        for slots in [_nulled(stations, users, max(1, round(count * scale)), seats)]
    )
    print_table(["Stations x users", "Seats", "SVD, ms", "Solve, ms", "Ratio"], rows)


def threads(scale: float) -> None:
    """One thread and two, in turn on each slot; alone, and while another process keeps a core busy"""
    warm_up()
    rows = []
    for stations, users, count, seats in ((16, 256, 7, 24), (32, 1024, 2, 48)):
        count = max(1, round(count * scale))
        full, nulled = generated(stations, users, count), _nulled(stations, users, 1 + count // 3, seats)
        cases = (
            ("sum_rate", full, ""),
            ("proportional_fair", full, ""),
            ("proportional_fair", nulled, ", `rzf`"),
        )
        for utility, slots, remark in cases:
            one, two, crowded_one, crowded_two = np.transpose(
                [_on_threads(*slot, utility=utility) for slot in slots]
            )
            medians = map(np.median, (one, two, one / two, crowded_one / crowded_two))
            rows.append([f"{stations} x {users}", f"`{utility}`{remark}", *map(float, medians)])
    print_table(
        ["Stations x users", "Utility", "One, s", "Two, s", "Speed-up", "Beside a busy process"], rows
    )


def _on_threads(network: cellswap.Network, channel: NDArray[Any], **policy: Any) -> tuple[float, ...]:
    solve = partial(cellswap.solve, network, channel, **policy)
    solve(deadline_ms=1e-3)
    runs = [timed(solve), timed(partial(solve, threads=2))]
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            runs += [timed(solve), timed(partial(solve, threads=2))]
        finally:
            busy.kill()
    if any(result.rates_bps_hz != runs[0][1].rates_bps_hz for _, result in runs):
        raise RuntimeError("threads changed the decision")
    return tuple(seconds for seconds, _ in runs)


def shapes(scale: float) -> None:
    """Other antenna and stream counts, in SVD times"""
    warm_up()
    layouts: dict[str, dict[str, Any]] = {
        "1 stream": {"streams": 1},
        "4 streams": {"streams": 4},
        "16 user antennas": {"user_array": (4, 4)},
    }
    rows = []
    for name, layout in layouts.items():
        cases = [
            generated(4, 12, max(1, round(100 * scale)), **layout),
            generated(8, 64, max(1, round(15 * scale)), **layout),
        ]
        rows.append(
            [
                name,
                *(
                    _against_svd(slots, algorithm=search)[-1]
                    for slots in cases
                    for search in ("wcs", "wcs_plus")
                ),
            ]
        )
    print_table(["Change", "4 x 12 `wcs`", "4 x 12 `wcs_plus`", "8 x 64 `wcs`", "8 x 64 `wcs_plus`"], rows)


def _peak_mb(network: cellswap.Network, channel: NDArray[Any], **policy: Any) -> float:
    cellswap.solve(network, channel, **policy)
    # getrusage would report the parent's peak if that were higher.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def memory(scale: float) -> None:
    """Peak resident memory of a whole process that solves one slot with `wcs_plus` (Linux)"""
    warm_up()
    rows = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for stations, users in ((4, 12), (8, 64), (16, 256), (32, 1024))[: 4 if scale >= 1 else 2]:
            rows.append(
                [f"{stations} x {users}", pool.submit(_peak_mb, *generated(stations, users, 1)[0]).result()]
            )
        if scale >= 1:
            peak = pool.submit(_peak_mb, *_nulled(32, 1024, 1, 48)[0], utility="proportional_fair")
            rows.append(["32 x 1024, `rzf`", peak.result()])
    print_table(["Stations x users", "MB"], rows)


def large_scale(scale: float) -> None:
    """Large-scale CSI, 100 stations x 5,000 users"""
    warm_up()
    rows = []
    for name, seats in (("Every seat taken", 50), ("60 seats a station", 60), ("32 seats a station", 32)):
        scenario = grid(100, max(100, round(5000 * scale)), seats=seats, station_array=(12, 12))
        solve = partial(cellswap.solve, scenario.network, scenario.path_gain, kind="path_gain")
        utilities = ("sum_rate", "proportional_fair", "min_rate")
        rows.append([name, *(f"{timed(partial(solve, utility=utility))[0]:.2f}" for utility in utilities)])
    print_table(["Case", "`sum_rate`, s", "`proportional_fair`, s", "`min_rate`, s"], rows)


def rivals(scale: float) -> None:
    """4 x 12, sum rate: beside the literal NumPy `wcs` and pymoo's genetic algorithm"""
    from tests.reference import Model

    def literal(network: cellswap.Network, channel: NDArray[Any]) -> float:
        model = Model(network, channel)
        return float(model.utility(model.wcs(start)[0]))

    warm_up()
    start, slots = [user % 4 for user in range(12)], generated(4, 12, max(1, round(30 * scale)))
    evolve(*slots[0], stall_generations=1)
    searches: dict[str, Callable[[cellswap.Network, NDArray[Any]], float]] = {
        "`exact`": lambda *slot: cellswap.solve(*slot, algorithm="exact").utility,
        "`wcs_plus`": lambda *slot: cellswap.solve(*slot).utility,
        "`wcs`": lambda *slot: cellswap.solve(*slot, algorithm="wcs", start=start).utility,
        "`wcs` in literal NumPy": literal,
        "Genetic algorithm, 50 stall generations": lambda *slot: evolve(*slot).utility,
    }
    runs = {
        name: np.array([timed(partial(search, *slot)) for slot in slots]) for name, search in searches.items()
    }
    rows = []
    for name, run in runs.items():
        share = run[:, 1] / runs["`exact`"][:, 1]
        rows.append(
            [
                name,
                f"{np.median(run[:, 0]) * 1e3:.3g}",
                f"{np.mean(share > 1 - 1e-8):.0%}",
                f"{share.mean():.2%}",
            ]
        )
    print_table(["Search", "Median, ms", "Finds the optimum", "Mean share of it"], rows)
