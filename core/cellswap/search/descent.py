"""Local search, worst connections first: swaps, exchanges with waiting users, and moves that change loads."""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import aligned_empty, fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import BEAM_CACHE, LARGE_SCALE, make_move, score_move
from cellswap.radio.utility import MIN_RATE
from cellswap.search.budget import SMALL, Budget, new_budget
from cellswap.search.context import Search, can_swap, count_load, fits, out_of_time
from cellswap.search.estimates import Estimates, new_estimates, update_estimates
from cellswap.search.ranking import is_better

_SHORTLIST = 10
# Estimates are off by about one user's term over a station's load. Moves that promise a loss of more than
# this many times that are not scored.
_SLACK = 10


class Descent(Record):
    search: Search
    budget: Budget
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
    least_promise: float
    moves_made: int
    no_vector: Ints


@allocating
def new_descent(search: Search, effort: float) -> Descent:
    users = search.now.users
    descent = new(Descent)
    descent.search, descent.guided = search, users > SMALL
    descent.budget, descent.least_promise = new_budget(search.scorer, effort), -np.inf
    if descent.guided:
        descent.estimates = new_estimates(search)
        descent.worth_staying, descent.gain_at = (
            aligned_empty((users,)),
            aligned_empty((search.now.stations + 1,)),
        )
    length = _SHORTLIST if descent.guided else max(users, search.now.stations)
    descent.shortlist, descent.promise = np.empty(length, np.int64), aligned_empty((length,))
    descent.awake, descent.no_vector = np.empty(users, np.bool_), np.empty(0, np.int64)
    return descent


@kernel
def descend_fully(descent: Descent, work: int) -> bool:
    """Until a pass over every user finds nothing. False if `work` or time ran out first."""
    descent.budget.limit = descent.budget.spent + work
    moves_before = -1
    while descent.moves_made != moves_before:
        if exhausted(descent):
            return False
        moves_before = descent.moves_made
        reestimate(descent)
        fill(descent.awake, True)
        descend(descent, descent.no_vector)
    return not exhausted(descent)


@kernel
def reestimate(descent: Descent) -> None:
    if not descent.guided:
        return
    now = descent.search.now
    update_estimates(descent.estimates, descent.search)
    descent.budget.spent += descent.budget.per_estimate
    if now.alpha == MIN_RATE:
        descent.least_promise = -np.inf
    elif descent.search.scorer.model == LARGE_SCALE:
        # These estimates never fall short, so a move that promises nothing gains nothing.
        descent.least_promise = 0.0
    else:
        slack = _SLACK * now.stations / now.users
        descent.least_promise = -slack * (1.0 if now.alpha == 1 else abs(now.utility) / now.users)


@kernel
def descend(descent: Descent, known: Ints) -> None:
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
        descent.budget.spent += descent.budget.per_user_tried
        awake[user] = _try_swaps(descent, user) or _try_other_stations(descent, user)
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
    budget, scorer = descent.budget, descent.search.scorer
    if scorer.model == BEAM_CACHE:
        budget.spent += scorer.cache.new_beams * budget.per_new_beam
        scorer.cache.new_beams = 0
    return out_of_time(descent.search) or budget.spent >= budget.limit


@inlined
def _try_swaps(descent: Descent, user: int) -> bool:
    search, station = descent.search, descent.search.now.station
    descent.listed = 0
    if descent.guided:
        worth, source, staying = descent.estimates.worth, station[user], descent.worth_staying
        gain_at, at_source, floor = descent.gain_at, worth[source], descent.least_promise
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
        if _move_if_better(descent, user, station[partner], partner):
            descent.awake[partner] = True
            return True
    return False


@inlined
def _try_other_stations(descent: Descent, user: int) -> bool:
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
            if search.scorer.model != LARGE_SCALE or promise > descent.least_promise:
                _enlist(descent, target, promise)
    for target in descent.shortlist[: descent.listed]:
        if _move_if_better(descent, user, target, NOBODY):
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
def _move_if_better(descent: Descent, user: int, target: int, partner: int) -> bool:
    search, now = descent.search, descent.search.now
    budget = descent.budget
    budget.spent += budget.per_load_change if partner == NOBODY else budget.per_score
    utility = score_move(search.scorer, user, target, partner)
    if not is_better(search, utility, now.trial_terms, now.utility, now.terms):
        return False
    make_move(search.scorer, user, target, partner)
    count_load(search, now.station)
    _note_worth(descent, user)
    _note_worth(descent, partner)
    descent.moves_made += 1
    budget.spent += budget.per_move_made
    return True
