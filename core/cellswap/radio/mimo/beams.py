"""Every link's precoder and combiner: the leading singular vectors of H, found through H H^H."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, entry, inlined, kernel
from cellswap.compiled.lanes import QUAD, WIDTH, add_product, complex_of, conj, maximum, spread, sqrt, where
from cellswap.compiled.memory import PAIR, load, load_columns, load_complex, padded, store
from cellswap.compiled.record import Floats, Floats2, Floats3, Floats5, Ints2, Record, new
from cellswap.model.layout import Layout
from cellswap.radio.mimo.jacobi import diagonalise
from cellswap.radio.mimo.matrices import multiply
from cellswap.radio.mimo.svd import FAINTEST, RANK_THRESHOLD, beams_by_svd

_BLOCKS_AT_ONCE = 8
MOST_JACOBI_ANTENNAS = 16


class Beams(Record):
    """Users lie across lanes, in blocks of eight. Layers that a link does not carry are zero.

    With S subbands there are S J stations here, numbered subband x J + station.
    """

    layers: int
    """`Layout.layers`"""
    channel: Floats5
    """(station, block, N, M): H times the root of the station's power."""
    precoder: Floats5
    """(station, block, layer, M), with a total power of 1."""
    combiner: Floats5
    """(station, block, layer, N), scaled so that the noise after it is 1."""
    signal: Floats3
    """(station, layer, user): each layer's SNR if the user had the station's whole power."""
    received: Floats2
    """(station, user): the squared Frobenius norm of `channel`."""


def beams_of(channel: NDArray[Any], layout: Layout) -> Beams:
    """Of a contiguous S x K x J x N x M array. Only the first step is compiled for each precision."""
    numbers = channel.ravel().view(np.float32 if channel.itemsize == 8 else np.float64)
    blocks = _to_blocks(numbers, channel.shape, layout.power)
    form = _form_beams if channel.shape[3] <= MOST_JACOBI_ANTENNAS else _form_by_lapack
    beams = form(blocks, layout.streams, layout.bandwidth, layout.layers)
    if len(channel) > 1:
        users, stations = layout.streams.shape
        carried = (beam_arrays(beams)[1] > 0).sum(axis=1).reshape(len(channel), stations, -1)[..., :users]
        if np.ptp(carried, axis=0).any():
            fewest = np.ascontiguousarray(carried.min(axis=0).T, np.int64)
            beams = form(blocks, fewest, layout.bandwidth, layout.layers)
    return beams


@allocating
def link_strengths(beams: Beams, layout: Layout) -> Floats2:
    """(station, user): the mean over subbands of P ||H||^2 / (M N). 0 if blocked, unless it is not finite."""
    users, stations = layout.streams.shape
    strength, senders = floats((stations, users)), len(beams.received)
    for station in range(stations):
        for user in range(users):
            total = 0.0
            for sender in range(station, senders, stations):
                total += beams.received[sender, user]
            pairs = max(layout.user_antennas[user, station], 1) * layout.station_antennas[station]
            strength[station, user] = (
                total * stations / (senders * pairs) * (beams.signal[station, 0, user] > 0)
            )
    return strength


@entry
def beam_arrays(beams: Beams) -> tuple[Floats5, Floats3]:
    return beams.combiner, beams.signal


