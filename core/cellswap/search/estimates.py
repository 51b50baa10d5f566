"""Cheap guesses at what a move gains, so that a large network scores only the promising ones exactly."""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import aligned_empty, fill
from cellswap.compiled.record import Flags2, Floats, Floats2, Record, new
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import BEAM_CACHE, LARGE_SCALE, beam_effect, link_terms
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import Search, out_of_time
from cellswap.search.seating import FAIR_GUIDE

# Without pair tables, weighing a beam's harm is dear, so only each user's best few links get it.
_LINKS_WEIGHED = 4


class Estimates(Record):
    worth: Floats2
    """(station, user): the user's own term there, less the harm its beam does to the others."""
    joining: Floats2
    """(station, user): `worth` as an extra user, less what the station's users lose by sharing."""
    relief: Floats
    """What a station's users gain when one leaves."""
    lighter: Floats
    weighed: Flags2


@allocating
def new_estimates(search: Search) -> Estimates:
    stations, lanes = search.now.stations + 1, len(search.now.rates)
    estimates = new(Estimates)
    estimates.worth, estimates.joining = aligned_empty((stations, lanes)), aligned_empty((stations, lanes))
    estimates.relief, estimates.lighter = aligned_empty((stations,)), aligned_empty((lanes,))
    estimates.weighed = np.empty((stations, lanes), np.bool_)
    fill(estimates.worth, 0.0)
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
    worth, joining, lighter = estimates.worth[station], estimates.joining[station], estimates.lighter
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
    now, worth, weighed = search.now, estimates.worth, estimates.weighed
    links = _LINKS_WEIGHED if search.scorer.model == BEAM_CACHE else now.stations
    total, counted = estimates.lighter, estimates.joining[NOBODY]
    for user in range(now.users):
        total[user] = counted[user] = 0.0
        for station in range(now.stations):
            better = 0
            for other in range(now.stations):
                better += now.usable[user, other] and worth[other, user] > worth[station, user]
            weighed[station, user] = now.usable[user, station] and (
                better < links or now.station[user] == station
            )
    for station in range(now.stations):
        if out_of_time(search):
            return
        for user in range(now.users):
            if weighed[station, user]:
                effect = beam_effect(search.scorer, user, station)
                worth[station, user] += effect
                total[user] += effect
                counted[user] += 1
    for station in range(now.stations):
        for user in range(now.users):
            if not weighed[station, user]:
                worth[station, user] += total[user] / max(counted[user], 1.0)
