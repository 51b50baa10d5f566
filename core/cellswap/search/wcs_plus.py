"""`wcs_plus`: good starts, a descent over every kind of move, and kicks out of its local optima."""

from cellswap.compiled.allocation import ints
from cellswap.compiled.jit import allocating, inlined
from cellswap.compiled.memory import copy_into
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import (
    Scorer,
)
from cellswap.radio.steps import set_alpha, set_vector
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import (
    CONVERGED,
    WORK_LIMIT,
    Search,
    random_below,
    worst_served,
)
from cellswap.search.descent import (
    Descent,
    allow,
    descend,
    descend_fully,
    exhausted,
    new_descent,
    reestimate,
)
from cellswap.search.guide import FAIR_GUIDE
from cellswap.search.incumbent import Incumbent, keep, keep_better, keep_present, restore
from cellswap.search.kicks import kick, shed
from cellswap.search.memo import key_of, settle

_SHEDS_IN_TEN_KICKS = 4
# Kicks go on from a vector that is within this share of one user's mean term of the best ...
_NEAR_BEST = 0.2
# ... and, in a small network, from any vector once this many in a row have led nowhere.
_FAILURES_BEFORE_ROAMING = 8
_STEPS_BETWEEN_ESTIMATES = 8


@allocating
def wcs_plus(search: Search, scorer: Scorer, effort: float) -> int:
    """Improves on the scorer's vector, and returns the number of moves made."""
    now = search.now
    if now.count[NOBODY] == now.users:
        return 0
    descent, best = new_descent(search, scorer.costs, effort), keep_present(search)
    work = int(max(effort, 1.0) * scorer.costs.for_descent)
    if now.alpha == MIN_RATE and descent.guided:
        # Few moves touch the lowest rate, so a smooth stand-in brings a large network close first.
        set_alpha(scorer, FAIR_GUIDE)
        descend_fully(descent, scorer, work // 2)
        set_alpha(scorer, MIN_RATE)
        keep_better(best, search)
        restore(best, scorer)
    finished = descend_fully(descent, scorer, work)
    keep(best, search)
    if finished:
        _iterate(descent, scorer, best, effort)
    elif search.stop == CONVERGED:
        search.stop = WORK_LIMIT
    restore(best, scorer)
    return descent.moves_made


@allocating
def _iterate(descent: Descent, scorer: Scorer, best: Incumbent, effort: float) -> None:
    """Kick the anchor and descend, again and again."""
    search, now, costs = descent.search, descent.search.now, descent.costs
    vector, homeless = ints(now.users), ints(now.users)
    anchor, spare_seats, first_utility = keep_present(search), descent.spare_seats, best.utility
    allow(
        descent,
        int(effort * (costs.for_kicks_with_spare_seats if spare_seats else costs.for_kicks)),
    )
    failures, steps, estimates_hold = 0, 0, True
    while not exhausted(descent):
        costs.spent += costs.move_made
        copy_into(vector, anchor.vector)
        copy_into(now.given, anchor.given)
        shedding = spare_seats and random_below(search, 10) < _SHEDS_IN_TEN_KICKS
        if shedding:
            set_vector(scorer, vector)
        if not (shed(descent, vector) if shedding else kick(descent, vector, homeless)):
            continue
        for user in range(now.users if now.adapts else 0):
            if vector[user] != anchor.vector[user] and vector[user] != NOBODY:
                now.given[user] = 1 + random_below(search, now.layers[user, vector[user]])
        if not descent.guided and settle(descent.memo, key_of(descent.memo, now, vector)):
            costs.spent -= costs.move_made - 1  # A kick that was tried before costs next to nothing.
            continue
        set_vector(scorer, vector)
        if shedding or not estimates_hold:
            reestimate(descent, scorer)
        estimates_hold = not shedding
        _descend_from_kick(descent, scorer, anchor)
        failures += 1
        near_best = now.utility >= best.utility - _NEAR_BEST * abs(best.utility) / now.users
        restless = failures > _FAILURES_BEFORE_ROAMING and not descent.guided
        if near_best or restless or beats(now.utility, anchor.utility, now.alpha):
            if beats(max(now.utility, anchor.utility), min(now.utility, anchor.utility), now.alpha):
                failures, steps = 0, steps + 1
                estimates_hold &= steps % _STEPS_BETWEEN_ESTIMATES != 0
            keep(anchor, search)
            keep_better(best, search)
    if best.utility > first_utility or now.alpha == MIN_RATE:
        restore(best, scorer)
        descend_fully(descent, scorer, int(max(effort, 1.0) * costs.for_descent) // 8)
        keep_better(best, search)


@inlined
def _descend_from_kick(descent: Descent, scorer: Scorer, anchor: Incumbent) -> None:
    now = descent.search.now
    for user in range(now.users):
        descent.awake[user] = now.station[user] != anchor.vector[user]
    if now.alpha == MIN_RATE:
        descent.awake[worst_served(now)] = True
    descend(descent, scorer, anchor.vector)
