"""Utilities, as one term a user: their sum, or for `min_rate` their minimum."""

import numpy as np

from cellswap.compiled.jit import inlined
from cellswap.compiled.lanes import WIDTH, Lanes, exp, lane_min, lane_sum, maximum, minimum, spread
from cellswap.compiled.logarithm import log
from cellswap.compiled.memory import load
from cellswap.compiled.record import Floats

# Every utility is alpha-fair: 0 is the sum rate, 1 is proportional fairness, and the limit is the minimum.
MIN_RATE = np.inf

# These keep every term, and any sum of them, finite.
LOWEST_RATE = 1e-300
LARGEST_EXPONENT = 680.0
# Utilities closer than this share are equal: rounding must not cause a handover.
TIE = 1e-10


@inlined
def terms_of(rates: Lanes, alpha: float) -> Lanes:
    if alpha == 0 or alpha == MIN_RATE:
        return rates
    logarithm = log(maximum(rates, LOWEST_RATE))
    if alpha == 1:
        return logarithm
    return exp(minimum((1 - alpha) * logarithm, LARGEST_EXPONENT)) * (1 / (1 - alpha))


@inlined
def idle_term(alpha: float) -> float:
    """The term of an unserved user, which leaves the utility as it is."""
    return np.inf if alpha == MIN_RATE else 0.0


@inlined
def utility_of(terms: Floats, alpha: float) -> float:
    total = spread(idle_term(alpha))
    if alpha == MIN_RATE:
        for first in range(0, len(terms), WIDTH):
            total = minimum(total, load(terms, first))
        return lane_min(total)
    for first in range(0, len(terms), WIDTH):
        total += load(terms, first)
    return lane_sum(total)


@inlined
def beats(utility: float, other: float, alpha: float) -> bool:
    # A sum of logarithms can be near 0 while its terms, and their rounding, are not.
    return utility > other + TIE * (abs(other) + (1.0 if alpha == 1 else 0.0))


@inlined
def size_of(utility: float, alpha: float, users: int) -> float:
    """d utility / d ln(every rate): a gain over this is the share by which all rates would have to rise."""
    return float(users) if alpha == 1 else abs(utility) * (1.0 if alpha == MIN_RATE else abs(1 - alpha))
