"""The extra threads that take parts of parallel loops, for as long as the machine has an idle core."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cellswap.compiled.parallel import MAILBOX_WORDS, take_parts
from cellswap.compiled.record import Ints, Ints2

# Parts come microseconds apart, far sooner than a sleeping thread wakes, so a thread spins at first.
_SPIN_S, _SHORTEST_SLEEP_S, _LONGEST_SLEEP_S = 5e-4, 5e-5, 2e-3
_BETWEEN_LOAD_CHECKS_S = 0.02
_LOAD, _ALL_CORES = Path("/proc/loadavg"), os.cpu_count() or 1


def new_mailboxes(threads: int) -> Ints2:
    """One for each thread but the caller's."""
    return np.zeros((threads - 1, MAILBOX_WORDS), np.int64)


@contextmanager
def running_threads(mailboxes: Ints2) -> Iterator[None]:
    take_parts(mailboxes[0], 0.0, 0.0)  # If it must be compiled, that is this thread's pause.
    stop, threads = threading.Event(), []
    try:
        with suppress(RuntimeError):  # The system has no thread to spare, and none is needed.
            for mailbox in mailboxes:
                thread = threading.Thread(target=_serve, args=(mailbox, stop), name="cellswap", daemon=True)
                thread.start()
                threads.append(thread)
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def _serve(mailbox: Ints, stop: threading.Event) -> None:
    sleep_s = 0.0
    while not stop.wait(sleep_s):
        # A thread that loses its core in the middle of a part holds the solve up.
        if _runnable_threads() > _ALL_CORES:
            sleep_s = _LONGEST_SLEEP_S
        elif take_parts(mailbox, _SPIN_S, _BETWEEN_LOAD_CHECKS_S):
            sleep_s = 0.0
        else:
            sleep_s = min(2 * sleep_s + _SHORTEST_SLEEP_S, _LONGEST_SLEEP_S)


def _runnable_threads() -> float:
    """On the whole machine: just now on Linux, in the last minute on macOS, and 0 where nothing says."""
    with suppress(OSError, ValueError, IndexError):
        return int(_LOAD.read_text().split()[3].partition("/")[0])
    with suppress(OSError, AttributeError):
        return os.getloadavg()[0]
    return 0
