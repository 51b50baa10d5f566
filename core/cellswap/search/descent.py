"""Local search, worst connections first: swaps, exchanges with waiting users, and moves that change loads."""

import numpy as np

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.radio.attachment import NOBODY
from cellswap.radio.costs import SMALL, Costs
from cellswap.radio.estimates import Estimates, new_estimates
from cellswap.radio.scorer import Scorer, score_move, screen_move
from cellswap.radio.steps import make_move
from cellswap.radio.utility import MIN_RATE, TIE, beats, size_of
from cellswap.search.context import (
    Search,
    are_interchangeable,
    can_swap,
    count_load,
    fits,
    has_spare_seats,
    out_of_time,
)
from cellswap.search.guide import LEAST_GAIN, update_estimates
from cellswap.search.memo import Memo, key_after, key_of, new_memo, settle
from cellswap.search.ranking import is_better
from cellswap.search.streams import try_streams

_SHORTLIST = 10
# Moves that promise a loss of more than this many times the error of an estimate are not scored.
_SLACK, _SLACK_AT_FIXED_LOADS = 10, 3


class Descent(Record):
    search: Search
    costs: Costs
    limit: int
    """Of `costs.spent`."""
    estimates: Estimates
    memo: Memo
    """Only a network too small to be guided has one."""
    guided: bool
    spare_seats: bool
    any_swap_fits: bool
    """All are served, can use every station and take the same room there."""
    short_kicks: bool
    least_for_swap: float
    """A swap that promises no more than this is not worth scoring."""
    least_for_load_change: float
    patience: int
    """The work allowed without progress; 0 for any."""
    least_gain: float
    """What counts as progress, as a share of every rate."""
    mark: float
    """The utility at the last progress."""
    stalls_at: int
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
def new_descent(search: Search, costs: Costs, effort: float) -> Descent:
    users = search.now.users
    descent = new(Descent)
    descent.search, descent.guided = search, users > SMALL
    descent.costs, descent.spare_seats = costs, has_spare_seats(search)
    descent.any_swap_fits = users <= SMALL and are_interchangeable(search.now)
    descent.short_kicks = not (descent.guided or descent.spare_seats)
    patience = costs.patience_with_spare_seats if descent.spare_seats else costs.patience
    # A large network's lowest rate rises in rare steps, so a pause says little about it.
    if not (descent.guided and search.now.alpha == MIN_RATE):
        descent.patience = int(max(effort, 1.0) * patience)
    descent.least_gain = LEAST_GAIN / max(effort, 1.0) if descent.guided else TIE
    if descent.guided:
        descent.estimates = new_estimates(search.now)
        descent.worth_staying, descent.gain_at = (
            floats(users),
            floats(search.now.stations + 1),
        )
    else:
        descent.memo = new_memo(search.now)
    length = _SHORTLIST if descent.guided else max(users, search.now.stations)
    descent.shortlist, descent.promise = ints(length), floats(length)
    descent.awake, descent.no_vector = flags(users), ints(0)
    return descent


@kernel
def descend_fully(descent: Descent, scorer: Scorer, work: int) -> bool:
    """Until a pass over the users finds nothing, or progress stalls. False if `work` or time ran out."""
    allow(descent, work)
    moves_before = -1
    while descent.moves_made != moves_before:
        if exhausted(descent):
            return _stalled(descent)
        moves_before = descent.moves_made
        reestimate(descent, scorer)
        fill(descent.awake, True)
        descend(descent, scorer, descent.no_vector)
    return not exhausted(descent) or _stalled(descent)


@kernel
def reestimate(descent: Descent, scorer: Scorer) -> None:
    if descent.guided:
        before = descent.costs.spent
        update_estimates(descent.estimates, scorer, descent.search.deadline)
        descent.stalls_at += descent.costs.spent - before
        estimates, loads_may_change = descent.estimates, descent.spare_seats or descent.estimates.knows_loads
        least = -estimates.error * (_SLACK if loads_may_change else _SLACK_AT_FIXED_LOADS)
        descent.least_for_swap = -np.inf if descent.search.now.alpha == MIN_RATE else least
        descent.least_for_load_change = descent.least_for_swap if estimates.knows_loads else -np.inf


