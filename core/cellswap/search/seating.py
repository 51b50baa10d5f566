"""Feasible vectors that serve as many users as can be served, in the scheduler's order."""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.lanes import WIDTH, maximum
from cellswap.compiled.logarithm import log
from cellswap.compiled.memory import copy_into, fill, load, store
from cellswap.compiled.record import Floats2, Ints
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import (
    Scorer,
)
from cellswap.radio.steps import link_terms
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import Search, count_load, fits, random_below, service_of, within_quotas
from cellswap.search.guide import FAIR_GUIDE
from cellswap.search.seats import reseat, set_values


@kernel
def _set_preferences(search: Search, preference: Floats2) -> None:
    """`preference` (station, user), scaled into [0, 1]. One more wait costs more than all of it."""
    now, value = search.now, search.seats.value
    span, low = set_values(search, preference), np.inf
    for user in range(now.users):
        for station in range(now.stations):
            low = min(low, value[user, station] if now.usable[user, station] else low)
    scale = 1 / span if span > 1e-300 else 0.0
    for user in range(now.users):
        for station in range(now.stations):
            if now.usable[user, station]:
                value[user, station] = (value[user, station] - low) * scale
        value[user, NOBODY] = -(now.users + 1.0) * (1 + search.priority[user])


@allocating
def seated_by(search: Search, preference: Floats2) -> Ints:
    vector = ints(search.now.users)
    copy_into(vector, search.packed)
    _set_preferences(search, preference)
    reseat(search, vector, False)
    return vector


@allocating
def seated_at_random(search: Search) -> Ints:
    preference = floats((search.now.stations, search.now.users))
    for station in range(search.now.stations):
        for user in range(search.now.users):
            preference[station, user] = random_below(search, 1 << 30)
    return seated_by(search, preference)


@allocating
def link_preferences(scorer: Scorer) -> Floats2:
    """Each link's term under the present interference and loads; with nobody served, at even loads."""
    now = scorer.now
    preference = floats((now.stations, len(now.rates)))
    alpha = FAIR_GUIDE if now.alpha == MIN_RATE else now.alpha
    for station in range(now.stations):
        even = min(now.users / now.stations, now.quota[station] / max(now.streams[0, station], 1))
        sharers = even if now.count[NOBODY] == now.users else now.count[station]
        link_terms(scorer, station, max(sharers, 1.0), min(alpha, FAIR_GUIDE), preference[station])
    return preference


@allocating
def seated_near(search: Search, scorer: Scorer, wish: Ints) -> Ints:
    """The feasible vector closest to `wish`: itself, if that already serves those who should be served."""
    now = search.now
    closeness = link_preferences(scorer)
    low, high = np.inf, -np.inf
    for value in closeness.flat:
        low, high = min(low, value), max(high, value)
    vector = ints(now.users)
    fill(search.load, 0)
    for user in range(now.users):
        for station in range(now.stations):
            # Staying put outweighs everything but being served; rates only place those who must move.
            tie_break = (closeness[station, user] - low) / (high - low + 1e-300) / (now.users + 1)
            closeness[station, user] = tie_break + (2 if wish[user] == station else wish[user] == NOBODY)
        vector[user] = wish[user] if fits(search, user, wish[user], NOBODY) else NOBODY
        search.load[vector[user]] += now.streams[user, vector[user]]
    kept = service_of(search, vector)
    if kept[0] == now.users:
        return vector
    repaired = ints(now.users)
    copy_into(repaired, vector)
    _set_preferences(search, closeness)
    reseat(search, repaired, False)
    if service_of(search, repaired) < service_of(search, search.packed):
        repaired = seated_by(search, closeness)
    return repaired if service_of(search, repaired) > kept else vector


@allocating
def seated_by_strength(search: Search) -> tuple[Ints, bool]:
    """The assignment with the most log received power, group by group, and whether any quota binds."""
    now = search.now
    vector, level = ints(now.users), search.scratch[0]
    fill(vector, NOBODY)
    fill(level, 0.0)
    for station in range(now.stations):
        for user in range(now.users):
            strength = now.strength[station, user]
            stays = strength == level[user] and station == now.previous[user]
            if (strength > level[user] or stays) and now.usable[user, station]:
                vector[user], level[user] = station, strength
    count_load(search, vector)
    if within_quotas(search):
        return vector, False
    preference = floats((now.stations, len(now.rates)))
    for station in range(now.stations):
        fill(preference[station], 0.0)
        copy_into(preference[station, : now.users], now.strength[station])
        for first in range(0, now.users, WIDTH):
            store(preference, (station, first), log(maximum(load(preference, (station, first)), 1e-300)))
    return seated_by(search, preference), True
