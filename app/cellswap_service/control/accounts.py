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
