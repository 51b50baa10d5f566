"""A city decided from its reports, beside OR-Tools' minimum-cost flow, which proves the same optimum."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import cellswap
from benchmarks.solver import timed
from benchmarks.table import print_table

SIZES = ((100, 2500), (1000, 25_000), (2000, 50_000))
_HEARD, _NEAREST = 8, 12
_SPACING_M, _USERS_A_CROWD = 500.0, 250
_BANDWIDTH_HZ = 2e7
_COST_UNIT = 1e-6
_PEAK = (
    "import resource, cellswap; from benchmarks.city import *;"
    "cellswap.solve(city_network({0}), city_reports({0}, {1}));"
    "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)"
)


def city_network(stations: int, **fields: Any) -> cellswap.Network:
    return cellswap.Network.model_validate(
        {
            "bandwidth_hz": _BANDWIDTH_HZ,
            "multiplexing": "time",
            "idle_power": 1,
            "base_stations": [{"id": f"cell{index}"} for index in range(stations)],
            "default_user": {},
            "policy": {"utility": "proportional_fair"},
        }
        | fields
    )


def city_reports(stations: int, users: int, seed: int = 0) -> cellswap.Reports:
    """Stations at random, 500 m apart on average. Half of the users are in crowds, and all in random order.

    Each reports the eight strongest of its twelve nearest stations, under 3GPP's urban macro path loss of
    128.1 + 37.6 log10(km) and 6 dB of shadowing.
    """
    rng, side_m = np.random.default_rng(seed), _SPACING_M * np.sqrt(stations)
    sites, places = rng.random((stations, 2)) * side_m, rng.random((users, 2)) * side_m
    crowds = rng.random((users // 2 // _USERS_A_CROWD + 1, 2)) * side_m
    places[: users // 2] = rng.normal(rng.choice(crowds, users // 2), _SPACING_M / 2)
    distance_m, near = KDTree(sites).query(rng.permutation(places), _NEAREST)
    rsrp_dbm = 46 - 128.1 - 37.6 * np.log10(distance_m / 1000 + 0.035) + rng.normal(0, 6, near.shape)
    heard = np.argsort(-rsrp_dbm)[:, :_HEARD]
    return cellswap.Reports(
        "rsrp_dbm",
        [f"ue{index}" for index in range(users)],
        [f"cell{index}" for index in range(stations)],
        np.repeat(np.arange(users), _HEARD),
        np.take_along_axis(near, heard, 1).ravel(),
        np.minimum(np.take_along_axis(rsrp_dbm, heard, 1).ravel(), -20),
    )


def following(reports: cellswap.Reports, seed: int = 1) -> cellswap.Reports:
    """A tenth of the links have changed, by 3 dB on average."""
    rng, count = np.random.default_rng(seed), len(reports.values)
    return replace(reports, values=reports.values + rng.normal(0, 3, count) * (rng.random(count) < 0.1))


def by_or_tools(reports: cellswap.Reports) -> float:
    """The optimum of proportional fairness, from the same reports. A station has an arc for each link."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    user, station, users = reports.user_index, reports.station_index, len(reports.users)
    power_mw, sink = 10 ** (reports.values / 10), users + len(reports.stations)
    others_mw = np.bincount(user, power_mw)[user] - power_mw + 10**-17.4 * _BANDWIDTH_HZ
    value = np.log(np.log2(1 + power_mw / others_mw))
    # No station takes more than it has links, nor in these cities twice its strongest-cell load and 25 more.
    strongest = station.reshape(users, _HEARD)[np.arange(users), value.reshape(users, _HEARD).argmax(axis=1)]
    seats = np.minimum(np.bincount(station), 2 * np.bincount(strongest, minlength=station.max() + 1) + 25)
    owner = np.repeat(np.arange(len(seats)), seats)
    number = np.arange(len(owner)) - (np.cumsum(seats) - seats)[owner]
    cost = np.r_[-value, (number + 1) * np.log(number + 1) - number * np.log(np.maximum(number, 1))]
    flow = SimpleMinCostFlow()
    arcs = flow.add_arcs_with_capacity_and_unit_cost(
        np.r_[user, users + owner],
        np.r_[users + station, np.full(len(owner), sink)],
        np.ones(len(cost), np.int64),
        np.rint(cost / _COST_UNIT).astype(np.int64),
    )
    flow.set_nodes_supplies(np.r_[np.arange(users), sink], np.r_[np.ones(users, np.int64), -users])
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("OR-Tools found no optimum")
    return -float(cost @ flow.flows(arcs))


def city(scale: float) -> None:
    """All of `solve` from a city's reports, beside OR-Tools: medians of calls made in turn"""
    rows = []
    for stations, users in SIZES[: 3 if scale >= 1 else 1]:
        always_on, silent = city_network(stations), city_network(stations, idle_power=0)
        reports = city_reports(stations, users)
        first = cellswap.solve(always_on, reports)
        calls = (
            partial(cellswap.solve, always_on, reports),
            partial(by_or_tools, reports),
            partial(cellswap.solve, silent, reports),
            partial(cellswap.solve, always_on, following(reports), history=cellswap.History.after(first)),
        )
        if not first.solver.optimal or abs(first.utility - by_or_tools(reports)) > _COST_UNIT * users:
            raise RuntimeError("the optimum was not proved, or is not that of OR-Tools")
        ours, theirs, idle, later = np.median([[timed(call)[0] for call in calls] for _ in range(7)], axis=0)
        peak_bytes = int(subprocess.check_output([sys.executable, "-c", _PEAK.format(stations, users)]))
        figures = [ours * 1e3, theirs * 1e3, ours / theirs, idle / ours, later / ours, peak_bytes / 1e6]
        rows.append([f"{stations:,} x {users:,}", *map(float, figures)])
    header = ["Solve, ms", "OR-Tools, ms", "Ratio", "With idle_power 0", "A following slot", "Process, MB"]
    print_table(["Stations x users", *header], rows)
