"""`wcs_plus`: good starts, a descent over every kind of move, and kicks out of its local optima."""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import aligned_empty, copy_into
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import PAIR_TABLES, set_alpha, set_vector
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import (
    CONVERGED,
    WORK_LIMIT,
    Search,
    count_load,
    fits,
    out_of_time,
    random_below,
    service_of,
    worst_served,
)
from cellswap.search.descent import (
    Descent,
    descend,
    descend_fully,
    exhausted,
    new_descent,
    reestimate,
)
from cellswap.search.kicks import kick, shed
from cellswap.search.ranking import is_better
from cellswap.search.seating import FAIR_GUIDE, link_preferences, reseat, seated_by, seated_near

# Spare seats add the choice of loads, which takes more kicks to explore.
_WORK_WITH_SPARE_SEATS = 3
_SHEDS_IN_TEN_KICKS = 4
# Kicks go on from a vector that is within this share of one user's mean term of the best ...
_NEAR_BEST = 0.2
# ... and, in a small network, from any vector once this many in a row have led nowhere.
_PATIENCE = 8
_STEPS_BETWEEN_ESTIMATES = 8


class Kept(Record):
    """A vector to come back to."""

    vector: Ints
    terms: Floats
    utility: float


@allocating
def wcs_plus(search: Search, start: Ints, effort: float) -> int:
    """Leaves the best vector in `now.station`, and returns the number of moves made."""
    scorer, now = search.scorer, search.now
    descent, best = new_descent(search, effort), _new_kept(search)
    _start(descent, start, best)
    if now.count[NOBODY] == now.users:
        return 0
    if now.alpha == MIN_RATE and descent.guided:
        # Few moves touch the lowest rate, so a smooth stand-in brings a large network close first.
        set_alpha(scorer, FAIR_GUIDE)
        descend_fully(descent, descent.budget.for_descent // 2)
        set_alpha(scorer, MIN_RATE)
        _keep_better(descent, best)
        set_vector(scorer, best.vector)
    finished = descend_fully(descent, descent.budget.for_descent)
    _keep(best, search)
    if finished:
        _iterate(descent, best)
    elif search.stop == CONVERGED:
        search.stop = WORK_LIMIT
    copy_into(now.station, best.vector)
    return descent.moves_made


@allocating
def _start(descent: Descent, start: Ints, best: Kept) -> None:
    """The best of the assignments without and with interference, the given vector and the previous one."""
    search, now = descent.search, descent.search.now
    vector = seated_by(search, link_preferences(search))
    set_vector(search.scorer, vector)
    _keep(best, search)
    if descent.guided and not out_of_time(search):
        reseat(search, vector, link_preferences(search))
        set_vector(search.scorer, vector)
        _keep_better(descent, best)
    for wish in (start, now.previous):
        if service_of(search, wish)[0] > 0:
            set_vector(search.scorer, seated_near(search, wish))
            # On a tie, the wish wins.
            if not is_better(descent.search, best.utility, best.terms, now.utility, now.terms):
                _keep(best, search)
    set_vector(search.scorer, best.vector)


@allocating
def _iterate(descent: Descent, best: Kept) -> None:
    """Kick the anchor and descend, again and again."""
    search, now, budget = descent.search, descent.search.now, descent.budget
    vector, homeless = np.empty(now.users, np.int64), np.empty(now.users, np.int64)
    anchor, spare_seats, first_utility = _new_kept(search), _has_spare_seats(search), best.utility
    _keep(anchor, search)
    cheap_shedding = spare_seats and search.scorer.model == PAIR_TABLES
    budget.limit = budget.spent + budget.for_kicks * (_WORK_WITH_SPARE_SEATS if cheap_shedding else 1)
    failures, steps, estimates_hold = 0, 0, True
    while not exhausted(descent):
        budget.spent += budget.per_move_made
        copy_into(vector, anchor.vector)
        shedding = spare_seats and random_below(search, 10) < _SHEDS_IN_TEN_KICKS
        if shedding:
            set_vector(search.scorer, vector)
        if not (shed(descent, vector) if shedding else kick(descent, vector, homeless)):
            continue
        set_vector(search.scorer, vector)
        if shedding or not estimates_hold:
            reestimate(descent)
        estimates_hold = not shedding
        _descend_from_kick(descent, anchor)
        failures += 1
        near_best = now.utility >= best.utility - _NEAR_BEST * abs(best.utility) / now.users
        restless = failures > _PATIENCE and not descent.guided
        if near_best or restless or beats(now.utility, anchor.utility, now.alpha):
            if beats(max(now.utility, anchor.utility), min(now.utility, anchor.utility), now.alpha):
                failures, steps = 0, steps + 1
                estimates_hold &= steps % _STEPS_BETWEEN_ESTIMATES != 0
            _keep(anchor, search)
            _keep_better(descent, best)
    if best.utility > first_utility or now.alpha == MIN_RATE:
        set_vector(search.scorer, best.vector)
        descend_fully(descent, budget.for_descent // 8)
        _keep_better(descent, best)


@inlined
def _descend_from_kick(descent: Descent, anchor: Kept) -> None:
    now = descent.search.now
    for user in range(now.users):
        descent.awake[user] = now.station[user] != anchor.vector[user]
    if now.alpha == MIN_RATE:
        descent.awake[worst_served(now)] = True
    descend(descent, anchor.vector)


@kernel
def _has_spare_seats(search: Search) -> bool:
    count_load(search, search.now.station)
    for user in range(search.now.users):
        for station in range(search.now.stations):
            if search.now.station[user] not in (station, NOBODY) and fits(search, user, station, NOBODY):
                return True
    return False


@allocating
def _new_kept(search: Search) -> Kept:
    kept = new(Kept)
    kept.vector, kept.terms = np.empty(search.now.users, np.int64), aligned_empty((search.now.users,))
    return kept


@kernel
def _keep(kept: Kept, search: Search) -> None:
    copy_into(kept.vector, search.now.station)
    copy_into(kept.terms, search.now.terms)
    kept.utility = search.now.utility


@kernel
def _keep_better(descent: Descent, kept: Kept) -> None:
    now = descent.search.now
    if is_better(descent.search, now.utility, now.terms, kept.utility, kept.terms):
        _keep(kept, descent.search)
