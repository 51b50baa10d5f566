"""Latency, throughput and start-up."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import cycle, islice

import numpy as np

import cellswap
from benchmarks.service.harness import Sample, caller, milliseconds, processes, sample
from benchmarks.table import print_table
from tests.support.service import RunningService, free_port, running_service, wait_for

_WRITERS = 4
_BLOCK = 100


def request_path(scale: float) -> None:
    """POST to stored decision: a 4 x 12 `.npy` slot, `wcs`"""
    network, channels, bodies = sample(4, 12)
    with (
        running_service() as service,
        _bare_server() as url,
        caller(service.url) as ours,
        caller(url) as bare,
    ):
        path = f"{ours.put('path', network)}/slots?algorithm=wcs"
        steps: dict[str, Callable[[int], object]] = {
            "A bare FastAPI route reading the body": lambda at: bare.call("POST", "/", bodies[at]),
            "`cellswap.solve`": lambda at: cellswap.solve(network, channels[at], algorithm="wcs"),
            "The service": lambda at: ours.call("POST", path, bodies[at]),
        }
        times: dict[str, list[float]] = {name: [] for name in steps}
        # Blocks alternate, so that a change in the machine's speed falls on all three. The first warms up.
        for _ in range(2 + round(40 * scale)):
            for name, step in steps.items():
                times[name] += [milliseconds(step, at) for at in islice(cycle(range(len(bodies))), _BLOCK)]
    rows = [(name, *map(float, np.percentile(taken[_BLOCK:], [50, 99]))) for name, taken in times.items()]
    print_table(["Step", "Median (ms)", "99th percentile (ms)"], rows)
    bare_ms, solve_ms, service_ms = (float(np.median(taken[_BLOCK:])) for taken in times.values())
    ratio = service_ms / (bare_ms + solve_ms)
    # On a shared host whole stretches run slow, and one median hides that.
    blocks = [np.median(np.reshape(taken[_BLOCK:], (-1, _BLOCK)), axis=1) for taken in times.values()]
    ratios = blocks[2] / (blocks[0] + blocks[1])
    print(f"The service's median is {ratio:.2f} times the other two together", end=" ")
    print(f"({ratios.min():.2f} to {ratios.max():.2f} in single blocks of {_BLOCK}).\n")


@contextmanager
def _bare_server() -> Iterator[str]:
    port = free_port()

    def listens() -> bool:
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
            return True
        return False

    with subprocess.Popen([sys.executable, "-m", "benchmarks.service.bare", str(port)]) as process:
        try:
            wait_for(listens, "the bare server")
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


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
