"""What a decision needs to know of the slots before it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cellswap.attendance import Attendance
from cellswap.past import recall
from cellswap.result import Result
from cellswap.vectors import as_entries

# The proportional-fair scheduler remembers about twenty slots.
_NEWEST_SLOT_WEIGHT = 0.05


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

    @classmethod
    def after(cls, result: Result, before: "History | None" = None) -> "History":
        """The history for the next slot, from this slot's result and the history it was solved with."""
        past = result._past
        if past is None or past.history is not before:
            past = recall(before, result._attendance or _nameless(result, before))
        waited, recent = past.waited_slots.tolist(), past.recent_rates_bps_hz.tolist()
        ids: tuple[Sequence[str] | None, Sequence[str] | None] = past.attendance.users, past.stations
        if result._attendance is None:
            ids = (before.users, before.base_stations) if before else (None, None)
        return cls(
            list(result.activation),
            [slots + 1 if at is None else 0 for slots, at in zip(waited, result.activation, strict=True)],
            [
                mean + _NEWEST_SLOT_WEIGHT * (rate - mean)
                for mean, rate in zip(recent, result.rates_bps_hz, strict=True)
            ],
            *ids,
            as_entries(past.previous),
            past.dwelt_slots(),
        )


def _nameless(result: Result, before: History | None) -> Attendance:
    """A result that `solve` did not make has no ids, so it is taken to be in the history's order."""
    users = (before and before.users) or tuple(map(str, range(len(result.activation))))
    stations = (before and before.base_stations) or tuple(map(str, range(len(result.load))))
    return Attendance(users, stations, users)
