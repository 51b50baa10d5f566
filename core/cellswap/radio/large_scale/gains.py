"""The model's K x J tables, and what work costs in it."""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, entry, kernel
from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import (
    fill,
    padded,
)
from cellswap.compiled.record import (
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Ints,
    new,
)
from cellswap.layout import Layout
from cellswap.radio.attachment import (
    NOBODY,
    Attachment,
    Goal,
    nobody_served,
    strongest_link,
)
from cellswap.radio.costs import SMALL, Costs, usual_costs
from cellswap.radio.scorer import Scorer


class Gains(Scorer):
    """Tables are (station, user). With subbands, all but `streams` hold the padded users once for each."""

    subbands: int
    interfering: bool
    """False where the CSI has the interference in it."""
    holds_rates: bool
    received: Floats2
    """P g, or 0 unless `interfering`."""
    signal: Floats2
    """P g M N / n^2: one stream's, at the whole power. Or its SINR x noise, or the link's bit/s/Hz."""
    streams: Floats2
    outside: Floats2
    """Noise, and P g of the other stations of the band, each times the share of power that it radiates."""
    running: Floats
    known_station: Ints
    known_count: Ints
    """With `known_station`, the association that rates were last worked out for."""
    patched: Ints
    """The two users whose trial terms differ from their terms, or NOBODY when any may."""


@entry
def new_gains(
    values: Floats3, layout: Layout, goal: Goal, interfering: bool, holds_rates: bool
) -> tuple[Gains, Flags2, float, float]:
    """`values` (subband, user, station) are gains if `interfering`, and else SINRs or rates."""
    subbands, users, stations = values.shape
    gains, lanes = new(Gains), padded(users)
    gains.subbands, gains.interfering, gains.holds_rates = subbands, interfering, holds_rates
    tables, by_link = floats((3, stations, subbands * lanes)), floats((2, stations, lanes))
    gains.received, gains.signal, gains.outside = tables[0], tables[1], tables[2]
    gains.streams, gains.running = by_link[0], floats(subbands * lanes)
    _fill_tables(gains, values, layout, by_link[1])
    gains.known_station, gains.known_count, gains.patched = ints(users), ints(stations + 1), ints(2)
    fill(gains.known_station, NOBODY)
    fill(gains.known_count, NOBODY)
    now = gains.now = nobody_served(layout, by_link[1], goal)
    gains.costs = _costs(now)
    strongest, snr = strongest_link(now.strength, layout)
    return gains, now.usable, strongest, snr


@kernel
def _fill_tables(gains: Gains, values: Floats3, layout: Layout, strength: Floats2) -> None:
    """A link that is blocked on any subband has no `strength`."""
    subbands, users, stations = values.shape
    lanes, received, signal, streams = strength.shape[1], gains.received, gains.signal, gains.streams
    # Block by block, so that reading and writing both stay within a few cache lines.
    for first in range(0, lanes, WIDTH):
        for station in range(stations):
            power, noise = layout.power[station] if gains.interfering else 1.0, layout.bandwidth[station]
            for user in range(first, first + WIDTH):
                count = layout.streams[user, station] if user < users else 0
                scale = 1 / noise if gains.holds_rates else noise
                if gains.interfering and count > 0:
                    scale = layout.user_antennas[user, station] * layout.station_antennas[station] / count**2
                total, least = 0.0, np.inf
                for subband in range(subbands):
                    value = power * values[subband, user, station] if count > 0 else 0.0
                    received[station, subband * lanes + user] = value if gains.interfering else 0.0
                    signal[station, subband * lanes + user] = value * scale
                    total, least = total + value, min(least, value)
                streams[station, user], strength[station, user] = count, total * (1 / subbands) * (least > 0)


@allocating
def _costs(now: Attachment) -> Costs:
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
