"""What moves gain, from each beam's exact effect on the others."""

from cellswap.compiled.clock import is_past
from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import kernel
from cellswap.radio import scorer
from cellswap.radio.estimates import Estimates, allow_for_errors, ignore_loads
from cellswap.radio.pair_tables.rates import beam_effect
from cellswap.radio.pair_tables.tables import PairTables
from cellswap.radio.utility import MIN_RATE


@implements(scorer.estimate_moves, PairTables)
@kernel
def estimate_moves(tables: PairTables, estimates: Estimates, alpha: float, deadline: float) -> None:
    """worth[j, k] += `beam_effect`, for utilities whose terms add up."""
    now = tables.now
    for station in range(now.stations):
        if now.alpha == MIN_RATE or is_past(deadline):
            break
        for user in range(now.users):
            if now.usable[user, station]:
                estimates.worth[station, user] += beam_effect(tables, user, station)
    ignore_loads(estimates, now)
    allow_for_errors(estimates, now)
