"""Tiny slots that between them reach every kernel, for compiling ahead of need."""

from collections.abc import Iterator
from typing import Any, get_args

import numpy as np

from cellswap.history import History
from cellswap.network import Algorithm, Network

Rehearsal = dict[str, Any]
"""The arguments of `solve`."""

# So many stations put even two users beyond pair tables.
_MANY_STATIONS = 200


def common() -> Iterator[Rehearsal]:
    """The default search, on gains and on a small network's channels."""
    return map(_slot, (None, np.complex64, np.complex128))


def rare() -> Iterator[Rehearsal]:
    general, large = _slot(np.complex64, precoding="rzf"), _slot(np.complex64, _MANY_STATIONS)
    slots = (general, large, _slot(np.complex64), _slot(None))
    for algorithm in get_args(Algorithm):
        for slot in slots:
            yield slot | {"algorithm": algorithm, "start": [0, None]}
    yield general | {"algorithm": "fixed", "start": [0, None], "adapt_streams": True}
    for slot in slots:
        yield slot | {"algorithm": "wcs"}
    yield _slot(np.complex64, streams=2, precoding="rzf") | {"scheduler": "proportional_fair"}
    for slot in (
        _slot(np.complex64, streams=2),
        _slot(None, streams=2),
        _slot(np.complex64, _MANY_STATIONS, 2),
    ):
        yield slot | {"scheduler": "proportional_fair"}


def _slot(precision: type | None, stations: int = 1, streams: int = 1, **settings: Any) -> Rehearsal:
    """Channels of that precision, or with None, gains. `streams` is the second user's."""
    station = {"antennas": 3, "tx_power_dbm": 30, "max_streams": 2}
    network = {
        "bandwidth_hz": 1e8,
        "base_stations": [station | {"id": str(index)} for index in range(stations)],
        "users": [
            {"id": name, "antennas": 2, "streams": count} for name, count in (("a", 1), ("b", streams))
        ],
    }
    return {
        "network": Network.model_validate(network | settings),
        "csi": np.full((2, stations, 2, 3) if precision else (2, stations), 1e-6, precision),
        "kind": None if precision else "path_gain",
        "history": History([0, None], [0, 1], [1.0, 0.0]),
        "effort": 0.01,
    }
