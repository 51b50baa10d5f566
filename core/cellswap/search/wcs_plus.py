"""`wcs_plus`: good starts, a descent over every kind of move, and kicks out of its local optima."""

import numpy as np

from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import aligned_empty, copy_into
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import set_alpha, set_vector
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import (
    Search,
    count_load,
    fits,
    out_of_time,
    random_below,
    service_of,
    worst_served,
)
from cellswap.search.descent import (
    MOVE_WORK,
    Descent,
    descend,
    descend_fully,
    is_better,
    new_descent,
    reestimate,
)
from cellswap.search.kicks import kick, shed
from cellswap.search.seating import FAIR_GUIDE, link_preferences, reseat, seated_by, seated_near


class Kept(Record):
    """A vector to come back to."""

    vector: Ints
    terms: Floats
    utility: float


@allocating
def wcs_plus(search: Search, start: Ints, effort: float, tune: Floats) -> int:
    """Leaves the best vector in `now.station`, and returns the number of moves made."""
    scorer, now = search.scorer, search.now
    descent, best = new_descent(search, int(tune[8])), _new_kept(search)
    descent.work_limit = int(max(effort, 1.0) * tune[0] * now.users)
    _start(descent, start, best)
    if now.count[NOBODY] < now.users:
        if now.alpha == MIN_RATE and descent.guided:
            # Few moves touch the lowest rate, so a smooth stand-in brings a large network close first.
            set_alpha(scorer, 2 * FAIR_GUIDE)
            descend_fully(descent)
            set_alpha(scorer, MIN_RATE)
            _keep_better(descent, best)
            set_vector(scorer, best.vector)
        descend_fully(descent)
        _keep(best, search)
        _iterate(descent, best, int(effort * tune[1]), tune)
    copy_into(now.station, best.vector)
    return descent.moves_made


@allocating
def _start(descent: Descent, start: Ints, best: Kept) -> None:
    """The best of: the previous vector, the given one, and assignments on rates without and with interference."""
    search, now = descent.search, descent.search.now
    vector = seated_by(search, link_preferences(search))
    set_vector(search.scorer, vector)
    _keep(best, search)
    if descent.guided and not out_of_time(search):
        reseat(search, vector, link_preferences(search), False)
        set_vector(search.scorer, vector)
        _keep_better(descent, best)
    for wish in (start, now.previous):
        if service_of(search, wish)[0] > 0:
            set_vector(search.scorer, seated_near(search, wish))
            # On a tie, the wish wins.
            if not is_better(descent, best.utility, best.terms, now.utility, now.terms):
                _keep(best, search)
    set_vector(search.scorer, best.vector)


@allocating
def _iterate(descent: Descent, best: Kept, work: int, tune: Floats) -> None:
    """Kick and descend until `work` more is done. Kicks go on from any vector that is nearly the best."""
    search, now = descent.search, descent.search.now
    vector, homeless = np.empty(now.users, np.int64), np.empty(now.users, np.int64)
    anchor, spare_seats = _new_kept(search), _has_spare_seats(search)
    _keep(anchor, search)
    until, failures, changes, estimates_hold = descent.work + work, 0, 0, True
    descent.work_limit += until
    while descent.work < until and not out_of_time(search):
        descent.work += MOVE_WORK
        copy_into(vector, anchor.vector)
        shedding = spare_seats and random_below(search, 1000) < 1000 * tune[7]
        if shedding:
            set_vector(search.scorer, vector)
            if not shed(descent, vector):
                continue
        elif not kick(descent, vector, int(tune[2]) + random_below(search, int(tune[3])), homeless):
            continue
        set_vector(search.scorer, vector)
        if shedding or not estimates_hold:
            reestimate(descent)
        estimates_hold = not shedding
        for user in range(now.users):
            descent.awake[user] = vector[user] != anchor.vector[user]
        if now.alpha == MIN_RATE:
            descent.awake[worst_served(now)] = True
        descend(descent)
        if shedding and now.utility > best.utility - tune[13] * abs(best.utility) and tune[13] > 0:
            descend_fully(descent)
        failures += 1
        near_best = now.utility > best.utility - tune[11] * abs(best.utility) / now.users
        if (
            near_best
            or failures > tune[4]
            or is_better(descent, now.utility, now.terms, anchor.utility, anchor.terms)
        ):
            if beats(max(now.utility, anchor.utility), min(now.utility, anchor.utility), now.alpha):
                failures, changes = 0, changes + 1
                estimates_hold &= changes % int(tune[5]) != 0
            _keep(anchor, search)
            _keep_better(descent, best)
    set_vector(search.scorer, best.vector)
    if changes > 0:
        descend_fully(descent)
        _keep_better(descent, best)


@kernel
def _has_spare_seats(search: Search) -> bool:
    count_load(search, search.now.station)
    spare = False
    for user in range(search.now.users):
        for station in range(search.now.stations):
            spare |= station != search.now.station[user] and fits(search, user, station, NOBODY)
    return spare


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
    if is_better(descent, now.utility, now.terms, kept.utility, kept.terms):
        _keep(kept, descent.search)
