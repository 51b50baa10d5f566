"""Which users hear which stations, as a list whose length follows the links and not K x J."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.model.vectors import NOWHERE

_Indices = NDArray[np.int64]


class Links(NamedTuple):
    """L links of K users, in order of user and then of station. A link is known by its place here."""

    first: _Indices
    """(K + 1,): user k has the links from first[k] up to first[k + 1]."""
    user: _Indices
    station: _Indices


def in_order(user: _Indices, station: _Indices, users: int) -> Links:
    """From pairs that are in the order of `Links`."""
    first = np.zeros(users + 1, np.int64)
    np.cumsum(np.bincount(user, minlength=users), out=first[1:])
    return Links(first, np.ascontiguousarray(user), np.ascontiguousarray(station))


def links_where(table: NDArray[np.bool_]) -> Links:
    """The true entries of a K x J table."""
    counts = np.count_nonzero(table, axis=1)
    station = np.broadcast_to(np.arange(table.shape[1]), table.shape)[table]
    return Links(np.append(0, counts.cumsum()), np.repeat(np.arange(len(table)), counts), station)


def sorting(keys: _Indices) -> _Indices:
    """A stable `argsort` of keys of 0 or more. Sorting numbers that end in their own place is far quicker."""
    bits = len(keys).bit_length()
    if not len(keys) or int(keys.max()).bit_length() + bits > 62:
        return np.argsort(keys, kind="stable")
    order = keys << bits
    order |= np.arange(len(keys))
    order.sort()
    order &= (1 << bits) - 1
    return order


def links_to(links: Links, vector: _Indices) -> _Indices:
    """(K,): each user's link to its station in an activation vector, or NOWHERE if it has no such link."""
    found = np.full(len(vector), NOWHERE)
    matches = (links.station == vector[links.user]).nonzero()[0]
    found[links.user[matches]] = matches
    return found


def at_links(values: NDArray[Any], chosen: _Indices, otherwise: Any = NOWHERE) -> NDArray[Any]:
    """The values of the `chosen` links, and `otherwise` for NOWHERE."""
    if not len(values):
        return np.full(len(chosen), otherwise, values.dtype)
    return np.where(chosen == NOWHERE, otherwise, values[chosen])


def highest(links: Links, values: NDArray[np.float64], otherwise: float = -np.inf) -> NDArray[np.float64]:
    """(K,): the highest value among each user's links, and at least `otherwise`."""
    top = np.full(len(links.first) - 1, otherwise)
    np.maximum.at(top, links.user, values)
    return top


def best_links(links: Links, values: NDArray[np.float64]) -> _Indices:
    """(K,): each user's first link of the highest value, or NOWHERE if all have -inf."""
    best = np.full(len(links.first) - 1, len(values))
    tops = ((values == highest(links, values)[links.user]) & (values > -np.inf)).nonzero()[0]
    np.minimum.at(best, links.user[tops], tops)
    return np.where(best < len(values), best, NOWHERE)
