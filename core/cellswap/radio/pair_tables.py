"""Rates from a table of what every beam adds to every receiver's interference. For small networks.

Link (station j, user k) has the number j x lanes + k, as a receiver and as a beam. The last number, which
index NOBODY reaches, is a silent link that stands for an unserved user.
"""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, Lanes, lane_sum, spread
from cellswap.compiled.logarithm import BITS_PER_NAT, log1p
from cellswap.compiled.memory import (
    PAIR,
    aligned_empty,
    fill,
    load,
    load_columns,
    load_quad,
    store,
    store_columns,
)
from cellswap.compiled.record import Floats, Floats2, Floats3, Ints, Record, new
from cellswap.radio.association import NOBODY, Association, interferes
from cellswap.radio.beams import Beams
from cellswap.radio.matrices import add_combined, clear, combined_pair, multiply
from cellswap.radio.reception import (
    Reception,
    follow,
    follow_move,
    new_reception,
    rates_under,
    served_rates,
    served_terms,
    two_layer_gain,
)
from cellswap.radio.utility import utility_of

# Updating `interference` in place builds up rounding, so now and then it is added up afresh.
_UPDATES_BETWEEN_SUMS = 32


class PairTables(Record):
    reception: Reception
    table: Floats3
    """(receiver, beam, packed matrix), for a beam with its station's whole power. A user's own are zero."""
    link: Ints
    """Each user's serving link, padded with the silent one to a multiple of four."""
    interference: Floats2
    """(user, packed matrix), under the present association."""
    trial: Floats2
    from_station: Floats3
    """(station, user, packed matrix): the sum over a station's beams. Only changes of load need it."""
    from_station_is_stale: bool
    updates: int
    rates_add_plainly: bool
    """Two layers, and no rate is weighted by time, bandwidth or a handover."""


