"""Which compiler kernels get: that of `quick_compile/`, or numba's own if numba is not as that expects."""

import logging
import os
from typing import Any

from numba.core.compiler import Compiler

_log = logging.getLogger("cellswap")


class _Compilers:
    """`for_entry` and `for_kernel` are a dispatcher's `pipeline_class`."""

    def __init__(self) -> None:
        self.are_quick = os.environ.get("CELLSWAP_PLAIN_NUMBA", "0") in ("", "0")
        self._quick: tuple[Any, Any] | None = None

    def for_entry(self, *arguments: Any) -> Any:
        return self._classes()[0](*arguments)

    def for_kernel(self, *arguments: Any) -> Any:
        return self._classes()[1](*arguments)

    def fall_back(self, cause: Exception) -> None:
        self.are_quick = False
        _log.warning(
            "numba's internals are not as expected, so its own, slower compiler takes over (%s: %.200s)",
            type(cause).__name__,
            cause,
        )

    def _classes(self) -> tuple[Any, Any]:
        if not self.are_quick:
            return Compiler, Compiler
        if self._quick is None:
            # Only now, so that an import which fails is handled like any other failure to compile.
            from cellswap.compiled.quick_compile import expectations, linking

            expectations.check_numba()
            self._quick = linking.EntryCompiler, linking.KernelCompiler
        return self._quick


compilers = _Compilers()
