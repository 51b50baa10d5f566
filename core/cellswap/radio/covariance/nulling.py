"""What nulling one more user, or one fewer, would do in a cell. Each follows from its inverse X."""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, abs2, add_product, complex_of, conj, maximum, real, spread, where
from cellswap.compiled.logarithm import log1p
from cellswap.compiled.memory import fill, load, load_complex, prefetch, store
from cellswap.compiled.parallel import parallel
from cellswap.radio.attachment import layers_on
from cellswap.radio.covariance.low_rank import first_row
from cellswap.radio.covariance.precoding import list_layers, null, times_inverse
from cellswap.radio.covariance.state import Covariance


@kernel
def find_unnulled(model: Covariance, station: int) -> None:
    """`slopes.unnulled` of the cell's users.

    Without layer l, beam d loses X[l, d] / X[l, l] times beam l, and that part reaches l's user.
    """
    precoder = model.precoder
    list_layers(model, station)
    for subband in range(model.subbands if precoder.size else 0):
        null(model, station, subband)
        for at in range(precoder.size):
            leak = 0.0
            for other in range(precoder.size):
                if precoder.user[other] != precoder.user[at]:
                    leak += precoder.weight[other] * _squared(model, at, other)
            unnulled = leak / (precoder.weight[at] * _squared(model, at, at))
            model.slopes.unnulled[subband, precoder.layer[at], precoder.user[at]] = unnulled


@kernel
def estimate_nulling(model: Covariance, station: int) -> None:
    """`slopes.residual` and `slopes.nulling` of every user, were it in this cell."""
    slopes = model.slopes
    fill(slopes.residual, 1.0)
    fill(slopes.nulling, 0.0)
    list_layers(model, station)
    for subband in range(model.subbands if model.precoder.size else 0):
        null(model, station, subband)
        _add_newcomers(model, 0, model.beams.channel.shape[1], station, subband)
        _add_members(model, station, subband)


@parallel
def _add_newcomers(model: Covariance, first: int, last: int, station: int, subband: int) -> None:
    """For those blocks of users, each as if it joined the cell with its layers' rows e = w^H H (1 x M).

    gathered (layer, D) = c = e E^H, and arriving (D, layer) = a = c X.
    """
    beams, precoder = model.beams, model.precoder
    for block in range(first, last):
        combiner = beams.combiner[subband * model.now.stations + station, block]
        for at in range(precoder.size):
            arrival = model.arrivals[
                precoder.place[at], subband * beams.channel.shape[1] + block, precoder.layer[at]
            ]
            prefetch(arrival, model.arrivals[0, 0].size)
            for layer in range(beams.layers):
                overlap = complex_of(0.0, 0.0)
                for n in range(len(arrival)):
                    overlap = add_product(
                        overlap, conj(load_complex(combiner, (layer, n))), load_complex(arrival, n)
                    )
                store(model.gathered, (layer, at), overlap)
        if model.screens and model.bases.key[station] == model.cell_key[model.cell[station]]:
            _combine_base(model, subband * model.now.stations + station, block)
        else:
            times_inverse(model, beams.layers)
        for layer in range(beams.layers):
            _add_layer(model, station, subband, block * WIDTH, layer)


@inlined
def _combine_base(model: Covariance, sender: int, block: int) -> None:
    """arriving (D, layer) = a = w^H Y, where the station's base is its present cell."""
    size, combiner, arriving = model.precoder.size, model.beams.combiner[sender, block], model.arriving
    rows = model.bases.rows[sender, first_row(model, block) * size :]
    for at in range(size):
        for layer in range(len(combiner)):
            total = complex_of(0.0, 0.0)
            for n in range(combiner.shape[1]):
                total = add_product(
                    total, conj(load_complex(combiner, (layer, n))), load_complex(rows, n * size + at)
                )
            store(arriving, (at, layer), total)


@kernel
def _add_layer(model: Covariance, station: int, subband: int, first: int, layer: int) -> None:
    """For one layer of the block from user `first`, with the c and a of `_add_newcomers`.

    The new row keeps g = ||e||^2 - a c^H of its gain, so residual = g / ||e||^2. The gain of the cell's layer
    d is divided by 1 + |a_d|^2 / ((g + D) X[d, d]), and `nulling` adds the logarithm of that times d's stake.
    """
    now, beams, precoder, slopes = model.now, model.beams, model.precoder, model.slopes
    sender, size = subband * now.stations + station, precoder.size
    lost, carried = spread(0.0), spread(0.0)
    for at in range(size):
        lost += real(
            load_complex(model.arriving, (at, layer)) * conj(load_complex(model.gathered, (layer, at)))
        )
    for each in range(beams.layers):
        carried += where(load(beams.signal, (sender, each, first)) > 0.0, 1.0, 0.0)
    gain = load(beams.signal, (sender, layer, first)) * carried
    left = maximum(gain - lost, 1e-9 * gain)
    store(slopes.residual, (subband, layer, first), where(gain > 0.0, left / gain, 0.0))
    harm, scale = spread(0.0), 1.0 / (left + size)
    for at in range(size):
        diagonal = precoder.inverse[at // WIDTH, at, at % WIDTH]
        harm += _stake(model, station, at) * log1p(
            abs2(load_complex(model.arriving, (at, layer))) * scale * (1 / diagonal)
        )
    for user in range(first, min(first + WIDTH, now.users)):
        if now.station[user] != station and layer < layers_on(now, user, station):
            is_user = load(model.lane_numbers, 0) == user - first
            store(slopes.nulling, first, load(slopes.nulling, first) + where(is_user, harm, 0.0))


@kernel
def _add_members(model: Covariance, station: int, subband: int) -> None:
    """Without layer l, layer d's gain is divided by 1 - |X[l, d]|^2 / (X[l, l] X[d, d])."""
    precoder = model.precoder
    for at in range(precoder.size):
        for other in range(precoder.size):
            if precoder.user[other] != precoder.user[at]:
                overlap = _squared(model, at, other) / np.sqrt(
                    _squared(model, at, at) * _squared(model, other, other)
                )
                model.slopes.nulling[precoder.user[at]] -= _stake(model, station, other) * np.log(
                    max(1 - overlap, 1e-9)
                )


@kernel
def _squared(model: Covariance, row: int, column: int) -> float:
    """|X[row, column]|^2"""
    entries, lane = model.precoder.inverse[column // WIDTH, row], column % WIDTH
    return entries[lane] ** 2 + entries[WIDTH + lane] ** 2  # type: ignore[no-any-return]


@kernel
def _stake(model: Covariance, station: int, at: int) -> float:
    """d utility / d ln(gain) of one layer on one subband."""
    user = model.precoder.user[at]
    return model.slopes.of_power[user] / (layers_on(model.now, user, station) * model.subbands)  # type: ignore[no-any-return]
