"""The decorators that make a function a kernel. Each is compiled at its first call, for those types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import TypingError
from numba.core.registry import CPUDispatcher

from cellswap.compiled.cache import DiskCache
from cellswap.compiled.checks import CHECKED
from cellswap.compiled.compilers import compilers
from cellswap.compiled.pauses import pause
from cellswap.errors import CellswapError

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-adds only: NaN, infinity and the order of sums all matter here.
_COMMON = {
    "nopython": True,
    "fastmath": {"contract"},
    "error_model": "numpy",
    "boundscheck": CHECKED,
    "no_cfunc_wrapper": True,
}


_internal_kernels: list[Any] = []


class _Entry(CPUDispatcher):  # type: ignore[misc]
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        try:
            return CPUDispatcher.__call__(self, *arguments, **named)
        except SystemError as error:
            # The handler of a signal such as Ctrl-C runs as a kernel returns, and numba wraps what it raises.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    def compile(self, signature: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise CellswapError("NUMBA_DISABLE_JIT is set, but the solver runs only compiled; unset it")
        with pause(), global_compiler_lock:
            try:
                return super().compile(signature)
            except Exception as error:
                # A typing error is the kernel's own fault.
                if isinstance(error, TypingError) or not compilers.are_quick:
                    raise
                compilers.fall_back(error)
            for dispatcher in _internal_kernels:  # numba's own linker could not use what is compiled so far.
                dispatcher.overloads.clear()
            return super().compile(signature)


def entry(function: _Function) -> _Function:
    """A kernel that Python calls. It may allocate, and it is cached on disk with all that it calls."""
    options = _COMMON | {"nogil": True, "_nrt": True}
    dispatcher = _Entry(function, targetoptions=options, pipeline_class=compilers.for_entry)
    # Only the package's sources are hashed, so a test's kernel would go stale.
    if function.__module__.startswith("cellswap."):
        dispatcher._cache = DiskCache(f"{function.__module__}.{function.__name__}")
    return cast(_Function, dispatcher)


def _internal(function: _Function, **options: bool) -> _Function:
    options["no_cpython_wrapper"] = True
    dispatcher = CPUDispatcher(function, targetoptions=_COMMON | options, pipeline_class=compilers.for_kernel)
    _internal_kernels.append(dispatcher)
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
