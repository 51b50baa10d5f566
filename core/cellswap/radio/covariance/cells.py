"""What a cell sends to every user, worked out once and remembered while there is room."""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, add_product, complex_of, conj, spread, where
from cellswap.compiled.memory import fill, load, load_complex, prefetch, store
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import Floats2, Floats3
from cellswap.radio.attachment import NOBODY, Attachment, layers_on
from cellswap.radio.covariance.low_rank import (
    first_row,
    keep_base,
    keep_rows,
    plan_steps,
    update_precoder,
    update_row,
)
from cellswap.radio.covariance.precoding import list_layers, null, place_of, times_inverse
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.hashing import scrambled
from cellswap.radio.mimo.matrices import add_outer_products, store_entry
from cellswap.radio.mimo.transmit import hear_beams, sum_beams


@kernel
def update_cell(model: Covariance, station: int, roughly: bool) -> None:
    """Make `cell[station]` that of the station's present users; `roughly`, one good enough for screening."""
    key, cell = _key(model.now, station), model.cell[station]
    if cell >= 0 and model.cell_key[cell] == key:
        return
    cell = _cell_with(model, key)
    if cell == NOBODY and roughly:
        cell = _cell_with(model, ~key)
    if cell == NOBODY:
        list_layers(model, station)
        roughly = roughly and plan_steps(model, station)
        key, cell = ~key if roughly else key, _unused_cell(model)
        model.cell_key[cell], model.cell_at_key[key & (len(model.cell_at_key) - 1)] = key, cell
        _work_out(model, station, cell, roughly)
    model.cell[station] = cell


@inlined
def _cell_with(model: Covariance, key: int) -> int:
    cell: int = model.cell_at_key[key & (len(model.cell_at_key) - 1)]
    return cell if model.cell_key[cell] == key else NOBODY


@inlined
def _key(now: Attachment, station: int) -> int:
    """A hash of the station, its users and their layers, whatever their order."""
    key = scrambled(-1 - station)
    for user in range(now.users):
        if now.station[user] == station:
            key += scrambled((user << 32) + layers_on(now, user, station))
    return key


@inlined
def _unused_cell(model: Covariance) -> int:
    """The oldest that is neither present nor displaced."""
    while True:
        cell = model.next_cell = (model.next_cell + 1) % len(model.cell_key)
        in_use = False
        for station in range(len(model.cell)):
            in_use |= cell in (model.cell[station], model.displaced[station])
        if not in_use:
            return cell


