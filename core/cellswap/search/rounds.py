"""Moving many users at once, by an assignment on the estimates.

Estimates hold for one move at a time. So the first rounds take each proposal whole, even at a loss, and the
last take only those of its cycles that truly gain.
"""

import numpy as np

from cellswap.compiled.allocation import ints
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Ints
from cellswap.radio.attachment import NOBODY
from cellswap.radio.estimates import Estimates, new_estimates
from cellswap.radio.scorer import Scorer, screen_vector
from cellswap.radio.steps import refresh, set_vector
from cellswap.radio.utility import MIN_RATE, beats, size_of
from cellswap.search.context import (
    Search,
    count_load,
    has_spare_seats,
    out_of_time,
    random_below,
    service_of,
    within_quotas,
)
from cellswap.search.guide import LEAST_GAIN, update_estimates
from cellswap.search.seats import reseat, set_values, set_waiting

# In units of an estimate's error. The noise falls to nothing over the rounds, as the bonus rises to this.
_NOISE, _BONUS_FOR_STAYING = 5.0, 0.5
_PLAIN_ROUNDS, _CAREFUL_ROUNDS_A_RUN, _MOST_CAREFUL_ROUNDS = 2, 2, 20


@allocating
def move_in_rounds(search: Search, scorer: Scorer, effort: float) -> int:
    """Improves on the scorer's vector, and returns the number of users moved."""
    now, costs = search.now, scorer.costs
    if now.count[NOBODY] == now.users:
        return 0
    estimates, best, trial = new_estimates(now), ints(now.users), ints(now.users)
    # A sum rate hangs on a few strong users, and has many local optima to be shaken out of.
    noisy = 0 if now.alpha >= 1 or has_spare_seats(search) else int(min(effort, 4.0) * costs.noisy_rounds)
    copy_into(best, now.station)
    moved = _take_whole_rounds(search, scorer, estimates, noisy, best, trial, True)
    if noisy and costs.repeats_noisy_rounds:
        other = ints(now.users)
        moved += _take_careful_rounds(search, scorer, estimates, _CAREFUL_ROUNDS_A_RUN, best, trial)
        utility = now.utility
        copy_into(other, best)
        _take_whole_rounds(search, scorer, estimates, noisy, other, trial, False)
        _take_careful_rounds(search, scorer, estimates, _CAREFUL_ROUNDS_A_RUN, other, trial)
        # Two runs end better in different places, so the better takes from the other what gains.
        if beats(now.utility, utility, now.alpha):
            best, other = other, best
        set_vector(scorer, best)
        moved += _take_gainful_cycles(search, scorer, best, other)
    most = 0 if now.alpha == MIN_RATE else costs.most_careful_rounds or _MOST_CAREFUL_ROUNDS
    return moved + _take_careful_rounds(search, scorer, estimates, most, best, trial)


@kernel
def _take_whole_rounds(
    search: Search, scorer: Scorer, estimates: Estimates, noisy: int, best: Ints, trial: Ints, must_gain: bool
) -> int:
    """From `best`, the scorer's vector. Both end as the best round's, with `must_gain` if it gains."""
    now, rounds = search.now, max(noisy, _PLAIN_ROUNDS)
    utility, service, moved = now.utility, service_of(search, best), 0
    for step in range(rounds):
        if out_of_time(search):
            break
        estimates.may_be_stale = 0 < step < noisy
        update_estimates(estimates, scorer, search.deadline)
        noise = _NOISE * (1 - step / rounds) if noisy else 0.0
        movers = _propose(search, estimates, noise, _BONUS_FOR_STAYING * step / rounds, trial)
        if out_of_time(search):
            break
        set_vector(scorer, trial)
        if (not must_gain or beats(now.utility, utility, now.alpha)) and service_of(search, trial) == service:
            copy_into(best, trial)
            utility, moved, must_gain = now.utility, moved + movers, True
    set_vector(scorer, best)
    estimates.may_be_stale = False
    return moved


@kernel
def _take_careful_rounds(
    search: Search, scorer: Scorer, estimates: Estimates, most: int, best: Ints, trial: Ints
) -> int:
    """Improves on `best`, the scorer's vector, until a round gains little."""
    now, moved = search.now, 0
    for _ in range(most):
        if out_of_time(search):
            break
        utility = now.utility
        update_estimates(estimates, scorer, search.deadline)
        _propose(search, estimates, 0.0, 0.0, trial)
        moved += _take_gainful_cycles(search, scorer, best, trial)
        if not now.utility - utility > 2 * LEAST_GAIN * size_of(utility, now.alpha, now.users):
            break
    return moved


@kernel
def _propose(search: Search, estimates: Estimates, noise: float, bonus: float, trial: Ints) -> int:
    """trial = the assignment with the most `worth`, with noise and a bonus for staying. Counts the movers."""
    now, seats, lift = search.now, search.seats, estimates.by_station
    noise, bonus = noise * estimates.error, bonus * estimates.error
    span, most = set_values(search, estimates.worth) + noise + bonus, 0.0
    for station in range(now.stations):
        # `worth` is for the present load Q, so the station's total changes by crowding x q ln(Q / q).
        crowding = estimates.crowding[station] if 0 < estimates.crowding[station] < 1e200 else 0.0
        seats.crowding[station], most = crowding, max(most, crowding)
        lift[station] = crowding * np.log(max(now.count[station], 1.0))
    for user in range(now.users):
        for station in range(now.stations):
            shake = noise / 1024 * random_below(search, 1024) if noise > 0 else 0.0
            seats.value[user, station] += lift[station] + shake + bonus * (station == now.station[user])
    set_waiting(search, span + most * (2 * np.log(now.users) + 1))
    copy_into(trial, now.station)
    reseat(search, trial, True)
    movers = 0
    for user in range(now.users):
        movers += trial[user] != now.station[user]
    return movers


@kernel
def _take_gainful_cycles(search: Search, scorer: Scorer, best: Ints, trial: Ints) -> int:
    """Split the way from `best`, the scorer's vector, to `trial` into cycles and chains, and try each."""
    now, station, path = search.now, search.now.station, search.members
    utility, service, moved = now.utility, service_of(search, best), 0
    for first in range(now.users):
        while trial[first] != best[first] and not out_of_time(search):
            begin, end = _follow_seats(best, trial, first, path)
            for user in path[begin:end]:
                station[user] = trial[user]
            count_load(search, station)
            better = within_quotas(search) and service_of(search, station) == service
            better = better and not beats(utility, screen_vector(scorer), now.alpha)
            if better:
                refresh(scorer, False)
                better = beats(now.utility, utility, now.alpha)
            for user in path[begin:end]:
                best[user] = trial[user] = station[user] = trial[user] if better else best[user]
            if better:
                utility, moved = now.utility, moved + end - begin
    refresh(scorer, False)
    return moved


@kernel
def _follow_seats(present: Ints, trial: Ints, first: int, path: Ints) -> tuple[int, int]:
    """From `first`, to a mover who leaves the station it goes to, and so on. Returns a slice of `path`."""
    end, user = 0, first
    while user != NOBODY:
        path[end], end, target = user, end + 1, trial[user]
        for begin in range(end):
            if present[path[begin]] == target:
                return begin, end
        user = NOBODY
        for other in range(first, len(present)):
            if present[other] == target and trial[other] != target:
                user = other
                break
    return 0, end
