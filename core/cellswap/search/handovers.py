"""Undoing every handover that does not strictly raise the utility."""

import numpy as np

from cellswap.compiled.allocation import ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Ints
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import (
    Scorer,
    score_move,
)
from cellswap.radio.steps import make_move, refresh, set_vector
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import (
    Search,
    can_swap,
    count_load,
    fits,
    out_of_time,
    service_of,
    within_quotas,
)
from cellswap.search.seating import seated_near

# Each cycle is scored from scratch, which a larger network cannot afford for a tie so rare.
_LARGEST_UNWOUND = 64


@allocating
def undo_idle_handovers(search: Search, scorer: Scorer) -> None:
    """Return to the previous vector if it is as good; else take back single handovers, swaps and cycles."""
    now = search.now
    if service_of(search, now.previous)[0] == 0:
        return
    refresh(scorer, False)
    vector = ints(now.users)
    copy_into(vector, now.station)
    utility = now.utility
    set_vector(scorer, seated_near(search, scorer, now.previous))
    if service_of(search, now.station) < service_of(search, vector) or beats(utility, now.utility, now.alpha):
        set_vector(scorer, vector)
    undone, costs = True, scorer.costs
    limit = costs.spent + costs.for_undoing if costs.for_undoing else np.inf
    while undone:
        undone = False
        for user in range(now.users):
            utility = max(utility, now.utility)
            if (
                _is_handed_over(search, user)
                and now.usable[user, now.previous[user]]
                and costs.spent < limit
                and not out_of_time(search)
            ):
                undone |= _send_back(search, scorer, user, utility) or _unwind_cycle(
                    search, scorer, user, utility, vector
                )


@inlined
def _is_handed_over(search: Search, user: int) -> bool:
    station, previous = search.now.station[user], search.now.previous[user]
    return bool(station != NOBODY and previous not in (NOBODY, station))


@kernel
def _send_back(search: Search, scorer: Scorer, user: int, utility: float) -> bool:
    """Alone, or in exchange for a user that is not at its own previous station either."""
    now = search.now
    home, ties_are_common = now.previous[user], now.alpha == MIN_RATE or now.attenuated or now.curve.size > 0
    count_load(search, now.station)
    for partner in range(NOBODY, now.users):
        if partner == NOBODY:
            possible = fits(search, user, home, NOBODY)
        else:
            possible = now.station[partner] == home and now.previous[partner] != home
            # Only where ties are common is it worth trying partners that would stay handed over.
            possible &= ties_are_common or now.previous[partner] in (NOBODY, now.station[user])
            possible = possible and can_swap(search, now.station, user, partner)
        if possible and not beats(utility, score_move(scorer, user, home, partner), now.alpha):
            make_move(scorer, user, home, partner)
            return True
    return False


@kernel
def _unwind_cycle(search: Search, scorer: Scorer, user: int, utility: float, saved: Ints) -> bool:
    """Send the user back, then whoever took its seat, and so on until there is room."""
    now, station = search.now, search.now.station
    if now.users > _LARGEST_UNWOUND:
        return False
    copy_into(saved, station)
    for _ in range(now.users):
        home = station[user] = now.previous[user]
        count_load(search, station)
        if search.load[home] <= now.quota[home]:
            if not within_quotas(search):
                break
            set_vector(scorer, station)
            if not beats(utility, now.utility, now.alpha):
                return True
            break
        user = NOBODY
        for other in range(now.users):
            if (
                station[other] == home
                and _is_handed_over(search, other)
                and now.usable[other, now.previous[other]]
            ):
                user = other
        if user == NOBODY:
            break
    set_vector(scorer, saved)
    return False
