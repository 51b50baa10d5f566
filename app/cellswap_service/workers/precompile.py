"""Fills the disk cache with every kernel, at a low priority."""

import fcntl
import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

import llvmlite.binding
import numba

from cellswap.compiled.cache import cache_directory, links_digest
from cellswap.solving import warm_up_slots
from cellswap.solving.solver import warm_up

_NICENESS = 10
"""About a tenth of a busy core, so that the cache fills even on a service that is never idle."""


def cache_needs_filling() -> bool:
    """Not if it is full, nor if nothing could be kept in it."""
    directory = cache_directory()
    with suppress(OSError, ValueError):
        listed = _inventory().read_text().split()
        if listed and all((directory / name).exists() for name in listed):
            return False
    return os.access(directory, os.W_OK)


def main() -> None:
    _give_way()
    directory = cache_directory()
    with suppress(OSError):  # Without a cache to write to, there is nothing to do.
        directory.mkdir(parents=True, exist_ok=True)
        with (directory / "precompile.lock").open("ab") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # Replicas that share a cache compile it once.
            if cache_needs_filling():
                warm_up()
                _inventory().write_text("\n".join(path.name for path in directory.glob("*.code")))


def _inventory() -> Path:
    """The list of a full cache's files. One folder can serve several processors and versions."""
    processor = (llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten())
    tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
    key = repr((processor, tools, links_digest())).encode() + Path(warm_up_slots.__file__).read_bytes()
    return cache_directory() / f"inventory-{hashlib.sha256(key).hexdigest()[:16]}"


def _give_way() -> None:
    os.nice(_NICENESS)
    if os.getsid(0) == os.getpid():
        # Linux may share the processor between sessions first, and the service gives each child its own.
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(_NICENESS))


if __name__ == "__main__":
    main()
