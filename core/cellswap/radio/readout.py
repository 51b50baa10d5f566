"""What Python reads from a scorer, which to it is opaque."""

import numpy as np

from cellswap.compiled.jit import entry
from cellswap.compiled.memory import aligned_empty, copy_into
from cellswap.compiled.record import Flags2, Floats, Floats2, Floats3, Floats5, Ints, Ints2
from cellswap.radio.association import NOBODY
from cellswap.radio.scorer import Scorer, link_terms, refresh, set_vector


@entry
def usable_links(scorer: Scorer) -> Flags2:
    return scorer.now.usable


@entry
def beam_arrays(scorer: Scorer) -> tuple[Floats5, Floats3]:
    """`Beams.combiner` and `Beams.signal`, of a scorer of channels."""
    return scorer.beams.combiner, scorer.beams.signal


@entry
def lone_rates(scorer: Scorer) -> Floats2:
    """(station, padded user): each link's rate as the only one served. The scorer must serve nobody."""
    refresh(scorer, False)
    rates = aligned_empty((scorer.now.stations, len(scorer.now.rates)))
    kept, scorer.now.kept_in_handover = scorer.now.kept_in_handover, 1.0
    for station in range(len(rates)):
        link_terms(scorer, station, 1.0, 0.0, rates[station])
    scorer.now.kept_in_handover = kept
    return rates


@entry
def utilities(scorer: Scorer, vectors: Ints2) -> Floats:
    """Of each row. The last stays in the scorer."""
    values = np.empty(len(vectors))
    for row in range(len(vectors)):
        set_vector(scorer, vectors[row])
        values[row] = scorer.now.utility
    return values


@entry
def outcome(scorer: Scorer, vector: Ints) -> tuple[Floats, float, Ints, Ints]:
    """A vector's rates, utility, streams and loads, free of any rounding that a search has built up."""
    now = scorer.now
    copy_into(now.station, vector)
    refresh(scorer, True)
    streams, load = np.empty(now.users, np.int64), np.zeros(now.stations + 1, np.int64)
    for user, station in enumerate(now.station):
        streams[user] = 0 if station == NOBODY else now.streams[user, station]
        load[station] += streams[user]
    utility = now.utility if now.count[NOBODY] < now.users else 0.0
    return now.rates[: now.users], utility, streams, load[:NOBODY]
