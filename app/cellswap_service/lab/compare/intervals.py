"""Each user's mean rate, and how sure a gain in it is, from blocks of time."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from cellswap.compiled.record import Floats, Ints

FEWEST_REPORTS = 12
"""Of a user, in a log that is long enough for an interval."""
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 20
_RESAMPLES = 400
_MOST_CELLS_AT_ONCE = 2**20
# Schemes that agree differ by rounding, which must not count as a gain.
_DECIMALS = 12


class Gain(NamedTuple):
    """A share, such as 0.03, and its 95% interval."""

    gain: float | None
    """None if the other scheme gave some user nothing at all."""
    low: float | None = None
    high: float | None = None


def count_blocks(slots: int, slots_a_measurement: int) -> int:
    """Blocks grow in length as in number, so that they come to outlast what ties a slot to the next."""
    reports = slots // slots_a_measurement
    return 1 if reports < FEWEST_REPORTS else min(max(math.isqrt(reports), _FEWEST_BLOCKS), _MOST_BLOCKS)


class BlockSums:
    """A sum for each block of time and each user who was there."""

    def __init__(self, users: int) -> None:
        self._open = np.zeros(users)
        self._closed: list[sparse.csr_array] = []

    def add(self, users: Ints, amounts: Floats | float) -> None:
        self._open[users] += amounts

    def close_block(self) -> None:
        self._closed.append(sparse.csr_array(self._open[None]))
        self._open[:] = 0

    def table(self) -> sparse.csr_array:
        """Users x blocks."""
        return sparse.vstack(self._closed).T.tocsr()


def log_means(earned: sparse.csr_array, presence: sparse.csr_array) -> Floats:
    """The log of the geometric mean of the users' mean rates, and then the same for each resample.

    A user counts by the slots in which it was present. A resample gives each block a random weight (Rubin's
    Bayesian bootstrap), so that no user drops out of it. All schemes get the same weights.
    """
    users, blocks = presence.shape
    if not users:
        return np.array([-np.inf])
    weights = np.ones((blocks, 1 + _RESAMPLES * (blocks > 1)))
    weights[:, 1:] = np.random.default_rng(0).exponential(size=weights[:, 1:].shape)
    step, means = max(_MOST_CELLS_AT_ONCE // users, 1), []
    for at in range(0, weights.shape[1], step):
        slots = presence @ weights[:, at : at + step]
        with np.errstate(divide="ignore"):
            logs = np.log(earned @ weights[:, at : at + step] / slots)
        means.append((slots * logs).sum(axis=0) / slots.sum(axis=0))
    return np.concatenate(means)


def gain_between(ours: Floats, theirs: Floats, blocks: int) -> Gain:
    """From two schemes' `log_means`."""
    if theirs[0] == -np.inf:
        return Gain(None)
    middle, *resampled = np.round(ours - theirs, _DECIMALS)
    if not resampled or middle == -np.inf:
        return Gain(math.expm1(middle))
    # Percentiles of so few blocks would be too narrow. Such weights give (B - 1) / (B + 1) of the variance.
    deviation = np.std(resampled) * math.sqrt((blocks + 1) / (blocks - 1))
    margin = float(special.stdtrit(blocks - 1, 0.975) * deviation)
    return Gain(math.expm1(middle), math.expm1(middle - margin), math.expm1(middle + margin))
