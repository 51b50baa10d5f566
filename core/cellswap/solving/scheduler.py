"""Who goes first when not all users fit."""

import numpy as np

from cellswap.compiled.record import Ints
from cellswap.radio.readout import lone_rates
from cellswap.solving.slot import Slot, all_equal, seatable_links

# Keeps sums of priorities exact in float64.
_LONGEST_WAIT_COUNTED = 10_000.0


def priorities(slot: Slot) -> Ints:
    """Higher is served sooner; between equals the utility picks."""
    users, prior = len(slot.previous), slot.prior
    if prior is None:
        return all_equal(users, 0)
    if slot.policy.scheduler == "round_robin":
        return np.asarray(np.minimum(prior.waited_slots, _LONGEST_WAIT_COUNTED), np.int64)
    offered = np.where(seatable_links(slot), lone_rates(slot.scorer).T[:users], 0).max(axis=1)
    recent = prior.recent_rates_bps_hz
    with np.errstate(over="ignore"):
        merit = np.divide(offered, recent, out=np.full(users, np.inf), where=recent > 0)
    return np.unique(merit, return_inverse=True)[1].astype(np.int64)
