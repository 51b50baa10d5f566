"""Child processes and background tasks that do not outlive their owner."""

import asyncio
import ctypes
import signal
import subprocess
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any

_PR_SET_PDEATHSIG = 1
_STOP_TIMEOUT_S = 20


@asynccontextmanager
async def child_process(
    *command: str, stop_with: signal.Signals, **options: Any
) -> AsyncIterator[asyncio.subprocess.Process]:
    """Run a child until the block ends. On Linux it also gets `stop_with` if this process is killed."""
    if sys.platform == "linux":
        options["preexec_fn"] = partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(stop_with))
    options.setdefault("stdin", subprocess.DEVNULL)
    # In a session of its own it misses a terminal's Ctrl-C, and so lives to finish what is in flight.
    process = await asyncio.create_subprocess_exec(*command, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.send_signal(stop_with)
            try:
                await asyncio.wait_for(process.wait(), _STOP_TIMEOUT_S)
            except TimeoutError:
                process.kill()
                await process.wait()


@asynccontextmanager
async def in_background(*work: Coroutine[Any, Any, None]) -> AsyncIterator[list[asyncio.Task[None]]]:
    """Run coroutines until the block ends."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        yield tasks
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
