"""What a network remembers of each user: the scheduler's history and the running sums.

Accounts are kept by user id and name stations by id, so they outlast revisions and expired slots.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter

import orjson

from cellswap import History, Network, Result
from cellswap.result import Handover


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


_fields = attrgetter(*(entry.name for entry in fields(Account)))


def read_accounts(lines: bytes) -> list[Account]:
    """From a line a user, which is `[]` for one who has no account yet."""
    return [Account(*orjson.loads(line)) for line in lines.split(b"\n")]


class Ledger:
    """The accounts of a network's present users, carried from slot to slot."""

    def __init__(self, network: Network, lines: bytes, slots_decided: int) -> None:
        self._network = network
        self._accounts = read_accounts(lines)
        self._slots_decided = slots_decided
        for account in self._accounts:
            if account.as_of != slots_decided:  # Absent from the previous slot, so a newcomer to the solver.
                account.station, account.waited_slots, account.recent_rate_bps_hz = None, 0, 0.0
        self.history = self._recall() if slots_decided else None

    def record(self, result: Result) -> None:
        """Add the next slot.

        This also sets the result's handovers, since only ids can show one from a station that has gone.
        """
        self.history = history = History.after(result, self.history)
        self._slots_decided += 1
        result.handovers = []
        stations = self._network.base_stations
        for index, (user, account) in enumerate(zip(self._network.users, self._accounts, strict=True)):
            at = result.activation[index]
            station = None if at is None else stations[at].id
            if station is not None and account.station is not None and station != account.station:
                result.handovers.append(Handover(user.id, account.station, station))
                account.handovers += 1
            account.add(station, result.rates_bps_hz[index])
            account.as_of = self._slots_decided
            account.station = station
            account.waited_slots = history.waited_slots[index]
            account.recent_rate_bps_hz = history.recent_rates_bps_hz[index]

    def lines(self) -> bytes:
        return b"\n".join(orjson.dumps(_fields(account)) for account in self._accounts)

    def _recall(self) -> History:
        indices: dict[str | None, int] = {
            station.id: index for index, station in enumerate(self._network.base_stations)
        }
        return History(
            [indices.get(account.station) for account in self._accounts],
            [account.waited_slots for account in self._accounts],
            [account.recent_rate_bps_hz for account in self._accounts],
        )
