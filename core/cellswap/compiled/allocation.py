"""New, unfilled arrays. Each `np.empty` of another shape or type would take a compilation of its own."""

import mmap
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

_CACHE_LINE_BYTES, _HUGE_PAGE_BYTES = 64, 2**21
_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)


def _allocator(dtype: Any) -> Callable[..., NDArray[Any]]:
    """A function from a length, or a tuple of them, to an array in which no lanes straddle a cache line."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, is_tuple = cgutils.intp_t, isinstance(signature.args[0], types.BaseTuple)
        shape = cgutils.unpack_tuple(builder, arguments[0]) if is_tuple else list(arguments)
        element = context.get_data_type(dtype)
        strides = [whole(context.get_abi_sizeof(element))]
        for length in reversed(shape):
            strides.insert(0, builder.mul(strides[0], length))
        size = strides.pop(0)
        meminfo = context.nrt.meminfo_alloc_aligned(builder, size, _CACHE_LINE_BYTES)
        data = context.nrt.meminfo_data(builder, meminfo)
        if _HUGE_PAGES and len(shape) > 1:
            _ask_for_huge_pages(builder, builder.ptrtoint(data, whole), size)
        array = context.make_array(signature.return_type)(context, builder)
        populate_array(
            array, builder.bitcast(data, element.as_pointer()), shape, strides, strides[-1], meminfo
        )
        return array._getvalue()

    def allocate(_: Any, shape: Any) -> Any:
        if isinstance(shape, types.BaseTuple):
            return types.Array(dtype, len(shape), "C")(types.UniTuple(types.intp, len(shape))), lower
        return types.Array(dtype, 1, "C")(types.intp), lower

    allocator: Callable[..., NDArray[Any]] = intrinsic(allocate)
    return allocator


def _ask_for_huge_pages(builder: Any, address: Any, size: Any) -> None:
    """Tables are read all over, and with small pages most reads would miss the address cache too."""
    whole, integer = cgutils.intp_t, ir.IntType(32)
    with cgutils.if_unlikely(builder, builder.icmp_signed(">=", size, whole(_HUGE_PAGE_BYTES))):
        prototype = ir.FunctionType(integer, [whole, whole, integer])
        madvise = cgutils.get_or_insert_function(builder.module, prototype, "madvise")
        first_page = builder.and_(builder.add(address, whole(mmap.PAGESIZE - 1)), whole(-mmap.PAGESIZE))
        builder.call(madvise, [first_page, builder.sub(size, whole(mmap.PAGESIZE)), integer(_HUGE_PAGES)])


floats, ints, flags = _allocator(types.float64), _allocator(types.int64), _allocator(types.bool_)
singles = _allocator(types.float32)
