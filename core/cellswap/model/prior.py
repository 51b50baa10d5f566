"""Each user's state as a slot begins, in the order of that slot's users and stations."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class PriorState(NamedTuple):
    source: object
    """The `History` that this was recalled from, or None."""
    stations: Sequence[str]
    """The network's ids, and after them those of any other stations that users are on."""
    previous: NDArray[np.int64]
    """Where each user is, among `stations`: its reported serving cell, or else the last decision."""
    waited_slots: NDArray[Any]
    recent_rates_bps_hz: NDArray[Any]
    dwelt_slots: NDArray[Any]
    """How many slots ago each user changed to `previous`, or 0 if it never did."""
