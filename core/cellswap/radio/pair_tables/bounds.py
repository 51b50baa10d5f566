"""Every link's term when all loads are fixed but only some users are placed.

More beams only add interference, so each is an upper bound on that link's term in any completion.
"""

from cellswap.compiled.allocation import floats
from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, spread
from cellswap.compiled.memory import fill, load, load_quad, store
from cellswap.compiled.record import Floats2, Ints
from cellswap.radio import scorer
from cellswap.radio.attachment import kept_share
from cellswap.radio.mimo.reception import rates_under
from cellswap.radio.pair_tables.rates import link_number, unpack
from cellswap.radio.pair_tables.tables import PairTables
from cellswap.radio.utility import terms_of


@implements(scorer.prepare_bounds, PairTables)
@allocating
def prepare_bounds(tables: PairTables) -> bool:
    now = tables.now
    stations, lanes = now.stations, len(now.rates)
    tables.final_share = floats(stations)
    weight = tables.weight = floats((stations, lanes))
    tables.partial = floats((now.users + 1, stations * lanes, tables.table.shape[2]))
    fill(weight, 0.0)
    fill(tables.partial, 0.0)
    for station in range(stations):
        for user in range(now.users):
            weight[station, user] = now.bandwidth[station] * kept_share(now, user, station)
    return True


@implements(scorer.bound_links, PairTables)
@kernel
def bound_links(tables: PairTables, counts: Ints, terms: Floats2) -> None:
    for station in range(tables.now.stations):
        tables.final_share[station] = 1 / max(counts[station], 1)
    _update_terms(tables, 0, terms)


@implements(scorer.tighten_bounds, PairTables)
@kernel
def tighten_bounds(tables: PairTables, placed: int, user: int, station: int, terms: Floats2) -> None:
    """partial[placed + 1, r] = partial[placed, r] + table[r, the user's beam] / Q, for every receiver r."""
    now, table, beam = tables.now, tables.table, link_number(tables, user, station)
    before, after = tables.partial[placed], tables.partial[placed + 1]
    share = tables.final_share[station]
    for q in range(0, before.shape[1], QUAD):
        for first in range(0, len(before), len(now.rates)):
            for receiver in range(first, first + now.users):
                added = share * load_quad(table, (receiver, beam, q))
                store(after, (receiver, q), load_quad(before, (receiver, q)) + added)
    _update_terms(tables, placed + 1, terms)


@kernel
def _update_terms(tables: PairTables, placed: int, terms: Floats2) -> None:
    """terms (J, K), under the interference `partial[placed]`."""
    now, reception, interference, weight = tables.now, tables.reception, tables.partial[placed], tables.weight
    for station in range(now.stations):
        share = spread(tables.final_share[station])
        for first in range(0, now.users, WIDTH):
            unpack(reception, interference, station * len(now.rates) + first)
            rates = rates_under(reception, reception.link_signal[station], first, share)
            store(terms, (station, first), terms_of(rates * load(weight, (station, first)), now.alpha))
