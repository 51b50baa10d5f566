"""Activation vectors: lists with None for callers, and arrays inside."""

from array import array
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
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


def checked_vectors(vectors: Iterable[Vector] | NDArray[Any], users: int, stations: int) -> NDArray[np.int64]:
    """A row each. Since a NumPy array cannot hold None, -1 stands for it too."""
    table = vectors if isinstance(vectors, np.ndarray) else np.empty(0)
    if table.dtype.kind in "iu" and table.shape[1:] == (users,) and _are_in_range(table, stations):
        return np.ascontiguousarray(table, np.int64)
    rows: list[Any] = list(vectors) if isinstance(vectors, Iterable) else [None]
    for number, row in enumerate(rows):
        if not isinstance(row, list | tuple) and not getattr(row, "ndim", 0):
            raise InvalidInputError(
                f"vectors: expected rows of {users} entries; put a single vector in a list"
            )
        if len(row) != users:
            raise InvalidInputError(
                f"vectors[{number}]: received {len(row)} entries, expected {users}, one for each user"
            )
    with suppress(TypeError, OverflowError):
        indices = as_indices(list(chain.from_iterable(rows)))
        if _are_in_range(indices, stations):
            return indices.reshape(len(rows), users)
    entries = ([None if np.array_equal(entry, NOWHERE) else entry for entry in row] for row in rows)
    return np.array(
        [checked_vector(f"vectors[{number}]", row, users, stations) for number, row in enumerate(entries)]
    )


def _are_in_range(indices: NDArray[Any], stations: int) -> bool:
    return int(indices.min(initial=0)) >= NOWHERE and int(indices.max(initial=0)) < stations
