"""Who is served where, and under which rules: the state that every rate model reads."""

import numpy as np

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill, padded
from cellswap.compiled.record import Flags2, Floats, Floats2, Ints, Ints2, Record, new
from cellswap.model.layout import Layout
from cellswap.radio.utility import idle_term

NOBODY = -1
"""No user, and as a station, none: arrays by station have a last entry for it."""
ALL_STREAMS = 1 << 20

Goal = tuple[float, Ints, float]
"""The utility's alpha, the previous activation vector and the handover cost."""


class Attachment(Record):
    users: int
    stations: int
    time_shared: bool
    nulls: bool
    idle_power: float
    attenuated: bool
    curve: Floats2
    antennas: Ints
    """This and the five above are the `Layout`'s; this is its `station_antennas`."""
    streams: Ints2
    """(user, station)"""
    layers: Ints2
    """(user, station): the most that a link can carry, where a model knows of fewer than `streams`."""
    strength: Floats2
    """(station, user): received power per antenna pair, or what stands for it. 0 for a blocked link."""
    usable: Flags2
    """(user, station): allowed and not blocked."""
    quota: Ints
    band: Ints
    bandwidth: Floats

    alpha: float
    """Names the utility."""
    previous: Ints
    kept_in_handover: float
    """1 less the handover cost."""
    adapts: bool
    """Whether a search may change `given`."""

    given: Ints
    """The most streams that each user is sent."""
    station: Ints
    """The activation vector."""
    count: Ints
    share: Floats
    """Of a station's power, or time, for each of its users."""
    rates: Floats
    terms: Floats
    utility: float
    trial_terms: Floats
    """For `min_rate`, the terms of the move scored last."""


@allocating
def nobody_served(layout: Layout, strength: Floats2, goal: Goal) -> Attachment:
    users, stations = layout.streams.shape
    alpha, previous, cost = goal
    now = new(Attachment)
    now.users, now.stations, now.time_shared = users, stations, layout.time_shared
    now.streams, now.quota, now.band, now.bandwidth = (
        layout.streams,
        layout.quota,
        layout.band,
        layout.bandwidth,
    )
    now.nulls, now.idle_power, now.antennas = layout.nulls, layout.idle_power, layout.station_antennas
    now.attenuated, now.curve = layout.attenuated, layout.curve
    now.layers, now.strength, now.given = layout.streams, strength, ints(users)
    fill(now.given, ALL_STREAMS)
    usable = now.usable = flags((users, stations))
    for user in range(users):
        for station in range(stations):
            usable[user, station] = layout.allowed[user, station] and strength[station, user] > 0
    now.alpha, now.previous, now.kept_in_handover = alpha, previous, 1 - cost
    now.station, now.count = ints(users), ints(stations + 1)
    now.share = floats(stations + 1)
    now.rates = floats(padded(users))
    now.terms, now.trial_terms = floats(padded(users)), floats(padded(users))
    fill(now.station, NOBODY)
    fill(now.rates, 0.0)
    fill(now.terms, idle_term(alpha))
    fill(now.trial_terms, idle_term(alpha))
    recount(now)
    return now


@inlined
def set_count(now: Attachment, station: int, count: int) -> None:
    now.count[station] = count
    now.share[station] = 1 / count if count > 0 and station != NOBODY else 0.0


@inlined
def recount(now: Attachment) -> None:
    count = now.count
    fill(count, 0)
    for station in now.station:
        count[station] += 1
    for station in range(NOBODY, now.stations):
        set_count(now, station, count[station])


@inlined
def exchange(now: Attachment, user: int, target: int, partner: int) -> None:
    """Put `user` on `target`, and `partner`, unless it is NOBODY, where `user` was. Rates are not updated."""
    station = now.station
    source, station[user] = station[user], target
    if partner == NOBODY:
        set_count(now, source, now.count[source] - 1)
        set_count(now, target, now.count[target] + 1)
    else:
        station[partner] = source


@inlined
def reported_utility(now: Attachment) -> float:
    """0 with nobody served, where the lowest rate would be infinite."""
    return now.utility if now.count[NOBODY] < now.users else 0.0


@inlined
def kept_share(now: Attachment, user: int, station: int) -> float:
    """How much of the user's rate on that station counts towards the utility."""
    previous = now.previous[user]
    return 1.0 if previous in (NOBODY, station) else now.kept_in_handover


@inlined
def layers_on(now: Attachment, user: int, station: int) -> int:
    return 0 if station == NOBODY else min(now.given[user], now.layers[user, station])


@inlined
def interferes(now: Attachment, sender: int, serving: int) -> bool:
    """Whether one station's beams reach the users that another, or it itself, serves."""
    return now.band[sender] == now.band[serving] and not (now.time_shared and sender == serving)


@kernel
def strongest_link(strength: Floats2, layout: Layout) -> tuple[float, float]:
    """The highest gain per antenna pair and SNR with array gain; infinite if any value is not finite."""
    gain = snr = 0.0
    for station in range(len(strength)):
        top = with_array = 0.0
        for user in range(len(layout.streams)):
            value = strength[station, user]
            if not value < np.inf:
                return np.inf, np.inf
            if value * layout.most_user_antennas > with_array:
                top, with_array = (
                    max(top, value),
                    max(with_array, value * layout.user_antennas[user, station]),
                )
        gain = max(gain, top / layout.power[station])
        snr = max(snr, with_array * layout.station_antennas[station] / layout.bandwidth[station])
    return gain, snr