@kernel
def descend(descent: Descent, scorer: Scorer, known: Ints) -> None:
    """Try the moves of the awake users; one that moves stays awake. Stop on reaching `known`."""
    search, now, awake = descent.search, descent.search.now, descent.awake
    count_load(search, now.station)
    for user in range(now.users):
        _note_worth(descent, user)
    if not descent.guided:
        descent.memo.present = key_of(descent.memo, now, now.station)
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
        if not awake[user]:
            continue
        _note_progress(descent)
        if _is_at(now.station, known):
            return
        if not descent.guided:
            descent.memo.present = key_of(descent.memo, now, now.station)
            if len(known) and settle(descent.memo, descent.memo.present):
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


@kernel
def exhausted(descent: Descent) -> bool:
    return out_of_time(descent.search) or descent.costs.spent >= descent.limit or _stalled(descent)


@inlined
def _stalled(descent: Descent) -> bool:
    return descent.patience > 0 and descent.costs.spent >= descent.stalls_at


@kernel
def allow(descent: Descent, work: int) -> None:
    """Begin a stage that may take this much work."""
    spent = descent.costs.spent
    descent.limit, descent.stalls_at = spent + work, spent + descent.patience
    descent.mark = descent.search.now.utility


@inlined
def _note_progress(descent: Descent) -> None:
    now = descent.search.now
    if now.utility - descent.mark > descent.least_gain * size_of(descent.mark, now.alpha, now.users):
        descent.mark, descent.stalls_at = now.utility, descent.costs.spent + descent.patience


@inlined
def _try_swaps(descent: Descent, scorer: Scorer, user: int) -> bool:
    search, station = descent.search, descent.search.now.station
    descent.listed = 0
    if descent.guided:
        worth, source, staying = descent.estimates.worth, station[user], descent.worth_staying
        gain_at, at_source, floor = descent.gain_at, worth[source], descent.least_for_swap
        for target in range(len(worth)):
            gain_at[target] = worth[target, user] - staying[user]
        for partner in range(len(station)):
            promise = gain_at[station[partner]] + at_source[partner] - staying[partner]
            if promise > floor and can_swap(search, station, user, partner):
                floor = max(floor, _enlist(descent, partner, promise))
    else:
        awake, shortlist, source, listed = descent.awake, descent.shortlist, station[user], 0
        any_swap_fits = descent.any_swap_fits
        for partner in range(len(station)):
            shortlist[listed] = partner
            # An awake partner will try this swap in its own turn.
            if any_swap_fits:
                listed += (station[partner] != source) & (not awake[partner])
            elif not awake[partner]:
                listed += can_swap(search, station, user, partner)
        descent.listed = listed
    for partner in descent.shortlist[: descent.listed]:
        if _move_if_better(descent, scorer, user, station[partner], partner):
            descent.awake[partner] = True
            return True
    return False


@inlined
def _try_other_stations(descent: Descent, scorer: Scorer, user: int) -> bool:
    search, now = descent.search, descent.search.now
    source = now.station[user]
    if source == NOBODY or (descent.any_swap_fits and not descent.spare_seats):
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
            if not descent.guided or promise > descent.least_for_load_change:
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
    key = at = 0
    if not descent.guided:
        memo = descent.memo
        key = key_after(memo, now, user, target, partner)
        at = key & (len(memo.key) - 1)
        if memo.key[at] == key and beats(now.utility, memo.utility[at], now.alpha):
            return False
    costs.spent += costs.load_change if partner == NOBODY else costs.swap
    if descent.guided and beats(now.utility, screen_move(scorer, user, target, partner), now.alpha):
        return False
    utility = score_move(scorer, user, target, partner)
    if not descent.guided:
        descent.memo.key[at], descent.memo.utility[at] = key, utility
    if not is_better(search, utility, now.trial_terms, now.utility, now.terms):
        return False
    make_move(scorer, user, target, partner)
    if partner == NOBODY or not descent.any_swap_fits:
        count_load(search, now.station)
    _note_worth(descent, user)
    _note_worth(descent, partner)
    descent.moves_made += 1
    costs.spent += costs.move_made
    return True
