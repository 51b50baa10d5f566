"""What a network remembers of the users of its latest slot: their history, and their sums since they came.

Users and stations are named by id, so this outlasts revisions and expired slots. When a user leaves, its sums
go to its account in the store, so a slot reads and writes nothing of those who are long gone.
"""

from collections.abc import Sequence
from dataclasses import fields
from itertools import compress
from operator import add, attrgetter
from typing import Any

import orjson

from cellswap import History, Result
from cellswap_service.control.accounts import Account, packed_accounts
from cellswap_service.store.records import Turnover

_history_columns = attrgetter(*(field.name for field in fields(History)))
_CARRIED = ("tracked", "demands", "sleepers")
"""The history's last fields, which are stored only where they are used."""


class Ledger:
    """Each sum is a column in the users' order, so that a slot is added in a few passes that run in C."""

    def __init__(self, stored: bytes) -> None:
        self.history: History | None = None
        self.users: Sequence[str] = ()
        self._ids = b""
        self._rate_sums: list[float] = []
        self._handovers: dict[str, int] = {}
        self._slots_served: list[dict[str, int]] = []
        if stored:
            self._ids, _, text = stored.partition(b"\0")
            self.users = tuple(self._ids.decode().split("\n")) if self._ids else ()
            self._load(orjson.loads(text))

    def record(self, result: Result) -> Turnover | None:
        """Add the next slot, which was solved with `history`. Returns who came and went, if anyone did."""
        self.history = history = History.after(result, self.history)
        users, stations = history.users or (), history.base_stations or ()
        turnover = None if users is self.users or users == self.users else self._rearrange(users)
        self.users = users
        self._rate_sums = list(map(add, self._rate_sums, result.rates_bps_hz))
        for move in result.handovers:
            self._handovers[move.user] = self._handovers.get(move.user, 0) + 1
        for served, at in zip(self._slots_served, result.activation, strict=True):
            if at is not None:
                served[stations[at]] = served.get(stations[at], 0) + 1
        return turnover

    def accounts(self) -> dict[str, Account]:
        """Each user's sums since it came."""
        return {user: self._account(row) for row, user in enumerate(self.users)}

    def stored(self) -> bytes:
        """The users' ids, a line each; a zero byte, which no id holds; and the columns as JSON."""
        activation, waited, recent, _, stations, origins, dwelt, *carried = _history_columns(self.history)
        columns: dict[str, Any] = {
            "history": (activation, waited, recent, stations, origins, dwelt),
            "sums": (self._rate_sums, self._handovers, self._slots_served),
        }
        columns |= {name: value for name, value in zip(_CARRIED, carried, strict=True) if value is not None}
        return b"\0".join((self._ids, orjson.dumps(columns)))

    def _load(self, columns: Any) -> None:
        if isinstance(columns, list):
            self._load_format_1(columns)
            return
        activation, waited, recent, stations, origins, dwelt = columns["history"]
        ids, carried = (self.users, tuple(stations)), map(columns.get, _CARRIED)
        self.history = History(activation, waited, recent, *ids, origins, dwelt, *carried)
        self._rate_sums, self._handovers, self._slots_served = columns["sums"]

    def _load_format_1(self, accounts: list[list[Any]]) -> None:
        """There a user's history is in its account, whose sums stay where they are."""
        _, names, waited, recent, *_ = zip(*accounts, strict=True)
        stations = tuple(set(names) - {None})
        numbers = {name: index for index, name in enumerate(stations)}
        self.history = History(list(map(numbers.get, names)), waited, recent, self.users, stations)
        self._rate_sums, self._slots_served = [0.0] * len(accounts), [{} for _ in accounts]

    def _rearrange(self, users: Sequence[str]) -> Turnover | None:
        former = dict(zip(self.users, range(len(self.users)), strict=True))
        rows = [former.pop(user, None) for user in users]
        arrivals = "\n".join(compress(users, [row is None for row in rows])).encode()
        departures = packed_accounts({user: self._account(row) for user, row in former.items()})
        for user in former:
            self._handovers.pop(user, None)
        self._ids = "\n".join(users).encode()
        self._rate_sums = [0.0 if row is None else self._rate_sums[row] for row in rows]
        self._slots_served = [{} if row is None else self._slots_served[row] for row in rows]
        return (arrivals, departures) if arrivals or departures else None

    def _account(self, row: int) -> Account:
        return Account(self._rate_sums[row], self._handovers.get(self.users[row], 0), self._slots_served[row])
