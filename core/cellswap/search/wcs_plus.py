"""`wcs_plus`: good starts, a descent over every kind of move, and kicks out of its local optima."""

import numpy as np

from cellswap.compiled.jit import allocating, entry, inlined, kernel
from cellswap.compiled.memory import aligned_empty, copy_into, fill
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import BEAM_CACHE, LARGE_SCALE, Scorer, set_alpha, set_vector
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import (
    Request,
    Search,
    new_search,
    out_of_time,
    random_below,
    service_of,
    worst_served,
)
from cellswap.search.descent import Descent, descend, descend_fully, is_better, new_descent
from cellswap.search.estimates import update_estimates
from cellswap.search.kicks import kick
from cellswap.search.seating import FAIR_GUIDE, link_preferences, reseat, seated_by, seated_near


class Kept(Record):
    """A vector to come back to."""

    vector: Ints
    terms: Floats
    utility: float


@entry
def wcs_plus(scorer: Scorer, request: Request, tune: Floats) -> tuple[int, int]:
    """Leaves the best vector in the scorer; returns the moves it made and why it stopped."""
    search, now = new_search(scorer, request), scorer.now
    descent, best = new_descent(search), _new_kept(search)
    descent.work_limit = int(max(request.effort, 1.0) * tune[0] * now.users)
    _start(descent, request, best)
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
        _iterate(descent, best, int(request.effort * tune[1]), tune)
    copy_into(now.station, best.vector)
    return descent.moves_made, search.stop


@allocating
def _start(descent: Descent, request: Request, best: Kept) -> None:
    """The best of: the previous vector, the given one, and assignments on rates without and with interference."""
    search, now = descent.search, descent.search.now
    vector = seated_by(search, link_preferences(search))
    set_vector(search.scorer, vector)
    _keep(best, search)
    if descent.guided and not out_of_time(search):
        reseat(search, vector, link_preferences(search), False)
        set_vector(search.scorer, vector)
        _keep_better(descent, best)
    for wish in (request.start, now.previous):
        if service_of(search, wish)[0] > 0:
            set_vector(search.scorer, seated_near(search, wish))
            # On a tie, the wish wins.
            if not is_better(descent, best.utility, best.terms, now.utility, now.terms):
                _keep(best, search)
    set_vector(search.scorer, best.vector)


@allocating
def _iterate(descent: Descent, best: Kept, work: int, tune: Floats) -> None:
    """Kick and descend until `work` more moves have been scored."""
    search, now = descent.search, descent.search.now
    vector, homeless = np.empty(now.users, np.int64), np.empty(now.users, np.int64)
    anchor = _new_kept(search)
    _keep(anchor, search)
    until, failures, changes = descent.work + work, 0, 0
    descent.work_limit = until + descent.work_limit
    while descent.work < until and not out_of_time(search):
        descent.work += 4
        copy_into(vector, anchor.vector)
        if not kick(descent, vector, int(tune[2]) + random_below(search, int(tune[3])), homeless):
            continue
        set_vector(search.scorer, vector)
        for user in range(now.users):
            descent.awake[user] = vector[user] != anchor.vector[user]
        if now.alpha == MIN_RATE:
            descent.awake[worst_served(now)] = True
        descend(descent)
        failures += 1
        if is_better(descent, now.utility, now.terms, anchor.utility, anchor.terms) or failures > tune[4]:
            if not descent.guided and tune[6] > 0:
                descend_fully(descent)
            _keep(anchor, search)
            _keep_better(descent, best)
            failures, changes = 0, changes + 1
            if descent.guided and changes % int(tune[5]) == 0:
                update_estimates(descent.estimates, search)
    set_vector(search.scorer, best.vector)
    if changes > 0:
        descend_fully(descent)
        _keep_better(descent, best)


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
