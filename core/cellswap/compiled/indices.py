"""An index in a kernel, as the LLVM integers of its axes."""

from typing import Any

from numba import types
from numba.core import cgutils


def indices_of(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    """From a whole number or a tuple of them."""
    if isinstance(kind, types.BaseTuple):
        typed = list(zip(cgutils.unpack_tuple(builder, index), kind, strict=True))
    else:
        typed = [(index, kind)]
    return [context.cast(builder, value, part, types.intp) for value, part in typed]
