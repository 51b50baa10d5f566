"""The front process's end of one worker."""

import asyncio
import os
import pickle
import signal
import socket
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from cellswap_service.runtime.children import child_process
from cellswap_service.workers.jobs import HEADER, Job, framed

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


class Worker:
    def __init__(
        self, process: asyncio.subprocess.Process, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.process = process
        self._reader = reader
        self._writer = writer

    def send(self, job: Job, body: Sequence[bytes] = ()) -> None:
        """The body goes out in the pieces that it arrived in, without a copy."""
        if not self._writer.is_closing():
            self._writer.writelines([framed(job, sum(map(len, body))), *body])

    async def receive(self) -> Any:
        """The next answer. Raises EOFError or OSError if the worker has ended."""
        size, _ = HEADER.unpack(await self._reader.readexactly(HEADER.size))
        return pickle.loads(await self._reader.readexactly(size))

    def kill(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()


@asynccontextmanager
async def started_worker() -> AsyncIterator[Worker]:
    ours, theirs = socket.socketpair()
    with ours, theirs:
        # -P keeps the working directory off the path, where a user's numpy.py would shadow the real one.
        command = (sys.executable, "-P", "-m", "cellswap_service.workers.process", str(theirs.fileno()))
        async with child_process(
            *command, stop_with=signal.SIGKILL, pass_fds=[theirs.fileno()], env=os.environ | _ONE_THREAD
        ) as process:
            theirs.close()
            reader, writer = await asyncio.open_unix_connection(sock=ours)
            try:
                yield Worker(process, reader, writer)
            finally:
                writer.transport.abort()
