"""What the store takes and gives. Decisions and networks stay the JSON bytes that a worker wrote."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

LAST_SLOT = 2**53 - 1
"""The largest whole number that every JSON reader keeps exact."""

Precondition = Callable[[str | None], None]
"""Raises unless a network with this tag may be written. None is a network that does not exist."""

Turnover = tuple[bytes, bytes]
"""The ids of those who came, a line each, and the `packed_accounts` of those who went."""


class NetworkRecord(NamedTuple):
    json: bytes
    revision: int
    life: bytes
    """Tells this network from an earlier, deleted one of the same id."""
    wants_sum_rate: bool
    """Whether it named that utility. `json` has it where it was left at its default too."""

    @property
    def tag(self) -> str:
        """Changes with the network, and never comes back."""
        return f"{self.life.decode()}-{self.revision}"


class State(NamedTuple):
    """All that a network's next slot is solved against."""

    network: NetworkRecord
    token: bytes
    """Changes with every write, and never comes back."""
    latest_slot: int
    """-1 before the first."""
    slots_decided: int
    ledger: bytes
    """As `Ledger.stored` gives it. Empty before the first slot."""
    is_upgraded: bool = True
    """Whether a slot has been stored since format 1."""


class Commit(NamedTuple):
    """The slots of one request, numbered on from `first_slot`."""

    first_slot: int
    decisions: list[bytes]
    many: bool
    request: bytes
    ledger: bytes
    turnovers: dict[int, Turnover]
    """By slot, in order, for those in which users came or went."""
    slots_kept: int


class Entry(NamedTuple):
    slot: int
    decision: bytes
    request: bytes
    batch: int
    """How many slots its upload held, or 0 if that had no slot axis."""


@dataclass(frozen=True, slots=True)
class Page:
    """Some of a network's history, oldest first."""

    life: bytes
    latest_slot: int
    expired_through: int
    """The highest slot that has expired, or -1."""
    entries: list[Entry]