@kernel
def _work_out(model: Covariance, station: int, cell: int, roughly: bool) -> None:
    """covariance[cell] and own[cell], at every tile, for the layers listed in `precoder`."""
    now, precoder, blocks = model.now, model.precoder, model.beams.channel.shape[1]
    size = precoder.size
    products = size * (model.bases.steps if roughly else size) if now.nulls else 0
    model.costs.spent += 1 + (blocks * (16 * products + 60 * size) + 50 * products) // 256
    fill(model.covariance[cell], 0.0)
    for subband in range(model.subbands):
        for at in range(size):
            if precoder.user[at] != NOBODY:
                fill(model.own[cell, subband * blocks + precoder.user[at] // WIDTH], 0.0)
    if size == 0:
        _radiate_idly(model, station, cell)
    elif roughly:
        for subband in range(model.subbands):
            update_precoder(model, station, subband)
            _send_updated(model, subband * blocks, (subband + 1) * blocks, station, cell)
    elif now.nulls:
        for subband in range(model.subbands):
            null(model, station, subband)
            if model.screens:
                keep_base(model, station, subband)
                model.bases.key[station] = model.cell_key[cell]
            _send_nulled(model, subband * blocks, (subband + 1) * blocks, station, cell)
    elif _is_crowded(model):
        _send_summed(model, station, cell)
    else:
        _send_apart(model, station, cell)


@inlined
def _is_crowded(model: Covariance) -> bool:
    """Whether the listed layers cost less as one sum. Each costs N^2 with its arrival cached, else N M."""
    now, size, (antennas, columns) = model.now, model.precoder.size, model.beams.channel.shape[2:4]
    are_cached = now.users <= len(model.arrivals)
    return bool(now.time_shared and size > columns and (size * antennas > columns**2 or not are_cached))


@kernel
def _send_summed(model: Covariance, station: int, cell: int) -> None:
    """covariance = H S H^H / Q less the user's own beams, which go to `own` with the whole power."""
    now, beams, transmit = model.now, model.beams, model.transmit
    blocks, antennas = beams.channel.shape[1:3]
    for subband in range(model.subbands):
        sender = subband * now.stations + station
        sum_beams(transmit, beams, now, sender)
        for block in range(blocks):
            tile = subband * blocks + block
            hear_beams(transmit, beams, sender, block, now.share[station], model.covariance[cell, tile])
            for layer in range(beams.layers):
                for n in range(antennas):
                    store(model.own, (cell, tile, layer, n), load_complex(transmit.own, (layer, n)))


@parallel
def _send_nulled(model: Covariance, first: int, last: int, station: int, cell: int) -> None:
    """y_d = sqrt(weight[d]) x (the arrivals, N x D) X[:, d], at those tiles."""
    precoder, arrivals, gathered = model.precoder, model.arrivals, model.gathered
    size, (blocks, antennas) = precoder.size, model.beams.channel.shape[1:3]
    for tile in range(first, last):
        for at in range(size):
            arrival = arrivals[precoder.place[at], tile, precoder.layer[at]]
            prefetch(arrival, arrivals[0, 0].size)
            for antenna in range(antennas):
                store(gathered, (antenna, at), load_complex(arrival, antenna))
        times_inverse(model, antennas)
        if model.screens:
            sender = tile // blocks * model.now.stations + station
            keep_rows(model, sender, first_row(model, tile % blocks), antennas)
        _send_arriving(model, station, cell, tile)


@parallel
def _send_updated(model: Covariance, first: int, last: int, station: int, cell: int) -> None:
    """As `_send_nulled`, with the arrivals times X taken from the station's base."""
    precoder, bases, (blocks, antennas) = model.precoder, model.bases, model.beams.channel.shape[1:3]
    for tile in range(first, last):
        sender, top = tile // blocks * model.now.stations + station, first_row(model, tile % blocks)
        for n in range(antennas):
            for step in range(bases.removals, bases.steps):
                at = bases.column[step]
                arrival = load_complex(model.arrivals, (precoder.place[at], tile, precoder.layer[at], n))
                store(model.gathered, (1, step), arrival)
            update_row(model, sender, top + n)
            entries, arriving = model.gathered[0], model.arriving
            for at in range(precoder.size):
                store(arriving, (at, n), load_complex(entries, at))
        _send_arriving(model, station, cell, tile)


@kernel
def _send_arriving(model: Covariance, station: int, cell: int, tile: int) -> None:
    """covariance[cell, tile] = the sum of y y^H over the cell's y = sqrt(weight[d]) x arriving[d] (N,)."""
    precoder, arriving, antennas = model.precoder, model.arriving, model.beams.channel.shape[2]
    users, weights, block = precoder.user, precoder.weight, tile % model.beams.channel.shape[1]
    for at in range(precoder.size):
        if users[at] // WIDTH == block:
            _split(model, station, cell, tile, at, weights[at], arriving[at], arriving[at])
        else:
            amplitude = np.sqrt(weights[at])
            for n in range(antennas):
                store(arriving, (at, n), amplitude * load_complex(arriving, (at, n)))
    add_outer_products(model.covariance[cell, tile], arriving[: precoder.size], antennas, spread(1.0))


@kernel
def _send_apart(model: Covariance, station: int, cell: int) -> None:
    """With no nulling, each beam is its link's own singular vector, so users are added one at a time."""
    precoder, tiles, at = model.precoder, model.subbands * model.beams.channel.shape[1], 0
    while at < precoder.size:
        user = precoder.user[at]
        _send_to_user(model, 0, tiles, station, cell, at, place_of(model, user, station))
        at += layers_on(model.now, user, station)


@parallel
def _send_to_user(
    model: Covariance, first: int, last: int, station: int, cell: int, at: int, place: int
) -> None:
    """y_d = its arrival / sqrt(Q n s_d^2), at those tiles, for the layers of one user from `at` on."""
    now, beams, arriving, user = model.now, model.beams, model.arriving, model.precoder.user[at]
    blocks, antennas = beams.channel.shape[1:3]
    layers, arrivals = layers_on(now, user, station), model.arrivals[place]
    share = now.share[station] / (layers * now.layers[user, station])
    for tile in range(first, last):
        for layer in range(layers):
            weight = share / beams.signal[tile // blocks * now.stations + station, layer, user]
            _split(model, station, cell, tile, at + layer, weight, arrivals[tile, layer], arriving[layer])
        add_outer_products(model.covariance[cell, tile], arriving[:layers], antennas, spread(1.0))


@inlined
def _split(
    model: Covariance, station: int, cell: int, tile: int, at: int, weight: float, beam: Floats2, out: Floats2
) -> None:
    """Divide the cell's layer `at`, as it arrives at one tile's users, into signal and interference.

    `beam` (N,) has a user in each lane, and y = sqrt(weight) x beam. The lane of the layer's own user, if it
    is in this tile, is added to own[cell, tile, layer]. `out` (N,), which may be `beam`, gets y in the other
    lanes and 0 in that one.
    """
    now, precoder = model.now, model.precoder
    blocks, antennas = model.beams.channel.shape[1:3]
    user, amplitude = precoder.user[at], np.sqrt(weight)
    is_own = load(model.lane_numbers, 0) == user - tile % blocks * WIDTH
    if user // WIDTH == tile % blocks:
        own = model.own[cell, tile, precoder.layer[at]]
        # In its turn a user has the whole power, of which the other cells hear the mean.
        kept = where(is_own, amplitude * (np.sqrt(now.count[station]) if now.time_shared else 1.0), 0.0)
        for antenna in range(antennas):
            store(own, antenna, load_complex(own, antenna) + kept * load_complex(beam, antenna))
    heard = where(is_own, 0.0, amplitude)
    for antenna in range(antennas):
        store(out, antenna, heard * load_complex(beam, antenna))


@kernel
def _radiate_idly(model: Covariance, station: int, cell: int) -> None:
    """covariance = idle_power x P / M x H H^H."""
    now, channel = model.now, model.beams.channel
    blocks, share = channel.shape[1], now.idle_power / now.antennas[station]
    for tile in range(model.subbands * blocks if share > 0 else 0):
        _gram(
            channel[tile // blocks * now.stations + station, tile % blocks],
            share,
            model.covariance[cell, tile],
        )


@inlined
def _gram(channel: Floats3, scale: float, packed: Floats2) -> None:
    """packed (N x N) = scale x H H^H, for each lane's `channel` H (N, M)."""
    size = len(channel)
    for row in range(size):
        for column in range(row, size):
            total = complex_of(0.0, 0.0)
            for m in range(channel.shape[1]):
                total = add_product(
                    total, load_complex(channel, (row, m)), conj(load_complex(channel, (column, m)))
                )
            store_entry(packed, size, row, column, scale * total)
