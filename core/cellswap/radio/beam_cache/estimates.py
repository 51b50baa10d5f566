"""What moves gain, from each beam's effect on the others: exact, or to first order where that is cheaper."""

from cellswap.compiled.clock import is_past
from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import kernel
from cellswap.radio import scorer
from cellswap.radio.beam_cache.cache import BeamCache
from cellswap.radio.beam_cache.prices import find_slopes, price_beams
from cellswap.radio.beam_cache.rates import beam_effect
from cellswap.radio.estimates import Estimates, allow_for_errors, ignore_loads
from cellswap.radio.utility import MIN_RATE


@implements(scorer.estimate_moves, BeamCache)
@kernel
def estimate_moves(cache: BeamCache, estimates: Estimates, alpha: float, deadline: float) -> None:
    """worth[j, k] += the effect of that beam, for utilities whose terms add up."""
    now, worth = cache.now, estimates.worth
    user_antennas, station_antennas = cache.beams.channel.shape[2:4]
    by_prices = now.users * user_antennas > 4 * station_antennas
    if by_prices and now.alpha != MIN_RATE:
        find_slopes(cache)
    for station in range(now.stations):
        if now.alpha == MIN_RATE or is_past(deadline):
            break
        if by_prices:
            price_beams(cache, station, estimates.scratch)
        for user in range(now.users):
            # A beam that is being sent is at hand, so its exact effect is cheap.
            if by_prices and now.station[user] != station:
                worth[station, user] += estimates.scratch[user]
            elif now.usable[user, station]:
                worth[station, user] += beam_effect(cache, user, station)
    ignore_loads(estimates, now)
    allow_for_errors(estimates, now)
