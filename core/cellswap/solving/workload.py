"""What a dense slot will take before a deadline can stop it, estimated from its shape."""

from typing import NamedTuple

from cellswap.compiled.lanes import WIDTH
from cellswap.model.layout import Layout
from cellswap.model.network import Policy
from cellswap.radio import beam_cache, covariance, pair_tables
from cellswap.radio.mimo.beams import MOST_JACOBI_ANTENNAS
from cellswap.radio.mimo.lru import CROWD_SHRINKS_CACHE_BY
from cellswap.solving.slot import SEARCHES

# Nanoseconds for each unit of `_work`, fitted to random shapes and settings on a core of 2.5 GHz with AVX2.
_NANOSECONDS = {
    "new bytes": 1.3,
    "links": 450.0,
    "jacobi": 0.15,
    "lapack": 8.0,
    "sending": 0.25,
    "sending from memory": 0.4,
    "nulling": 0.3,
    "adding": 0.5,
    "receiving": 0.2,
    "matrices in memory": 0.6,
    "pair tables": 0.4,
    "full interference": 4.0,
}
# Past these sizes in bytes, the processor's caches no longer hold a station's channel, a block's, or N x N.
_CACHED_STATION, _CACHED_BLOCK, _CACHED_MATRIX = 2**23, 2**19, 2**15
_SECONDS_A_VALUE, _BYTES_A_VALUE, _BYTES_A_CELL = 100e-9, 44, 80


class Workload(NamedTuple):
    seconds: float
    memory_bytes: int


class _Shape(NamedTuple):
    """S subbands, K users, J stations, N x M antennas and L layers."""

    subbands: int
    users: int
    stations: int
    n: int
    m: int
    layers: int
    listeners: int
    """S K, with K in whole blocks of lanes."""
    served: int
    """The most users that the quotas admit."""
    is_searched: bool
    is_general: bool
    """Whether the model is `covariance`."""
    has_tables: bool
    uses_full_interference: bool


def workload_of(layout: Layout, subbands: int, policy: Policy, has_history: bool) -> Workload:
    """With a history, or a start, there are more vectors to score."""
    shape = _shape_of(layout, subbands, policy)
    work = _work(shape, layout, policy, has_history)
    seconds = 1e-9 * sum(_NANOSECONDS[name] * amount for name, amount in work.items())
    return _with_margin(seconds, _fixed_bytes(shape, policy) + _cache_bytes(shape, layout), policy)


def workload_of_tables(layout: Layout, subbands: int, policy: Policy) -> Workload:
    """Only subbands make these large. Seating the users has a time limit of its own."""
    cells, has_floor = layout.streams.size, policy.min_sinr_db is not None
    values = cells * subbands * (2 if has_floor or policy.algorithm not in (*SEARCHES, "fixed") else 1)
    return _with_margin(_SECONDS_A_VALUE * values, _BYTES_A_CELL * cells + _BYTES_A_VALUE * values, policy)


def _with_margin(seconds: float, memory_bytes: int, policy: Policy) -> Workload:
    """A handover margin builds the slot twice: as it was measured, and shifted."""
    times = 2 if policy.handover_margin_db and policy.algorithm in SEARCHES else 1
    return Workload(times * seconds, times * memory_bytes)


