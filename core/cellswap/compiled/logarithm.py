"""Logarithms of lanes. The C library's would be called once for each lane."""

import math

from cellswap.compiled.jit import inlined
from cellswap.compiled.lanes import Lanes, binary_exponent, mantissa, where

BITS_PER_NAT = 1 / math.log(2)
_LN2, _ROOT2 = math.log(2), math.sqrt(2)


@inlined
def log(x: Lanes) -> Lanes:
    """For normal positive numbers."""
    return _log(x, x - 1.0)


@inlined
def log1p(x: Lanes) -> Lanes:
    """For x >= 0, accurate however small x is."""
    return _log(x + 1.0, x)


@inlined
def _log(x: Lanes, x_less_one: Lanes) -> Lanes:
    # x = 2^e (1 + f), with 1 + f between 0.71 and 1.41; then ln(1 + f) = 2 atanh(z), to 1e-15 by its series.
    scaled = mantissa(x)
    high = scaled > _ROOT2
    e = binary_exponent(x) + where(high, 1.0, 0.0)
    f = where(e == 0.0, x_less_one, where(high, scaled * 0.5, scaled) - 1.0)
    z = f / (f + 2.0)
    z2 = z * z
    z4 = z2 * z2
    even = 2.0 + z4 * (2 / 5 + z4 * (2 / 9 + z4 * (2 / 13 + z4 * (2 / 17))))
    odd = 2 / 3 + z4 * (2 / 7 + z4 * (2 / 11 + z4 * (2 / 15)))
    return e * _LN2 + z * (even + z2 * odd)
