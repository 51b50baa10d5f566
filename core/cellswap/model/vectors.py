"""Activation vectors: lists with None for callers, and arrays inside."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError

Vector = Sequence[int | None] | NDArray[np.integer[Any]]

NOWHERE = -1
"""None in an array. The kernels call it `NOBODY`."""

_WHOLE = (int, np.integer)
_PLAIN_TYPES = frozenset((int, type(None)))


def as_indices(vector: Vector) -> NDArray[np.int64]:
    try:
        return np.array(vector, np.int64)
    except TypeError:
        return np.array([NOWHERE if station is None else station for station in vector], np.int64)


def as_entries(indices: NDArray[np.int64]) -> list[int | None]:
    entries: list[int | None] = indices.tolist()
    if NOWHERE in entries:
        for user in (indices == NOWHERE).nonzero()[0].tolist():
            entries[user] = None
    return entries


def checked_vector(field: str, vector: Vector, users: int, stations: int) -> NDArray[np.int64]:
    listed = vector.ndim == 1 if isinstance(vector, np.ndarray) else isinstance(vector, list | Sequence)
    if not listed or len(vector) != users:
        received = f"{len(vector)} entries" if listed else "no list"
        raise InvalidInputError(f"{field}: received {received}, expected {users}, one for each user")
    if not (_PLAIN_TYPES.issuperset(map(type, vector)) and _are_stations(set(vector) - {None}, stations)):
        for user, station in enumerate(vector):
            if station is not None and not (isinstance(station, _WHOLE) and 0 <= station < stations):
                raise InvalidInputError(
                    f"{field}[{user}]: received {str(station)[:40]}, "
                    f"expected a station index from 0 to {stations - 1}, or none for an unserved user"
                )
    return as_indices(vector)


def _are_stations(indices: set[Any], stations: int) -> bool:
    return not indices or (min(indices) >= 0 and max(indices) < stations)
