"""What Python reads from a scorer, which to it is opaque."""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import entry
from cellswap.compiled.memory import copy_into, fill
from cellswap.compiled.record import Floats, Floats2, Ints, Ints2
from cellswap.radio.attachment import NOBODY, layers_on, reported_utility
from cellswap.radio.scorer import Scorer
from cellswap.radio.steps import link_terms, refresh


@entry
def lone_rates(scorer: Scorer) -> Floats2:
    """(station, padded user): each link's rate as the only one served. The scorer must serve nobody."""
    refresh(scorer, False)
    rates = floats((scorer.now.stations, len(scorer.now.rates)))
    kept, scorer.now.kept_in_handover = scorer.now.kept_in_handover, 1.0
    for station in range(len(rates)):
        link_terms(scorer, station, 1.0, 0.0, rates[station])
    scorer.now.kept_in_handover = kept
    return rates


@entry
def strengths(scorer: Scorer) -> Floats2:
    return scorer.now.strength


@entry
def scores(scorer: Scorer, vectors: Ints2, from_scratch: bool) -> tuple[Floats, Floats2]:
    """Each row's utility and rates. The last stays in the scorer."""
    now = scorer.now
    utilities, rates = floats(len(vectors)), floats((len(vectors), now.users))
    for row in range(len(vectors)):
        copy_into(now.station, vectors[row])
        refresh(scorer, from_scratch)
        utilities[row] = reported_utility(now)
        copy_into(rates[row], now.rates[: now.users])
    return utilities, rates


@entry
def outcome(scorer: Scorer, vector: Ints, given: Ints) -> tuple[Floats, float, Ints, Ints, float]:
    """A vector's rates, utility, streams and loads, free of any rounding that a search has built up.

    `given`, unless it is empty, replaces the streams that a search chose. Last comes the lowest SNR of a link
    in use, at one user antenna.
    """
    now = scorer.now
    copy_into(now.station, vector)
    for user in range(len(given) if now.adapts else 0):
        now.given[user] = max(given[user], 1)
    refresh(scorer, True)
    streams, load = ints(now.users), ints(now.stations + 1)
    fill(load, 0)
    faintest = np.inf
    for user, station in enumerate(now.station):
        streams[user] = layers_on(now, user, station)
        if station != NOBODY and not now.adapts:
            streams[user] = now.streams[user, station]
        load[station] += streams[user]
        if station != NOBODY:
            faintest = min(
                faintest, now.strength[station, user] * now.antennas[station] / now.bandwidth[station]
            )
    return now.rates[: now.users], reported_utility(now), streams, load[:NOBODY], faintest
