"""From interference after the combiner to rates: log2 det(I + V^-1 S), for eight users at once.

The noise is 1, so V = I + the interference, and S is diagonal because beams are singular vectors.
"""

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, Lanes, maximum, spread, where
from cellswap.compiled.logarithm import BITS_PER_NAT, log1p
from cellswap.compiled.memory import fill, load, store
from cellswap.compiled.record import Floats, Floats2, Floats3, Record, new
from cellswap.radio.attachment import NOBODY, Attachment, kept_share
from cellswap.radio.mimo.beams import Beams
from cellswap.radio.mimo.matrices import eliminate
from cellswap.radio.utility import idle_term, terms_of


class Reception(Record):
    """Each user's serving link, gathered so that users lie across lanes whatever their stations."""

    layers: int
    time_shared: bool
    link_signal: Floats3
    """`Beams.signal`"""
    signal: Floats2
    share: Floats
    bandwidth: Floats
    """0 for an unserved user."""
    kept: Floats
    interference: Floats2
    """One block's, packed, with rows added to fill whole quads."""
    with_signal: Floats2


@allocating
def new_reception(beams: Beams, now: Attachment) -> Reception:
    layers, lanes = beams.layers, len(now.rates)
    reception = new(Reception)
    reception.layers, reception.time_shared, reception.link_signal = layers, now.time_shared, beams.signal
    by_user = floats((layers + 3, lanes))
    fill(by_user, 0.0)
    reception.share, reception.bandwidth, reception.kept = by_user[0], by_user[1], by_user[2]
    reception.signal = by_user[3:]
    return with_new_work_space(reception)


@allocating
def with_new_work_space(reception: Reception) -> Reception:
    rows = (reception.layers * reception.layers + QUAD - 1) // QUAD * QUAD
    reception.interference, reception.with_signal = floats((rows, WIDTH)), floats((rows, WIDTH))
    return reception


@inlined
def follow(reception: Reception, now: Attachment, user: int) -> None:
    """Take up the user's present link."""
    station = now.station[user]
    # All is read before anything is written, or each array would be looked up again after each write.
    shares, kepts, bandwidths = reception.share, reception.kept, reception.bandwidth
    signal, link_signal, layers = reception.signal, reception.link_signal, reception.layers
    share, kept = now.share[station], kept_share(now, user, station)
    bandwidth = 0.0 if station == NOBODY else now.bandwidth[station]
    shares[user], kepts[user], bandwidths[user] = share, kept, bandwidth
    signal[0, user], signal[1, user] = link_signal[station, 0, user], link_signal[station, 1, user]
    for layer in range(2, layers):
        signal[layer, user] = link_signal[station, layer, user]


@kernel
def follow_move(reception: Reception, now: Attachment, user: int, partner: int) -> None:
    follow(reception, now, user)
    if partner != NOBODY:
        follow(reception, now, partner)
        return
    share, station, station_share = reception.share, now.station, now.share
    for other in range(now.users):
        share[other] = station_share[station[other]]


@inlined
def served_rates(reception: Reception, first: int) -> Lanes:
    """The rates of the block that starts at user `first`, from `reception.interference`."""
    rates = rates_under(reception, reception.signal, first, load(reception.share, first))
    return rates * load(reception.bandwidth, first)


@inlined
def served_terms(reception: Reception, first: int, rates: Lanes, alpha: float) -> Lanes:
    terms = terms_of(rates * load(reception.kept, first), alpha)
    return where(load(reception.bandwidth, first) > 0.0, terms, idle_term(alpha))


@inlined
def rates_under(reception: Reception, signal: Floats2, first: int, share: Lanes) -> Lanes:
    """Bit/s/Hz for a block of `signal` (layer, user) under `reception.interference`, which is used up."""
    power, time = (spread(1.0), share) if reception.time_shared else (share, spread(1.0))
    if reception.layers > 2:
        nats = _by_elimination(reception, signal, first, power)
    else:
        packed = reception.interference
        entries = load(packed, 0), load(packed, 1), load(packed, 2), load(packed, 3)
        nats = log1p(two_layer_gain(entries, signal, first, power))
    return nats * (time * BITS_PER_NAT)


@inlined
def two_layer_gain(
    packed: tuple[Lanes, Lanes, Lanes, Lanes], signal: Floats2, first: int, power: Lanes
) -> Lanes:
    """det(I + V^-1 S) - 1 in closed form, for V = I + [[a, b], [b*, d]] and S = power x diag(signal).

    `packed` is (a, Re b, Im b, d), and `signal` is (layer, user).
    """
    # Rounding must not push the interference, or its determinant, below zero.
    a, d = maximum(packed[0], 0.0), maximum(packed[3], 0.0)
    determinant = 1.0 + a + d + maximum(a * d - packed[1] * packed[1] - packed[2] * packed[2], 0.0)
    s0, s1 = power * load(signal, (0, first)), power * load(signal, (1, first))
    return (s0 * (1.0 + d + s1) + s1 * (1.0 + a)) / determinant


@kernel
def _by_elimination(reception: Reception, signal: Floats2, first: int, power: Lanes) -> Lanes:
    """ln det(V + S) - ln det(V), from the pivots of both."""
    layers, without, with_signal = reception.layers, reception.interference, reception.with_signal
    for row in range(layers * layers):
        store(with_signal, row, load(without, row))
    nats = spread(0.0)
    for layer in range(layers):
        diagonal = layer * layers + layer
        pivot = 1.0 + maximum(load(without, diagonal), 0.0)
        gap = power * load(signal, (layer, first))
        gap += maximum(load(with_signal, diagonal) - load(without, diagonal), 0.0)
        nats += log1p(gap / pivot)
        eliminate(without, layers, layer, 1.0 / pivot)
        eliminate(with_signal, layers, layer, 1.0 / (pivot + gap))
    return nats
