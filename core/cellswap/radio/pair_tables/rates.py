"""Interference as sums of table entries: V_k = I + the sum over served users l of table[k, l] / Q_l."""

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, lane_sum, spread
from cellswap.compiled.logarithm import BITS_PER_NAT, log1p
from cellswap.compiled.memory import fill, load, load_columns, load_quad, store
from cellswap.compiled.record import Floats, Floats2
from cellswap.radio import scorer
from cellswap.radio.attachment import NOBODY, Attachment, exchange
from cellswap.radio.mimo.reception import (
    Reception,
    follow,
    follow_move,
    rates_under,
    served_rates,
    served_terms,
    two_layer_gain,
)
from cellswap.radio.pair_tables.tables import PairTables
from cellswap.radio.utility import utility_of

# Updating `interference` in place builds up rounding, so now and then it is added up afresh.
_UPDATES_BETWEEN_SUMS = 32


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
    """out (packed n x n) = the sum over users l of table[receiver, link[l]] / Q_l.

    Four running sums hide the adder's latency.
    """
    row, link, share = tables.table[receiver], tables.link, tables.reception.share
    for q in range(0, len(out), QUAD):
        sum0 = sum1 = sum2 = sum3 = load_quad(row, (len(row) - 1, q))
        for other in range(0, len(link), 4):
            sum0 += share[other] * load_quad(row, (link[other], q))
            sum1 += share[other + 1] * load_quad(row, (link[other + 1], q))
            sum2 += share[other + 2] * load_quad(row, (link[other + 2], q))
            sum3 += share[other + 3] * load_quad(row, (link[other + 3], q))
        store(out, q, (sum0 + sum1) + (sum2 + sum3))


@implements(scorer.update_rates, PairTables)
@kernel
def update_rates(tables: PairTables, from_scratch: bool) -> None:
    """`interference` (K, packed n x n): patched for a few movers, or else summed afresh."""
    now, reception, link, interference = tables.now, tables.reception, tables.link, tables.interference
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
def _replace_beam(tables: PairTables, now: Attachment, user: int) -> None:
    """interference[k] += table[k, new beam] / Q_new - table[k, old beam] / Q_old, for the other users k."""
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
def _sum_by_station(tables: PairTables, now: Attachment) -> None:
    """from_station[j, k] = the sum of table[k, l] over the users l of station j."""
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


@implements(scorer.score_move, PairTables)
@kernel
def score_move(tables: PairTables, user: int, target: int, partner: int) -> float:
    now = tables.now
    source = now.station[user]
    if partner == NOBODY:
        _sum_by_station(tables, now)
    exchange(now, user, target, partner)
    utility = _score(tables, now, user, source, partner)
    exchange(now, user, source, partner)
    follow_move(tables.reception, now, user, partner)
    return utility


@inlined
def _score(tables: PairTables, now: Attachment, user: int, source: int, partner: int) -> float:
    """The utility of `now`, in which `user` has just left `source` and `partner` has taken its place.

    trial[k] = interference[k] + (table[k, joining] - table[k, leaving]) / Q, for both stations.
    """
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
    """trial (user, packed n x n) += weight x from_station[station], as its users' share of power changes."""
    sums = tables.from_station[station]
    for user in range(len(trial)):
        for q in range(0, trial.shape[1], QUAD):
            store(trial, (user, q), load_quad(trial, (user, q)) + weight * load_quad(sums, (user, q)))


@inlined
def _trial_utility(tables: PairTables, now: Attachment) -> float:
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
def beam_effect(tables: PairTables, user: int, station: int) -> float:
    """The others' utility with that link's beam, at 1 / Q of its station's power, less that without it."""
    now = tables.now
    sign = -1.0 if now.station[user] == station else 1.0
    weight = sign / max(now.count[station], 1)
    table, link, interference, trial = tables.table, tables.link, tables.interference, tables.trial
    beam = link_number(tables, user, station)
    for q in range(0, trial.shape[1], QUAD):
        for other in range(now.users):
            added = weight * load_quad(table, (link[other], beam, q))
            store(trial, (other, q), load_quad(interference, (other, q)) + added)
    return sign * (_trial_utility(tables, now) - now.utility)


@implements(scorer.link_rates, PairTables)
@kernel
def link_rates(tables: PairTables, station: int, sharers: float, out: Floats) -> None:
    """Under the beams now sent to the others."""
    now, reception, trial, share = tables.now, tables.reception, tables.trial, spread(1 / sharers)
    for user in range(now.users):
        _sum_row(tables, link_number(tables, user, station), trial[user])
    for first in range(0, now.users, WIDTH):
        unpack(reception, trial, first)
        store(out, first, rates_under(reception, reception.link_signal[station], first, share))
