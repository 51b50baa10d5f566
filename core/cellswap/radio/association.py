"""Who is served where, and under which rules: the state that every rate model reads."""

import numpy as np

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined
from cellswap.compiled.memory import fill, padded
from cellswap.compiled.record import Flags2, Floats, Floats2, Ints, Ints2, Record, new
from cellswap.layout import Layout
from cellswap.radio.utility import idle_term

NOBODY = -1
"""No user, and as a station, none: arrays by station have a last entry for it."""

Goal = tuple[float, Ints, float]
"""The utility's alpha, the previous activation vector and the handover cost."""


class Association(Record):
    users: int
    stations: int
    time_shared: bool
    streams: Ints2
    """(user, station)"""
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
def nobody_served(layout: Layout, strength: Floats2, goal: Goal) -> Association:
    """`strength` (station, user) is zero for blocked links."""
    users, stations = layout.streams.shape
    alpha, previous, cost = goal
    now = new(Association)
    now.users, now.stations, now.time_shared = users, stations, layout.time_shared
    now.streams, now.quota, now.band, now.bandwidth = (
        layout.streams,
        layout.quota,
        layout.band,
        layout.bandwidth,
    )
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
def set_count(now: Association, station: int, count: int) -> None:
    now.count[station] = count
    now.share[station] = 1 / count if count > 0 and station != NOBODY else 0.0


@inlined
def recount(now: Association) -> None:
    count = now.count
    fill(count, 0)
    for station in now.station:
        count[station] += 1
    for station in range(NOBODY, now.stations):
        set_count(now, station, count[station])


@inlined
def exchange(now: Association, user: int, target: int, partner: int) -> None:
    """Put `user` on `target`, and `partner`, unless it is NOBODY, where `user` was. Rates are not updated."""
    station = now.station
    source, station[user] = station[user], target
    if partner == NOBODY:
        set_count(now, source, now.count[source] - 1)
        set_count(now, target, now.count[target] + 1)
    else:
        station[partner] = source


@inlined
def kept_share(now: Association, user: int, station: int) -> float:
    """How much of the user's rate on that station counts towards the utility."""
    previous = now.previous[user]
    return 1.0 if previous in (NOBODY, station) else now.kept_in_handover


@inlined
def interferes(now: Association, sender: int, serving: int) -> bool:
    """Whether one station's beams reach the users that another, or it itself, serves."""
    return now.band[sender] == now.band[serving] and not (now.time_shared and sender == serving)


@allocating
def strongest_link(received: Floats2, layout: Layout, all_antennas: bool) -> tuple[float, float]:
    """The highest gain per antenna pair and SNR with array gain; infinite if any value is not finite.

    `received` (station, user) is P g, or with `all_antennas` P g M N.
    """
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
