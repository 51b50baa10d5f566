"""What is remembered of a station that may sleep and has no users, so that it can be woken unheard."""

from collections.abc import Mapping
from typing import Any, TypeAlias, TypedDict

from cellswap.errors import InvalidInputError


class Sleeper(TypedDict):
    woken_slots: int
    """For how many slots it has been awake and waiting to be heard, or 0 if it is asleep."""
    rest_slots: int
    """For how many more it is left asleep, since it was last woken for nothing."""
    false_alarms: int
    """How often in a row that has happened."""
    near: list[str]
    """The stations whose users it could best have served when it was last heard, the best first."""


Sleepers: TypeAlias = Mapping[str, Sleeper]
"""By station id."""


def fresh_sleeper() -> Sleeper:
    return {"woken_slots": 0, "rest_slots": 0, "false_alarms": 0, "near": []}


def checked_sleepers(sleepers: Any) -> Sleepers:
    if not (isinstance(sleepers, Mapping) and all(map(_is_sleeper, sleepers.values()))):
        raise InvalidInputError("history.sleepers: expected what History.after gave")
    return sleepers


def _is_sleeper(entry: Any) -> bool:
    if not isinstance(entry, dict) or entry.keys() != Sleeper.__required_keys__:
        return False
    counts = [value for name, value in entry.items() if name != "near"]
    has_ids = isinstance(entry["near"], list) and all(isinstance(name, str) for name in entry["near"])
    return has_ids and all(type(count) is int and count >= 0 for count in counts)
