"""Worst Connection Swapping: Algorithm 1 of Alizadeh and Vu."""

import numpy as np

from cellswap.compiled.jit import allocating, inlined
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Floats, Ints
from cellswap.radio.attachment import NOBODY, exchange
from cellswap.radio.scorer import (
    Scorer,
    score_move,
)
from cellswap.radio.steps import make_move, refresh, set_vector
from cellswap.radio.utility import beats
from cellswap.search.context import (
    Search,
    can_swap,
    count_load,
    out_of_time,
    worst_served,
)
from cellswap.search.seating import seated_at_random, seated_near


@allocating
def wcs(search: Search, scorer: Scorer, start: Ints, trace: Floats) -> int:
    """Leaves the best vector in `now.station`, and returns the iterations.

    `trace`, as far as it reaches, gets the best utility at the start and after each iteration.
    """
    now = search.now
    best = seated_near(search, scorer, start) if len(start) else seated_at_random(search)
    set_vector(scorer, best)
    best_utility, worst = now.utility, worst_served(now)
    iterations = idle = switches = 0
    while worst != NOBODY:
        if iterations < len(trace):
            trace[iterations] = best_utility
        if idle == now.users or out_of_time(search):
            break
        iterations += 1
        partner, utility = _top_swap(search, scorer, worst)
        if beats(utility, best_utility, now.alpha):
            if partner != NOBODY:
                make_move(scorer, worst, now.station[partner], partner)
            copy_into(best, now.station)
            best_utility, worst, idle = max(utility, now.utility), worst_served(now), 0
        else:
            partner, switches, idle = switches % now.users, switches + 1, idle + 1
            copy_into(now.station, best)
            count_load(search, best)
            if can_swap(search, best, worst, partner):
                exchange(now, worst, best[partner], partner)
            refresh(scorer, False)
    copy_into(now.station, best)
    return iterations


@inlined
def _top_swap(search: Search, scorer: Scorer, worst: int) -> tuple[int, float]:
    """The best partner for `worst`, or NOBODY if the current vector is best, and that utility."""
    now = search.now
    count_load(search, now.station)
    top, top_utility = NOBODY, -np.inf
    for partner in range(now.users):
        if can_swap(search, now.station, worst, partner):
            utility = score_move(scorer, worst, now.station[partner], partner)
            if top == NOBODY or beats(utility, top_utility, now.alpha):
                top, top_utility = partner, utility
            if partner % 64 == 63 and out_of_time(search):
                break
    if top == NOBODY or not beats(top_utility, now.utility, now.alpha):
        return NOBODY, now.utility
    return top, top_utility
