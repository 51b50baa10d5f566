"""The front process's end of one worker, with the watchdog over its job."""

import asyncio
import os
import signal
import socket
import sys
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any, cast

from cellswap_service.errors import TryAgainError
from cellswap_service.runtime.alarm import Alarm
from cellswap_service.runtime.children import child_process
from cellswap_service.workers.jobs import HEADER, NETWORKS_CACHED, Compiling, Job, framed, unpickled

LONGEST_COMPILE_S = 300
"""For one kernel. The largest takes about a tenth of this."""

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)
_SOCKET_BYTES = 4 * 2**20


class Worker(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process
        self.ended = asyncio.Event()
        self.networks: deque[str] = deque(maxlen=NETWORKS_CACHED)
        """The ids that it has been given lately, and so probably has parsed."""
        self._received = bytearray()
        self._on_answer: Callable[[Any], None] | None = None
        self._watchdog = Alarm(self._overran)
        self._limit_s = self._charged_from = 0.0
        self._compiling_since: float | None = None

    @property
    def worked_s(self) -> float:
        """The time that its job has taken, without compiling."""
        return (self._compiling_since or time.monotonic()) - self._charged_from

    def begin(
        self, job: Job, body: Sequence[bytes], limit_s: float, on_answer: Callable[[Any], None]
    ) -> None:
        """`on_answer` is called once: with the answer, or with an error if the worker ends or overruns."""
        self._on_answer, self._limit_s, self._charged_from = on_answer, limit_s, time.monotonic()
        if self.ended.is_set():
            self.stop()
            return
        self._watchdog.set(limit_s)
        if not self._transport.is_closing():
            self._transport.writelines(framed(job, body))

    def stop(self, why: str = "a solver process ended, and is being restarted") -> None:
        self.ended.set()
        self._watchdog.close()
        self._transport.abort()
        with suppress(ProcessLookupError):
            self.process.kill()
        self._answer(TryAgainError("workers", why))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.stop()

    def data_received(self, data: bytes) -> None:
        self._received += data
        while len(self._received) >= HEADER.size:
            end = HEADER.size + HEADER.unpack_from(self._received)[0]
            if len(self._received) < end:
                return
            message = unpickled(memoryview(self._received)[HEADER.size : end])
            del self._received[:end]
            if isinstance(message, Compiling):
                self._note_compiling(message.begins)
            else:
                self._watchdog.clear()
                self._answer(message)

    def _answer(self, answer: object) -> None:
        on_answer, self._on_answer = self._on_answer, None
        if on_answer:
            on_answer(answer)

    def _note_compiling(self, begins: bool) -> None:
        if begins:
            self._compiling_since = time.monotonic()
            self._watchdog.set(LONGEST_COMPILE_S)
        else:
            worked_s = self.worked_s
            self._charged_from, self._compiling_since = time.monotonic() - worked_s, None
            self._watchdog.set(self._limit_s - worked_s)

    def _overran(self) -> None:
        if self._compiling_since:
            self.stop(f"compiling the solver took over {LONGEST_COMPILE_S} s and was stopped")
        else:
            self.stop("the solve ran far past CELLSWAP_MAX_SOLVE_S and was stopped")


def solver_process(
    module: str, *arguments: str, **options: Any
) -> AbstractAsyncContextManager[asyncio.subprocess.Process]:
    """Runs a module of this package. Its libraries get one thread each."""
    # -P keeps the working directory off the path, where a user's numpy.py would shadow the real one.
    command = (sys.executable, "-P", "-m", f"{__package__}.{module}", *arguments)
    return child_process(*command, stop_with=signal.SIGKILL, env=os.environ | _ONE_THREAD, **options)


@asynccontextmanager
async def started_worker() -> AsyncIterator[Worker]:
    ours, theirs = socket.socketpair()
    with ours, theirs:
        for end in (ours, theirs):
            with suppress(OSError):  # Linux cuts a size that is too large; others refuse it.
                end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
        async with solver_process("process", str(theirs.fileno()), pass_fds=[theirs.fileno()]) as process:
            theirs.close()
            loop = asyncio.get_running_loop()
            _, worker = await loop.create_unix_connection(lambda: Worker(process), sock=ours)
            try:
                yield worker
            finally:
                worker.stop()
