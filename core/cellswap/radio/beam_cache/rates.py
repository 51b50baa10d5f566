"""Interference from arrivals A: V_k = I + W_k^H (the sum over served users l of A_l A_l^H / Q_l) W_k."""

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, spread, where
from cellswap.compiled.memory import load, prefetch, store
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import Floats, Floats2
from cellswap.radio import scorer
from cellswap.radio.attachment import NOBODY, Attachment, exchange, interferes
from cellswap.radio.beam_cache.cache import WORK_OF_AN_ARRIVAL, BeamCache, forget_sums, place_of
from cellswap.radio.mimo.matrices import add_block, add_combined, add_outer_products, add_sandwich, clear
from cellswap.radio.mimo.reception import (
    Reception,
    follow,
    follow_move,
    rates_under,
    served_rates,
    served_terms,
)
from cellswap.radio.mimo.transmit import hear_beams, sum_beams
from cellswap.radio.utility import utility_of

_BLOCKS_AHEAD = 3


@kernel
def _turn(cache: BeamCache, now: Attachment, user: int) -> None:
    """Point the user's combiner at its present station."""
    if user == NOBODY:
        return
    station, lane = now.station[user], user % WIDTH
    cache.serving[user], cache.band[user] = station, now.band[station]
    combiner, wanted = cache.combiner[user // WIDTH], cache.beams.combiner[station, user // WIDTH]
    for layer in range(len(combiner)):
        for antenna in range(combiner.shape[1]):
            for part in (lane, WIDTH + lane):
                combiner[layer, antenna, part] = wanted[layer, antenna, part]


@inlined
def heard_by(cache: BeamCache, now: Attachment, block: int, sender: int, weight: float) -> Lanes:
    """`weight` in the lanes of the users that the sender's beams reach, else 0."""
    exempt = sender if now.time_shared else now.stations
    in_band = load(cache.band, block * WIDTH) == now.band[sender]
    return where(in_band & (load(cache.serving, block * WIDTH) != exempt), weight, 0.0)


@kernel
def _add_up(cache: BeamCache, now: Attachment, block: int, out: Floats2) -> None:
    """out (packed n x n) = W^H (the sum of covariance[j] / Q_j over stations j heard) W, for one block."""
    clear(cache.at_antennas)
    for sender in range(now.stations):
        weight = heard_by(cache, now, block, sender, now.share[sender])
        add_block(cache.at_antennas, cache.covariance[sender], block, weight)
    clear(out)
    add_sandwich(out, cache.combiner[block], cache.at_antennas, cache.column)


@inlined
def start_from_present(cache: BeamCache, block: int) -> None:
    packed, present = cache.reception.interference, cache.interference[block]
    for row in range(len(packed)):
        store(packed, row, load(present, row))


@inlined
def _add_beam(cache: BeamCache, now: Attachment, block: int, place: int, sender: int, weight: float) -> None:
    """reception.interference (packed n x n) += weight x W^H A A^H W, for the arrival A in `place`."""
    if place != NOBODY:
        heard, arrival = heard_by(cache, now, block, sender, weight), cache.arrivals[place, block]
        prefetch(arrival, _BLOCKS_AHEAD * arrival.size)
        add_combined(cache.reception.interference, cache.combiner[block], None, arrival, heard, cache.scratch)


@inlined
def _send(cache: BeamCache, user: int, station: int, sign: float) -> None:
    if station != NOBODY and not cache.is_summed[station]:
        _add_arrival(cache, 0, len(cache.combiner), station, place_of(cache, user, station), sign)


@parallel
def _add_arrival(cache: BeamCache, first: int, last: int, station: int, place: int, sign: float) -> None:
    """covariance[station, k] += sign A A^H (N x N), for the users k of those blocks."""
    arrival, covariance = cache.arrivals[place], cache.covariance[station]
    for block in range(first, last):
        prefetch(arrival[block], _BLOCKS_AHEAD * arrival[block].size)
        add_outer_products(covariance[block], arrival[block], arrival.shape[2], spread(sign))


@inlined
def is_crowd(cache: BeamCache, users: int) -> bool:
    """Whether the beams of that many users cost more, one by one, than all of a station's as one sum."""
    return bool(cache.now.time_shared and users * cache.beams.layers > cache.beams.channel.shape[3])


@kernel
def _sum_anew(cache: BeamCache, station: int) -> None:
    """covariance[station] = H S H^H less each user's own beams, if a crowd has joined or left it."""
    now, movers = cache.now, 0
    for user in range(now.users):
        movers += (now.station[user] == station) != (cache.sent[user] == station)
    cache.is_summed[station] = is_crowd(cache, movers)
    if cache.is_summed[station]:
        cache.costs.spent += WORK_OF_AN_ARRIVAL * cache.beams.channel.shape[3] // cache.beams.layers
        sum_beams(cache.transmit, cache.beams, now, station)
        for block in range(len(cache.combiner)):
            hear_beams(cache.transmit, cache.beams, station, block, 1.0, cache.covariance[station, block])


@implements(scorer.update_rates, BeamCache)
@kernel
def update_rates(cache: BeamCache, from_scratch: bool) -> None:
    if from_scratch:
        forget_sums(cache)
    now = cache.now
    reception, sent, station = cache.reception, cache.sent, now.station
    for sender in range(now.stations if now.time_shared else 0):
        _sum_anew(cache, sender)
    # Station by station, so that its channels stay in the processor's cache.
    for sender in range(NOBODY, now.stations):
        for user in range(now.users):
            if station[user] == sender != sent[user]:
                _send(cache, user, sent[user], -1.0)
                _send(cache, user, sender, 1.0)
                sent[user] = sender
                _turn(cache, now, user)
    for user in range(now.users):
        follow(reception, now, user)
    _update_blocks(cache, 0, len(cache.combiner))


@parallel
def _update_blocks(cache: BeamCache, first: int, last: int) -> None:
    now, reception = cache.now, cache.reception
    for block in range(first, last):
        _add_up(cache, now, block, cache.interference[block])
        start_from_present(cache, block)
        rates = served_rates(reception, block * WIDTH)
        store(now.rates, block * WIDTH, rates)
        store(now.terms, block * WIDTH, served_terms(reception, block * WIDTH, rates, now.alpha))


@inlined
def _place_or_nobody(cache: BeamCache, user: int, station: int) -> int:
    return NOBODY if user == NOBODY or station == NOBODY else place_of(cache, user, station)


@implements(scorer.score_move, BeamCache)
@kernel
def score_move(cache: BeamCache, user: int, target: int, partner: int) -> float:
    now = cache.now
    source = now.station[user]
    places = (
        _place_or_nobody(cache, user, source),
        _place_or_nobody(cache, user, target),
        _place_or_nobody(cache, partner, target),
        _place_or_nobody(cache, partner, source),
    )
    _exchange(cache, user, target, partner)
    _score_blocks(cache, 0, len(cache.combiner), user, source, partner, places)
    _exchange(cache, user, source, partner)
    return utility_of(now.trial_terms, now.alpha)


@parallel
def _score_blocks(
    cache: BeamCache, first: int, last: int, user: int, source: int, partner: int, places: tuple[int, ...]
) -> None:
    """Each user's interference, less the two beams that stop and plus the two that start."""
    now, reception, target = cache.now, cache.reception, cache.now.station[user]
    leaves_source, joins_target, leaves_target, joins_source = places
    for block in range(first, last):
        if partner == NOBODY or block in (user // WIDTH, partner // WIDTH):
            _add_up(cache, now, block, reception.interference)
        else:
            start_from_present(cache, block)
        _add_beam(cache, now, block, leaves_source, source, -now.share[source])
        _add_beam(cache, now, block, joins_source, source, now.share[source])
        _add_beam(cache, now, block, leaves_target, target, -now.share[target])
        _add_beam(cache, now, block, joins_target, target, now.share[target])
        _store_trial_terms(reception, now, block * WIDTH)


@kernel
def _exchange(cache: BeamCache, user: int, target: int, partner: int) -> None:
    exchange(cache.now, user, target, partner)
    follow_move(cache.reception, cache.now, user, partner)
    _turn(cache, cache.now, user)
    _turn(cache, cache.now, partner)


@inlined
def _store_trial_terms(reception: Reception, now: Attachment, first: int) -> None:
    store(now.trial_terms, first, served_terms(reception, first, served_rates(reception, first), now.alpha))


@inlined
def beam_effect(cache: BeamCache, user: int, station: int) -> float:
    """The others' utility with that link's beam, at 1 / Q of its station's power, less that without it."""
    now = cache.now
    sign = -1.0 if now.station[user] == station else 1.0
    return sign * (with_beam(cache, user, station, sign / max(now.count[station], 1)) - now.utility)


@kernel
def with_beam(cache: BeamCache, user: int, station: int, weight: float) -> float:
    """The utility if the beam of that link were sent with `weight` more of its station's power."""
    _score_with_beam(cache, 0, len(cache.combiner), station, place_of(cache, user, station), weight)
    return utility_of(cache.now.trial_terms, cache.now.alpha)


@parallel
def _score_with_beam(
    cache: BeamCache, first: int, last: int, station: int, place: int, weight: float
) -> None:
    for block in range(first, last):
        start_from_present(cache, block)
        _add_beam(cache, cache.now, block, place, station, weight)
        _store_trial_terms(cache.reception, cache.now, block * WIDTH)


@implements(scorer.link_rates, BeamCache)
@inlined
def link_rates(cache: BeamCache, station: int, sharers: float, out: Floats) -> None:
    """Under the beams now sent to the others."""
    _rate_links(cache, 0, len(cache.combiner), station, sharers, out)


@parallel
def _rate_links(cache: BeamCache, first: int, last: int, station: int, sharers: float, out: Floats) -> None:
    """out (K,) = log2 det(I + V^-1 S) behind each user's combiner for `station`, for those blocks."""
    now, reception, share = cache.now, cache.reception, spread(1 / sharers)
    for block in range(first, last):
        clear(cache.at_antennas)
        for sender in range(now.stations):
            if interferes(now, sender, station):
                add_block(cache.at_antennas, cache.covariance[sender], block, spread(now.share[sender]))
        clear(reception.interference)
        add_sandwich(
            reception.interference, cache.beams.combiner[station, block], cache.at_antennas, cache.column
        )
        store(
            out, block * WIDTH, rates_under(reception, reception.link_signal[station], block * WIDTH, share)
        )
