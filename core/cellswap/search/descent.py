"""Local search, worst connections first: swaps, exchanges with waiting users, and moves that change loads."""

import numpy as np

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.radio.attachment import NOBODY
from cellswap.radio.costs import SMALL, Costs
from cellswap.radio.estimates import Estimates, new_estimates
from cellswap.radio.scorer import (
    Scorer,
    estimate_moves,
    score_move,
)
from cellswap.radio.steps import link_terms, make_move
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import Search, can_swap, count_load, fits, out_of_time
from cellswap.search.ranking import is_better
from cellswap.search.seating import FAIR_GUIDE
from cellswap.search.streams import try_streams

_SHORTLIST = 10


class Descent(Record):
    search: Search
    costs: Costs
    limit: int
    """Of `costs.spent`."""
    estimates: Estimates
    guided: bool
    awake: Flags
    """The users whose moves are yet to be tried."""
    shortlist: Ints
    promise: Floats
    listed: int
    worth_staying: Floats
    """Each user's worth at its present station, gathered because every partner search reads them all."""
    gain_at: Floats
    moves_made: int
    no_vector: Ints


@allocating
def new_descent(search: Search, costs: Costs) -> Descent:
    users = search.now.users
    descent = new(Descent)
    descent.search, descent.guided = search, users > SMALL
    descent.costs = costs
    if descent.guided:
        descent.estimates = new_estimates(search.now)
        descent.worth_staying, descent.gain_at = (
            floats(users),
            floats(search.now.stations + 1),
        )
    length = _SHORTLIST if descent.guided else max(users, search.now.stations)
    descent.shortlist, descent.promise = ints(length), floats(length)
    descent.awake, descent.no_vector = flags(users), ints(0)
    return descent


@kernel
def descend_fully(descent: Descent, scorer: Scorer, work: int) -> bool:
    """Until a pass over every user finds nothing. False if `work` or time ran out first."""
    descent.limit = descent.costs.spent + work
    moves_before = -1
    while descent.moves_made != moves_before:
        if exhausted(descent):
            return False
        moves_before = descent.moves_made
        reestimate(descent, scorer)
        fill(descent.awake, True)
        descend(descent, scorer, descent.no_vector)
    return not exhausted(descent)


@kernel
def reestimate(descent: Descent, scorer: Scorer) -> None:
    if not descent.guided:
        return
    now, estimates = descent.search.now, descent.estimates
    alpha = FAIR_GUIDE if now.alpha == MIN_RATE else now.alpha
    for station in range(now.stations):
        link_terms(scorer, station, max(now.count[station], 1.0), alpha, estimates.worth[station])
    estimate_moves(scorer, estimates, alpha, descent.search.deadline)
    descent.costs.spent += descent.costs.estimate
    if now.alpha == MIN_RATE:
        estimates.least_for_swap = estimates.least_for_load_change = -np.inf


@kernel
def descend(descent: Descent, scorer: Scorer, known: Ints) -> None:
    """Try the moves of the awake users; one that moves stays awake. Stop on reaching `known`."""
    search, now, awake = descent.search, descent.search.now, descent.awake
    count_load(search, now.station)
    for user in range(now.users):
        _note_worth(descent, user)
    while not exhausted(descent):
        user, lowest, rates = NOBODY, np.inf, now.rates
        for other in range(now.users):
            if rates[other] < lowest and awake[other]:
                user, lowest = other, rates[other]
        if user == NOBODY:
            return
        descent.costs.spent += descent.costs.user_tried
        awake[user] = _try_swaps(descent, scorer, user) or _try_other_stations(descent, scorer, user)
        if now.adapts and try_streams(search, scorer, user):
            awake[user] = True
            descent.moves_made += 1
        if awake[user] and _is_at(now.station, known):
            return


@inlined
def _note_worth(descent: Descent, user: int) -> None:
    if descent.guided and user != NOBODY:
        descent.worth_staying[user] = descent.estimates.worth[descent.search.now.station[user], user]


@inlined
def _is_at(vector: Ints, known: Ints) -> bool:
    differences = len(vector) - len(known)
    for user in range(len(known)):
        differences += vector[user] != known[user]
    return differences == 0


@inlined
def exhausted(descent: Descent) -> bool:
    return out_of_time(descent.search) or descent.costs.spent >= descent.limit


@inlined
def _try_swaps(descent: Descent, scorer: Scorer, user: int) -> bool:
    search, station = descent.search, descent.search.now.station
    descent.listed = 0
    if descent.guided:
        worth, source, staying = descent.estimates.worth, station[user], descent.worth_staying
        gain_at, at_source, floor = descent.gain_at, worth[source], descent.estimates.least_for_swap
        for target in range(len(worth)):
            gain_at[target] = worth[target, user] - staying[user]
        for partner in range(len(station)):
            promise = gain_at[station[partner]] + at_source[partner] - staying[partner]
            if promise > floor and can_swap(search, station, user, partner):
                floor = max(floor, _enlist(descent, partner, promise))
    else:
        for partner in range(len(station)):
            # An awake partner will try this swap in its own turn.
            if not descent.awake[partner] and can_swap(search, station, user, partner):
                _enlist(descent, partner, 0.0)
    for partner in descent.shortlist[: descent.listed]:
        if _move_if_better(descent, scorer, user, station[partner], partner):
            descent.awake[partner] = True
            return True
    return False


@inlined
def _try_other_stations(descent: Descent, scorer: Scorer, user: int) -> bool:
    search, now = descent.search, descent.search.now
    source = now.station[user]
    if source == NOBODY:
        return False
    descent.listed = 0
    for target in range(now.stations):
        if target != source and fits(search, user, target, NOBODY):
            promise = 0.0
            if descent.guided:
                estimates = descent.estimates
                promise = (
                    estimates.joining[target, user] - estimates.worth[source, user] + estimates.relief[source]
                )
            if not descent.guided or promise > descent.estimates.least_for_load_change:
                _enlist(descent, target, promise)
    for target in descent.shortlist[: descent.listed]:
        if _move_if_better(descent, scorer, user, target, NOBODY):
            return True
    return False


@inlined
def _enlist(descent: Descent, candidate: int, promise: float) -> float:
    """Keep the most promising candidates, in order. Returns the promise that the next one must exceed."""
    shortlist, promises = descent.shortlist, descent.promise
    at = descent.listed
    descent.listed = min(at + 1, len(shortlist))
    while at > 0 and promises[at - 1] < promise:
        if at < len(shortlist):
            shortlist[at], promises[at] = shortlist[at - 1], promises[at - 1]
        at -= 1
    if at < len(shortlist):
        shortlist[at], promises[at] = candidate, promise
    return float(promises[-1]) if descent.listed == len(shortlist) else -np.inf


@kernel
def _move_if_better(descent: Descent, scorer: Scorer, user: int, target: int, partner: int) -> bool:
    search, now = descent.search, descent.search.now
    costs = descent.costs
    costs.spent += costs.load_change if partner == NOBODY else costs.swap
    utility = score_move(scorer, user, target, partner)
    if not is_better(search, utility, now.trial_terms, now.utility, now.terms):
        return False
    make_move(scorer, user, target, partner)
    count_load(search, now.station)
    _note_worth(descent, user)
    _note_worth(descent, partner)
    descent.moves_made += 1
    costs.spent += costs.move_made
    return True
