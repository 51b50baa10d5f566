"""One face for the three rate models: set an association, score a move, estimate a link."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.jit import allocating, entry, inlined, kernel
from cellswap.compiled.lanes import WIDTH, spread
from cellswap.compiled.memory import copy_into, fill, load, store
from cellswap.compiled.record import Floats, Floats2, Ints, Record, new
from cellswap.layout import Layout
from cellswap.radio import beam_cache, large_scale, pair_tables
from cellswap.radio.association import NOBODY, Association, exchange, kept_share, nobody_served, recount
from cellswap.radio.beam_cache import BeamCache
from cellswap.radio.beams import Beams, form_beams, to_blocks
from cellswap.radio.large_scale import Gains
from cellswap.radio.pair_tables import PairTables
from cellswap.radio.reception import follow_move
from cellswap.radio.utility import idle_term, terms_of, utility_of

PAIR_TABLES, BEAM_CACHE, LARGE_SCALE = range(3)


class Scorer(Record):
    """Only one of `tables`, `cache` and `gains` exists, as `model` says. The first two have `beams`."""

    model: int
    now: Association
    beams: Beams
    tables: PairTables
    cache: BeamCache
    gains: Gains


Goal = tuple[float, Ints, float]
"""The utility's alpha, the previous activation vector and the handover cost."""


@entry
def channel_scorer(
    numbers: NDArray[Any], layout: Layout, goal: Goal, table_bytes: int, cache_bytes: int
) -> tuple[Scorer, float, float]:
    """A scorer of flat channel matrices, with pair tables if they fit in `table_bytes`; and `_strongest`."""
    scorer = new(Scorer)
    beams = scorer.beams = form_beams(to_blocks(numbers, layout), layout)
    stations, layers, lanes = beams.signal.shape
    now = scorer.now = nobody_served(layout, beams.signal[:, 0], goal[0], goal[1], goal[2])
    if (stations * lanes * layers) ** 2 * 8 <= table_bytes:
        scorer.model, scorer.tables = PAIR_TABLES, pair_tables.build_tables(beams, now)
    else:
        scorer.model, scorer.cache = BEAM_CACHE, beam_cache.new_cache(beams, now, cache_bytes)
    gain, snr = _strongest(beams.received, layout, True)
    return scorer, gain, snr


@entry
def large_scale_scorer(gain: Floats2, layout: Layout, goal: Goal) -> tuple[Scorer, float, float]:
    scorer = new(Scorer)
    scorer.model, scorer.gains = LARGE_SCALE, large_scale.new_gains(gain, layout)
    scorer.now = nobody_served(layout, scorer.gains.signal, goal[0], goal[1], goal[2])
    strongest_gain, snr = _strongest(scorer.gains.received, layout, False)
    return scorer, strongest_gain, snr


@allocating
def _strongest(received: Floats2, layout: Layout, all_antennas: bool) -> tuple[float, float]:
    """The highest gain per antenna pair and SNR with array gain; infinite if any value is not finite."""
    gain = snr = 0.0
    for station in range(len(received)):
        for user in range(len(layout.streams)):
            pairs = max(layout.user_antennas[user, station], 1) * layout.station_antennas[station]
            total = received[station, user] * (1 if all_antennas else pairs)
            if not total < np.inf:
                return np.inf, np.inf
            gain = max(gain, total / (pairs * layout.power[station]))
            snr = max(snr, total / layout.bandwidth[station])
    return gain, snr


@kernel
def refresh(scorer: Scorer, from_scratch: bool) -> None:
    """Work out rates, terms and utility for the activation vector as it stands."""
    now = scorer.now
    recount(now)
    if scorer.model == PAIR_TABLES:
        pair_tables.refresh(scorer.tables, now, from_scratch)
    elif scorer.model == BEAM_CACHE:
        if from_scratch:
            beam_cache.forget_sums(scorer.cache)
        beam_cache.refresh(scorer.cache, now)
    else:
        large_scale.refresh(scorer.gains, now, from_scratch)
    now.utility = utility_of(now.terms, now.alpha)


@inlined
def set_vector(scorer: Scorer, vector: Ints) -> None:
    copy_into(scorer.now.station, vector)
    refresh(scorer, False)


@kernel
def set_alpha(scorer: Scorer, alpha: float) -> None:
    """Change the utility."""
    scorer.now.alpha = alpha
    fill(scorer.now.terms, idle_term(alpha))
    refresh(scorer, True)


@inlined
def make_move(scorer: Scorer, user: int, target: int, partner: int) -> None:
    exchange(scorer.now, user, target, partner)
    refresh(scorer, False)


@kernel
def score_move(scorer: Scorer, user: int, target: int, partner: int) -> float:
    """The utility if `user` went to `target` and `partner` took its place; terms go to `trial_terms`.

    With a partner, either may be unserved. Without one, `user` goes from one station to another.
    """
    now = scorer.now
    source = now.station[user]
    if scorer.model == PAIR_TABLES and partner == NOBODY:
        pair_tables.prepare_load_changes(scorer.tables, now)
    exchange(now, user, target, partner)
    if scorer.model == PAIR_TABLES:
        utility = pair_tables.score(scorer.tables, now, user, source, partner)
    elif scorer.model == BEAM_CACHE:
        utility = beam_cache.score(scorer.cache, now, user, source, partner)
    else:
        utility = large_scale.score(scorer.gains, now, user, source, partner)
    exchange(now, user, source, partner)
    if scorer.model == PAIR_TABLES:
        follow_move(scorer.tables.reception, now, user, partner)
    elif scorer.model == BEAM_CACHE:
        follow_move(scorer.cache.reception, now, user, partner)
        beam_cache.turn(scorer.cache, now, user)
        beam_cache.turn(scorer.cache, now, partner)
    return utility


@kernel
def beam_effect(scorer: Scorer, user: int, station: int) -> float:
    """What the beam of that link does, or would do, to the utility of the other users. For channels only."""
    now = scorer.now
    sign = -1.0 if now.station[user] == station else 1.0
    weight = sign / max(now.count[station], 1)
    if scorer.model == PAIR_TABLES:
        return sign * (pair_tables.with_beam(scorer.tables, now, user, station, weight) - now.utility)
    return sign * (beam_cache.with_beam(scorer.cache, now, user, station, weight) - now.utility)


@kernel
def link_terms(scorer: Scorer, station: int, sharers: float, alpha: float, out: Floats) -> None:
    """Each user's term on `station` as one of `sharers`, under the present interference."""
    now, share = scorer.now, spread(1 / sharers)
    if scorer.model == PAIR_TABLES:
        pair_tables.link_rates(scorer.tables, now, station, share, out)
    elif scorer.model == BEAM_CACHE:
        beam_cache.link_rates(scorer.cache, now, station, share, out)
    else:
        large_scale.link_rates(scorer.gains, now, station, share, out)
    for user in range(now.users):
        out[user] *= now.bandwidth[station] * kept_share(now, user, station)
    for first in range(0, now.users, WIDTH):
        store(out, first, terms_of(load(out, first), alpha))
