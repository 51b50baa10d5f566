"""Every link's term when all loads are fixed but only some users are placed.

More beams only add interference, so each is an upper bound on that link's term in any completion.
"""

from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, spread
from cellswap.compiled.memory import aligned_empty, fill, load, load_quad, store
from cellswap.compiled.record import Floats, Floats2, Floats3, Ints, Record, new
from cellswap.radio.association import NOBODY, kept_share
from cellswap.radio.pair_tables import link_number, unpack
from cellswap.radio.reception import rates_under
from cellswap.radio.scorer import LARGE_SCALE, Scorer, link_terms, refresh
from cellswap.radio.utility import terms_of


class Partial(Record):
    """For the pair-table and large-scale models."""

    scorer: Scorer
    share: Floats
    weight: Floats2
    """(station, user): from bit/s/Hz to the rate that counts."""
    interference: Floats3
    """(users placed, receiver, packed matrix)"""
    terms: Floats2
    """(station, user)"""


@allocating
def new_partial(scorer: Scorer) -> Partial:
    now = scorer.now
    stations, lanes = now.stations, len(now.rates)
    partial = new(Partial)
    partial.scorer, partial.share = scorer, aligned_empty((stations,))
    weight = partial.weight = aligned_empty((stations, lanes))
    partial.terms = aligned_empty((stations, lanes))
    fill(weight, 0.0)
    for station in range(stations):
        for user in range(now.users):
            weight[station, user] = now.bandwidth[station] * kept_share(now, user, station)
    if scorer.model != LARGE_SCALE:
        partial.interference = aligned_empty((now.users + 1, stations * lanes, scorer.tables.table.shape[2]))
        fill(partial.interference, 0.0)
    return partial


@kernel
def fix_loads(partial: Partial, counts: Ints) -> None:
    """Start over with these numbers of users a station, and nobody placed."""
    scorer, now = partial.scorer, partial.scorer.now
    for station in range(now.stations):
        partial.share[station] = 1 / max(counts[station], 1)
    if scorer.model != LARGE_SCALE:
        _update_terms(partial, 0)
        return
    # Large-scale rates depend on the loads alone, so any vector with these loads gives the final terms.
    fill(now.station, NOBODY)
    user = 0
    for station in range(now.stations):
        fill(now.station[user : user + counts[station]], station)
        user += counts[station]
    refresh(scorer, False)
    for station in range(now.stations):
        link_terms(scorer, station, max(counts[station], 1), now.alpha, partial.terms[station])


@kernel
def place(partial: Partial, placed: int, user: int, station: int) -> None:
    """Add one user to the first `placed`, forgetting any that came after them."""
    scorer, now = partial.scorer, partial.scorer.now
    if scorer.model == LARGE_SCALE:
        return
    table, beam = scorer.tables.table, link_number(scorer.tables, user, station)
    before, after, share = (
        partial.interference[placed],
        partial.interference[placed + 1],
        partial.share[station],
    )
    for q in range(0, before.shape[1], QUAD):
        for first in range(0, len(before), len(now.rates)):
            for receiver in range(first, first + now.users):
                added = share * load_quad(table, (receiver, beam, q))
                store(after, (receiver, q), load_quad(before, (receiver, q)) + added)
    _update_terms(partial, placed + 1)


@kernel
def _update_terms(partial: Partial, placed: int) -> None:
    now, reception = partial.scorer.now, partial.scorer.tables.reception
    interference, terms, weight, alpha = (
        partial.interference[placed],
        partial.terms,
        partial.weight,
        now.alpha,
    )
    for station in range(now.stations):
        for first in range(0, now.users, WIDTH):
            unpack(reception, interference, station * len(now.rates) + first)
            rates = rates_under(
                reception, reception.link_signal[station], first, spread(partial.share[station])
            )
            store(terms, (station, first), terms_of(rates * load(weight, (station, first)), alpha))
