"""Activation vectors: lists with None for callers, and arrays inside."""

from array import array
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError

Vector = Sequence[int | None] | NDArray[np.integer[Any]]

NOWHERE = -1
"""None in an array. The kernels call it `NOBODY`."""


def as_indices(vector: Vector) -> NDArray[np.int64]:
    """Raises TypeError or OverflowError unless each entry is None or a whole number."""
    # `array` converts a list several times as quickly as NumPy does.
    try:
        return np.frombuffer(array("q", vector), np.int64)  # type: ignore[type-var]
    except TypeError:
        return np.frombuffer(
            array("q", [NOWHERE if station is None else station for station in vector]), np.int64
        )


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
    with suppress(TypeError, OverflowError):
        entries = vector if type(vector) is list else list(vector)
        indices = as_indices(entries)
        # As unsigned numbers, those below 0 are too high as well. Only None may have made them.
        outside = np.count_nonzero(indices.view(np.uint64) >= stations)
        if not outside or outside == entries.count(None):
            return indices
    user, station = next(
        (user, station)
        for user, station in enumerate(vector)
        if station is not None and not (isinstance(station, int | np.integer) and 0 <= station < stations)
    )
    raise InvalidInputError(
        f"{field}[{user}]: received {str(station)[:40]}, "
        f"expected a station index from 0 to {stations - 1}, or none for an unserved user"
    )
