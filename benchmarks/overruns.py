"""What the largest slots take before a deadline can stop them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import cellswap
from benchmarks.solver import timed
from benchmarks.table import print_table
from cellswap.model.csi import Kind
from cellswap.solving.solver import warm_up

_Case = tuple[str, cellswap.Network, NDArray[Any]]


def _network(stations: int, quota: int, streams: list[int], antennas: int, **fields: Any) -> cellswap.Network:
    station = {"antennas": antennas, "tx_power_dbm": 30, "max_streams": quota}
    return cellswap.Network.model_validate(
        {
            "bandwidth_hz": 1e8,
            "base_stations": [station | {"id": index} for index in range(stations)],
            "users": [{"id": index, "antennas": 4, "streams": each} for index, each in enumerate(streams)],
            "policy": {"utility": "proportional_fair"},
        }
        | fields
    )


def _cases(users: int, stations: int = 256) -> Iterator[_Case]:
    rng, size = np.random.default_rng(0), f"{stations} x {users:,}"
    alike_db = np.linspace(90, 130, stations) + rng.normal(0, 0.1, (users, stations))
    just_enough = -(-users // stations)
    yield (
        f"{size}, all users rank the stations alike",
        _network(stations, just_enough, [1] * users, 64),
        10 ** (-alike_db / 10),
    )
    mixed = 10 ** (-rng.uniform(90, 130, (users, stations)) / 10) * (rng.random((users, stations)) > 0.1)
    yield (
        f"{size}, overloaded, 1 to 4 streams",
        _network(stations, just_enough, rng.integers(1, 5, users).tolist(), 64),
        mixed,
    )
    yield (
        f"2 x {users:,}, matrices of 4 x 8, time sharing",
        _network(2, users, [1] * users, 8, multiplexing="time"),
        1e-6 * rng.normal(size=(users, 2, 4, 16)).view(complex),
    )


def overruns(scale: float) -> None:
    """The time to a first answer, at a deadline of 1 ms"""
    warm_up()
    rows = []
    for name, network, csi in _cases(max(300, round(10_000 * scale))):
        kind: Kind = "path_gain" if csi.ndim == 2 else "channel"
        seconds, result = timed(partial(cellswap.solve, network, csi, kind=kind, deadline_ms=1))
        rows.append([name, seconds, "no" if result.solver.gain is None else "yes"])
    print_table(["Stations x users", "Solve, s", "It has a gain"], rows)
