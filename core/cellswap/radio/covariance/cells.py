"""What a cell sends to every user, worked out once and remembered while there is room."""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, add_product, complex_of, conj, spread, where
from cellswap.compiled.memory import fill, load, load_complex, prefetch, store
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import Floats2, Floats3
from cellswap.radio.attachment import Attachment, layers_on
from cellswap.radio.covariance.precoding import list_layers, null, place_of, times_inverse
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.hashing import scrambled
from cellswap.radio.mimo.matrices import add_outer_products, store_entry


@kernel
def update_cell(model: Covariance, station: int) -> None:
    """Make `cell[station]` that of the station's present users."""
    key = _key(model.now, station)
    index, cell = key & (len(model.cell_at_key) - 1), model.cell[station]
    if cell >= 0 and model.cell_key[cell] == key:
        return
    cell = model.cell_at_key[index]
    if model.cell_key[cell] != key:
        cell = model.cell_at_key[index] = _unused_cell(model)
        model.cell_key[cell] = key
        _work_out(model, station, cell)
    model.cell[station] = cell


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
        in_use = cell == model.displaced[0] or cell == model.displaced[1]
        for station in range(len(model.cell)):
            in_use |= model.cell[station] == cell
        if not in_use:
            return cell


@kernel
def _work_out(model: Covariance, station: int, cell: int) -> None:
    """covariance[cell] and own[cell], at every tile, for the station's present users."""
    now, precoder, blocks = model.now, model.precoder, model.beams.channel.shape[1]
    list_layers(model, station)
    size = precoder.size
    products = size * size if now.nulls else 0
    model.costs.spent += 1 + (blocks * (16 * products + 60 * size) + 50 * products) // 256
    fill(model.covariance[cell], 0.0)
    for subband in range(model.subbands):
        for at in range(size):
            fill(model.own[cell, subband * blocks + precoder.user[at] // WIDTH], 0.0)
    if size == 0:
        _radiate_idly(model, station, cell)
    elif now.nulls:
        for subband in range(model.subbands):
            null(model, station, subband)
            _send_nulled(model, subband * blocks, (subband + 1) * blocks, station, cell)
    else:
        _send_apart(model, station, cell)


@parallel
def _send_nulled(model: Covariance, first: int, last: int, station: int, cell: int) -> None:
    """y_d = sqrt(weight[d]) x (the arrivals, N x D) X[:, d], at those tiles."""
    precoder, arrivals, gathered, arriving = model.precoder, model.arrivals, model.gathered, model.arriving
    size, antennas = precoder.size, model.beams.channel.shape[2]
    for tile in range(first, last):
        for at in range(size):
            arrival = arrivals[precoder.place[at], tile, precoder.layer[at]]
            prefetch(arrival, arrivals[0, 0].size)
            for antenna in range(antennas):
                store(gathered, (antenna, at), load_complex(arrival, antenna))
        times_inverse(model, antennas)
        for at in range(size):
            _split(model, station, cell, tile, at, precoder.weight[at], arriving[at], arriving[at])
        add_outer_products(model.covariance[cell, tile], arriving[:size], antennas, spread(1.0))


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
