"""Health and memory under the heaviest input."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from statistics import median
from threading import Event

import numpy as np

from benchmarks.service.harness import caller, milliseconds, processes, resident_mb, sample
from benchmarks.table import print_table
from cellswap.formats.limits import Limits
from cellswap.simulation import grid
from tests.support.api import raw_post
from tests.support.service import RunningService, running_service

_HEALTH = ["`/healthz` median (ms)", "99th percentile", "Worst"]
_OVERLOAD = 10
_SLOW_SOLVE_MS = 25


@contextmanager
def _probing_health(service: RunningService) -> Iterator[list[float]]:
    """The list holds the median, 99th percentile and worst time once the block ends."""
    done = Event()

    def probe() -> list[float]:
        with caller(service.url) as client:
            times = [milliseconds(client.call, "GET", "/healthz")]
            while not done.wait(0.01):
                times.append(milliseconds(client.call, "GET", "/healthz"))
            return times

    summary: list[float] = []
    with ThreadPoolExecutor(1) as thread:
        probing = thread.submit(probe)
        try:
            yield summary
        finally:
            done.set()
    summary += map(float, np.percentile(probing.result(), [50, 99, 100]))


def big_upload(scale: float) -> None:
    """Health during the largest JSON upload that is allowed"""
    users, size = max(1, round(1024 * scale)), round(Limits().max_body_bytes * scale)
    one_user = np.random.default_rng(0).normal(0, 1e-6, (32, 4, 64)).tolist()
    text = str([[[f"{entry:.7e}" for entry in row] for row in link] for link in one_user])
    part = b",".join([text.replace("'", "").replace(" ", "").encode()] * users)
    body = (b'{"channel":{"real":[%s],"imag":[%s]}}' % (part, part)).ljust(size)
    with running_service() as service, caller(service.url) as client:
        path = client.put("big", grid(32, users).network)
        with _probing_health(service) as idle:
            time.sleep(1)
        with _probing_health(service) as busy:
            taken_s = milliseconds(client.call, "POST", f"{path}/slots?effort=0", body) / 1000
    during = f"{len(body) / 2**20:.0f} MiB of JSON (32 x {users}), decided in {taken_s:.1f} s"
    print_table(["During", *_HEALTH], [("Nothing", *idle), (during, *busy)])


def overload(scale: float) -> None:
    """Ten times capacity, on one worker"""
    network, _, (body,) = sample(4, 12, slots=1)
    with running_service() as service, caller(service.url) as client:
        # A slow solve brings capacity low enough for this machine to offer ten times as much.
        path = f"{client.put('flooded', network)}/slots?effort=1000&deadline_ms={_SLOW_SOLVE_MS}"
        capacity = 1000 / median(milliseconds(client.call, "POST", path, body) for _ in range(20))
        print(f"Capacity is {capacity:.0f} slots a second, and {_OVERLOAD * capacity:.0f} are offered.\n")
        with _probing_health(service) as health:
            rows = asyncio.run(_flood(service, raw_post(path, body), _OVERLOAD * capacity, 5 * scale))
    print_table(
        ["After (s)", "Stored", "Refused with 503", "Other replies", "Memory, all processes (MB)"], rows
    )
    print_table(_HEALTH, [health])


async def _flood(service: RunningService, request: bytes, rate: float, period_s: float) -> list[list[float]]:
    """Requests start on a schedule, whether or not earlier ones were answered."""
    statuses: Counter[bytes] = Counter()

    async def post() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", int(service.url.rpartition(":")[2]))
        try:
            writer.write(request)
            statuses.update([(await reader.readline())[9:12]])
        finally:
            writer.close()

    rows, began, sent = [], time.monotonic(), 0
    async with asyncio.TaskGroup() as callers:
        for period in range(1, 5):
            while sent < rate * period * period_s:
                await asyncio.sleep(began + sent / rate - time.monotonic())
                callers.create_task(post())
                sent += 1
            stored, refused = statuses[b"201"], statuses[b"503"]
            others = statuses.total() - stored - refused
            rows.append([time.monotonic() - began, stored, refused, others, resident_mb(processes(service))])
    return rows
