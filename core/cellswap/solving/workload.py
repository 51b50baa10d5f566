"""What a slot of channel matrices will take before a deadline can stop it, estimated from its shape."""

from typing import NamedTuple

from cellswap.compiled.lanes import WIDTH
from cellswap.model.layout import Layout
from cellswap.model.network import Policy
from cellswap.radio import beam_cache, covariance
from cellswap.radio.mimo.beams import MOST_JACOBI_ANTENNAS

# One complex multiply-add on a core of about 2.5 GHz: in a lane of our kernels, and in LAPACK's SVD.
_LANE_S, _LAPACK_S = 0.3e-9, 4e-9
_NEW_BYTE_S = 1e-9
# Strongest cell, a given start, the previous vector, and the result.
_VECTORS = 4


class Workload(NamedTuple):
    seconds: float
    memory_bytes: int


def workload_of(layout: Layout, subbands: int, policy: Policy) -> Workload:
    """K users in whole blocks, J stations, N x M antennas and L layers. Within a factor of about three."""
    users, stations = layout.streams.shape
    n, m, layers = layout.most_user_antennas, layout.most_station_antennas, layout.layers
    listeners = subbands * (users + -users % WIDTH)
    links, served = listeners * stations, min(users, int(layout.quota.sum()))
    general = covariance.is_needed(layout, subbands, policy.adapt_streams)

    arrival_bytes, room = (
        16 * listeners * layers * n,
        covariance.MOST_BYTES if general else beam_cache.MOST_BYTES,
    )
    heard = n if general else layers
    memory = 16 * links * (n * m + layers * (n + m))
    memory += 8 * links * n * n + (16 + listeners * heard // 16) * m * m + 256 * m * max(heard, 32)
    if general:
        memory += 8 * listeners * n * (n + 2 * layers) * (stations + 7)
    if policy.min_sinr_db is not None or policy.algorithm in ("max_sinr", "max_sinr_shared", "fractional"):
        memory += 48 * subbands * users * stations * (n * n + layers * layers)

    if n <= MOST_JACOBI_ANTENNAS:
        seconds = _LANE_S * links * n * n * (m + 40 * n)
    else:
        seconds = _LAPACK_S * subbands * users * stations * n * m * min(n, m)
    nulled = min(m, served * layers) if layout.nulls else 0
    # Large matrices are added up from main memory.
    hearing = stations * n * n * (2 if n > MOST_JACOBI_ANTENNAS else 1 / 4)
    hearing += layers * n * n + layers**3 + (n**3 / 3 if layout.mmse else 0)
    sending = served * layers * n * (m + n + nulled)
    seconds += _LANE_S * listeners * (_VECTORS * (sending + hearing) + 2 * stations * hearing)
    return Workload(seconds + _NEW_BYTE_S * memory, memory + min(room, arrival_bytes * users * stations))
