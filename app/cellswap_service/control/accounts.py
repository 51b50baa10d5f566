"""One user's sums over some slots, and the form in which the store has them."""

from dataclasses import dataclass, field

import orjson


@dataclass(slots=True)
class Account:
    """It is stored as a JSON array that ends in these fields. lua/common.lua describes the rest."""

    rate_sum_bps_hz: float = 0.0
    handovers: int = 0
    slots_served: dict[str, int] = field(default_factory=dict)
    """By station id."""

    def add(self, station: str | None, rate_bps_hz: float) -> None:
        self.rate_sum_bps_hz += rate_bps_hz
        if station is not None:
            self.slots_served[station] = self.slots_served.get(station, 0) + 1

    def absorb(self, other: "Account") -> None:
        self.rate_sum_bps_hz += other.rate_sum_bps_hz
        self.handovers += other.handovers
        for station, slots in other.slots_served.items():
            self.slots_served[station] = self.slots_served.get(station, 0) + slots


def packed_accounts(accounts: dict[str, Account]) -> bytes:
    """Each id and then its fields without the opening bracket, both ended by a zero byte."""
    return b"".join(
        b"%s\0%s\0"
        % (user.encode(), orjson.dumps((each.rate_sum_bps_hz, each.handovers, each.slots_served))[1:])
        for user, each in accounts.items()
    )


def read_accounts(stored: bytes) -> list[Account]:
    """From a JSON list of them, in which `[]` is a user without one."""
    return [Account(*fields[-3:]) for fields in orjson.loads(stored)]
