"""Prometheus metrics. Every label comes from a fixed set: none holds an id."""

from typing import get_args

from prometheus_client import Counter, Gauge, Histogram

from cellswap_service.errors import Cause

_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10)

REQUESTS = Counter("cellswap_requests", "Requests answered.", ["route", "status"])
REQUEST_SECONDS = Histogram("cellswap_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS)

_STAGES = Histogram("cellswap_stage_seconds", "Time in each stage of a slot.", ["stage"], buckets=_SECONDS)
UPLOAD_SECONDS = _STAGES.labels("upload")
QUEUE_SECONDS = _STAGES.labels("queue")
DECODE_SECONDS = _STAGES.labels("decode")
SOLVE_SECONDS = _STAGES.labels("solve")
STORE_SECONDS = _STAGES.labels("store")

QUEUE_DEPTH = Gauge("cellswap_queue_depth", "Requests waiting for their network's turn or for a worker.")
REQUESTS_IN_FLIGHT = Gauge("cellswap_requests_in_flight", "Requests admitted and not yet answered.")
BYTES_IN_FLIGHT = Gauge("cellswap_bytes_in_flight", "Bytes of request bodies held.")
LISTENERS = Gauge("cellswap_listeners", "Open event streams and long polls.")
WORKERS_READY = Gauge("cellswap_workers_ready", "Solver processes that can take work.")

DECISIONS = Counter("cellswap_decisions", "Slots stored.")
HANDOVERS = Counter("cellswap_handovers", "Handovers in the slots stored.")
UNSERVED = Counter("cellswap_unserved_users", "Unserved users, summed over the slots stored.")

REFUSALS = Counter("cellswap_refusals", "Requests refused as unavailable.", ["cause"])
for _cause in get_args(Cause):
    REFUSALS.labels(_cause)

_RESTARTS = Counter("cellswap_restarts", "Child processes that ended and were replaced.", ["process"])
WORKER_RESTARTS = _RESTARTS.labels("worker")
STORE_RESTARTS = _RESTARTS.labels("store")