@entry
def _to_blocks(numbers: NDArray[Any], shape: tuple[int, ...], power: Floats) -> Floats5:
    """`Beams.channel`, from the flat real and imaginary parts of an S x K x J x N x M array."""
    subbands, users, stations, rows, columns = shape
    blocks, size = padded(users) // WIDTH, 2 * rows * columns
    channel = floats((subbands * stations, blocks, rows, columns, PAIR))
    for block in range(blocks):
        count = min(WIDTH, users - block * WIDTH)
        for sender in range(subbands * stations):
            station = sender % stations
            amplitude = np.sqrt(power[station])
            parts = channel[sender, block].ravel()
            first = ((sender // stations * users + block * WIDTH) * stations + station) * size
            for at in range(0, size - QUAD + 1, QUAD):
                quad = load_columns(numbers, first + at, stations * size, count)
                for part in range(QUAD):
                    store(parts, (at + part) * WIDTH, amplitude * quad[part])
            for at in range(size - size % QUAD, size):
                for lane in range(WIDTH):
                    number = numbers[first + min(lane, count - 1) * stations * size + at]
                    parts[at * WIDTH + lane] = amplitude * number
    return channel


@entry
def _form_beams(channel: Floats5, most: Ints2, noise: Floats, layers: int) -> Beams:
    """H H^H = W diag(s^2) W^H gives a link's combiner W (N x n), and F = H^H W / s its precoder (M x n)."""
    stations, blocks, rows, columns, _ = channel.shape
    streams = floats((stations, blocks * WIDTH))
    for station in range(stations):
        for user in range(blocks * WIDTH):
            streams[station, user] = min(most[user, station % len(noise)], columns) if user < len(most) else 0
    beams = new(Beams)
    beams.layers, beams.channel = layers, channel
    beams.precoder = floats((stations, blocks, layers, columns, PAIR))
    beams.combiner = floats((stations, blocks, layers, rows, PAIR))
    beams.signal = floats((stations, layers, blocks * WIDTH))
    beams.received = floats((stations, blocks * WIDTH))
    grams = floats((_BLOCKS_AT_ONCE, rows, rows, PAIR))
    vectors = floats((_BLOCKS_AT_ONCE, rows, rows, PAIR))
    for first in range(0, stations * blocks, _BLOCKS_AT_ONCE):
        count = min(_BLOCKS_AT_ONCE, stations * blocks - first)
        for at in range(count):
            _unit_gram(beams, (first + at) // blocks, (first + at) % blocks, grams[at])
        diagonalise(grams[:count], vectors, layers)
        for at in range(count):
            station, block = (first + at) // blocks, (first + at) % blocks
            _keep_layers(beams, station, block, grams[at], vectors[at], streams, noise[station % len(noise)])
    return beams


@kernel
def _unit_gram(beams: Beams, station: int, block: int, gram: Floats3) -> None:
    """gram (N, N) = H H^H over its trace, so that one tolerance suits every scale. `received` = the trace."""
    channel = beams.channel[station, block]
    rows = len(channel)
    trace = spread(0.0)
    for row in range(rows):
        # Columns come out as rows: the conjugate of H H^H, which the scaling below undoes.
        multiply(channel[row - row % 4 :], None, channel[row], None, True, gram[row, row - row % 4 :])
        trace += load(gram, (row, row))
    store(beams.received, (station, block * WIDTH), trace)
    scale = where(trace > FAINTEST, 1.0 / trace, 0.0)
    for row in range(rows):
        for column in range(row, rows):
            entry = scale * load_complex(gram, (row, column))
            store(gram, (row, column), conj(entry))
            store(gram, (column, row), entry)


@kernel
def _keep_layers(
    beams: Beams, station: int, block: int, values: Floats3, vectors: Floats3, streams: Floats2, noise: float
) -> None:
    """One block's n = min(streams, rank) layers: signal = s^2 / (n noise), from N x N eigenpairs."""
    first, rows = block * WIDTH, len(values)
    channel, precoder = beams.channel[station, block], beams.precoder[station, block]
    combiner, signal = beams.combiner[station, block], beams.signal[station]
    floor = RANK_THRESHOLD * load(values, (0, 0))
    rank = spread(0.0)
    for layer in range(min(rows, beams.layers)):
        rank += where(load(values, (layer, layer)) > floor, 1.0, 0.0)
    wanted = load(streams, (station, first))
    carried = where(rank < wanted, rank, wanted)
    for layer in range(beams.layers):
        used, source = carried > layer, min(layer, rows - 1)
        gain = load(values, (source, source)) * load(beams.received, (station, first))
        store(signal, (layer, first), where(used, gain / (maximum(carried, 1.0) * noise), 0.0))
        for n in range(rows):
            store(combiner, (layer, n), where(used, noise**-0.5, 0.0) * load_complex(vectors, (source, n)))
        _right_vector(channel, vectors[source], where(used, 1.0 / sqrt(gain * carried), 0.0), precoder[layer])


@inlined
def _right_vector(channel: Floats3, left: Floats2, scale: Any, out: Floats2) -> None:
    """out = scale x H^H left."""
    for m in range(len(out)):
        total = complex_of(0.0, 0.0)
        for n in range(len(left)):
            total = add_product(total, conj(load_complex(channel, (n, m))), load_complex(left, n))
        store(out, m, scale * total)


def _form_by_lapack(channel: Floats5, most: Ints2, noise: Floats, layers: int) -> Beams:
    return _as_beams(channel, *beams_by_svd(channel, most, noise, layers))


@entry
def _as_beams(
    channel: Floats5, precoder: Floats5, combiner: Floats5, signal: Floats3, received: Floats2
) -> Beams:
    beams = new(Beams)
    beams.layers, beams.channel, beams.precoder, beams.combiner = signal.shape[1], channel, precoder, combiner
    beams.signal, beams.received = signal, received
    return beams
