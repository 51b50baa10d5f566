"""The process that reads one file: the file on stdin, its content or its refusal pickled on stdout."""

import faulthandler
import importlib
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from cellswap.errors import CellswapError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.limits import Limits

if sys.platform != "win32":
    import resource

_BASE_CPU_S = 10
_BYTES_A_CPU_S = 2**20
_SPARE_BYTES = 2**27


def allow_memory(size: int) -> None:
    """Cap the address space at its present size plus what reading `size` bytes takes. Linux only."""
    if sys.platform != "linux":
        return
    with suppress(OSError, ValueError):
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (used + 4 * size + _SPARE_BYTES, hard))


def _allow_time(seconds: int) -> None:
    if sys.platform == "win32":  # It has no limit on processor time, so a watchdog thread stands in.
        faulthandler.dump_traceback_later(seconds, exit=True)
        return
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # A lower limit is already in force.
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))


def main() -> None:
    reader = importlib.import_module(f"cellswap.formats.containers.{sys.argv[1]}")
    limits = Limits.model_validate_json(sys.argv[2])
    body = sys.stdin.buffer.read()
    _allow_time(_BASE_CPU_S + len(body) // _BYTES_A_CPU_S)
    try:
        answer = reader.read(body, MemoryBudget(limits))
    except CellswapError as error:
        answer = error
    allow_memory(limits.max_unpacked_bytes)
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main()
