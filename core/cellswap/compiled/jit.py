"""The decorators that make a function a kernel. Each is compiled at its first call, for those types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from cellswap.compiled.cache import DiskCache
from cellswap.compiled.checks import CHECKED
from cellswap.compiled.linking import EntryCompiler, KernelCompiler
from cellswap.compiled.pauses import pause

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-adds only: NaN, infinity and the order of sums all matter here.
_COMMON = {
    "fastmath": {"contract"},
    "error_model": "numpy",
    "boundscheck": CHECKED,
    "no_cfunc_wrapper": True,
}


def entry(function: _Function) -> _Function:
    """A kernel that Python calls. It may allocate, and it is cached on disk with all that it calls."""
    dispatcher = numba.njit(nogil=True, _nrt=True, pipeline_class=EntryCompiler, **_COMMON)(function)
    # Only the package's sources are hashed, so a test's kernel would go stale.
    if function.__module__.startswith("cellswap."):
        dispatcher._cache = DiskCache(f"{function.__module__}.{function.__name__}")
    dispatcher.compile = pause()(dispatcher.compile)
    return cast(_Function, dispatcher)


def _internal(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(no_cpython_wrapper=True, pipeline_class=KernelCompiler, **options, **_COMMON)(
        function
    )
    # numba would compile one more copy for each constant that a caller passes.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: typed(tuple(map(_general, kinds)), named)
    return cast(_Function, dispatcher)


def _general(kind: Any) -> Any:
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return numba.types.Tuple([_general(part) for part in kind])
    return numba.types.unliteral(kind)


def allocating(function: _Function) -> _Function:
    """A kernel that makes arrays or records."""
    return _internal(function, _nrt=True, forceinline=False)


def kernel(function: _Function) -> _Function:
    """A kernel that allocates nothing, and so is spared all reference counting."""
    return _internal(function, _nrt=False, forceinline=False)


def inlined(function: _Function) -> _Function:
    """A `kernel` that becomes part of its callers."""
    return _internal(function, _nrt=False, forceinline=True)
