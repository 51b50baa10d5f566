"""A cell's beams. E (D x M) stacks w^H H of its layers, in units of the noise, so the regulariser is D.

With nulling the beams are the columns of E^H X, X = (E E^H + D I)^-1, and else those of E^H.
"""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, abs2, complex_of, lane_sum, spread, where
from cellswap.compiled.memory import fill, load, load_complex, pick_complex, store
from cellswap.compiled.parallel import parallel
from cellswap.radio.attachment import layers_on
from cellswap.radio.covariance.state import Covariance
from cellswap.radio.mimo.lru import find_place
from cellswap.radio.mimo.matrices import multiply
from cellswap.radio.mimo.products import multiply_vectors

# Above 130 dB of SNR the regulariser would drown in rounding, so it is kept to this share of the diagonal.
_LEAST_REGULARISER = 1e-13


@kernel
def place_of(model: Covariance, user: int, station: int) -> int:
    """The index of that link in `arrivals` and `directions`, which are worked out if it is not cached.

    A layer's direction is e^H = H^H w = s f, for its singular value s and unit vectors w and f.
    """
    now, beams = model.now, model.beams
    place, is_new = find_place(model.places, station * now.users + user)
    if not is_new:
        return place
    blocks, columns, lane = beams.channel.shape[1], beams.channel.shape[3], user % WIDTH
    model.costs.spent += 8 * blocks
    carried, directions = now.layers[user, station], model.directions[place]
    fill(directions, 0.0)
    for subband in range(model.subbands):
        sender = subband * now.stations + station
        for layer in range(carried):
            beam, direction = beams.precoder[sender, user // WIDTH, layer], directions[subband, layer]
            scale = carried * np.sqrt(beams.signal[sender, layer, user])
            for m in range(columns):
                direction[m // WIDTH, m % WIDTH] = scale * beam[m, lane]
                direction[m // WIDTH, WIDTH + m % WIDTH] = scale * beam[m, WIDTH + lane]
    _work_out_arrivals(model, 0, model.subbands * blocks, user, station, place)
    return place


@parallel
def _work_out_arrivals(model: Covariance, first: int, last: int, user: int, station: int, place: int) -> None:
    """arrivals[place, tile, layer] (N,) = H e^H, with the channel H of each of the tile's users."""
    now, beams = model.now, model.beams
    blocks, carried = beams.channel.shape[1], now.layers[user, station]
    for tile in range(first, last):
        sender = tile // blocks * now.stations + station
        for layer in range(carried):
            beam, arrival = beams.precoder[sender, user // WIDTH, layer], model.arrivals[place, tile, layer]
            multiply(beams.channel[sender, tile % blocks], None, beam, user % WIDTH, False, arrival)
            scale = carried * np.sqrt(beams.signal[sender, layer, user])
            for antenna in range(len(arrival)):
                store(arrival, antenna, scale * load_complex(arrival, antenna))


@kernel
def list_layers(model: Covariance, station: int) -> None:
    """Set `precoder.user` and `layer` for the station's present users, and with nulling, `place`."""
    now, precoder, size = model.now, model.precoder, 0
    for user in range(now.users):
        if now.station[user] == station:
            place = place_of(model, user, station) if now.nulls else 0
            for layer in range(layers_on(now, user, station)):
                precoder.user[size], precoder.layer[size], precoder.place[size] = user, layer, place
                size += 1
    if now.nulls and size > len(precoder.column):
        raise ValueError("a station cannot null more layers than it has antennas")
    precoder.size = size


@kernel
def null(model: Covariance, station: int, subband: int) -> None:
    """Set X, and weight[d] = 1 / (Q n ||E^H X[:, d]||^2), for the layers listed."""
    now, precoder = model.now, model.precoder
    _regularised_gram(model, station, subband)
    _invert(model)
    size, rows = precoder.size, model.directions.shape[3]
    # The lengths also follow from X alone, but lose all their digits for faint or nearly parallel users.
    for at in range(size):
        direction = model.directions[precoder.place[at], subband, precoder.layer[at]]
        for row in range(rows):
            store(model.gathered, (row, at), load_complex(direction, row))
    times_inverse(model, rows)
    for at in range(size):
        squares = spread(0.0)
        for row in range(rows):
            squares += abs2(load_complex(model.arriving, (at, row)))
        power = now.share[station] / layers_on(now, precoder.user[at], station)
        precoder.weight[at] = power / max(lane_sum(squares), 1e-305)


@kernel
def times_inverse(model: Covariance, rows: int) -> None:
    """arriving (D, rows) = the transpose of `gathered` (rows, D) times X."""
    size = model.precoder.size
    multiply_vectors(model.precoder.inverse, None, size, size, model.gathered[:rows], model.arriving)


@inlined
def gram_entry(model: Covariance, station: int, subband: int, row: int, column: int) -> tuple[float, float]:
    """The real and imaginary parts of (E E^H)[r, c] = w_r^H (layer c's arrival at r's user)."""
    precoder, beams = model.precoder, model.beams
    blocks, block, lane = beams.channel.shape[1], precoder.user[row] // WIDTH, precoder.user[row] % WIDTH
    # Arrivals are in units of the network's noise, and combiners scale them to the station's.
    combiner = beams.combiner[subband * model.now.stations + station, block, precoder.layer[row]]
    arrival = model.arrivals[precoder.place[column], subband * blocks + block, precoder.layer[column]]
    real = imaginary = 0.0
    for n in range(len(arrival)):
        a, b, c, d = combiner[n, lane], combiner[n, WIDTH + lane], arrival[n, lane], arrival[n, WIDTH + lane]
        real, imaginary = real + a * c + b * d, imaginary + a * d - b * c
    return real, imaginary


@inlined
def _regularised_gram(model: Covariance, station: int, subband: int) -> None:
    """`precoder.inverse` = E E^H + D I."""
    gram, size = model.precoder.inverse, model.precoder.size
    for row in range(size):
        store(gram, ((size - 1) // WIDTH, row), complex_of(0.0, 0.0))
    for row in range(size):
        for column in range(row, size):
            real, imaginary = gram_entry(model, station, subband, row, column)
            if column == row:
                real, imaginary = real + max(size, _LEAST_REGULARISER * real), 0.0
            gram[column // WIDTH, row, column % WIDTH] = gram[row // WIDTH, column, row % WIDTH] = real
            gram[column // WIDTH, row, WIDTH + column % WIDTH] = imaginary
            gram[row // WIDTH, column, WIDTH + row % WIDTH] = -imaginary


@inlined
def _invert(model: Covariance) -> None:
    """Gauss-Jordan elimination in place. No pivot of a regularised Gram matrix is below its regulariser."""
    matrix, size, factors = model.precoder.inverse, model.precoder.size, model.precoder.column
    for pivot in range(size):
        home, lane = pivot // WIDTH, pivot % WIDTH
        scale = 1 / max(matrix[home, pivot, lane], size)
        for row in range(size):
            store(factors, row, pick_complex(matrix, (home, row), lane))
        for block in range((size + WIDTH - 1) // WIDTH):
            is_pivot = where(load(model.lane_numbers, 0) == pivot - block * WIDTH, 1.0, 0.0)
            others = 1.0 - is_pivot
            scaled = scale * (others * load_complex(matrix, (block, pivot)) + complex_of(is_pivot, 0.0))
            for row in range(size):
                reduced = others * load_complex(matrix, (block, row)) - load_complex(factors, row) * scaled
                store(matrix, (block, row), reduced)
            store(matrix, (block, pivot), scaled)
