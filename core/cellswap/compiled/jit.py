"""How kernels are compiled, and where the machine code is kept."""

import hashlib
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """LLVM IR that only its callers turn into machine code.

    numba would optimise and assemble a kernel, with all that it calls, again at every level of the call tree.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> SimpleNamespace:
        # Without machine code there is no variable to hold a Python environment, and kernels need none.
        return SimpleNamespace(set_env=lambda *_: None)


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


# Fused multiply-adds only: NaN, infinity and the order of sums all matter here.
_ARITHMETIC = {"fastmath": {"contract"}, "error_model": "numpy"}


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


def _internal(function: _Function, **options: bool) -> _Function:
    wrapperless = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": _LinkOnlyCompiler}
    dispatcher = numba.njit(**options, **wrapperless, **_ARITHMETIC)(function)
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
