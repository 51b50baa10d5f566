"""Rates from beams worked out only when a search visits them. For networks too large for pair tables.

An *arrival* is one beam as it reaches every user's antennas, H[k, i] F[l, i]. It does not depend on the
association, so the arrivals used last are kept, up to a fixed number of bytes.
"""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, spread, where
from cellswap.compiled.memory import PAIR, aligned_empty, fill, load, store
from cellswap.compiled.record import Floats, Floats2, Floats3, Floats4, Floats5, Ints, Ints2, Record, new
from cellswap.radio.association import NOBODY, Association, interferes
from cellswap.radio.beams import Beams
from cellswap.radio.matrices import (
    add_combined,
    add_outer_products,
    add_sandwich,
    add_scaled,
    clear,
    multiply,
)
from cellswap.radio.reception import (
    Reception,
    follow,
    follow_move,
    new_reception,
    rates_under,
    served_rates,
    served_terms,
)
from cellswap.radio.utility import utility_of

_BEAMS_IN_A_SWAP = 4


class BeamCache(Record):
    beams: Beams
    reception: Reception
    arrivals: Floats5
    """(place, block, layer, N). A user's own beam is zero in its lane."""
    place: Ints2
    """(station, user): where that beam's arrival is kept, or NOBODY."""
    kept_beam: Ints
    last_use: Ints
    uses: int
    new_beams: int
    """Arrivals worked out since a search last cleared this."""
    places_taken: int
    sent: Ints
    """The activation vector that `covariance` holds."""
    covariance: Floats4
    """(station, block, packed N x N): the sum over its beams, each at full power, at the antennas."""
    combiner: Floats4
    """(block, layer, N): each user's, for its serving link."""
    serving: Floats
    band: Floats
    interference: Floats3
    """(block, packed matrix), under the present association."""
    at_antennas: Floats2
    scratch: Floats3
    column: Floats2


