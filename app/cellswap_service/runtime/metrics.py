"""Prometheus metrics. Every label comes from a fixed set: none holds an id."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVarTuple, get_args

from prometheus_client import Counter, Gauge, Histogram

from cellswap_service.errors import Cause

_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10)

_REQUESTS = Counter("cellswap_requests", "Requests answered.", ["route", "status"])
_REQUEST_SECONDS = Histogram("cellswap_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS)
_STAGES = Histogram("cellswap_stage_seconds", "Time in each stage of a slot.", ["stage"], buckets=_SECONDS)

QUEUE_DEPTH = Gauge("cellswap_queue_depth", "Requests waiting for their network's turn or for a worker.")
REQUESTS_IN_FLIGHT = Gauge("cellswap_requests_in_flight", "Requests admitted and not yet answered.")
BYTES_IN_FLIGHT = Gauge("cellswap_bytes_in_flight", "Bytes of request bodies held.")
LISTENERS = Gauge("cellswap_listeners", "Open event streams and long polls.")
WORKERS_READY = Gauge("cellswap_workers_ready", "Solver processes that can take work.")

_DECISIONS = Counter("cellswap_decisions", "Slots stored.")
_HANDOVERS = Counter("cellswap_handovers", "Handovers in the slots stored.")
_UNSERVED = Counter("cellswap_unserved_users", "Unserved users, summed over the slots stored.")
_ENERGY = (
    Counter("cellswap_power_decisions", "Slots stored that have a power_w."),
    Counter("cellswap_asleep_stations", "Stations asleep, summed over those slots."),
    Counter("cellswap_power_watts", "Their power_w, summed."),
    Counter("cellswap_baseline_power_watts", "Their baseline_power_w, summed."),
)

REFUSALS = Counter("cellswap_refusals", "Requests refused as unavailable.", ["cause"])
for _cause in get_args(Cause):
    REFUSALS.labels(_cause)

_RESTARTS = Counter("cellswap_restarts", "Child processes that ended and were replaced.", ["process"])
WORKER_RESTARTS = _RESTARTS.labels("worker")
STORE_RESTARTS = _RESTARTS.labels("store")

_MOST_PENDING = 128
_Values = TypeVarTuple("_Values")
_pending: list[tuple[Callable[..., None], tuple[Any, ...]]] = []


def settle() -> None:
    """Bring the metrics up to date, before they are read."""
    for update, values in _pending:
        update(*values)
    _pending.clear()


def _batched(update: Callable[[*_Values], None]) -> Callable[[*_Values], None]:
    """For what every request updates. Run in batches, the library's code is in the processor's cache."""

    def note(*values: *_Values) -> None:
        _pending.append((update, values))
        if len(_pending) >= _MOST_PENDING:
            settle()

    return note


def _stage(name: str) -> Callable[[float], None]:
    observe: Callable[[float], None] = _STAGES.labels(name).observe
    return _batched(observe)


upload_took = _stage("upload")
queueing_took = _stage("queue")
decoding_took = _stage("decode")
solving_took = _stage("solve")
store_took = _stage("store")


@_batched
def count_stored(decisions: int, handovers: int, unserved: int) -> None:
    _DECISIONS.inc(decisions)
    _HANDOVERS.inc(handovers)
    _UNSERVED.inc(unserved)


@_batched
def count_energy(sums: tuple[float, ...]) -> None:
    for counter, amount in zip(_ENERGY, sums, strict=True):
        counter.inc(amount)


@_batched
def count_request(route: str, status: int, seconds: float) -> None:
    count, durations = _request_series(route, status)
    count.inc()
    durations.observe(seconds)


@cache
def _request_series(route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(route, status), _REQUEST_SECONDS.labels(route)
