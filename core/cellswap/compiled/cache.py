"""Machine code on disk, a file for each entry and signature.

numba's own cache checks only a kernel's own file for changes, and lists all signatures in one index, which
two processes that compile different rate models would overwrite for each other.
"""

import functools
import hashlib
import os
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from cellswap.compiled.checks import CHECKED

_DENSE_SOURCES = ("compiled", "radio", "search", "model/layout.py")
_LINK_SOURCES = ("links", "model/links.py")


@functools.cache
def _digest(sources: tuple[str, ...]) -> str:
    places = [Path(__file__).parent.parent / name for name in sources]
    files = [
        file for place in places for file in (sorted(place.rglob("*.py")) if place.is_dir() else [place])
    ]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def cache_directory() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("cellswap")
    return Path(root) / f"kernels-{_digest(_DENSE_SOURCES)}{'-checked' if CHECKED else ''}"


def links_digest() -> str:
    """No dense kernel calls into `links/`, so a change there need not compile them all again."""
    return _digest(_LINK_SOURCES)


class DiskCache(NullCache):  # type: ignore[misc]
    """A file that is missing, damaged or cannot be written costs a compilation, and nothing else."""

    def __init__(self, name: str) -> None:
        self._name, self._directory = name, cache_directory()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context).read_bytes()
        except OSError:
            return None
        digest, payload = content[:32], content[32:]
        if hashlib.sha256(payload).digest() != digest:
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        payload, path = serialize.dumps(result._reduce()), self._path(signature, result.target_context)
        unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(payload).digest() + payload)
            unfinished.replace(path)
        except OSError:
            with suppress(OSError):
                unfinished.unlink()

    def _path(self, signature: Any, context: Any) -> Path:
        tools = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
        sources = links_digest() if self._name.startswith("cellswap.links.") else ""
        key = repr((list(map(str, signature)), context.codegen().magic_tuple(), tools, sources))
        return self._directory / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.code"
