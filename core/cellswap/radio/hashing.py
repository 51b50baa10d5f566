"""Keys for sets of users, and random numbers."""

import numpy as np

from cellswap.compiled.jit import inlined

STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def scrambled(number: int) -> int:
    """The output of SplitMix64 after `number` steps."""
    state = mixed(np.uint64(number) * STEP)
    return np.int64(state ^ (state >> np.uint64(31)))  # type: ignore[return-value]


@inlined
def mixed(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
