"""Throughput and start-up."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.service.harness import Sample, caller, processes, sample
from benchmarks.table import print_table
from tests.support.service import RunningService, running_service

_WRITERS = 4


def throughput(scale: float) -> None:
    """Stored decisions a second: four networks, each with one writer on the same machine"""
    small, large = sample(4, 12), sample(8, 64, slots=4)
    cases = {"4 x 12, `wcs`": (small, "wcs"), "4 x 12, `wcs_plus`": (small, "wcs_plus")}
    cases["8 x 64, `wcs_plus`"] = (large, "wcs_plus")
    with running_service() as one, running_service("--workers", "2") as two:
        rows = []
        for name, (slots, algorithm) in cases.items():
            with_one, _ = _saturate(one, slots, algorithm, 3 * scale)
            rows.append((name, with_one, *_saturate(two, slots, algorithm, 3 * scale)))
    print_table(["Slot", "One worker", "Two workers", "For each busy core (front, workers and store)"], rows)


def _saturate(service: RunningService, slots: Sample, algorithm: str, seconds: float) -> tuple[float, float]:
    """Decisions a second of the clock, and a second of the service's processor time."""

    def write(writer: int) -> int:
        with caller(service.url) as client:
            path = f"{client.put(f'writer-{writer}', slots.network)}/slots?algorithm={algorithm}"
            stored = 0
            while not stored or time.monotonic() < began + seconds:
                client.call("POST", path, slots.bodies[stored % len(slots.bodies)])
                stored += 1
            return stored

    def busy_s() -> float:
        return float(sum(sum(process.cpu_times()[:2]) for process in processes(service)))

    busy_before, began = busy_s(), time.monotonic()
    with ThreadPoolExecutor(_WRITERS) as threads:
        stored = sum(threads.map(write, range(_WRITERS)))
    return stored / (time.monotonic() - began), stored / (busy_s() - busy_before)


def start_up(scale: float) -> None:
    """From the command to `/readyz`, with two workers"""

    def seconds_to_start(env: dict[str, str]) -> float:
        began = time.monotonic()
        with running_service("--workers", "2", env=env):
            return time.monotonic() - began

    with tempfile.TemporaryDirectory() as empty:
        # A trial run keeps the usual cache, and so compiles nothing.
        env = {"NUMBA_CACHE_DIR": empty} if scale >= 1 else {}
        print_table(
            ["First start, compiling (s)", "Cached (s)"], [(seconds_to_start(env), seconds_to_start(env))]
        )
