"""A worker: it answers jobs on the socket whose descriptor it is given, until that closes."""

import gc
import signal
import socket
import sys
import traceback
from contextlib import suppress
from typing import BinaryIO

from cellswap import CellswapError
from cellswap.compiled import pauses
from cellswap.errors import TooLargeError
from cellswap.solving.solver import warm_up
from cellswap_service.errors import StartupError
from cellswap_service.runtime.memory import keep_freed_memory
from cellswap_service.workers.jobs import (
    HEADER,
    Compiling,
    Decide,
    Job,
    Message,
    ReadNetwork,
    WarmedUp,
    WarmUp,
    framed,
    unpickled,
)
from cellswap_service.workers.precompile import cache_needs_filling
from cellswap_service.workers.tasks import Tasks

_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""More than a large slot makes and frees again, so that collections fall between jobs."""
_FREED_BYTES_KEPT = 128 * 2**20


class _FrontGoneError(Exception):
    """Unlike EOFError, nothing else in a worker raises it."""


def main(descriptor: int) -> None:
    # A service manager may signal every process at once. The front process decides when workers end.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with socket.socket(fileno=descriptor) as front, front.makefile("rb") as jobs:
        front.setblocking(True)
        with suppress(_FrontGoneError, ConnectionError):
            first, _ = _receive(jobs)
            assert isinstance(first, WarmUp)
            tasks = Tasks(first.limits, first.max_solve_s, first.memory_bytes)
            pauses.listeners.append(_CompileReporter(front))
            try:
                warm_up(rare=False)
            except Exception as error:
                traceback.print_exc()
                _send(front, StartupError(" ".join(f"{type(error).__name__}: {error}".split())[:300]))
                return
            gc.freeze()
            keep_freed_memory(_FREED_BYTES_KEPT)
            gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
            _send(front, WarmedUp(cache_needs_filling()))
            while True:
                compiled_s = pauses.paused.seconds
                _send(front, _answer(tasks, *_receive(jobs)))
                if pauses.paused.seconds > compiled_s:
                    # Numba leaves so many objects that each full collection would cost many slots' time.
                    gc.collect()
                    gc.freeze()
                else:
                    gc.collect(0)  # While nobody waits. A cycle that the job left could hold its whole body.


class _CompileReporter:
    """Tells the front process, so that it stops the job's clock. One compilation can hold others."""

    def __init__(self, front: socket.socket) -> None:
        self._front = front
        self._depth = 0

    def __call__(self, begins: bool) -> None:
        was_compiling = self._depth > 0
        self._depth += 1 if begins else -1
        if was_compiling != (self._depth > 0):
            _send(self._front, Compiling(begins))


def _send(front: socket.socket, message: Message) -> None:
    front.sendall(b"".join(framed(message)))


def _receive(jobs: BinaryIO) -> tuple[Job, bytes]:
    message_bytes, body_bytes = HEADER.unpack(_read(jobs, HEADER.size))
    return unpickled(_read(jobs, message_bytes)), _read(jobs, body_bytes)


def _read(jobs: BinaryIO, size: int) -> bytes:
    data = jobs.read(size)
    if len(data) < size:
        raise _FrontGoneError
    return data


def _answer(tasks: Tasks, job: Job, body: bytes) -> Message:
    """The job's result, or the exception for the front process to raise."""
    try:
        if isinstance(job, Decide):
            return tasks.decide(job, body)
        assert isinstance(job, ReadNetwork)
        return tasks.read_network(job, body)
    except CellswapError as error:
        return error
    except MemoryError:
        return TooLargeError("the solver ran out of memory; send a smaller slot, or fewer at once")
    except Exception:
        return RuntimeError(f"in a worker:\n{traceback.format_exc()}")


if __name__ == "__main__":
    main(int(sys.argv[1]))
