"""The paper's networks, and others like them of any size."""

from collections.abc import Callable
from math import ceil, prod, sqrt
from typing import Any

import numpy as np
from pydantic import ValidationError

from cellswap.errors import InvalidInputError, describe_faults
from cellswap.model.network import Network
from cellswap.simulation.fading import PlanarArray
from cellswap.simulation.mobility import AREA_SIDE_M
from cellswap.simulation.scenario import Scenario

CARRIER_HZ, _BANDWIDTH_HZ = 73e9, 100e6
MACRO_CARRIER_HZ, _MACRO_BANDWIDTH_HZ = 2e9, 20e6
_USER_HEIGHT_M, _STATION_HEIGHT_M, _MACRO_HEIGHT_M = 1.5, 10.0, 25.0
_STATION_ARRAY, _USER_ARRAY, _STREAMS = (8, 8), (2, 2), 2


def grid(
    stations: int,
    users: int,
    *,
    seats: int | None = None,
    streams: int = _STREAMS,
    station_array: PlanarArray = _STATION_ARRAY,
    user_array: PlanarArray = _USER_ARRAY,
    tx_power_dbm: float = 30.0,
    seed: int = 0,
    **fields: Any,
) -> Scenario:
    """Like stations in even rows, and users dropped uniformly, in a 300 m square at 73 GHz.

    `seats` is the users a station may serve: by default just enough for all, or as many as its antennas
    can carry if that is fewer. An array is rows x columns of antennas. `fields` are those of a `Network`,
    such as `precoding="rzf"`.
    """
    counts = {"stations": stations, "users": users, "streams": streams}
    for name, count in (
        counts | {"station_array": min(station_array), "user_array": min(user_array)}
    ).items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise InvalidInputError(f"{name}: received {count}, expected a whole number, at least 1")
    if seats is None:
        seats = min(ceil(users / stations), max(1, prod(station_array) // streams))
    station = {"antennas": prod(station_array), "tx_power_dbm": tx_power_dbm, "max_streams": seats * streams}
    rng = _generator(seed)
    network = _network(
        [station | {"id": f"bs{index}", "position_m": site} for index, site in enumerate(_sites(stations))],
        _drop_users(rng, users, antennas=prod(user_array), streams=streams),
        fields,
    )
    return Scenario(
        network, rng, carriers_hz=[CARRIER_HZ] * stations, station_array=station_array, user_array=user_array
    )


def hetnet(seed: int = 0, **fields: Any) -> Scenario:
    """20 users, a central microwave macro cell with 8 seats, and four mmWave pico cells with 3 each."""
    macro = {
        "id": "macro",
        "band": "microwave",
        "bandwidth_hz": _MACRO_BANDWIDTH_HZ,
        "antennas": prod(_STATION_ARRAY),
        "tx_power_dbm": 30.0,
        "max_streams": 8,  # Its users have one antenna, so one stream each.
        "position_m": (AREA_SIDE_M / 2, AREA_SIDE_M / 2, _MACRO_HEIGHT_M),
    }
    pico = {
        "band": "mmwave",
        "antennas": prod(_STATION_ARRAY),
        "tx_power_dbm": 20.0,
        "max_streams": 3 * _STREAMS,
    }
    picos = [
        pico | {"id": f"pico{index}", "position_m": site} for index, site in enumerate(_sites(4), start=1)
    ]
    rng = _generator(seed)
    users = _drop_users(rng, 20, antennas={"microwave": 1, "mmwave": prod(_USER_ARRAY)}, streams=_STREAMS)
    return Scenario(
        _network([macro, *picos], users, fields),
        rng,
        carriers_hz=[MACRO_CARRIER_HZ] + [CARRIER_HZ] * len(picos),
        station_array=_STATION_ARRAY,
        user_array=_USER_ARRAY,
    )


PRESETS: dict[str, Callable[[int], Scenario]] = {
    "3x12": lambda seed: grid(3, 12, seed=seed),
    "3x15": lambda seed: grid(3, 15, seed=seed),
    "4x12": lambda seed: grid(4, 12, seed=seed),
    "hetnet": hetnet,
}
"""The paper's layouts, from a seed. Sizes are stations x users."""


def _generator(seed: int) -> np.random.Generator:
    if seed < 0:
        raise InvalidInputError(f"seed: received {seed}, expected 0 or more")
    return np.random.default_rng(seed)


def _sites(stations: int) -> list[tuple[float, float, float]]:
    """The centres of cells cut from rows of equal depth: a triangle for three stations, a square for four."""
    rows = np.array_split(np.arange(stations), round(sqrt(stations)))
    return [
        (AREA_SIDE_M * (column + 0.5) / len(row), AREA_SIDE_M * (level + 0.5) / len(rows), _STATION_HEIGHT_M)
        for level, row in enumerate(rows)
        for column in range(len(row))
    ]


def _drop_users(
    rng: np.random.Generator, users: int, *, antennas: int | dict[str, int], streams: int
) -> list[dict[str, Any]]:
    return [
        {"id": f"ue{index}", "antennas": antennas, "streams": streams, "position_m": (x, y, _USER_HEIGHT_M)}
        for index, (x, y) in enumerate(rng.uniform(0, AREA_SIDE_M, (users, 2)).tolist())
    ]


def _network(
    stations: list[dict[str, Any]], users: list[dict[str, Any]], settings: dict[str, Any]
) -> Network:
    drawn = {
        "carrier_hz": CARRIER_HZ,
        "base_stations": stations,
        "users": users,
    }
    for name in drawn.keys() & settings.keys():
        raise InvalidInputError(f"{name}: the layout sets this field, so it cannot be given")
    try:
        return Network.model_validate({"bandwidth_hz": _BANDWIDTH_HZ} | settings | drawn)
    except ValidationError as error:
        raise InvalidInputError(describe_faults(error)) from None
