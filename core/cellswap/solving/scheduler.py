"""Who goes first when not all users fit."""

import numpy as np

from cellswap.compiled.record import Ints
from cellswap.solving.slot import Slot

# Keeps sums of priorities exact in float64.
_LONGEST_WAIT_COUNTED = 10_000.0


def priorities(slot: Slot) -> Ints:
    """Higher is served sooner; between equals the utility picks."""
    if (prior := slot.prior) is None:
        return slot.priority
    if slot.policy.scheduler == "round_robin":
        return np.asarray(np.minimum(prior.waited_slots, _LONGEST_WAIT_COUNTED), np.int64)
    recent = prior.recent_rates_bps_hz
    with np.errstate(over="ignore"):
        merit = np.divide(slot.best_lone_rates(), recent, out=np.full(len(recent), np.inf), where=recent > 0)
    return np.unique(merit, return_inverse=True)[1].astype(np.int64)
