"""Moving lanes to and from arrays.

An index is a number or a tuple that names the first element; axes left out start at 0. It is never counted
from the end, and only the checked build checks it. An axis read in lanes is padded to whole blocks. A complex
value takes `PAIR` elements: the real lanes, then the imaginary ones. An array may be of single precision.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from cellswap.compiled.checks import check_index, check_span
from cellswap.compiled.indices import indices_of
from cellswap.compiled.jit import inlined
from cellswap.compiled.lanes import COMPLEX, QUAD, REAL, WIDTH, LanesType, repeated, shuffled

PAIR = 2 * WIDTH
# The shuffles of a 4 x 8 transposition.
_EVEN, _ODD = [0, 8, 2, 10, 4, 12, 6, 14], [1, 9, 3, 11, 5, 13, 7, 15]
_LOW, _HIGH = [0, 1, 4, 5, 8, 9, 12, 13], [2, 3, 6, 7, 10, 11, 14, 15]


@inlined
def padded(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH


@inlined
def staggered(count: int) -> int:
    """Room for `count` in a row, where a power of two would put all rows on the same sets of the cache."""
    return count + (count % 8 == 0)


@inlined
def fill(array: NDArray[Any], value: float) -> None:
    flat = array.flat
    for index in range(array.size):
        flat[index] = value


@inlined
def copy_into(target: NDArray[Any], source: NDArray[Any]) -> None:
    """For one axis. Slice assignment would check for overlap, and allocate."""
    for index in range(len(target)):
        target[index] = source[index]


def _intrinsic(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _locator(context: Any, builder: Any, signature: Any, arguments: Any) -> Callable[[Any, int], Any]:
    """Gives pointers to vectors, by their offset from the element that an array and an index name."""
    (array_type, index_type), (array, index) = signature.args[:2], arguments[:2]
    indices = indices_of(context, builder, index_type, index)
    view = context.make_array(array_type)(context, builder, array)
    for axis, value in enumerate(indices):
        check_index(context, builder, value, builder.extract_value(view.shape, axis))
    indices += [cgutils.intp_t(0)] * (array_type.ndim - len(indices))
    address = cgutils.get_item_pointer(context, builder, array_type, view, indices)

    def vector_at(offset: Any, width: int) -> Any:
        element = builder.gep(address, [cgutils.intp_t(offset) if isinstance(offset, int) else offset])
        check_span(context, builder, view, element, width)
        if width == 1:
            return element
        return builder.bitcast(element, ir.VectorType(address.type.pointee, width).as_pointer())

    return vector_at


def _load_doubles(builder: Any, pointer: Any) -> Any:
    vector = pointer.type.pointee
    if vector.element == ir.DoubleType():
        return builder.load(pointer, align=8)
    return builder.fpext(builder.load(pointer, align=4), ir.VectorType(ir.DoubleType(), vector.count))


def _loader(lanes: LanesType) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector_at = _locator(context, builder, signature, arguments)
        offsets = (0, WIDTH) if lanes == COMPLEX else (0,)
        if len(arguments) == 2 or signature.args[2] == types.none:
            parts = [_load_doubles(builder, vector_at(at, lanes.width)) for at in offsets]
        else:
            check_index(context, builder, arguments[2], cgutils.intp_t(WIDTH))
            elements = [vector_at(builder.add(arguments[2], cgutils.intp_t(at)), 1) for at in offsets]
            parts = [repeated(builder, builder.load(element), WIDTH) for element in elements]
        return cgutils.pack_array(builder, parts) if lanes == COMPLEX else parts[0]

    return lower


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return REAL(array, index), _loader(REAL)


@_intrinsic
def load_quad(_: Any, array: Any, index: Any) -> Any:
    return LanesType("real", QUAD)(array, index), _loader(LanesType("real", QUAD))


@_intrinsic
def load_complex(_: Any, array: Any, index: Any) -> Any:
    return COMPLEX(array, index), _loader(COMPLEX)


@_intrinsic
def pick_complex(_: Any, array: Any, index: Any, lane: Any) -> Any:
    """The value stored in one lane, repeated in all; or with `lane` None, each lane's own."""
    return COMPLEX(array, index, lane), _loader(COMPLEX)


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector_at = _locator(context, builder, signature, arguments)
        parts = cgutils.unpack_tuple(builder, arguments[2]) if lanes == COMPLEX else [arguments[2]]
        for number, part in enumerate(parts):
            target = vector_at(number * WIDTH, lanes.width)
            if array.dtype == types.float32:
                builder.store(builder.fptrunc(part, target.type.pointee), target, align=4)
            else:
                builder.store(part, target, align=8)
        return context.get_dummy_value()

    return types.none(array, index, lanes), lower


@_intrinsic
def load_columns(_: Any, array: Any, index: Any, stride: Any, count: Any) -> Any:
    """Transpose eight quads, `stride` elements apart, into four lanes. Past `count`, the last one repeats."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector_at = _locator(context, builder, signature, arguments)
        last = builder.sub(arguments[3], cgutils.intp_t(1))
        quads = []
        for lane in map(cgutils.intp_t, range(WIDTH)):
            row = builder.select(builder.icmp_signed("<", lane, last), lane, last)
            quads.append(_load_doubles(builder, vector_at(builder.mul(row, arguments[2]), QUAD)))
        joined = [shuffled(builder, quads[n], quads[n + 2], list(range(8))) for n in (0, 1, 4, 5)]
        mixed = [
            [shuffled(builder, joined[n], joined[n + 1], order) for n in (0, 2)] for order in (_EVEN, _ODD)
        ]
        columns = [shuffled(builder, x, y, order) for order in (_LOW, _HIGH) for x, y in mixed]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(REAL, QUAD)(array, index, types.intp, types.intp), lower


@_intrinsic
def store_columns(_: Any, array: Any, index: Any, stride: Any, columns: Any) -> Any:
    """The reverse of `load_columns`: a tuple of four lanes becomes eight quads."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector_at = _locator(context, builder, signature, arguments)
        a, b, c, d = cgutils.unpack_tuple(builder, arguments[3])
        for parity, order in enumerate((_EVEN, _ODD)):
            left, right = shuffled(builder, a, b, order), shuffled(builder, c, d, order)
            for at in range(0, WIDTH, 2):
                target = vector_at(builder.mul(cgutils.intp_t(at + parity), arguments[2]), QUAD)
                builder.store(shuffled(builder, left, right, [at, at + 1, at + 8, at + 9]), target, align=8)
        return context.get_dummy_value()

    return types.none(array, index, types.intp, columns), lower


@_intrinsic
def prefetch(_: Any, array: Any, ahead: Any) -> Any:
    """Have the processor fetch as much as `array` holds, from `ahead` elements on. It is no access.

    A large slot's tables are in main memory, and are read in an order that the processor does not foresee.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        flag, whole = ir.IntType(32), cgutils.intp_t
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        with cgutils.for_range_slice(builder, whole(0), view.nitems, whole(WIDTH)) as (offset, _):
            line = builder.gep(view.data, [builder.add(arguments[1], offset)])
            # For reading data, into the second level of the cache.
            builder.call(fetch, [builder.bitcast(line, cgutils.voidptr_t), flag(0), flag(2), flag(1)])
        return context.get_dummy_value()

    return types.none(array, types.intp), lower
