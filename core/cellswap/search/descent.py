"""Local search, worst connections first: swaps, exchanges with waiting users, and moves that change loads."""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import aligned_empty, fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import LARGE_SCALE, make_move, score_move
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import WORK_LIMIT, Search, can_swap, count_load, fits, out_of_time
from cellswap.search.estimates import Estimates, new_estimates, update_estimates

# Up to this many users, scoring every move costs less than estimating which to score.
SMALL = 16
MOVE_WORK = 4
_SHORTLIST = 6


class Descent(Record):
    search: Search
    estimates: Estimates
    guided: bool
    awake: Flags
    """The users whose moves are yet to be tried."""
    shortlist: Ints
    promise: Floats
    listed: int
    work: int
    """Moves scored so far."""
    work_limit: int
    moves_made: int
    mine: Floats
    theirs: Floats


@allocating
def new_descent(search: Search, _SHORTLIST: int) -> Descent:
    users = search.now.users
    descent = new(Descent)
    descent.search, descent.guided = search, users > SMALL
    if descent.guided:
        descent.estimates = new_estimates(search)
    length = _SHORTLIST if descent.guided else max(users, search.now.stations)
    descent.shortlist, descent.promise = np.empty(length, np.int64), aligned_empty((length,))
    descent.awake = np.empty(users, np.bool_)
    descent.mine, descent.theirs = aligned_empty((users,)), aligned_empty((users,))
    return descent


@kernel
def descend_fully(descent: Descent) -> None:
    """Until a pass over every user finds nothing."""
    moves_before = NOBODY
    while descent.moves_made != moves_before and not exhausted(descent):
        moves_before = descent.moves_made
        reestimate(descent)
        fill(descent.awake, True)
        descend(descent)


@kernel
def reestimate(descent: Descent) -> None:
    if not descent.guided:
        return
    update_estimates(descent.estimates, descent.search)
    descent.work += descent.search.now.users * descent.search.now.stations


@kernel
def descend(descent: Descent) -> None:
    """Try the moves of the awake users. A user that moves is awake again."""
    search, now, awake = descent.search, descent.search.now, descent.awake
    count_load(search, now.station)
    while not exhausted(descent):
        user, lowest, rates = NOBODY, np.inf, now.rates
        for other in range(now.users):
            if awake[other] and rates[other] < lowest:
                user, lowest = other, rates[other]
        if user == NOBODY:
            return
        awake[user] = _try_swaps(descent, user) or _try_other_stations(descent, user)


@inlined
def exhausted(descent: Descent) -> bool:
    if out_of_time(descent.search):
        return True
    if descent.work >= descent.work_limit:
        descent.search.stop = WORK_LIMIT
    return descent.work >= descent.work_limit


@inlined
def _try_swaps(descent: Descent, user: int) -> bool:
    search, station = descent.search, descent.search.now.station
    descent.listed = 0
    if descent.guided:
        worth, source = descent.estimates.worth, station[user]
        floor = _least_promise(descent)
        for partner in range(len(station)):
            target = station[partner]
            promise = (
                worth[target, user] - worth[source, user] + worth[source, partner] - worth[target, partner]
            )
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
            if promise > _least_promise(descent):
                _enlist(descent, target, promise)
    for target in descent.shortlist[: descent.listed]:  # noqa: SIM110 (numba has no generators)
        if _move_if_better(descent, user, target, NOBODY):
            return True
    return False


@inlined
def _least_promise(descent: Descent) -> float:
    """Large-scale estimates never fall short, so a move that promises nothing gains nothing."""
    search = descent.search
    trusted = descent.guided and search.scorer.model == LARGE_SCALE and search.now.alpha != MIN_RATE
    return 0.0 if trusted else -np.inf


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
    descent.work += 1
    utility = score_move(search.scorer, user, target, partner)
    if not is_better(descent, utility, now.trial_terms, now.utility, now.terms):
        return False
    make_move(search.scorer, user, target, partner)
    count_load(search, now.station)
    descent.moves_made += 1
    descent.work += MOVE_WORK
    return True


@inlined
def is_better(
    descent: Descent, utility: float, terms: Floats, other_utility: float, other_terms: Floats
) -> bool:
    alpha = descent.search.now.alpha
    if beats(utility, other_utility, alpha):
        return True
    return (
        alpha == MIN_RATE
        and not beats(other_utility, utility, alpha)
        and _wins_tie(descent, terms, other_terms)
    )


@kernel
def _wins_tie(descent: Descent, terms: Floats, other_terms: Floats) -> bool:
    """Compare the smallest rates, then the next smallest. Those that a user has in both cancel."""
    mine, theirs, count = descent.mine, descent.theirs, 0
    for user in range(len(mine)):
        if terms[user] != other_terms[user]:
            mine[count], theirs[count] = terms[user], other_terms[user]
            count += 1
    for left in range(count, 0, -1):
        my_lowest, their_lowest = _take_lowest(mine, left), _take_lowest(theirs, left)
        if beats(my_lowest, their_lowest, MIN_RATE) or beats(their_lowest, my_lowest, MIN_RATE):
            return my_lowest > their_lowest
    return False


@inlined
def _take_lowest(values: Floats, count: int) -> float:
    at = 0
    for index in range(count):
        if values[index] < values[at]:
            at = index
    lowest, values[at] = values[at], values[count - 1]
    return float(lowest)
