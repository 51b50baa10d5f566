"""What the service adds around a solve, by the clock and in each process."""

import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import cycle, islice

import numpy as np
import orjson
import psutil

import cellswap
from benchmarks.service.harness import caller, milliseconds, sample
from benchmarks.table import print_table
from cellswap.simulation import grid
from tests.support.api import STORE, WORKER, npy
from tests.support.service import RunningService, free_port, running_service, wait_for

_BLOCK = 100
_LARGE_SLOTS = 8


def request_path(scale: float) -> None:
    """POST to stored decision: a 4 x 12 `.npy` slot, `wcs`"""
    network, channels, bodies = sample(4, 12)
    with (
        running_service() as service,
        _bare_server() as (url, bare_process),
        caller(service.url) as ours,
        caller(url) as bare,
    ):
        path = f"{ours.put('path', network)}/slots?algorithm=wcs"
        steps: dict[str, Callable[[int], object]] = {
            "A bare FastAPI route reading the body": lambda at: bare.call("POST", "/", bodies[at]),
            "`cellswap.solve`": lambda at: cellswap.solve(network, channels[at], algorithm="wcs"),
            "The service": lambda at: ours.call("POST", path, bodies[at]),
        }
        for step in steps.values():
            _block(step, len(bodies))
        times: dict[str, list[list[float]]] = {name: [] for name in steps}
        blocks, solving_ms = 1 + round(40 * scale), 0.0
        with _processor_ms(_processes(service) | {"Bare route": bare_process}, blocks * _BLOCK) as busy_ms:
            # Blocks alternate, so that a change in the machine's speed falls on all three.
            for _ in range(blocks):
                for name, step in steps.items():
                    began = time.thread_time()
                    times[name].append(_block(step, len(bodies)))
                    if name == "`cellswap.solve`":
                        solving_ms += (time.thread_time() - began) * 1000
    rows = [(name, *map(float, np.percentile(taken, [50, 99]))) for name, taken in times.items()]
    print_table(["Step", "Median (ms)", "99th percentile (ms)"], rows)
    bare_ms, solve_ms, service_ms = (float(np.median(taken)) for taken in times.values())
    # On a shared host whole stretches run slow, and one median hides that.
    medians = [np.median(taken, axis=1) for taken in times.values()]
    ratios = medians[2] / (medians[0] + medians[1])
    ratio = service_ms / (bare_ms + solve_ms)
    print(f"The service's median is {ratio:.2f} times the other two together", end=" ")
    print(f"({ratios.min():.2f} to {ratios.max():.2f} in single blocks of {_BLOCK}).\n")
    _print_processor_time(busy_ms | {"`cellswap.solve`": solving_ms / (blocks * _BLOCK)})


def large_request_path(scale: float) -> None:
    """POST to stored decision: 100 x 5,000 path gains as float64 `.npy`, `effort=0`"""
    scenario = grid(100, 5000, seats=50, station_array=(12, 12), seed=1)
    bodies = []
    for _ in range(_LARGE_SLOTS):
        bodies.append(npy(scenario.path_gain))
        scenario.step()
    with running_service() as service, caller(service.url) as client:
        path = f"{client.put('large', scenario.network)}/slots?kind=path_gain&effort=0"

        def post(body: bytes) -> tuple[float, float, float]:
            began = time.perf_counter()
            reply = client.call("POST", path, body)
            whole_ms = (time.perf_counter() - began) * 1000
            solve_ms = orjson.loads(reply)["solver"]["elapsed_ms"]
            return whole_ms, solve_ms, whole_ms - solve_ms

        for body in bodies:
            post(body)
        slots = max(_LARGE_SLOTS, round(100 * scale))
        with _processor_ms(_processes(service), slots) as busy_ms:
            times = np.array([post(body) for body in islice(cycle(bodies), slots)])
    names = ("The service", "Its solve (`elapsed_ms`)", "Around the solve")
    rows = [
        (name, *map(float, np.percentile(each, [50, 99]))) for name, each in zip(names, times.T, strict=True)
    ]
    print_table(["Step", "Median (ms)", "99th percentile (ms)"], rows)
    _print_processor_time(busy_ms)


def _block(step: Callable[[int], object], bodies: int) -> list[float]:
    return [milliseconds(step, at) for at in islice(cycle(range(bodies)), _BLOCK)]


def _processes(service: RunningService) -> dict[str, psutil.Process]:
    (worker,), (store,) = service.children(WORKER), service.children(STORE)
    return {"Front": psutil.Process(service.process.pid), "Worker": worker, "Store": store}


@contextmanager
def _processor_ms(processes: Mapping[str, psutil.Process], requests: int) -> Iterator[dict[str, float]]:
    """Once the block ends, the dictionary holds each process's processor time for one request."""
    before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
    spent: dict[str, float] = {}
    yield spent
    for name, process in processes.items():
        spent[name] = (sum(process.cpu_times()[:2]) - before[name]) * 1000 / requests


def _print_processor_time(busy_ms: Mapping[str, float]) -> None:
    print_table(["", *busy_ms], [("Processor time a request (ms)", *busy_ms.values())])


@contextmanager
def _bare_server() -> Iterator[tuple[str, psutil.Process]]:
    port = free_port()

    def listens() -> bool:
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
            return True
        return False

    with subprocess.Popen([sys.executable, "-m", "benchmarks.service.bare", str(port)]) as process:
        try:
            wait_for(listens, "the bare server")
            yield f"http://127.0.0.1:{port}", psutil.Process(process.pid)
        finally:
            process.terminate()
