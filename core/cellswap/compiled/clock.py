"""The monotonic clock, readable from a kernel."""

import math
import sys
import time
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cellswap.compiled.jit import inlined

monotonic = time.perf_counter
"""The seconds that `seconds` reads, from Python."""

# Python's own clock is there on every platform, and needs no GIL.
_FILLS_ARGUMENT = sys.version_info >= (3, 13)


def _seconds(_: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, double = ir.IntType(64), ir.DoubleType()
        if _FILLS_ARGUMENT:
            reading = cgutils.alloca_once(builder, whole)
            prototype = ir.FunctionType(ir.IntType(32), [reading.type])
            builder.call(
                cgutils.get_or_insert_function(builder.module, prototype, "PyTime_PerfCounterRaw"), [reading]
            )
            nanoseconds = builder.load(reading)
        else:
            prototype = ir.FunctionType(whole, [])
            nanoseconds = builder.call(
                cgutils.get_or_insert_function(builder.module, prototype, "_PyTime_GetPerfCounter"), []
            )
        return builder.fmul(builder.sitofp(nanoseconds, double), double(1e-9))

    return types.float64(), lower


seconds: Callable[[], float] = intrinsic(_seconds)


@inlined
def is_past(deadline: float) -> bool:
    return deadline < math.inf and seconds() >= deadline
