"""The monotonic clock, readable from a kernel."""

import math
import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cellswap.compiled.jit import inlined


def monotonic() -> float:
    """The seconds that `seconds` reads, from Python."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


def _seconds(_: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer, double = ir.IntType(32), ir.DoubleType()
        timespec = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), 2))
        prototype = ir.FunctionType(integer, [integer, timespec.type])
        function = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        builder.call(function, [integer(time.CLOCK_MONOTONIC), timespec])
        whole, nanoseconds = (
            builder.sitofp(part, double) for part in cgutils.unpack_tuple(builder, builder.load(timespec))
        )
        return builder.fadd(whole, builder.fmul(nanoseconds, double(1e-9)))

    return types.float64(), lower


seconds: Callable[[], float] = intrinsic(_seconds)


@inlined
def is_past(deadline: float) -> bool:
    return deadline < math.inf and seconds() >= deadline
