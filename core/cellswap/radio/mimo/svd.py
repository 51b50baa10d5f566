"""Beams by LAPACK, which decomposes on the smaller side. Jacobi rotations cost N^3 whatever M is."""

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import PAIR
from cellswap.compiled.record import Floats, Floats2, Floats3, Floats5, Ints2

# A singular value counts above 1e-4 of the largest; eigenvalues of H H^H are their squares.
RANK_THRESHOLD = 1e-8
# Below this a link's received power is no longer a normal float64, and the link counts as blocked.
FAINTEST = 1e-290


def beams_by_svd(
    channel: Floats5, most: Ints2, noise: Floats, layers: int
) -> tuple[Floats5, Floats5, Floats3, Floats2]:
    """`Beams.precoder`, `combiner`, `signal` and `received`, from `Beams.channel`, one station at a time."""
    senders, blocks, rows, columns, _ = channel.shape
    precoder, combiner = (np.zeros((senders, blocks, layers, size, PAIR)) for size in (columns, rows))
    signal, received = np.zeros((senders, layers, blocks * WIDTH)), np.zeros((senders, blocks * WIDTH))
    kept, users = min(layers, rows, columns), len(most)
    for sender, lanes in enumerate(channel):
        station = sender % len(noise)
        links = np.moveaxis(lanes[..., :WIDTH] + 1j * lanes[..., WIDTH:], -1, 1).reshape(-1, rows, columns)[
            :users
        ]
        with np.errstate(all="ignore"):
            energy = received[sender, :users] = np.square(np.abs(links)).sum(axis=(1, 2))
        links[~((energy > FAINTEST) & (energy < np.inf))] = 0
        left, values, right = np.linalg.svd(links, full_matrices=False)
        gain = np.square(values[:, :kept])
        used = (gain > RANK_THRESHOLD * gain[:, :1]) & (np.arange(kept) < most[:, station, None])
        share = used / np.maximum(used.sum(axis=1, keepdims=True), 1)
        signal[sender, :kept, :users] = (gain * share / noise[station]).T
        _across_lanes(left.mT[:, :kept] * (used / np.sqrt(noise[station]))[..., None], combiner[sender])
        _across_lanes(right[:, :kept].conj() * np.sqrt(share)[..., None], precoder[sender])
    return precoder, combiner, signal, received


def _across_lanes(vectors: NDArray[np.complex128], out: NDArray[np.float64]) -> None:
    """From (user, layer, antenna) to (block, layer, antenna, `PAIR`)."""
    block, lane = np.divmod(np.arange(len(vectors)), WIDTH)
    layers = slice(vectors.shape[1])
    out[block, layers, :, lane], out[block, layers, :, WIDTH + lane] = vectors.real, vectors.imag
