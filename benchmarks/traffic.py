"""The search under demand: its speed with sleep, and how near it comes to the enumerated optimum."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

import cellswap
from benchmarks.city import city_network, city_reports, following
from benchmarks.table import print_table
from cellswap.simulation.town import MACRO_W
from cellswap.solving import traffic_searches
from cellswap_service.lab.greedy_sleep import greedy_sleep

_SIZES = ((19, 400), (100, 2500), (300, 7500), (1000, 25_000))
_DEADLINE_MS = 20


def sleepy_network(stations: int, demand_bps: float) -> cellswap.Network:
    cells = [{"id": f"cell{j}", "may_sleep": True, "consumption_w": MACRO_W} for j in range(stations)]
    radio = {"idle_power": 0.1, "link_curve": "attenuated_shannon", "noise_figure_db": 9}
    return city_network(stations, base_stations=cells, default_user={"demand_bps": demand_bps}, **radio)


def _timed(*arguments: Any, **options: Any) -> tuple[cellswap.Result, float]:
    began = time.process_time()
    return cellswap.solve(*arguments, **options), 1000 * (time.process_time() - began)


def _saving(result: cellswap.Result, baseline: cellswap.Result) -> str:
    return f"{1 - (result.power_w or 0) / (baseline.solver.baseline_power_w or 1):.1%}"


def sleep_speed(scale: float) -> None:
    """Demand and sleep in a city, in processor time"""

    def rows() -> Iterator[list[object]]:
        cellswap.solve(sleepy_network(19, 1e5), city_reports(19, 400))
        for stations, users in (size for size in _SIZES if size[0] <= max(1000 * scale, 19)):
            for demand_bps in (1e5, 4e5):
                network, reports = sleepy_network(stations, demand_bps), city_reports(stations, users)
                first, first_ms = _timed(network, reports)
                next_ms = _timed(network, following(reports), history=cellswap.History.after(first))[1]
                hurried, hurried_ms = _timed(network, reports, deadline_ms=_DEADLINE_MS)
                start = greedy_sleep(network, reports) if stations <= 300 else None
                greedy = start and _saving(
                    cellswap.solve(network, reports, algorithm="fixed", start=start), first
                )
                savings = _saving(first, first), greedy or "not run", _saving(hurried, first)
                yield [f"{stations} x {users}", demand_bps / 1e6, first_ms, next_ms, hurried_ms, *savings]

    hurry = f"{_DEADLINE_MS} ms deadline"
    times = ["First slot (ms)", "Next slot (ms)", f"With a {hurry} (ms)"]
    print_table(
        ["Stations x users", "Mbit/s each", *times, "Watts saved", "By greedy", f"By the {hurry}"], rows()
    )


def small_slot(stations: int, users: int, seed: int) -> tuple[cellswap.Network, cellswap.Reports]:
    """Every user hears every station, and the load runs from light to more than fits."""
    rng = np.random.default_rng([seed, stations])
    sites, places = rng.random((stations, 2)) * 800, rng.random((users, 1, 2)) * 800
    km = np.linalg.norm(places - sites, axis=2) / 1000 + 0.035
    rsrp_dbm = np.minimum(46 - 128.1 - 37.6 * np.log10(km) + rng.normal(0, 6, km.shape), -20)
    ids = [f"ue{k}" for k in range(users)], [f"cell{j}" for j in range(stations)]
    user, station = np.indices(km.shape).reshape(2, -1)
    reports = cellswap.Reports("rsrp_dbm", *ids, user, station, rsrp_dbm.ravel())
    demand_bps = 10 ** rng.uniform(5.7, 7) * rng.lognormal(0, 0.5, users)
    return sleepy_network(stations, 1e6), replace(reports, demand_bps=demand_bps)


def against_enumeration(stations: int, users: int, seeds: range) -> tuple[int, int, float]:
    """The slots proved, those in which the local search alone did as well, and its mean extra watts."""
    reached, extra = 0, []
    for seed in seeds:
        network, reports = small_slot(stations, users, seed)
        best = cellswap.solve(network, reports, algorithm="exact")
        with patch.dict(traffic_searches.MOST_ENUMERATED, wcs_plus=0):
            found = cellswap.solve(network, reports)
        if best.solver.optimal and found.power_w and best.power_w:
            reached += found.activation == best.activation
            extra.append(found.power_w / best.power_w - 1)
    return len(extra), reached, float(np.mean(extra))


def sleep_optimality(scale: float) -> None:
    """Demand and sleep: the local search against every assignment"""
    seeds, rows = range(1000, 1000 + max(round(100 * scale), 2)), []
    for stations, users in ((3, 8), (4, 8), (5, 7)):
        proved, reached, extra = against_enumeration(stations, users, seeds)
        rows.append([f"{stations} x {users}", proved, reached, f"{extra:+.2%}"])
    print_table(["Stations x users", "Slots proved", "Optimum reached", "Mean watts above it"], rows)
