"""What a decision needs to know of the slots before it."""

from collections.abc import Sequence
from dataclasses import dataclass

from cellswap.result import Result

# The proportional-fair scheduler remembers about twenty slots.
_NEWEST_SLOT_WEIGHT = 0.05


@dataclass(frozen=True, slots=True)
class History:
    """One entry a user, in the network's order. A newcomer has None, 0 and 0.0."""

    activation: Sequence[int | None]
    """The previous slot's vector."""
    waited_slots: Sequence[int]
    """How many slots in a row each user has gone unserved."""
    recent_rates_bps_hz: Sequence[float]
    """Each user's exponentially averaged rate."""

    @classmethod
    def after(cls, result: Result, before: "History | None" = None) -> "History":
        """The history for the next slot, from this slot's result and the history it was solved with."""
        users = len(result.activation)
        waited = before.waited_slots if before else [0] * users
        recent = before.recent_rates_bps_hz if before else [0.0] * users
        return cls(
            list(result.activation),
            [slots + 1 if at is None else 0 for slots, at in zip(waited, result.activation, strict=True)],
            [
                mean + _NEWEST_SLOT_WEIGHT * (rate - mean)
                for mean, rate in zip(recent, result.rates_bps_hz, strict=True)
            ],
        )
