"""One slot as a running network reports it: a few links for each user who is there."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError, LinkValueError
from cellswap.model.csi import BLOCKED, LINK_KINDS, Kind, Reduced, reduce_values
from cellswap.model.history import places_of
from cellswap.model.layout import Layout
from cellswap.model.links import Links, in_order, sorting
from cellswap.model.network import LONGEST_ID, Network
from cellswap.model.slot_ids import SlotIds, listed_ids

_MOST_NAMED = 5


@dataclass(slots=True)
class Reports:
    """A snapshot of the users who report. A link that is not among the rows is blocked."""

    kind: Kind
    users: list[str]
    """Those who report, in the order that the result will have."""
    stations: list[str]
    """Ids as reported. Those that the network does not have are left out, with a warning."""
    user_index: NDArray[np.integer[Any]]
    """A row a link, like `station_index` and `values`: its place in `users`."""
    station_index: NDArray[np.integer[Any]]
    values: NDArray[np.floating[Any]]
    serving: list[str | None] | None = None
    """The station that each user is really on. Where it is None, the last decision stands."""
    positions_m: NDArray[np.floating[Any]] | None = None
    """K x 2 or K x 3, for display, with a row of NaN where a position is unknown."""
    demand_bps: Sequence[float | None] | NDArray[Any] | None = None
    """What each user wants in this slot. Where it is None or masked, the network says."""


def with_demand(reports: Reports, demand_bps: Any) -> Reports:
    if demand_bps is not None and reports.demand_bps is not None:
        raise InvalidInputError("demand_bps: the reports have their own; give it in one place")
    return reports if demand_bps is None else replace(reports, demand_bps=demand_bps)


class Measured(NamedTuple):
    """Reports with their ids checked and their links in order. None is blocked, or to an unknown station."""

    slot_ids: SlotIds
    kind: Kind
    links: Links
    values: NDArray[np.float64]


def measured_in(network: Network, reports: Reports) -> tuple[Measured, list[str]]:
    """And any warnings. The values themselves are left to `reduce_links`."""
    listed = listed_ids(network)
    users, stations = _ids("users", reports.users), _ids("stations", reports.stations)
    slot_ids = SlotIds(users, listed.stations, listed.users, _serving(reports.serving, len(users)))
    rows, columns, values = checked_links(reports, len(users), len(stations))
    _check_positions(reports.positions_m, len(users))
    kind = reports.kind if users else "snr_db"
    if kind not in LINK_KINDS:
        raise InvalidInputError(
            f"reports.kind: received {str(kind)[:40]!r}, expected one of {', '.join(LINK_KINDS)}"
        )

    places = places_of(stations, listed.stations)[columns]
    unknown = set(slot_ids.serving or ()).difference(listed.stations, [None])
    if not (is_known := places >= 0).all():
        unknown.update(stations[at] for at in np.unique(columns[~is_known]).tolist())
        rows, places, values = rows[is_known], places[is_known], values[is_known]
    order = sorting(rows * len(listed.stations) + places)
    rows, places, values = rows[order], places[order], values[order].astype(np.float64, copy=False)
    for at in ((places[1:] == places[:-1]) & (rows[1:] == rows[:-1])).nonzero()[0]:
        raise InvalidInputError(
            f"reports: user {users[rows[at]]!r} reports station {listed.stations[places[at]]!r} "
            "more than once in one slot; keep one value"
        )
    if not (is_heard := values != BLOCKED[kind]).all():
        rows, places, values = rows[is_heard], places[is_heard], values[is_heard]
    measured = Measured(slot_ids, kind, in_order(rows, places, len(users)), values)
    return measured, [_left_out(sorted(map(str, unknown)))] if unknown else []


def reduce_links(network: Network, layout: Layout, measured: Measured) -> Reduced:
    slot_ids, kind, links, values = measured
    try:
        return reduce_values(network, layout, values, kind, links.station)
    except LinkValueError as error:
        # Whoever sent reports has never seen our list, so a faulty value is named by its ids.
        field, (link,), fault = error.args
        user, station = slot_ids.users[links.user[link]], slot_ids.stations[links.station[link]]
        raise InvalidInputError(f"{field} of user {user!r} at station {station!r}: {fault}") from None


def _ids(field: str, ids: Sequence[Any]) -> tuple[str, ...]:
    if isinstance(ids, str) or not isinstance(ids, Sequence | np.ndarray):
        raise InvalidInputError(f"reports.{field}: expected a list of ids")
    names = tuple(ids)
    if not are_plain_ids(names):
        names = tuple(_id(f"{field}[{at}]", name) for at, name in enumerate(names))
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InvalidInputError(f"reports.{field}: duplicate id {name!r}; each may appear once in a slot")
    return names


def _serving(serving: Sequence[Any] | None, users: int) -> tuple[str | None, ...] | None:
    if serving is None:
        return None
    if isinstance(serving, str) or not isinstance(serving, Sequence | np.ndarray) or len(serving) != users:
        raise InvalidInputError(f"reports.serving: expected {users} entries, a station's id or None a user")
    if are_plain_ids([name for name in serving if name is not None]):
        return tuple(serving)
    return tuple(None if name is None else _id(f"serving[{at}]", name) for at, name in enumerate(serving))


def are_plain_ids(names: Sequence[Any]) -> bool:
    if not {str}.issuperset(map(type, names)):
        return False
    return all(names) and max(map(len, names), default=0) <= LONGEST_ID and "".join(names).isprintable()


def _id(field: str, name: object) -> str:
    is_text = isinstance(name, str | Integral) and not isinstance(name, bool)
    if not (is_text and are_plain_ids([str(name)])):
        raise InvalidInputError(
            f"reports.{field}: received {repr(name)[:40]}, expected an id: printable text of 1 to "
            f"{LONGEST_ID} characters, without control characters or line breaks"
        )
    return str(name)


def checked_links(
    reports: Reports, users: int, stations: int
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    values = _column("values", reports.values, "iuf", "real numbers")
    indices = []
    for field, count in (("user_index", users), ("station_index", stations)):
        index = _column(field, getattr(reports, field), "iu", "whole numbers")
        if len(index) != len(values):
            raise InvalidInputError(
                f"reports.{field}: received {len(index)} rows, expected the {len(values)} of values"
            )
        if len(index) and not 0 <= index.min() <= index.max() < count:
            raise InvalidInputError(
                f"reports.{field}: received {index.min()} to {index.max()}, "
                f"expected places in a list of {count}"
            )
        indices.append(index.astype(np.int64, copy=False))
    # A masked value is a blocked link, as in a table.
    heard = ~np.ma.getmaskarray(reports.values) if np.ma.isMaskedArray(reports.values) else slice(None)
    return indices[0][heard], indices[1][heard], values[heard]


def _check_positions(positions: Any, users: int) -> None:
    is_numbers = isinstance(positions, np.ndarray) and positions.dtype.kind in "iuf"
    if positions is not None and not (is_numbers and np.shape(positions) in ((users, 2), (users, 3))):
        raise InvalidInputError(
            f"reports.positions_m: expected an array of {users} x 2 or {users} x 3 numbers"
        )


def _column(field: str, values: object, dtype_kinds: str, expected: str) -> NDArray[Any]:
    try:
        column = np.asarray(values)
        if column.ndim == 1 and (column.dtype.kind in dtype_kinds or not column.size):
            return column
    except (TypeError, ValueError):
        pass
    raise InvalidInputError(f"reports.{field}: expected a list of {expected}, one for each link")


def _left_out(stations: list[str]) -> str:
    named = ", ".join(map(repr, stations[:_MOST_NAMED]))
    more = f" and {len(stations) - _MOST_NAMED} more" if len(stations) > _MOST_NAMED else ""
    return f"{len(stations)} reported station(s) are not in the network, and were left out: {named}{more}."
