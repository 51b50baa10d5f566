"""The model's K x J tables, and what work costs in it."""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, entry, kernel
from cellswap.compiled.lanes import WIDTH, where
from cellswap.compiled.memory import (
    fill,
    load,
    padded,
    store,
)
from cellswap.compiled.record import (
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Ints,
    new,
)
from cellswap.model.layout import Layout
from cellswap.radio.attachment import (
    NOBODY,
    Attachment,
    Goal,
    nobody_served,
    strongest_link,
)
from cellswap.radio.costs import SMALL, Costs, usual_costs
from cellswap.radio.scorer import Scorer

_USERS_A_TILE = 64


class Gains(Scorer):
    """Tables are (station, user). With subbands, all but `streams` hold the padded users once for each."""

    subbands: int
    interfering: bool
    """False where the CSI has the interference in it."""
    holds_rates: bool
    received: Floats2
    """P g, or unless `interfering`, the CSI's value."""
    signal: Floats2
    """P g M N / n^2: one stream's, at the whole power. Or its SINR x noise, or the link's bit/s/Hz."""
    streams: Floats2
    """(band, user)"""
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
    tables = floats((3, stations, subbands * lanes))
    gains.received, gains.signal, gains.outside = tables[0], tables[1], tables[2]
    gains.streams, gains.running = floats((stations, lanes)), floats(subbands * lanes)
    _fill_tables(gains, values, layout, floats((stations, lanes)))
    strength = gains.received if subbands == 1 else _mean_strength(gains.received, lanes)
    gains.known_station, gains.known_count, gains.patched = ints(users), ints(stations + 1), ints(2)
    fill(gains.known_station, NOBODY)
    fill(gains.known_count, NOBODY)
    now = gains.now = nobody_served(layout, strength, goal)
    gains.costs = _costs(now)
    strongest, snr = strongest_link(now.strength, layout)
    return gains, now.usable, strongest, snr


@kernel
def _fill_tables(gains: Gains, values: Floats3, layout: Layout, array_gain: Floats2) -> None:
    """Stations of one band see a user alike, so `streams` and `array_gain`, N / n^2, have a row a band."""
    subbands, users, stations = values.shape
    lanes, received, signal, streams, bands = (
        array_gain.shape[1],
        gains.received,
        gains.signal,
        gains.streams,
        0,
    )
    for station in range(stations):
        if layout.band[station] == bands:
            for user in range(lanes):
                count = streams[bands, user] = layout.streams[user, station] if user < users else 0
                array_gain[bands, user] = (
                    layout.user_antennas[user, station] / (count * count) if count else 0.0
                )
            bands += 1
    # Tile by tile, so that reading and writing both stay within the processor's cache.
    for subband in range(subbands):
        for first in range(0, lanes, _USERS_A_TILE):
            last, offset = min(first + _USERS_A_TILE, lanes), subband * lanes
            for station in range(stations):
                power, scale = layout.power[station], 1.0 * layout.station_antennas[station]
                if not gains.interfering:
                    power, scale = (
                        1.0,
                        1 / layout.bandwidth[station] if gains.holds_rates else layout.bandwidth[station],
                    )
                for user in range(first, last):
                    received[station, offset + user] = values[subband, min(user, users - 1), station]
                for user in range(first, last, WIDTH):
                    gain, at = load(array_gain, (layout.band[station], user)), (station, offset + user)
                    value = where(gain > 0.0, power * load(received, at), 0.0)
                    store(received, at, value)
                    store(signal, at, value * scale * gain if gains.interfering else value * scale)


@allocating
def _mean_strength(received: Floats2, lanes: int) -> Floats2:
    """The mean over subbands; 0 for a link that is blocked on any."""
    strength = floats((len(received), lanes))
    for station in range(len(received)):
        for user in range(lanes):
            total, least = 0.0, np.inf
            for at in range(user, received.shape[1], lanes):
                total, least = total + received[station, at], min(least, received[station, at])
            strength[station, user] = total * lanes / received.shape[1] * (least > 0)
    return strength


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
