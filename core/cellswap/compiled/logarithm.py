"""Logarithms of lanes, and their inverse. The C library's would be called once for each lane."""

import math

from cellswap.compiled.jit import inlined
from cellswap.compiled.lanes import (
    Lanes,
    binary_exponent,
    mantissa,
    minimum,
    power_of_two,
    rint,
    spread,
    where,
)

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


@inlined
def expm1(x: Lanes) -> Lanes:
    """e^x - 1 for x >= 0, accurate however small x is. Above 700, that of 700."""
    # x = k ln 2 + r, with |r| < 0.35; then e^r - 1 to 1e-16 by its series.
    x = minimum(x, 700.0)
    k = rint(x * BITS_PER_NAT)
    r, series = x - k * _LN2, spread(0.0)
    for order in range(13, 0, -1):
        series = (series + 1.0) * (r * (1 / order))
    scale = power_of_two(k)
    return scale * series + (scale - 1.0)
