"""Tiny slots that between them reach every kernel, for compiling ahead of need."""

from collections.abc import Iterator
from functools import partial
from typing import Any, get_args

import numpy as np

from cellswap.model.history import History
from cellswap.model.network import Algorithm, Network
from cellswap.model.reports import Reports
from cellswap.radio.setup import USERS_A_THREAD

WarmUpSlot = dict[str, Any]
"""The arguments of `solve`."""

# So many stations put even two users beyond pair tables; so many users are searched as a large network.
_MANY_STATIONS, _MANY_USERS = 200, 17


def common() -> Iterator[WarmUpSlot]:
    """The default search, on gains and on a small network's channels."""
    return map(_slot, (None, np.complex64, np.complex128))


def rare() -> Iterator[WarmUpSlot]:
    general = partial(_slot, np.complex64, receiver="mmse")
    models = (
        partial(_slot, None),
        partial(_slot, np.complex64),
        general,
        partial(_slot, np.complex64, _MANY_STATIONS),
    )
    yield _slot(None, multiplexing="time", idle_power=1) | {"utility": "proportional_fair"}
    for slot in models:
        yield slot(users=_MANY_USERS, multiplexing="time") | {"utility": "proportional_fair"}
    for slot in models:
        for algorithm in get_args(Algorithm):
            yield slot() | {"algorithm": algorithm, "start": [0, None]}
        yield slot(streams=2) | {"scheduler": "proportional_fair"}
        yield slot(streams=2, users=3)  # They do not fit their strongest station.
        yield slot() | {"min_dwell_slots": 2}
    yield _slot(None, users=_MANY_USERS) | {"min_dwell_slots": 2}
    yield _reported(_slot(None, multiplexing="time", idle_power=1)) | {"utility": "proportional_fair"}
    yield _reported(_slot(None, _MANY_STATIONS, _MANY_STATIONS))
    yield _slot(None, users=_MANY_USERS, multiplexing="time") | {"demand_bps": 1e6}
    yield general() | {"algorithm": "fixed", "start": [0, None], "adapt_streams": True}
    yield _slot(np.complex64, antennas=_MANY_USERS)
    yield general(users=2 * USERS_A_THREAD) | {"algorithm": "max_sinr", "threads": 2}


def _reported(slot: WarmUpSlot) -> WarmUpSlot:
    """The same gains as reports, of two stations."""
    ids = [user.id for user in slot["network"].users]
    users, stations = np.nonzero(slot["csi"][:, :2])
    return slot | {
        "csi": Reports("path_gain", ids, ["0", "1"], users, stations, slot["csi"][users, stations])
    }


def _slot(
    precision: type | None,
    stations: int = 2,
    users: int = 2,
    streams: int = 1,
    antennas: int = 2,
    **settings: Any,
) -> WarmUpSlot:
    """Channels of that precision, or with None, gains. `streams` is of all users but the first."""
    network = {
        "bandwidth_hz": 1e8,
        "base_stations": [{"id": index, "antennas": 3, "tx_power_dbm": 30} for index in range(stations)],
        "users": [{"id": k, "antennas": antennas, "streams": streams if k else 1} for k in range(users)],
    }
    return {
        "network": Network.model_validate(network | settings),
        "csi": np.full((users, stations, antennas, 3) if precision else (users, stations), 1e-6, precision),
        "kind": None if precision else "path_gain",
        "history": History(
            [0] * users, range(users), [1.0] * users, origins=[1] * users, dwelt_slots=[0] * users
        ),
        "effort": 0.01,
    }
