"""Link curves: what a real modem makes of a Shannon rate."""

import math

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import Lanes, maximum, minimum, spread, where
from cellswap.compiled.logarithm import BITS_PER_NAT, expm1, log
from cellswap.model.layout import ATTENUATION, HIGHEST_ATTENUATED_SINR
from cellswap.radio.attachment import Attachment

_NATS_AT_30_DB = math.log1p(HIGHEST_ATTENUATED_SINR)


@inlined
def on_curve(now: Attachment, nats: Lanes, layers: Lanes) -> Lanes:
    """Bit/s/Hz from a Shannon rate R, in nats, over n layers: n curve(e^(R / n) - 1)."""
    if now.attenuated:
        return minimum(nats, layers * _NATS_AT_30_DB) * (ATTENUATION * BITS_PER_NAT)
    if now.curve.shape[1] == 0:
        return nats * BITS_PER_NAT
    return layers * _interpolated(now, expm1(nats / maximum(layers, 1.0)))


@kernel
def _interpolated(now: Attachment, sinr: Lanes) -> Lanes:
    """A sum of ramps in ln SINR, one a segment; below the first point, in proportion to the SINR."""
    points, bps_hz, slopes = now.curve[0], now.curve[1], now.curve[2]
    level, rate = log(maximum(sinr, 1e-300)), spread(bps_hz[0])
    for at in range(len(points) - 1):
        rate += slopes[at] * (minimum(maximum(level, points[at]), points[at + 1]) - points[at])
    return where(level < points[0], sinr * slopes[-1], rate)
