"""NumPy's .npy. The array is a view of the body, and nothing is evaluated or unpickled."""

import math
import re
import sys
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from cellswap.errors import UnreadableError
from cellswap.formats.common.budget import MemoryBudget
from cellswap.formats.common.values import Array, Unusable, malformed, text_array
from cellswap.formats.common.wording import shape_text

MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 10_000  # NumPy's own limit.
_DESCR = re.compile(rb"""['"]descr['"]\s*:\s*(?:\[|['"]([<>|=]?([a-zA-Z])\d*))""")
_ORDER = re.compile(rb"""['"]fortran_order['"]\s*:\s*(True|False)""")
_SHAPE = re.compile(rb"""['"]shape['"]\s*:\s*\(([\d\s,L]*)\)""")
_NOT_NUMBERS = Unusable(
    "an array of Python objects or records, which is never unpickled; save a plain numeric array, "
    "with links of mixed sizes zero-padded"
)


def read_npy(body: memoryview, budget: MemoryBudget) -> Array | Unusable:
    with malformed("the .npy header", ValueError, TypeError, IndexError):
        if body[: len(MAGIC)] != MAGIC or body[6] not in (1, 2, 3):
            raise ValueError
        start = 10 if body[6] == 1 else 12
        end = start + int.from_bytes(body[8:start], "little")
        if end > min(len(body), _LONGEST_HEADER):
            raise ValueError
        dtype, order, shape = _parse_header(bytes(body[start:end]))
        if dtype is None:
            return _NOT_NUMBERS
        size = math.prod(shape) * dtype.itemsize
        budget.limits.enforce("max_unpacked_bytes", size, "bytes that the .npy header announces")
        if len(body) - end != size:
            raise UnreadableError(
                f"the .npy has {len(body) - end:,} bytes of data, but its shape {shape_text(shape)} needs "
                f"{size:,}; send one whole array (with curl, use --data-binary and not -d)"
            )
        array = np.frombuffer(body[end:], dtype).reshape(shape, order=order)
        if dtype.kind == "U" and (np.frombuffer(body[end:], f"{dtype.str[0]}u4") > sys.maxunicode).any():
            raise ValueError
        return text_array(array, budget) if dtype.kind in "SU" else array


@lru_cache(maxsize=64)
def _parse_header(header: bytes) -> tuple[np.dtype[Any] | None, Literal["C", "F"], tuple[int, ...]]:
    descr, order, shape = _DESCR.search(header), _ORDER.search(header), _SHAPE.search(header)
    if not (descr and order and shape):
        raise ValueError
    dtype = np.dtype(descr[1].decode()) if descr[2] and descr[2] in b"biufcSU" else None
    return dtype, "F" if order[1] == b"True" else "C", tuple(map(int, re.findall(rb"\d+", shape[1])))
