"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-adds only: NaN, infinity and the order of sums all matter here.
_ARITHMETIC = {"fastmath": {"contract"}, "error_model": "numpy"}
_INTERNAL = _ARITHMETIC | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _cache_directory() -> str | None:
    """A writable folder named after the sources, or None, and then every start compiles.

    numba checks only a kernel's own file for changes, so after an upgrade it would keep stale callees.
    """
    package = Path(__file__).parent.parent
    sources = [package / "layout.py"]
    sources += [
        path for part in ("compiled", "radio", "search") for path in sorted(package.glob(f"{part}/*.py"))
    ]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    directory = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("cellswap")) / f"kernels-{digest}"
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return None
    return str(directory)


_CACHE = _cache_directory()


def entry(function: _Function) -> _Function:
    """A kernel that Python calls. It may allocate, and it is cached on disk with all that it calls."""
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        compile_ = numba.njit(cache=bool(_CACHE), nogil=True, no_cfunc_wrapper=True, _nrt=True, **_ARITHMETIC)
        return cast(_Function, compile_(function))
    finally:
        numba.config.CACHE_DIR = configured


def allocating(function: _Function) -> _Function:
    """A kernel that makes arrays or records."""
    return cast(_Function, numba.njit(_nrt=True, **_INTERNAL)(function))


def kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so is spared all reference counting."""
    return cast(_Function, numba.njit(_nrt=False, **_INTERNAL)(function))


def inlined(function: _Function) -> _Function:
    """A `kernel` that becomes part of its callers."""
    return cast(_Function, numba.njit(_nrt=False, forceinline=True, **_INTERNAL)(function))