def _shape_of(layout: Layout, subbands: int, policy: Policy) -> _Shape:
    users, stations = layout.streams.shape
    is_general = covariance.is_needed(layout, subbands, policy.adapt_streams)
    is_searched = policy.algorithm in SEARCHES
    return _Shape(
        subbands,
        users,
        stations,
        layout.most_user_antennas,
        layout.most_station_antennas,
        layout.layers,
        subbands * (users + -users % WIDTH),
        min(users, int(layout.quota.sum()) // max(int(layout.streams.max(axis=1).min()), 1)),
        is_searched,
        is_general,
        is_searched and not is_general and pair_tables.table_bytes(layout) <= pair_tables.MOST_BYTES,
        policy.min_sinr_db is not None or not (is_searched or policy.algorithm == "fixed"),
    )


def _fixed_bytes(shape: _Shape, policy: Policy) -> int:
    subbands, users, stations, n, m, layers, listeners, *_ = shape
    links, heard = listeners * stations, n if shape.is_general else layers
    beams = 16 * links * (n * m + layers * (n + m))
    total = beams + 8 * links * n * n + 128 * users * stations
    total += (32 + listeners * heard // 16) * m * m + 256 * m * max(heard, 32) + 128 * n * m
    total += 16 * listeners * layers * layers + 64 * (n * n + 5 * layers * layers)
    if n > MOST_JACOBI_ANTENNAS:
        total += 64 * listeners // subbands * n * m
    if shape.is_general:
        total += 8 * listeners * n * (n + 2 * layers) * (stations + 7)
    if shape.has_tables:
        total += 8 * (links * layers) ** 2
    if shape.uses_full_interference:
        total += beams + 48 * subbands * users * stations * (n * n + layers * layers)
    return total + beams * (policy.algorithm == "max_sinr_shared" or subbands > 1)


def _cache_bytes(shape: _Shape, layout: Layout) -> int:
    """Of arrivals, which a search fills as it goes."""
    arrival = 16 * shape.layers * (shape.listeners * shape.n + shape.is_general * shape.subbands * shape.m)
    room = covariance.MOST_BYTES if shape.is_general else beam_cache.MOST_BYTES
    if layout.time_shared and shape.users * arrival > room:
        room //= CROWD_SHRINKS_CACHE_BY
    fewest = shape.m if layout.nulls else 4
    visited = shape.users * shape.stations if shape.is_searched else shape.served
    return 0 if shape.has_tables else min(max(room, fewest * arrival), arrival * visited)


def _work(shape: _Shape, layout: Layout, policy: Policy, has_history: bool) -> dict[str, float]:
    """Mostly in complex multiply-adds."""
    subbands, users, stations, n, m, layers, listeners, served, is_searched, *_ = shape
    # Strongest cell and the result; with a history, also the previous vector and the way back from it.
    vectors = 1 + is_searched * (1 + 3 * has_history)
    beams, cache_bytes = served * layers, _cache_bytes(shape, layout)
    arrival_bytes = 16 * listeners * n
    # Only `covariance` keeps a crowd's beams apart, and only while their arrivals fit its cache.
    if layout.time_shared and not (shape.is_general and beams * arrival_bytes <= cache_bytes):
        beams = min(beams, stations * m)
    nulled = min(m, beams // stations + 1) * layout.nulls
    sending = 0 if shape.has_tables else listeners * beams * n * m * (1 + is_searched * has_history)
    # Every link is rated once for each start, and every user twice for each vector.
    ratings = listeners * (2 * vectors + stations * is_searched * (1 + 2 * has_history))
    adding = 0 if shape.has_tables else (ratings * stations + vectors * listeners * beams / 2) * n * n
    receiving = ratings * (layers * n * (n + layers) + layers**3 + n**3 / 3 * layout.mmse)
    pairs = shape.has_tables * listeners * stations * users * layers
    return _decomposing(shape, policy) | {
        "new bytes": _fixed_bytes(shape, policy) + min(cache_bytes, beams * arrival_bytes),
        "links": users * stations * vectors,
        "sending": sending,
        "sending from memory": sending * (arrival_bytes * m > _CACHED_STATION or 128 * n * m > _CACHED_BLOCK),
        "nulling": vectors * beams * nulled * (listeners * n + subbands * (nulled + m)),
        "adding": adding,
        "receiving": receiving,
        "matrices in memory": (adding + receiving) * (64 * n * n > _CACHED_MATRIX),
        "pair tables": pairs * (n * m + stations * layers * (n + layers)),
    }


def _decomposing(shape: _Shape, policy: Policy) -> dict[str, float]:
    """The work on each link alone. The baselines' model decomposes the channels a second time."""
    subbands, users, stations, n, m, layers, listeners, *_ = shape
    links, by_jacobi = subbands * users * stations, n <= MOST_JACOBI_ANTENNAS
    times = 1 + shape.uses_full_interference + (policy.algorithm == "max_sinr_shared")
    baseline = n * n * (m + stations + layers) / 8 + 40 * layers**2
    baseline += (4 * layers**3 + 1000) * (policy.algorithm == "fractional")
    return {
        "jacobi": by_jacobi * times * listeners * stations * n * n * (m + 40 * n),
        "lapack": (not by_jacobi) * times * links * (n * m * (min(n, m) + 4) + 2000),
        "full interference": shape.uses_full_interference * links * baseline,
    }
