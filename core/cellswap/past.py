"""A history as one slot sees it: checked, and in the order of that slot's users and stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cellswap.attendance import Attendance
from cellswap.errors import InvalidInputError
from cellswap.vectors import NOWHERE, as_entries, checked_vector

if TYPE_CHECKING:
    from cellswap.history import History

_Indices = NDArray[np.int64]
_UNREPORTED, _ELSEWHERE = -2, -3


@dataclass(slots=True)
class Past:
    history: "History | None"
    attendance: Attendance
    stations: Sequence[str]
    """The network's ids, and after them those of any other stations that users are on."""
    previous: _Indices
    """Where each user is, among `stations`: its reported serving cell, or else the last decision."""
    waited_slots: NDArray[Any]
    recent_rates_bps_hz: NDArray[Any]
    rows: _Indices | None
    """Each user's entry in the history, or -1. None if they are in the same order."""

    def dwelt_slots(self) -> list[int]:
        """How many slots ago each user changed to `previous`, or 0 if it never did."""
        history = self.history
        if history is None or history.origins is None:
            return [0] * len(self.previous)
        try:
            named = history.base_stations or self.attendance.stations
            origins: Any = history.origins
            dwelt: Any = history.dwelt_slots
            if self.rows is not None or named != self.stations:
                checked = checked_vector("history.origins", origins, len(history.activation), len(named))
                origins = as_entries(_renumbered(_taken(checked, self.rows, NOWHERE), named, self.stations))
                dwelt = _taken(_amounts("dwelt_slots", dwelt, len(checked)), self.rows, 0).tolist()
            # A first attachment is no change of station, and nor is one after a slot unserved.
            return [
                (slots and slots + 1) if origin == now else 0 if origin is None or now == NOWHERE else 1
                for origin, now, slots in zip(origins, self.previous.tolist(), dwelt, strict=True)
            ]
        except (TypeError, ValueError):
            raise InvalidInputError(
                "history.origins and history.dwelt_slots: expected one entry for each user"
            ) from None


def recall(history: "History | None", attendance: Attendance) -> Past:
    users, stations, rows = attendance.users, attendance.stations, None
    if history is None:
        previous, waited = np.full(len(users), NOWHERE), np.zeros(len(users), np.int64)
        recent = np.zeros(len(users))
    else:
        known = attendance.listed_users if history.users is None else history.users
        named = stations if history.base_stations is None else history.base_stations
        if history.users is None and not known and len(history.activation):
            raise InvalidInputError("history.users: the network lists no users, so say whose the entries are")
        waited = _amounts("waited_slots", history.waited_slots, len(known))
        recent = _amounts("recent_rates_bps_hz", history.recent_rates_bps_hz, len(known))
        previous = checked_vector("history.activation", history.activation, len(known), len(named))
        if known is not users and known != users:
            rows = _places(users, _numbered("users", known), -1)
            previous = _taken(previous, rows, NOWHERE)
            waited, recent = _taken(waited, rows, 0), _taken(recent, rows, 0)
        if named is not stations and named != stations:
            stations = _with_others(stations, [named[at] for at in np.unique(previous) if at != NOWHERE])
            previous = _renumbered(previous, named, stations)
    if attendance.serving is not None:
        stations = _with_others(stations, attendance.serving)
        reported = _places(attendance.serving, _numbered("base_stations", stations), _UNREPORTED)
        previous = np.where(reported == _UNREPORTED, previous, reported)
    return Past(history, attendance, stations, previous, waited, recent, rows)


def _amounts(name: str, values: Any, users: int) -> NDArray[Any]:
    try:
        array = np.array(values)
        if array.dtype.kind == "O":  # Integers too large for 64 bits, or None, which becomes NaN.
            array = array.astype(np.float64)
        is_valid = array.shape == (users,) and (not users or array.item(array.argmin()) >= 0)
    except (TypeError, ValueError, OverflowError):
        is_valid = False
    if not is_valid:
        raise InvalidInputError(f"history.{name}: expected {users} numbers of 0 or more, one for each user")
    return array


def _numbered(name: str, ids: Sequence[str]) -> dict[Any, int]:
    numbers = dict(zip(ids, range(len(ids)), strict=True)) if all(map(isinstance, ids, repeat(str))) else {}
    if len(numbers) < len(ids):
        raise InvalidInputError(f"history.{name}: expected ids as text, each once")
    return numbers


def _places(ids: Sequence[str | None], numbers: dict[Any, int], absent: int) -> _Indices:
    return np.fromiter(map(numbers.get, ids, repeat(absent)), np.int64, len(ids))


def _taken(values: NDArray[Any], rows: _Indices | None, newcomers: int) -> NDArray[Any]:
    return values if rows is None else np.append(values if len(values) else newcomers, newcomers)[rows]


def _with_others(stations: Sequence[str], named: Sequence[str | None]) -> Sequence[str]:
    others = [name for name in set(named).difference(stations) if name is not None]
    return (*stations, *sorted(others)) if others else stations


def _renumbered(indices: _Indices, named: Sequence[str], stations: Sequence[str]) -> _Indices:
    if named is stations:
        return indices
    _numbered("base_stations", named)
    return _taken(_places(named, _numbered("base_stations", stations), _ELSEWHERE), indices, NOWHERE)
