"""What a network remembers of each user: the scheduler's history and the running sums.

Accounts are kept by user id and name stations by id, so they outlast revisions and expired slots.
"""

from collections import Counter
from dataclasses import dataclass, field
from itertools import repeat
from operator import add, attrgetter

import orjson

from cellswap import History, Network, Result
from cellswap.result import Handover

_SEPARATOR = orjson.Fragment(b"\0")
"""No JSON holds this byte, and no id."""


@dataclass(slots=True)
class Account:
    """One user's. It is stored as a JSON array of these fields, in this order."""

    as_of: int = 0
    """How many slots the network had decided after the last one that held this user."""
    station: str | None = None
    waited_slots: int = 0
    recent_rate_bps_hz: float = 0.0
    rate_sum_bps_hz: float = 0.0
    handovers: int = 0
    slots_served: dict[str, int] = field(default_factory=dict)
    """By station id."""

    def add(self, station: str | None, rate_bps_hz: float) -> None:
        self.rate_sum_bps_hz += rate_bps_hz
        if station is not None:
            self.slots_served[station] = self.slots_served.get(station, 0) + 1


def read_accounts(stored: bytes) -> dict[str, Account]:
    """By user id. Each id and each account ends in a zero byte, and `[]` is an empty account."""
    texts = stored.split(b"\0")[:-1]
    accounts = orjson.loads(b"[%s]" % b",".join(texts[1::2]))
    return {user.decode(): Account(*fields) for user, fields in zip(texts[::2], accounts, strict=True)}


class Ledger:
    """The accounts of a network's present users, carried from slot to slot.

    Each field is a column in the users' order, so that a slot is added in a few passes that run in C.
    """

    def __init__(self, network: Network, stored: bytes, slots_decided: int) -> None:
        self.slots_decided = slots_decided
        self._users = [user.id for user in network.users]
        self._encoded_users = [user.encode() for user in self._users]
        self._station_ids: dict[int | None, str] = {
            index: station.id for index, station in enumerate(network.base_stations)
        }
        known = read_accounts(stored)
        accounts = [known.get(user) or Account() for user in self._users]
        for account in accounts:
            if account.as_of != slots_decided:  # Absent from the previous slot, so a newcomer to the solver.
                account.station, account.waited_slots, account.recent_rate_bps_hz = None, 0, 0.0
        self._stations = [account.station for account in accounts]
        self._rate_sums = [account.rate_sum_bps_hz for account in accounts]
        self._handovers = Counter(
            {user: account.handovers for user, account in zip(self._users, accounts, strict=True)}
        )
        self._slots_served = [account.slots_served for account in accounts]
        indices: dict[str | None, int | None] = {name: index for index, name in self._station_ids.items()}
        self._history = History(
            [indices.get(station) for station in self._stations],
            [account.waited_slots for account in accounts],
            [account.recent_rate_bps_hz for account in accounts],
        )
        self._a_station_has_gone = not {None, *indices}.issuperset(self._stations)

    @property
    def history(self) -> History | None:
        return self._history if self.slots_decided else None

    def record(self, result: Result) -> None:
        """Add the next slot, which was solved with `history`.

        A handover from a station that has gone is added to the result, since only ids can show one.
        """
        before, self._stations = self._stations, list(map(self._station_ids.get, result.activation))
        if self._a_station_has_gone:
            self._a_station_has_gone = False
            result.handovers = [
                Handover(user, left, joined)
                for user, left, joined in zip(self._users, before, self._stations, strict=True)
                if left != joined and left is not None and joined is not None
            ]
        self.slots_decided += 1
        self._history = History.after(result, self._history)
        self._rate_sums = list(map(add, self._rate_sums, result.rates_bps_hz))
        self._handovers.update(map(attrgetter("user"), result.handovers))
        for served, station in zip(self._slots_served, self._stations, strict=True):
            if station is not None:
                served[station] = served.get(station, 0) + 1

    def stored(self) -> bytes:
        """The accounts after the slot last recorded, as `read_accounts` takes them."""
        rows: list[object] = [_SEPARATOR] * (2 * len(self._users) - 1)
        rows[::2] = zip(
            repeat(self.slots_decided),
            self._stations,
            self._history.waited_slots,
            self._history.recent_rates_bps_hz,
            self._rate_sums,
            self._handovers.values(),
            self._slots_served,
        )
        texts = [b""] * (2 * len(self._users) + 1)
        texts[:-1:2] = self._encoded_users
        # One call for all: orjson would set kilobytes aside for each account of a hundred bytes.
        texts[1::2] = orjson.dumps(rows)[1:-1].split(b",\0,") if rows else ()
        return b"\0".join(texts)