@allocating
def new_cache(beams: Beams, now: Association, most_bytes: int) -> BeamCache:
    stations, blocks, antennas = beams.channel.shape[:3]
    layers = beams.layers
    cache = new(BeamCache)
    cache.beams, cache.reception = beams, new_reception(beams, now)
    places = max(
        _BEAMS_IN_A_SWAP, min(stations * now.users, most_bytes // (blocks * layers * antennas * PAIR * 8))
    )
    cache.arrivals = aligned_empty((places, blocks, layers, antennas, PAIR))
    cache.place, cache.sent = np.empty((stations, now.users), np.int64), np.empty(now.users, np.int64)
    cache.kept_beam, cache.last_use = np.empty(places, np.int64), np.empty(places, np.int64)
    cache.covariance = aligned_empty((stations, blocks, antennas * antennas, WIDTH))
    cache.combiner = aligned_empty((blocks, layers, antennas, PAIR))
    cache.serving, cache.band = aligned_empty((blocks * WIDTH,)), aligned_empty((blocks * WIDTH,))
    cache.interference = aligned_empty((blocks, len(cache.reception.interference), WIDTH))
    cache.at_antennas = aligned_empty((antennas * antennas, WIDTH))
    cache.scratch, cache.column = aligned_empty((layers, layers, PAIR)), aligned_empty((antennas, PAIR))
    fill(cache.place, NOBODY)
    fill(cache.combiner, 0.0)
    fill(cache.serving, NOBODY)
    fill(cache.band, NOBODY)
    forget_sums(cache)
    return cache


@kernel
def forget_sums(cache: BeamCache) -> None:
    """Make the next `refresh` add up from scratch, free of the rounding that removed beams leave."""
    fill(cache.covariance, 0.0)
    fill(cache.sent, NOBODY)


@kernel
def _place_of(cache: BeamCache, user: int, station: int) -> int:
    """Where that beam's arrival is, after working it out if need be."""
    place, last_use = cache.place[station, user], cache.last_use
    if place == NOBODY:
        users = cache.place.shape[1]
        cache.new_beams += 1
        if cache.places_taken < len(last_use):
            place = cache.places_taken
            cache.places_taken += 1
        else:
            place = 0
            for other in range(len(last_use)):
                if last_use[other] < last_use[place]:
                    place = other
            cache.place[cache.kept_beam[place] // users, cache.kept_beam[place] % users] = NOBODY
        cache.place[station, user], cache.kept_beam[place] = place, station * users + user
        arrival, channel = cache.arrivals[place], cache.beams.channel[station]
        precoder, lane = cache.beams.precoder[station, user // WIDTH], user % WIDTH
        for block in range(len(arrival)):
            for layer in range(len(precoder)):
                multiply(channel[block], None, precoder[layer], lane, False, arrival[block, layer])
        own = arrival[user // WIDTH]
        for layer in range(len(precoder)):
            for antenna in range(own.shape[1]):
                own[layer, antenna, lane] = own[layer, antenna, WIDTH + lane] = 0.0
    cache.uses += 1
    last_use[place] = cache.uses
    return int(place)


@kernel
def turn(cache: BeamCache, now: Association, user: int) -> None:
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
def heard_by(cache: BeamCache, now: Association, block: int, sender: int, weight: float) -> Lanes:
    """`weight` in the lanes of the users that the sender's beams reach, else 0."""
    exempt = sender if now.time_shared else now.stations
    in_band = load(cache.band, block * WIDTH) == now.band[sender]
    return where(in_band & (load(cache.serving, block * WIDTH) != exempt), weight, 0.0)


@kernel
def _add_up(cache: BeamCache, now: Association, block: int, out: Floats2) -> None:
    """A block's interference from the beams in `covariance`, at the present shares."""
    clear(cache.at_antennas)
    for sender in range(now.stations):
        weight = heard_by(cache, now, block, sender, now.share[sender])
        add_scaled(cache.at_antennas, cache.covariance[sender, block], weight)
    clear(out)
    add_sandwich(out, cache.combiner[block], cache.at_antennas, cache.column)


@inlined
def start_from_present(cache: BeamCache, block: int) -> None:
    packed, present = cache.reception.interference, cache.interference[block]
    for row in range(len(packed)):
        store(packed, row, load(present, row))


@inlined
def _add_beam(cache: BeamCache, now: Association, block: int, place: int, sender: int, weight: float) -> None:
    if place != NOBODY:
        heard, arrival = heard_by(cache, now, block, sender, weight), cache.arrivals[place, block]
        add_combined(cache.reception.interference, cache.combiner[block], None, arrival, heard, cache.scratch)


@kernel
def _send(cache: BeamCache, user: int, station: int, sign: float) -> None:
    if station != NOBODY:
        arrival, covariance = cache.arrivals[_place_of(cache, user, station)], cache.covariance[station]
        for block in range(len(arrival)):
            add_outer_products(covariance[block], arrival[block], spread(sign))


@kernel
def refresh(cache: BeamCache, now: Association) -> None:
    reception, sent, station = cache.reception, cache.sent, now.station
    # Station by station, so that its channels stay in the processor's cache.
    for sender in range(NOBODY, now.stations):
        for user in range(now.users):
            if station[user] == sender != sent[user]:
                _send(cache, user, sent[user], -1.0)
                _send(cache, user, sender, 1.0)
                sent[user] = sender
                turn(cache, now, user)
    for user in range(now.users):
        follow(reception, now, user)
    for first in range(0, now.users, WIDTH):
        _add_up(cache, now, first // WIDTH, cache.interference[first // WIDTH])
        start_from_present(cache, first // WIDTH)
        rates = served_rates(reception, first)
        store(now.rates, first, rates)
        store(now.terms, first, served_terms(reception, first, rates, now.alpha))


@inlined
def _place_or_nobody(cache: BeamCache, user: int, station: int) -> int:
    return NOBODY if user == NOBODY or station == NOBODY else _place_of(cache, user, station)


@kernel
def score(cache: BeamCache, now: Association, user: int, source: int, partner: int) -> float:
    """The utility of `now`, in which `user` has just left `source` and `partner` has taken its place."""
    reception, target = cache.reception, now.station[user]
    leaves_source, joins_target = _place_or_nobody(cache, user, source), _place_or_nobody(cache, user, target)
    leaves_target, joins_source = (
        _place_or_nobody(cache, partner, target),
        _place_or_nobody(cache, partner, source),
    )
    follow_move(reception, now, user, partner)
    turn(cache, now, user)
    turn(cache, now, partner)
    for block in range(len(cache.combiner)):
        if partner == NOBODY or block in (user // WIDTH, partner // WIDTH):
            _add_up(cache, now, block, reception.interference)
        else:
            start_from_present(cache, block)
        _add_beam(cache, now, block, leaves_source, source, -now.share[source])
        _add_beam(cache, now, block, joins_source, source, now.share[source])
        _add_beam(cache, now, block, leaves_target, target, -now.share[target])
        _add_beam(cache, now, block, joins_target, target, now.share[target])
        _store_trial_terms(reception, now, block * WIDTH)
    return utility_of(now.trial_terms, now.alpha)


@inlined
def _store_trial_terms(reception: Reception, now: Association, first: int) -> None:
    store(now.trial_terms, first, served_terms(reception, first, served_rates(reception, first), now.alpha))


@kernel
def with_beam(cache: BeamCache, now: Association, user: int, station: int, weight: float) -> float:
    """The utility if the beam of that link were sent with `weight` more of its station's power."""
    place = _place_of(cache, user, station)
    for block in range(len(cache.combiner)):
        start_from_present(cache, block)
        _add_beam(cache, now, block, place, station, weight)
        _store_trial_terms(cache.reception, now, block * WIDTH)
    return utility_of(now.trial_terms, now.alpha)


@kernel
def link_rates(cache: BeamCache, now: Association, station: int, share: Lanes, out: Floats) -> None:
    """Each user's bit/s/Hz on `station`, under the beams now sent to the others."""
    reception = cache.reception
    for block in range(len(cache.combiner)):
        clear(cache.at_antennas)
        for sender in range(now.stations):
            if interferes(now, sender, station):
                add_scaled(cache.at_antennas, cache.covariance[sender, block], spread(now.share[sender]))
        clear(reception.interference)
        add_sandwich(
            reception.interference, cache.beams.combiner[station, block], cache.at_antennas, cache.column
        )
        store(
            out, block * WIDTH, rates_under(reception, reception.link_signal[station], block * WIDTH, share)
        )
