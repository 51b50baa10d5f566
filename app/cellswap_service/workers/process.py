"""A worker: it answers jobs on the socket whose descriptor it is given, until that closes."""

import gc
import pickle
import signal
import socket
import sys
import traceback
from contextlib import suppress
from typing import BinaryIO

from cellswap import CellswapError
from cellswap.errors import TooLargeError
from cellswap.solver import warm_up
from cellswap_service.workers.jobs import HEADER, Decide, Job, ReadNetwork, WarmUp, framed
from cellswap_service.workers.tasks import Tasks


def main(descriptor: int) -> None:
    # A service manager may signal every process at once. The front process decides when workers end.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    with socket.socket(fileno=descriptor) as front, front.makefile("rb") as jobs:
        front.setblocking(True)
        with suppress(EOFError, ConnectionError):
            first, _ = _receive(jobs)
            assert isinstance(first, WarmUp)
            tasks = Tasks(first.limits, first.max_solve_s)
            warm_up()
            # Numba leaves so many objects that a full collection would cost many slots' time.
            gc.freeze()
            front.sendall(framed(None))
            while True:
                front.sendall(framed(_answer(tasks, *_receive(jobs))))


def _receive(jobs: BinaryIO) -> tuple[Job, bytes]:
    message_bytes, body_bytes = HEADER.unpack(_read(jobs, HEADER.size))
    return pickle.loads(_read(jobs, message_bytes)), _read(jobs, body_bytes)


def _read(jobs: BinaryIO, size: int) -> bytes:
    data = jobs.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _answer(tasks: Tasks, job: Job, body: bytes) -> object:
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