@allocating
def build_tables(beams: Beams, now: Association) -> PairTables:
    tables = new(PairTables)
    reception = tables.reception = new_reception(beams, now)
    lanes, width = len(now.rates), len(reception.interference)
    links = now.stations * lanes + 1
    tables.table = aligned_empty((links, links, width))
    tables.link = np.empty((now.users + 3) // 4 * 4, np.int64)
    tables.interference, tables.trial = aligned_empty((lanes, width)), aligned_empty((lanes, width))
    tables.from_station = aligned_empty((now.stations + 1, lanes, width))
    plain = beams.layers == 2 and not now.time_shared and now.kept_in_handover == 1
    for bandwidth in now.bandwidth:
        plain &= bandwidth == 1
    tables.rates_add_plainly = plain
    fill(tables.link, links - 1)
    fill(tables.table[NOBODY], 0.0)
    fill(tables.interference, 0.0)
    fill(tables.trial, 0.0)
    arrival = aligned_empty((beams.layers, beams.channel.shape[2], PAIR))
    _fill_table(tables, beams, now, arrival, aligned_empty((beams.layers, beams.layers, PAIR)))
    return tables


@kernel
def _fill_table(
    tables: PairTables, beams: Beams, now: Association, arrival: Floats3, scratch: Floats3
) -> None:
    table, packed, lanes = tables.table, tables.reception.interference, len(now.rates)
    channel, precoder, combiner, layers = beams.channel, beams.precoder, beams.combiner, beams.layers
    width = len(packed)
    for sender in range(now.stations):
        for user in range(now.users):
            block, lane = user // WIDTH, user % WIDTH
            for first in range(0, lanes, WIDTH):
                # Eight of the sender's beams, as they arrive at this user's antennas.
                for layer in range(layers):
                    beam = precoder[sender, first // WIDTH, layer]
                    multiply(channel[sender, block], lane, beam, None, False, arrival[layer])
                for serving in range(now.stations):
                    at = (serving * lanes + user, sender * lanes + first)
                    heard = interferes(now, sender, serving)
                    if layers == 2 and heard:
                        store_columns(table, at, QUAD, combined_pair(combiner[serving, block], lane, arrival))
                        continue
                    clear(packed)
                    if heard:
                        add_combined(packed, combiner[serving, block], lane, arrival, spread(1.0), scratch)
                    for q in range(0, width, QUAD):
                        quad = load(packed, q), load(packed, q + 1), load(packed, q + 2), load(packed, q + 3)
                        store_columns(table, (at[0], at[1], q), width, quad)
            for serving in range(now.stations):
                fill(table[serving * lanes + user, sender * lanes + user], 0.0)
                fill(table[serving * lanes + user, NOBODY], 0.0)


@inlined
def link_number(tables: PairTables, user: int, station: int) -> int:
    return len(tables.table) - 1 if station == NOBODY else station * len(tables.trial) + user


@inlined
def unpack(reception: Reception, matrices: Floats2, first: int) -> None:
    """Lay eight rows of `matrices` across the lanes of `reception.interference`."""
    packed = reception.interference
    for q in range(0, len(packed), QUAD):
        columns = load_columns(matrices, (first, q), len(packed), WIDTH)
        for row in range(QUAD):
            store(packed, q + row, columns[row])


@inlined
def _sum_row(tables: PairTables, receiver: int, out: Floats) -> None:
    """The interference of all serving beams at one receiver. Four running sums hide the adder's latency."""
    row, link, share = tables.table[receiver], tables.link, tables.reception.share
    for q in range(0, len(out), QUAD):
        sum0 = sum1 = sum2 = sum3 = load_quad(row, (len(row) - 1, q))
        for other in range(0, len(link), 4):
            sum0 += share[other] * load_quad(row, (link[other], q))
            sum1 += share[other + 1] * load_quad(row, (link[other + 1], q))
            sum2 += share[other + 2] * load_quad(row, (link[other + 2], q))
            sum3 += share[other + 3] * load_quad(row, (link[other + 3], q))
        store(out, q, (sum0 + sum1) + (sum2 + sum3))


@kernel
def refresh(tables: PairTables, now: Association, from_scratch: bool) -> None:
    reception, link, interference = tables.reception, tables.link, tables.interference
    movers, station, share = 0, now.station, reception.share
    for user in range(now.users):
        moved = link[user] != link_number(tables, user, station[user])
        movers += moved
        from_scratch |= not moved and share[user] != now.share[station[user]]
    tables.updates += 1
    if from_scratch or 4 * movers > now.users or tables.updates == _UPDATES_BETWEEN_SUMS:
        tables.updates = 0
        for user in range(now.users):
            link[user] = link_number(tables, user, station[user])
            follow(reception, now, user)
        for user in range(now.users):
            _sum_row(tables, link[user], interference[user])
    else:
        for user in range(now.users):
            if link[user] != link_number(tables, user, station[user]):
                _replace_beam(tables, now, user)
    tables.from_station_is_stale = True
    for first in range(0, now.users, WIDTH):
        unpack(reception, interference, first)
        rates = served_rates(reception, first)
        store(now.rates, first, rates)
        store(now.terms, first, served_terms(reception, first, rates, now.alpha))


@inlined
def _replace_beam(tables: PairTables, now: Association, user: int) -> None:
    table, link, interference, share = tables.table, tables.link, tables.interference, tables.reception.share
    old, old_share = link[user], share[user]
    link[user] = link_number(tables, user, now.station[user])
    follow(tables.reception, now, user)
    beam, new_share = link[user], share[user]
    for q in range(0, interference.shape[1], QUAD):
        for other in range(now.users):
            change = new_share * load_quad(table, (link[other], beam, q)) - old_share * load_quad(
                table, (link[other], old, q)
            )
            store(interference, (other, q), load_quad(interference, (other, q)) + change)
    _sum_row(tables, beam, interference[user])


@kernel
def prepare_load_changes(tables: PairTables, now: Association) -> None:
    if not tables.from_station_is_stale:
        return
    tables.from_station_is_stale = False
    table, link, station, sums = tables.table, tables.link, now.station, tables.from_station
    fill(sums, 0.0)
    for q in range(0, sums.shape[2], QUAD):
        for other in range(now.users):
            if station[other] != NOBODY:
                for user in range(now.users):
                    at = (station[other], user, q)
                    store(sums, at, load_quad(sums, at) + load_quad(table, (link[user], link[other], q)))


@kernel
def score(tables: PairTables, now: Association, user: int, source: int, partner: int) -> float:
    """The utility of `now`, in which `user` has just left `source` and `partner` has taken its place."""
    table, link, interference, trial = tables.table, tables.link, tables.interference, tables.trial
    target = now.station[user]
    at_source, at_target = now.share[source], now.share[target]
    leaves_source, joins_target = link[user], link_number(tables, user, target)
    leaves_target = joins_source = len(table) - 1
    follow_move(tables.reception, now, user, partner)
    if partner != NOBODY:
        leaves_target, joins_source = link[partner], link_number(tables, partner, source)
        link[partner] = joins_source
    link[user] = joins_target
    for q in range(0, trial.shape[1], QUAD):
        for other in range(now.users):
            row = link[other]
            on_source = load_quad(table, (row, joins_source, q)) - load_quad(table, (row, leaves_source, q))
            on_target = load_quad(table, (row, joins_target, q)) - load_quad(table, (row, leaves_target, q))
            total = load_quad(interference, (other, q)) + at_source * on_source + at_target * on_target
            store(trial, (other, q), total)
    if partner == NOBODY:
        _add_station(tables, trial, source, at_source - 1 / (now.count[source] + 1))
        _add_station(tables, trial, target, at_target - 1 / max(now.count[target] - 1, 1))
    else:
        _sum_row(tables, joins_source, trial[partner])
    _sum_row(tables, joins_target, trial[user])
    link[user] = leaves_source
    if partner != NOBODY:
        link[partner] = leaves_target
    return _trial_utility(tables, now)


@inlined
def _add_station(tables: PairTables, trial: Floats2, station: int, weight: float) -> None:
    sums = tables.from_station[station]
    for user in range(len(trial)):
        for q in range(0, trial.shape[1], QUAD):
            store(trial, (user, q), load_quad(trial, (user, q)) + weight * load_quad(sums, (user, q)))


@inlined
def _trial_utility(tables: PairTables, now: Association) -> float:
    reception, trial, terms, alpha = tables.reception, tables.trial, now.trial_terms, now.alpha
    if alpha == 0 and tables.rates_add_plainly:
        return _sum_rate(reception, trial)
    for first in range(0, now.users, WIDTH):
        unpack(reception, trial, first)
        store(terms, first, served_terms(reception, first, served_rates(reception, first), alpha))
    return utility_of(terms, alpha)


@inlined
def _sum_rate(reception: Reception, interference: Floats2) -> float:
    """A sum of logarithms as the logarithm of a product, of no more factors than cannot overflow."""
    signal, share, nats = reception.signal, reception.share, spread(0.0)
    for start in range(0, len(share), 4 * WIDTH):
        product_less_one = spread(0.0)
        for first in range(start, min(start + 4 * WIDTH, len(share)), WIDTH):
            packed = load_columns(interference, first, QUAD, WIDTH)
            gain = two_layer_gain(packed, signal, first, load(share, first))
            product_less_one += gain + gain * product_less_one
        nats += log1p(product_less_one)
    return lane_sum(nats) * BITS_PER_NAT


@kernel
def with_beam(tables: PairTables, now: Association, user: int, station: int, weight: float) -> float:
    """The utility if the beam of that link were sent with `weight` more of its station's power."""
    table, link, interference, trial = tables.table, tables.link, tables.interference, tables.trial
    beam = link_number(tables, user, station)
    for q in range(0, trial.shape[1], QUAD):
        for other in range(now.users):
            added = weight * load_quad(table, (link[other], beam, q))
            store(trial, (other, q), load_quad(interference, (other, q)) + added)
    return _trial_utility(tables, now)


@kernel
def link_rates(tables: PairTables, now: Association, station: int, share: Lanes, out: Floats) -> None:
    """Each user's bit/s/Hz on `station`, under the beams now sent to the others."""
    reception, trial = tables.reception, tables.trial
    for user in range(now.users):
        _sum_row(tables, link_number(tables, user, station), trial[user])
    for first in range(0, now.users, WIDTH):
        unpack(reception, trial, first)
        store(out, first, rates_under(reception, reception.link_signal[station], first, share))
