"""The model's K x J tables, and what work costs in it."""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, entry
from cellswap.compiled.memory import (
    fill,
    padded,
)
from cellswap.compiled.record import (
    Flags2,
    Floats,
    Floats2,
    Ints,
    new,
)
from cellswap.layout import Layout
from cellswap.radio.association import (
    NOBODY,
    Association,
    Goal,
    nobody_served,
    strongest_link,
)
from cellswap.radio.costs import SMALL, Costs, usual_costs
from cellswap.radio.scorer import Scorer


class Gains(Scorer):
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


@entry
def new_gains(gain: Floats2, layout: Layout, goal: Goal) -> tuple[Gains, Flags2, float, float]:
    users, stations = gain.shape
    gains = new(Gains)
    tables = floats((5, stations, padded(users)))
    fill(tables, 0.0)
    received, signal, leakage, streams = tables[0], tables[1], tables[2], tables[3]
    gains.received, gains.signal, gains.leakage, gains.streams = received, signal, leakage, streams
    gains.outside, gains.running = tables[4], floats(padded(users))
    for user in range(users):
        for station in range(stations):
            count = layout.streams[user, station]
            if count > 0:
                received[station, user] = layout.power[station] * gain[user, station]
                leaked = received[station, user] * layout.user_antennas[user, station] / count
                signal[station, user] = leaked * layout.station_antennas[station] / count
                leakage[station, user] = 0.0 if layout.time_shared else leaked
                streams[station, user] = count
    gains.known_station, gains.known_count = ints(users), ints(stations + 1)
    gains.patched = ints(2)
    fill(gains.known_station, NOBODY)
    fill(gains.known_count, NOBODY)
    now = gains.now = nobody_served(layout, signal, goal)
    gains.costs = _costs(now)
    strongest, snr = strongest_link(received, layout, False)
    return gains, now.usable, strongest, snr


@allocating
def _costs(now: Association) -> Costs:
    costs, links = usual_costs(now), now.users * now.stations
    if now.users > SMALL:
        # A swap here costs the same at any size, while all else takes a pass over the users.
        sweep = 1 + now.users // 100
        costs.swap = 1 if now.alpha <= 1 else sweep
        costs.load_change, costs.move_made = 3 * sweep, 3 * sweep
        costs.user_tried, costs.estimate = 2 * sweep, links // 4
        costs.for_descent = 2_000_000 + 100 * now.users
        costs.for_kicks = costs.for_kicks_with_spare_seats = min(100 * links, 250_000)
    return costs
