"""Estimated rates from large-scale gains.

A user's rate depends only on its link, its station's load and which stations are on, so a swap changes
two rates and no pair tables are needed.
"""

import numpy as np

from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, first_lane, spread
from cellswap.compiled.logarithm import BITS_PER_NAT, log1p
from cellswap.compiled.memory import aligned_empty, copy_into, fill, load, padded, store
from cellswap.compiled.record import Floats, Floats2, Ints, Record, new
from cellswap.layout import Layout
from cellswap.radio.association import NOBODY, Association, kept_share
from cellswap.radio.utility import idle_term, terms_of, utility_of


class Gains(Record):
    """Tables are (station, user)."""

    received: Floats2
    """P g"""
    signal: Floats2
    """P g M N / n^2: one stream's, at the station's whole power."""
    leakage: Floats2
    """P g N / n: the intra-cell interference if the whole power went to others."""
    streams: Floats2
    outside: Floats2
    """Noise, and P g of the other stations that are on in the band."""
    running: Floats
    known_station: Ints
    known_count: Ints
    """With `known_station`, the association that rates were last worked out for."""
    patched: Ints
    """The two users whose trial terms differ from their terms, or NOBODY when any may."""


@allocating
def new_gains(gain: Floats2, layout: Layout) -> Gains:
    users, stations = gain.shape
    gains = new(Gains)
    tables = aligned_empty((5, stations, padded(users)))
    fill(tables, 0.0)
    received, signal, leakage, streams = tables[0], tables[1], tables[2], tables[3]
    gains.received, gains.signal, gains.leakage, gains.streams = received, signal, leakage, streams
    gains.outside, gains.running = tables[4], aligned_empty((padded(users),))
    for user in range(users):
        for station in range(stations):
            count = layout.streams[user, station]
            if count > 0:
                received[station, user] = layout.power[station] * gain[user, station]
                leaked = received[station, user] * layout.user_antennas[user, station] / count
                signal[station, user] = leaked * layout.station_antennas[station] / count
                leakage[station, user] = 0.0 if layout.time_shared else leaked
                streams[station, user] = count
    gains.known_station, gains.known_count = np.empty(users, np.int64), np.empty(stations + 1, np.int64)
    gains.patched = np.empty(2, np.int64)
    fill(gains.known_station, NOBODY)
    fill(gains.known_count, NOBODY)
    return gains


@kernel
def follow_switching(gains: Gains, now: Association) -> bool:
    """Bring `outside` up to date, and say whether any station had gone on or off."""
    switched = False
    for station in range(now.stations):
        switched |= min(gains.known_count[station], 1) != min(now.count[station], 1)
    if switched:
        for station in range(now.stations):
            fill(gains.outside[station], now.bandwidth[station])
        # The stations before each one, then those after it: a total less its own power would cancel.
        for station in range(now.stations):
            if _is_first_in_band(now, station):
                _add_running_sums(gains, now, now.band[station], 0, 1)
                _add_running_sums(gains, now, now.band[station], now.stations - 1, -1)
    return switched


@inlined
def _is_first_in_band(now: Association, station: int) -> bool:
    earlier = 0
    while now.band[earlier] != now.band[station]:
        earlier += 1
    return earlier == station


@kernel
def _add_running_sums(gains: Gains, now: Association, band: int, start: int, step: int) -> None:
    running, outside, received = gains.running, gains.outside, gains.received
    fill(running, 0.0)
    for station in range(start, start + step * now.stations, step):
        if now.band[station] == band:
            on = 1.0 if now.count[station] > 0 else 0.0
            for first in range(0, len(running), WIDTH):
                before = load(running, first)
                store(outside, (station, first), load(outside, (station, first)) + before)
                store(running, first, before + on * load(received, (station, first)))


@inlined
def _rates(
    signal: Lanes, leakage: Lanes, outside: Lanes, streams: Lanes, share: Lanes, in_turn: bool
) -> Lanes:
    power, time = (spread(1.0), share) if in_turn else (share, spread(1.0))
    return streams * time * BITS_PER_NAT * log1p(power * signal / (outside + (1.0 - share) * leakage))


@inlined
def _rate_and_term(gains: Gains, now: Association, user: int, extra: float) -> tuple[float, float]:
    """Of one user on its present station, with `extra` inter-cell interference."""
    station = now.station[user]
    if station == NOBODY:
        return 0.0, idle_term(now.alpha)
    at, bandwidth = (station, user), now.bandwidth[station]
    outside = spread(max(gains.outside[at] + extra, bandwidth))
    signal, leakage, streams = spread(gains.signal[at]), spread(gains.leakage[at]), spread(gains.streams[at])
    rate = bandwidth * _rates(signal, leakage, outside, streams, spread(now.share[station]), now.time_shared)
    return first_lane(rate), first_lane(terms_of(rate * kept_share(now, user, station), now.alpha))


@kernel
def refresh(gains: Gains, now: Association, everyone: bool) -> None:
    everyone |= follow_switching(gains, now)
    station, count, known_station, known_count = (
        now.station,
        now.count,
        gains.known_station,
        gains.known_count,
    )
    for user in range(now.users):
        at = station[user]
        if everyone or at != known_station[user] or count[at] != known_count[at]:
            now.rates[user], now.terms[user] = _rate_and_term(gains, now, user, 0.0)
    copy_into(known_station, station)
    copy_into(known_count, count)
    gains.patched[0] = NOBODY


@kernel
def score(gains: Gains, now: Association, user: int, source: int, partner: int) -> float:
    """The utility of `now`, in which `user` has just left `source` and `partner` has taken its place."""
    terms, trial, patched, station = now.terms, now.trial_terms, gains.patched, now.station
    if patched[0] == NOBODY:
        copy_into(trial, terms)
    else:
        for other in patched:
            trial[other] = terms[other]
    if partner != NOBODY:
        patched[0], patched[1] = user, partner
        for other in patched:
            trial[other] = _rate_and_term(gains, now, other, 0.0)[1]
        # Above alpha 1, one term can dwarf the rest, and taking it from the total would leave only rounding.
        if now.alpha <= 1:
            return float(now.utility + (trial[user] - terms[user]) + (trial[partner] - terms[partner]))
        return utility_of(trial, now.alpha)
    patched[0] = NOBODY
    target = station[user]
    goes_off, comes_on = now.count[source] == 0, now.count[target] == 1
    for other in range(now.users):
        at = station[other]
        if at in (source, target) or goes_off or comes_on:
            extra = 0.0
            if goes_off and now.band[at] == now.band[source]:
                extra -= gains.received[source, other]
            if comes_on and at != target and now.band[at] == now.band[target]:
                extra += gains.received[target, other]
            trial[other] = _rate_and_term(gains, now, other, extra)[1]
    return utility_of(trial, now.alpha)


@kernel
def link_rates(gains: Gains, now: Association, station: int, share: Lanes, out: Floats) -> None:
    """Each user's bit/s/Hz on `station`, given the stations that are on."""
    for first in range(0, now.users, WIDTH):
        at = (station, first)
        signal, leakage, outside = load(gains.signal, at), load(gains.leakage, at), load(gains.outside, at)
        store(out, first, _rates(signal, leakage, outside, load(gains.streams, at), share, now.time_shared))
