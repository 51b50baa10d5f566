"""The threads that help with shared loops, for as long as each has a core to itself."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cellswap.compiled.record import Ints, Ints2
from cellswap.compiled.sharing import DESK_WORDS, take_parts

# Parts come microseconds apart, far sooner than a sleeping thread wakes, so a helper waits awake at first.
_PATIENCE_S, _SHORTEST_NAP_S, _LONGEST_NAP_S = 5e-4, 5e-5, 2e-3
# A helper that loses its core in the middle of a part holds the solve up, so it then stays away.
_SHIFT_S, _LEAST_SHARE_OF_CORE, _ABSENCE_S = 0.02, 0.75, 0.1
_LOAD, _ALL_CORES = Path("/proc/loadavg"), os.cpu_count() or 1


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def new_crew(threads: int) -> Ints2:
    return np.zeros((threads - 1, DESK_WORDS), np.int64)


@contextmanager
def helping(crew: Ints2) -> Iterator[None]:
    take_parts(crew[0], 0.0, 0.0)  # If it must be compiled, that is this thread's pause.
    dismissed, helpers = threading.Event(), []
    try:
        with suppress(RuntimeError):  # The system has no thread to spare, and none is needed.
            for desk in crew:
                helper = threading.Thread(target=_help, args=(desk, dismissed), name="cellswap", daemon=True)
                helper.start()
                helpers.append(helper)
        yield
    finally:
        dismissed.set()
        for helper in helpers:
            helper.join()


def _help(desk: Ints, dismissed: threading.Event) -> None:
    nap_s, awake_s, ran_before_s = 0.0, 0.0, time.thread_time()
    while not dismissed.wait(nap_s):
        if _machine_is_overfull():
            nap_s = _LONGEST_NAP_S
            continue
        began = time.perf_counter()
        parts = take_parts(desk, _PATIENCE_S, _SHIFT_S)
        awake_s += time.perf_counter() - began
        nap_s = 0.0 if parts else min(2 * nap_s + _SHORTEST_NAP_S, _LONGEST_NAP_S)
        if awake_s >= _SHIFT_S:
            if time.thread_time() - ran_before_s < _LEAST_SHARE_OF_CORE * awake_s:
                nap_s = _ABSENCE_S
            awake_s, ran_before_s = 0.0, time.thread_time()


def _machine_is_overfull() -> bool:
    """Whether more threads want to run just now than there are cores. Only Linux says."""
    try:
        return int(_LOAD.read_text().split()[3].partition("/")[0]) > _ALL_CORES
    except (OSError, ValueError, IndexError):
        return False
