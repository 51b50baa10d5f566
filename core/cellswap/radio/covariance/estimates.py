"""What moves gain: a link's own term, and its beam's price or what nulling it costs its cell."""

import numpy as np

from cellswap.compiled.clock import is_past
from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import kernel
from cellswap.compiled.lanes import WIDTH, where
from cellswap.compiled.memory import fill, load, store
from cellswap.compiled.record import Floats
from cellswap.radio import scorer
from cellswap.radio.covariance.nulling import estimate_nulling, find_unnulled
from cellswap.radio.covariance.rates import trial_rates
from cellswap.radio.covariance.reception import follow_users
from cellswap.radio.covariance.slopes import find_slopes
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.estimates import Estimates, allow_for_errors
from cellswap.radio.mimo.prices import add_beam_prices
from cellswap.radio.steps import rates_to_terms


@implements(scorer.estimate_moves, Covariance)
@kernel
def estimate_moves(model: Covariance, estimates: Estimates, alpha: float, deadline: float) -> None:
    now, slopes, price = model.now, model.slopes, estimates.scratch
    follow_users(model)
    for block in range(model.beams.channel.shape[1]):
        find_slopes(model, block, alpha)
    fill(slopes.nulling, 0.0)
    for station in range(now.stations if now.nulls else 0):
        find_unnulled(model, station)
    for station in range(now.stations):
        worth, joining, count = estimates.worth[station], estimates.joining[station], now.count[station]
        fill(price, 0.0)
        # A nulled beam is so unlike its link's singular vectors that their price would mislead.
        if now.nulls and not is_past(deadline):
            estimate_nulling(model, station)
        elif not is_past(deadline):
            _add_prices(model, station, price)
        for out, sharers in ((worth, max(count, 1)), (joining, count + 1)):
            trial_rates(model, station, sharers, now.nulls, out)
            rates_to_terms(now, station, alpha, out)
        stake = mean_price = 0.0
        for user in range(now.users):
            if now.station[user] == station:
                stake, mean_price = stake + slopes.of_power[user], mean_price + price[user] / count
        # One user more or fewer changes every other beam's share of the power, or of the time.
        burden = stake * np.log(max(count, 1) / (count + 1)) - mean_price
        estimates.relief[station] = stake / max(count, 1) + mean_price
        estimates.crowding[station] = stake / max(count, 1)
        for user in range(now.users):
            if now.station[user] == station and alpha == now.alpha:
                worth[user] = now.terms[user]
            worth[user] += price[user] - slopes.nulling[user]
            joining[user] += price[user] - slopes.nulling[user] + burden
    allow_for_errors(estimates, now)
    if model.screens:
        # What a large cell's changed beams do to the other cells is left out, and is most of the error.
        estimates.error *= 3
    estimates.knows_loads = True


@kernel
def _add_prices(model: Covariance, station: int, out: Floats) -> None:
    """out (K,) += each link's singular-vector beam's effect on the others."""
    now, slopes, listeners = model.now, model.slopes, model.listeners
    exempt = station if now.time_shared else now.stations
    for first in range(0, now.users, WIDTH):
        heard = (load(listeners.band, first) == now.band[station]) & (
            load(listeners.serving, first) != exempt
        )
        store(slopes.prices.heard, first, where(heard, 1 / max(now.count[station], 1), 0.0))
    blocks = len(slopes.antennas)
    for subband in range(model.subbands):
        slope = slopes.of_interference[subband * blocks : (subband + 1) * blocks]
        add_beam_prices(
            slopes.prices, model.beams, subband * now.stations + station, slopes.antennas, slope, out
        )
