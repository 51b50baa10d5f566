"""Cheap guesses at what a move gains, so that a large network scores only the promising ones exactly."""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import aligned_empty, fill
from cellswap.compiled.record import Floats, Floats2, Record, new
from cellswap.radio.beam_prices import BeamPrices, find_slopes, new_prices, price_beams
from cellswap.radio.scorer import BEAM_CACHE, LARGE_SCALE, beam_effect, link_terms
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import Search, out_of_time
from cellswap.search.seating import FAIR_GUIDE


class Estimates(Record):
    worth: Floats2
    """(station, user): the user's own term there, less the harm its beam does to the others."""
    joining: Floats2
    """(station, user): `worth` as an extra user, less what the station's users lose by sharing."""
    relief: Floats
    """What a station's users gain when one leaves."""
    scratch: Floats
    by_prices: bool
    """Whether harm is taken to first order, where working out every beam would cost more."""
    prices: BeamPrices


@allocating
def new_estimates(search: Search) -> Estimates:
    stations, lanes = search.now.stations + 1, len(search.now.rates)
    estimates = new(Estimates)
    estimates.worth, estimates.joining = aligned_empty((stations, lanes)), aligned_empty((stations, lanes))
    estimates.relief, estimates.scratch = aligned_empty((stations,)), aligned_empty((lanes,))
    fill(estimates.worth, 0.0)
    if search.scorer.model == BEAM_CACHE:
        user_antennas, station_antennas = search.scorer.beams.channel.shape[2:4]
        estimates.by_prices = search.now.users * user_antennas > 4 * station_antennas
        if estimates.by_prices:
            estimates.prices = new_prices(search.scorer.cache)
    return estimates


@kernel
def update_estimates(estimates: Estimates, search: Search) -> None:
    now, scorer = search.now, search.scorer
    alpha = FAIR_GUIDE if now.alpha == MIN_RATE else now.alpha
    for station in range(now.stations):
        link_terms(scorer, station, max(now.count[station], 1), alpha, estimates.worth[station])
    if scorer.model == LARGE_SCALE:
        for station in range(now.stations):
            _estimate_load_changes(estimates, search, station, alpha)
        return
    if now.alpha != MIN_RATE:
        _add_harm(estimates, search)
    # With beams, a change of load moves signal and interference alike, and no cheap guess beats none.
    for station in range(now.stations):
        estimates.relief[station] = 0.0
        for user in range(now.users):
            estimates.joining[station, user] = estimates.worth[station, user]


@inlined
def _estimate_load_changes(estimates: Estimates, search: Search, station: int, alpha: float) -> None:
    """Exact for large-scale rates, but for what switching a station on or off does to the other cells."""
    now, count = search.now, search.now.count[station]
    worth, joining, lighter = estimates.worth[station], estimates.joining[station], estimates.scratch
    link_terms(search.scorer, station, count + 1, alpha, joining)
    link_terms(search.scorer, station, max(count - 1, 1), alpha, lighter)
    burden = relief = 0.0
    for user in range(now.users):
        if now.station[user] == station:
            burden += joining[user] - worth[user]
            relief += lighter[user] - worth[user]
    for user in range(now.users):
        joining[user] += burden
    estimates.relief[station] = np.inf if count == 1 else relief


@kernel
def _add_harm(estimates: Estimates, search: Search) -> None:
    now, scorer, worth = search.now, search.scorer, estimates.worth
    if estimates.by_prices:
        find_slopes(estimates.prices, scorer.cache, now)
    for station in range(now.stations):
        if out_of_time(search):
            return
        if estimates.by_prices:
            price_beams(estimates.prices, scorer.cache, now, station, estimates.scratch)
        for user in range(now.users):
            # A beam that is being sent is at hand, so its exact effect is cheap.
            if estimates.by_prices and now.station[user] != station:
                worth[station, user] += estimates.scratch[user]
            elif now.usable[user, station]:
                worth[station, user] += beam_effect(scorer, user, station)
