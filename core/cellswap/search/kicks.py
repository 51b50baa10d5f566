"""Random changes that carry a vector out of a local optimum, and keep as many users served."""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.record import Ints
from cellswap.radio.attachment import NOBODY
from cellswap.search.context import Search, count_load, fits, random_below
from cellswap.search.descent import Descent

_LONGEST_CHAIN, _LONGEST_SHORT_CHAIN = 7, 4
_ATTEMPTS_TO_CLOSE = 8
# A guided draw overlooks one station in this many, so that chains differ.
_ONE_OVERLOOKED_IN = 3
_SHEDS_PER_SWITCH_OFF = 8


@kernel
def kick(descent: Descent, vector: Ints, homeless: Ints) -> bool:
    """An ejection chain: a user takes another station and evicts until it fits, and the evicted do the same.

    So one user may trade places with several of fewer streams. False if the chain did not close, and then
    `vector` is no longer feasible.
    """
    search, now = descent.search, descent.search.now
    count_load(search, vector)
    longest = _LONGEST_SHORT_CHAIN if descent.short_kicks else _LONGEST_CHAIN
    pending, steps = 0, 2 + random_below(search, longest - 1)
    for step in range(steps + _ATTEMPTS_TO_CLOSE):
        if pending == 0:
            if step >= steps:
                return True
            homeless[0], pending = _evict(search, vector, NOBODY), 1
        pending -= 1
        user = homeless[pending]
        if now.count[NOBODY] > 0 and random_below(search, 3) == 0:
            user = _waiting_peer(search, vector, user, homeless[:pending])
        target = _draw_station(descent, user, step >= steps - 1, descent.guided)
        if target == NOBODY:
            return False
        while not fits(search, user, target, NOBODY):
            homeless[pending] = _evict(search, vector, target)
            pending += 1
        vector[user] = target
        search.load[target] += now.streams[user, target]
    return pending == 0


@kernel
def shed(descent: Descent, vector: Ints) -> bool:
    """Pour a random station's weakest users into one with room, then the next. False if none could go.

    A station with very few users gives them very high rates, but each single move towards that is a loss.
    `vector` must be the scorer's.
    """
    search, now = descent.search, descent.search.now
    count_load(search, vector)
    source = vector[random_below(search, now.users)]
    if source == NOBODY:
        return False
    count = now.count[source]
    staying = min(random_below(search, count), random_below(search, count))
    staying = max(staying, int(random_below(search, _SHEDS_PER_SWITCH_OFF) > 0))
    target = source
    for moved in range(count - staying):
        weakest = NOBODY
        for user in range(now.users):
            if vector[user] == source and (weakest == NOBODY or now.rates[user] < now.rates[weakest]):
                weakest = user
        if target == source or not fits(search, weakest, target, NOBODY):
            target = _draw_station(descent, weakest, True, False)
        if target == source or not fits(search, weakest, target, NOBODY):
            return moved > 0
        vector[weakest] = target
        search.load[target] += now.streams[weakest, target]
    return bool(count > staying)


@kernel
def _evict(search: Search, vector: Ints, station: int) -> int:
    """Unseat a random user of `station`, or with NOBODY, of any."""
    count = 0
    for at in vector:
        count += at != NOBODY and station in (at, NOBODY)
    skip = random_below(search, count)
    user = -1
    while skip >= 0:
        user += 1
        skip -= vector[user] != NOBODY and station in (vector[user], NOBODY)
    search.load[vector[user]] -= search.now.streams[user, vector[user]]
    vector[user] = NOBODY
    return user


@inlined
def _waiting_peer(search: Search, vector: Ints, user: int, homeless: Ints) -> int:
    """A random waiting user whom the scheduler ranks like `user`; perhaps `user` itself."""
    peer, seen = user, 0
    for other in range(len(vector)):
        if vector[other] == NOBODY and search.priority[other] == search.priority[user]:
            eligible = False
            for linked in search.now.usable[other]:
                eligible |= linked
            for evicted in homeless:
                eligible &= evicted != other
            seen += eligible
            if eligible and random_below(search, seen) == 0:
                peer = other
    return peer


@kernel
def _draw_station(descent: Descent, user: int, closing: bool, guided: bool) -> int:
    """A random station for the user: one with room if `closing`, then a new one, then a promising one."""
    search, now = descent.search, descent.search.now
    chosen, top = NOBODY, (-1, -np.inf)
    for station in range(now.stations):
        if now.usable[user, station] and now.streams[user, station] <= now.quota[station]:
            rank = 2 * (closing and fits(search, user, station, NOBODY)) + (station != now.station[user])
            merit = float(random_below(search, 1 << 30))
            if guided:
                drawn = random_below(search, _ONE_OVERLOOKED_IN) > 0
                merit = descent.estimates.worth[station, user] if drawn else -np.inf
            if (rank, merit) > top:
                chosen, top = station, (rank, merit)
    return chosen
