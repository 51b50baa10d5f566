"""The paper's random walk."""

import numpy as np
from numpy.typing import NDArray

AREA_SIDE_M = 300.0
_STEP_BOX_M = 5.0


def walk(rng: np.random.Generator, positions_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """K x 3 positions one slot later: each anywhere in a level box centred on the last.

    A step over the edge of the area is mirrored back, which keeps users evenly spread. Clipping it would
    pile them up on the edge.
    """
    steps_m = rng.uniform(-_STEP_BOX_M / 2, _STEP_BOX_M / 2, (len(positions_m), 2))
    moved_m = positions_m.copy()
    moved_m[:, :2] = AREA_SIDE_M - np.abs(AREA_SIDE_M - np.abs(positions_m[:, :2] + steps_m))
    return moved_m
