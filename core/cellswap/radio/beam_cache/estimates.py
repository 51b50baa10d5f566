"""What moves gain, from each beam's effect on the others: exact, or to first order where that is cheaper."""

from cellswap.compiled.clock import is_past
from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import kernel
from cellswap.compiled.lanes import WIDTH, where
from cellswap.compiled.memory import fill, load, store
from cellswap.compiled.record import Floats
from cellswap.radio import scorer
from cellswap.radio.beam_cache.cache import BeamCache
from cellswap.radio.beam_cache.rates import beam_effect, heard_by, is_crowd, start_from_present
from cellswap.radio.estimates import Estimates, allow_for_errors, ignore_loads
from cellswap.radio.mimo.prices import SLOPE_STEP, add_beam_prices, slope_scale
from cellswap.radio.mimo.reception import served_rates, served_terms
from cellswap.radio.utility import MIN_RATE


@implements(scorer.estimate_moves, BeamCache)
@kernel
def estimate_moves(cache: BeamCache, estimates: Estimates, alpha: float, deadline: float) -> None:
    """worth[j, k] += the effect of that beam, for utilities whose terms add up."""
    now, worth = cache.now, estimates.worth
    user_antennas, station_antennas = cache.beams.channel.shape[2:4]
    by_prices = now.users * user_antennas > 4 * station_antennas
    if by_prices and now.alpha != MIN_RATE:
        find_slopes(cache, deadline)
    cache.pricings += 1
    for station in range(now.stations):
        if now.alpha == MIN_RATE or is_past(deadline):
            break
        is_due = not estimates.may_be_stale or (station + cache.pricings) % cache.pricing_period == 0
        if by_prices and is_due:
            price_beams(cache, station, cache.priced[station])
        # A beam that is being sent is at hand, so its exact effect is cheap, unless it is one of a crowd.
        prices_all = is_crowd(cache, now.count[station] // 2)
        for user in range(now.users):
            if by_prices and (prices_all or now.station[user] != station):
                worth[station, user] += cache.priced[station, user]
            elif now.usable[user, station] and not is_past(deadline):
                worth[station, user] += beam_effect(cache, user, station)
    ignore_loads(estimates, now)
    allow_for_errors(estimates, now)


@kernel
def find_slopes(cache: BeamCache, deadline: float) -> None:
    """slope[block] (packed n x n) = d term / d V, for each user's interference V behind its combiner.

    Each packed row of V is raised in turn by `SLOPE_STEP`, and the term is worked out again.
    """
    now, reception, layers = cache.now, cache.reception, cache.beams.layers
    for block in range(len(cache.slope)):
        first = block * WIDTH
        served = load(reception.bandwidth, first) > 0.0
        for row in range(layers * layers):
            if is_past(deadline):
                return
            start_from_present(cache, block)
            store(reception.interference, row, load(reception.interference, row) + SLOPE_STEP)
            term = served_terms(reception, first, served_rates(reception, first), now.alpha)
            change = where(served, term - load(now.terms, first), 0.0)
            store(cache.slope, (block, row), change * slope_scale(row, layers))


@kernel
def price_beams(cache: BeamCache, station: int, out: Floats) -> None:
    """out (K,): the effect of each user's beam from `station`, at the station's present share."""
    now = cache.now
    for block in range(len(cache.slope)):
        store(
            cache.prices.heard,
            block * WIDTH,
            heard_by(cache, now, block, station, 1 / max(now.count[station], 1)),
        )
    fill(out, 0.0)
    add_beam_prices(cache.prices, cache.beams, station, cache.combiner, cache.slope, out)
