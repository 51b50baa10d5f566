"""The time in which a thread compiles or loads kernels, so that nothing else is charged for it."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class _Paused(threading.local):
    seconds = 0.0


paused = _Paused()
"""`paused.seconds` is this thread's total so far."""

listeners: list[Callable[[bool], None]] = []
"""Each is called with True as a pause begins, and with False as it ends."""


@contextmanager
def pause() -> Iterator[None]:
    began, collecting = time.monotonic(), gc.isenabled()
    for listener in listeners:
        listener(True)
    # The compiler makes millions of objects, and walking them for garbage takes a fifth of its time.
    gc.disable()
    try:
        yield
    finally:
        try:
            for listener in listeners:
                listener(False)
        finally:
            if collecting:
                gc.enable()
        paused.seconds += time.monotonic() - began
