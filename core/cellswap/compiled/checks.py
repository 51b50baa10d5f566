"""The checked build: with CELLSWAP_CHECKED=1, any access outside an array raises IndexError."""

import os
from typing import Any

from numba.core import cgutils

CHECKED = os.environ.get("CELLSWAP_CHECKED", "0") not in ("", "0")


def check_index(context: Any, builder: Any, index: Any, length: Any) -> None:
    """Emit the test 0 <= index < length."""
    if CHECKED:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, length)):
            context.call_conv.return_user_exc(builder, IndexError, ("lanes are out of bounds",))


def check_span(context: Any, builder: Any, array: Any, first: Any, count: int) -> None:
    """Emit the test that `count` elements from the pointer `first` lie within `array`, which may be a view.

    Lanes may run on from one row into the next, so the indices of the first element do not settle this.
    """
    if not CHECKED:
        return
    whole, one = cgutils.intp_t, cgutils.intp_t(1)
    end = array.itemsize
    for length, stride in zip(
        *(cgutils.unpack_tuple(builder, x) for x in (array.shape, array.strides)), strict=True
    ):
        end = builder.add(end, builder.mul(builder.sub(length, one), stride))
    offset = builder.sub(builder.ptrtoint(first, whole), builder.ptrtoint(array.data, whole))
    check_index(context, builder, offset, end)
    check_index(context, builder, builder.add(offset, builder.mul(whole(count - 1), array.itemsize)), end)
