"""A thin client, so that the figures are the service's and not an HTTP library's."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from numpy.typing import NDArray

from cellswap import Network
from cellswap.simulation import grid
from tests.support.api import npy
from tests.support.service import RunningService


class Sample(NamedTuple):
    network: Network
    channels: list[NDArray[np.complex64]]
    bodies: list[bytes]


def sample(stations: int, users: int, slots: int = 16) -> Sample:
    scenario = grid(stations, users, seed=1)
    channels = []
    for _ in range(slots):
        channels.append(scenario.channel())
        scenario.step()
    return Sample(scenario.network, channels, [npy(channel) for channel in channels])


class Caller:
    def __init__(self, connection: HTTPConnection) -> None:
        self._connection = connection

    def call(self, method: str, path: str, body: bytes | None = None) -> bytes:
        self._connection.request(method, path, body)
        reply = self._connection.getresponse()
        content = reply.read()
        if reply.status >= 300:
            raise RuntimeError(f"{method} {path}: {content.decode()}")
        return content

    def put(self, network_id: str, network: Network) -> str:
        path = f"/v1/networks/{network_id}"
        self.call("PUT", path, network.model_dump_json().encode())
        return path


@contextmanager
def caller(url: str) -> Iterator[Caller]:
    with closing(HTTPConnection(url.removeprefix("http://"), timeout=300)) as connection:
        yield Caller(connection)


def milliseconds(action: Callable[..., object], *arguments: object) -> float:
    began = time.perf_counter()
    action(*arguments)
    return (time.perf_counter() - began) * 1000


def processes(service: RunningService) -> list[psutil.Process]:
    return [psutil.Process(service.process.pid), *service.children()]


def resident_mb(group: Iterable[psutil.Process]) -> float:
    return float(sum(process.memory_info().rss for process in group)) / 1e6


def processor_ms(service: RunningService) -> float:
    """Of the front process, the worker and the store together."""
    return 1000 * float(sum(sum(process.cpu_times()[:2]) for process in processes(service)))


def peak_mb(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
