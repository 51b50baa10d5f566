"""What a rate model is built from, and what it hands back."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from cellswap.compiled.record import Flags2
from cellswap.layout import Layout
from cellswap.radio.association import Goal
from cellswap.radio.scorer import Scorer


class Setup(NamedTuple):
    csi: NDArray[Any]
    """Contiguous and read-only: K x J x N x M channels, or K x J linear gains."""
    layout: Layout
    goal: Goal
    searched: bool
    """False if only one vector will be scored."""


class Built(NamedTuple):
    scorer: Scorer
    usable: Flags2
    """`Association.usable`, since a scorer is opaque to Python."""
    strongest_gain: float
    """Per antenna pair."""
    strongest_snr: float
    """With all array gain. Infinite if any value is not finite."""
