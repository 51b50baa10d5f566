"""The optimum as one assignment, where a user's rate depends on its link and on loads alone.

With time sharing, proportional fairness is the sum of ln(link rate) less the sum of Q ln Q: a flow with
convex costs. With every seat taken the loads are known, and any utility that adds up is a plain assignment.
"""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import copy_into, fill
from cellswap.compiled.record import Floats2, Ints
from cellswap.radio.attachment import NOBODY
from cellswap.radio.scorer import Scorer, bound_links
from cellswap.radio.steps import link_terms
from cellswap.radio.utility import MIN_RATE, beats
from cellswap.search.context import Search, out_of_time, service_of
from cellswap.search.seats import reseat, set_values, set_waiting

# Of a link's value: far below a tie between utilities, and far above rounding.
_BONUS_FOR_STAYING = 1e-12


@allocating
def seated_fairly(search: Search, scorer: Scorer) -> Ints:
    """The optimum of proportional fairness with time sharing, if link rates stay as they are now."""
    now = search.now
    terms, vector = floats((now.stations, len(now.rates))), ints(now.users)
    for station in range(now.stations):
        link_terms(scorer, station, 1.0, 1.0, terms[station])
    span = set_values(search, terms) + np.log(now.users + 1.0) + 1
    fill(search.seats.crowding[: now.stations], 1.0)
    _seat(search, vector, span)
    return vector


@allocating
def seated_fully(search: Search, scorer: Scorer, seats: Ints) -> Ints:
    """The optimum if it puts seats[j] users on every station j, which the caller must check."""
    now = search.now
    terms, vector = floats((now.stations, len(now.rates))), ints(now.users)
    bound_links(scorer, seats, terms)
    _seat(search, vector, set_values(search, terms))
    if now.alpha == MIN_RATE:
        _raise_the_lowest(search, terms, vector, ints(now.users))
    return vector


@kernel
def rounding_of(search: Search) -> float:
    """About what the last assignment may have lost to rounding, which grows with its prices."""
    largest = 0.0
    for price in search.seats.price:
        largest = max(largest, abs(price))
    return 1e-15 * largest


@kernel
def _seat(search: Search, vector: Ints, span: float) -> None:
    now, value = search.now, search.seats.value
    for user in range(now.users):
        previous = now.previous[user]
        if previous != NOBODY and now.usable[user, previous]:
            value[user, previous] += _BONUS_FOR_STAYING * (abs(value[user, previous]) + (now.alpha == 1))
    set_waiting(search, span)
    copy_into(vector, search.packed)
    reseat(search, vector, False)


@kernel
def _raise_the_lowest(search: Search, rates: Floats2, vector: Ints, trial: Ints) -> None:
    """Bisection on the lowest rate: forbid the links at or below a level, and see if as many are served."""
    now, value, service = search.now, search.seats.value, service_of(search, vector)
    low, high, probing = _lowest(rates, vector), 0.0, False
    for user in range(now.users):
        for station in range(now.stations):
            high = max(high, value[user, station])
    while beats(high, low, MIN_RATE) and not out_of_time(search):
        # Every other step asks whether anything is better at all, which is how most searches end.
        level = low * (1 + 5e-11) if probing else np.sqrt(max(low, 1e-150) * high)
        level, probing = max(min(level, 0.5 * (low + high)), low), not probing
        span = set_values(search, rates)
        for user in range(now.users):
            for station in range(now.stations):
                value[user, station] = value[user, station] if value[user, station] > level else -np.inf
        _seat(search, trial, span)
        if service_of(search, trial) == service:
            copy_into(vector, trial)
            low = _lowest(rates, vector)
        else:
            high = level


@kernel
def _lowest(rates: Floats2, vector: Ints) -> float:
    lowest = np.inf
    for user in range(len(vector)):
        if vector[user] != NOBODY:
            lowest = min(lowest, rates[vector[user], user])
    return lowest
