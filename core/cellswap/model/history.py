"""What a decision needs to know of the slots before it."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.errors import InvalidInputError
from cellswap.model.prior import PriorState
from cellswap.model.result import Carried, Result
from cellswap.model.sleepers import Sleepers, fresh_sleeper
from cellswap.model.slot_ids import SlotIds
from cellswap.model.vectors import NOWHERE, as_entries, as_indices, checked_vector

# The proportional-fair scheduler remembers about twenty slots.
_NEWEST_SLOT_WEIGHT = 0.05
_MOST_SLOTS = 2**53
_UNREPORTED, _ELSEWHERE = -2, -3
_Indices = NDArray[np.int64]


@dataclass(frozen=True, slots=True)
class History:
    """One entry for each user of the last slot. Whoever is not among them is a newcomer."""

    activation: Sequence[int | None]
    """The last slot's vector."""
    waited_slots: Sequence[int]
    """How many slots in a row each user has gone unserved."""
    recent_rates_bps_hz: Sequence[float]
    """Each user's exponentially averaged rate."""
    # Release 1.0 had only the fields above, and a history built from those still equals that of `after`.
    users: Sequence[str] | None = field(default=None, compare=False)
    """Whose the entries are. None stands for the network's users, in its order."""
    base_stations: Sequence[str] | None = field(default=None, compare=False)
    """The ids that station indices refer to. None stands for the network's."""
    origins: Sequence[int | None] | None = field(default=None, compare=False)
    """Where each user was as the last slot began. Only the next slot tells whether it really left."""
    dwelt_slots: Sequence[int] | None = field(default=None, compare=False)
    """How many slots before the last each user had changed to its origin, or 0 if it never had."""
    tracked_links: str | None = field(default=None, compare=False, repr=False)
    """What `smoothing` and `hold_slots` remember, packed as text."""
    demands_bps: Sequence[float | None] | None = field(default=None, compare=False, repr=False)
    """What came with each user's last report, for `hold_slots`."""
    sleepers: Sleepers | None = field(default=None, compare=False, repr=False)
    """The stations that may sleep and had no users, and what it takes to wake them."""

    @classmethod
    def after(cls, result: Result, before: "History | None" = None) -> "History":
        """The history for the next slot, from this slot's result and the history it was solved with."""
        prior, slot_ids = result._prior, result._slot_ids or _nameless(result, before)
        if prior is None or prior.source is not before:
            prior = recall(before, slot_ids)
        waited, recent = (
            np.minimum(prior.waited_slots, _MOST_SLOTS).astype(np.int64),
            prior.recent_rates_bps_hz,
        )
        if not len(waited) == len(result.activation) == len(result.rates_bps_hz):
            raise InvalidInputError("result: expected a station and a rate for each of its users")
        rates = np.frombuffer(array("d", result.rates_bps_hz))
        ids: tuple[Sequence[str] | None, Sequence[str] | None] = slot_ids.users, prior.stations
        if result._slot_ids is None:
            ids = (before.users, before.base_stations) if before else (None, None)
        return cls(
            list(result.activation),
            ((waited + 1) * (as_indices(result.activation) == NOWHERE)).tolist(),
            (recent + _NEWEST_SLOT_WEIGHT * (rates - recent)).tolist(),
            *ids,
            as_entries(prior.previous),
            np.minimum(prior.dwelt_slots, _MOST_SLOTS).astype(np.int64).tolist(),
            **(result._carried or _carried_by(result))._asdict(),
        )


def _carried_by(result: Result) -> Carried:
    """One that `solve` did not make."""
    return Carried(
        sleepers={station: fresh_sleeper() for station in result.asleep} if result.asleep else None
    )


def _nameless(result: Result, before: History | None) -> SlotIds:
    """A result that `solve` did not make has no ids, so it is taken to be in the history's order."""
    users = (before and before.users) or tuple(map(str, range(len(result.activation))))
    stations = (before and before.base_stations) or tuple(map(str, range(len(result.load))))
    return SlotIds(users, stations, users)


def recall(history: History | None, slot_ids: SlotIds) -> PriorState:
    """The history, checked, as the slot's users see it."""
    users, stations, rows = slot_ids.users, slot_ids.stations, None
    named = stations if history is None or history.base_stations is None else history.base_stations
    dwelt = np.zeros(len(users), np.int64)
    if history is None:
        previous, waited, recent = np.full(len(users), NOWHERE), dwelt, np.zeros(len(users))
    else:
        known = slot_ids.listed_users if history.users is None else history.users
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
    if slot_ids.serving is not None:
        stations = _with_others(stations, slot_ids.serving)
        reported = _places(slot_ids.serving, _numbered("base_stations", stations), _UNREPORTED)
        previous = np.where(reported == _UNREPORTED, previous, reported)
    if history is not None and history.origins is not None:
        origins = checked_vector("history.origins", history.origins, len(history.activation), len(named))
        dwelt = _taken(_amounts("dwelt_slots", history.dwelt_slots, len(origins)), rows, 0)
        origins = _renumbered(_taken(origins, rows, NOWHERE), named, stations)
        # A first attachment is no change of station, and nor is one after a slot unserved.
        changed = (origins != NOWHERE) & (previous != NOWHERE)
        dwelt = np.where(origins == previous, dwelt + (dwelt > 0), changed)
    return PriorState(history, stations, previous, waited, recent, dwelt)


def places_of(ids: Sequence[str], among: Sequence[str]) -> _Indices:
    """The place of each id, or -1."""
    return np.arange(len(ids)) if ids == among else _places(ids, _numbered("users", among), -1)


def _amounts(name: str, values: Any, users: int) -> NDArray[Any]:
    try:
        amounts = np.frombuffer(array("d", values))
        is_valid = len(amounts) == users and (not users or amounts.item(amounts.argmin()) >= 0)
    except (TypeError, ValueError, OverflowError):
        is_valid = False
    if not is_valid:
        raise InvalidInputError(f"history.{name}: expected {users} numbers of 0 or more, one for each user")
    return amounts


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
    if named is stations or named == stations:
        return indices
    _numbered("base_stations", named)
    return _taken(_places(named, _numbered("base_stations", stations), _ELSEWHERE), indices, NOWHERE)
