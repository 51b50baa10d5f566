"""What a cell sends to every user, worked out once and remembered while there is room."""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, add_product, complex_of, conj, spread, where
from cellswap.compiled.memory import fill, load, load_complex, store
from cellswap.compiled.record import Floats2, Floats3
from cellswap.radio.attachment import Attachment, layers_on
from cellswap.radio.covariance.precoding import list_layers, null, place_of, times_column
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
        _send_nulled(model, station, cell)
    else:
        _send_apart(model, station, cell)


@kernel
def _send_nulled(model: Covariance, station: int, cell: int) -> None:
    """y_d = sqrt(weight[d]) x (the arrivals, N x D) X[:, d], at every user."""
    precoder, arrivals = model.precoder, model.arrivals
    size, gathered = precoder.size, precoder.gathered
    blocks, antennas = model.beams.channel.shape[1:3]
    for subband in range(model.subbands):
        null(model, station, subband)
        for tile in range(subband * blocks, (subband + 1) * blocks):
            for at in range(size):
                arrival = arrivals[precoder.place[at], tile, precoder.layer[at]]
                for antenna in range(antennas):
                    store(gathered, (antenna, at), load_complex(arrival, antenna))
            for at in range(size):
                times_column(precoder, antennas, at, at)
                _split(model, station, cell, tile, at, precoder.arriving[at], precoder.arriving[at])
            add_outer_products(model.covariance[cell, tile], precoder.arriving[:size], antennas, spread(1.0))


@kernel
def _send_apart(model: Covariance, station: int, cell: int) -> None:
    """y_d = its arrival / sqrt(Q n s_d^2), user by user."""
    now, precoder, beams = model.now, model.precoder, model.beams
    blocks, antennas = beams.channel.shape[1:3]
    first = 0
    while first < precoder.size:
        user = precoder.user[first]
        layers, arrivals = layers_on(now, user, station), model.arrivals[place_of(model, user, station)]
        for subband in range(model.subbands):
            signal = beams.signal[subband * now.stations + station]
            for layer in range(layers):
                squared_length = signal[layer, user] * now.layers[user, station]
                precoder.weight[first + layer] = now.share[station] / (layers * squared_length)
            for tile in range(subband * blocks, (subband + 1) * blocks):
                for layer in range(layers):
                    _split(
                        model,
                        station,
                        cell,
                        tile,
                        first + layer,
                        arrivals[tile, layer],
                        precoder.arriving[layer],
                    )
                add_outer_products(
                    model.covariance[cell, tile], precoder.arriving[:layers], antennas, spread(1.0)
                )
        first += layers


@inlined
def _split(
    model: Covariance, station: int, cell: int, tile: int, at: int, beam: Floats2, out: Floats2
) -> None:
    """out = `beam` (N,) at layer `at`'s power, but for its own user's lane, which goes to `own`."""
    now, precoder = model.now, model.precoder
    blocks, antennas = model.beams.channel.shape[1:3]
    user, amplitude = precoder.user[at], np.sqrt(precoder.weight[at])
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
    size = len(channel)
    for row in range(size):
        for column in range(row, size):
            total = complex_of(0.0, 0.0)
            for m in range(channel.shape[1]):
                total = add_product(
                    total, load_complex(channel, (row, m)), conj(load_complex(channel, (column, m)))
                )
            store_entry(packed, size, row, column, scale * total)
