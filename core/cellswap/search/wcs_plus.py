"""`wcs_plus`: good starts, a descent over every kind of move, and kicks out of its local optima."""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import (
    Scorer,
)
from cellswap.radio.steps import refresh, set_alpha, set_vector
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
from cellswap.search.seating import (
    FAIR_GUIDE,
    link_preferences,
    seated_by,
    seated_by_strength,
    seated_near,
)
from cellswap.search.streams import adapt_streams

_SHEDS_IN_TEN_KICKS = 4
# Kicks go on from a vector that is within this share of one user's mean term of the best ...
_NEAR_BEST = 0.2
# ... and, in a small network, from any vector once this many in a row have led nowhere.
_PATIENCE = 8
_STEPS_BETWEEN_ESTIMATES = 8


class Kept(Record):
    """A vector to come back to."""

    vector: Ints
    given: Ints
    terms: Floats
    utility: float


@allocating
def wcs_plus(search: Search, scorer: Scorer, start: Ints, effort: float) -> tuple[int, float]:
    """Leaves the best vector in the scorer. Returns the moves made, and strongest cell's utility."""
    now = search.now
    descent, best = new_descent(search, scorer.costs), _new_kept(search)
    work = int(max(effort, 1.0) * scorer.costs.for_descent)
    baseline = _start(descent, scorer, start, best)
    if now.count[NOBODY] == now.users:
        return 0, 0.0
    if now.alpha == MIN_RATE and descent.guided:
        # Few moves touch the lowest rate, so a smooth stand-in brings a large network close first.
        set_alpha(scorer, FAIR_GUIDE)
        descend_fully(descent, scorer, work // 2)
        set_alpha(scorer, MIN_RATE)
        _keep_better(descent, best)
        _restore(best, scorer)
    finished = descend_fully(descent, scorer, work)
    _keep(best, search)
    if finished:
        _iterate(descent, scorer, best, effort)
    elif search.stop == CONVERGED:
        search.stop = WORK_LIMIT
    _restore(best, scorer)
    return descent.moves_made, baseline


@allocating
def _start(descent: Descent, scorer: Scorer, start: Ints, best: Kept) -> float:
    """The best of strongest cell, two assignments, and the given and previous vectors.

    One assignment ignores interference, and the other allows for that of the best so far. Returns the
    utility of strongest cell.
    """
    search, now = descent.search, descent.search.now
    without_interference = link_preferences(scorer)
    set_vector(scorer, seated_by_strength(search))
    baseline, work = now.utility, scorer.costs.for_descent // 16
    adapt_streams(search, scorer, work)
    _keep(best, search)
    for attempt in range(2 if descent.guided else 1):
        if not out_of_time(search):
            copy_into(
                now.station, seated_by(search, link_preferences(scorer) if attempt else without_interference)
            )
            _adapt_or_refresh(search, scorer, work)
            _keep_better(descent, best)
            _restore(best, scorer)
    for wish in (start, now.previous):
        if service_of(search, wish)[0] > 0:
            copy_into(now.station, seated_near(search, scorer, wish))
            _adapt_or_refresh(search, scorer, work)
            # On a tie, the wish wins.
            if not is_better(descent.search, best.utility, best.terms, now.utility, now.terms):
                _keep(best, search)
    _restore(best, scorer)
    return baseline


@kernel
def _adapt_or_refresh(search: Search, scorer: Scorer, work: int) -> None:
    if search.now.adapts:
        adapt_streams(search, scorer, work)
    else:
        refresh(scorer, False)


@kernel
def _restore(kept: Kept, scorer: Scorer) -> None:
    copy_into(scorer.now.given, kept.given)
    set_vector(scorer, kept.vector)


@allocating
def _iterate(descent: Descent, scorer: Scorer, best: Kept, effort: float) -> None:
    """Kick the anchor and descend, again and again."""
    search, now, costs = descent.search, descent.search.now, descent.costs
    vector, homeless = ints(now.users), ints(now.users)
    anchor, spare_seats, first_utility = _new_kept(search), _has_spare_seats(search), best.utility
    _keep(anchor, search)
    descent.limit = costs.spent + int(
        effort * (costs.for_kicks_with_spare_seats if spare_seats else costs.for_kicks)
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
        set_vector(scorer, vector)
        if shedding or not estimates_hold:
            reestimate(descent, scorer)
        estimates_hold = not shedding
        _descend_from_kick(descent, scorer, anchor)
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
        _restore(best, scorer)
        descend_fully(descent, scorer, int(max(effort, 1.0) * costs.for_descent) // 8)
        _keep_better(descent, best)


@inlined
def _descend_from_kick(descent: Descent, scorer: Scorer, anchor: Kept) -> None:
    now = descent.search.now
    for user in range(now.users):
        descent.awake[user] = now.station[user] != anchor.vector[user]
    if now.alpha == MIN_RATE:
        descent.awake[worst_served(now)] = True
    descend(descent, scorer, anchor.vector)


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
    kept.vector, kept.terms = ints(search.now.users), floats(search.now.users)
    kept.given = ints(search.now.users)
    return kept


@kernel
def _keep(kept: Kept, search: Search) -> None:
    copy_into(kept.vector, search.now.station)
    copy_into(kept.given, search.now.given)
    copy_into(kept.terms, search.now.terms)
    kept.utility = search.now.utility


@kernel
def _keep_better(descent: Descent, kept: Kept) -> None:
    now = descent.search.now
    if is_better(descent.search, now.utility, now.terms, kept.utility, kept.terms):
        _keep(kept, descent.search)
