"""Indexing in few instructions. numba's general code for it takes a tenth of all compiling to write out."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.lowering import Lower

from cellswap.compiled.checks import check_index
from cellswap.compiled.indices import indices_of

ARRAY_FIELDS = ("meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides")
"""Of numba's array, in order."""
_NITEMS, _DATA, _SHAPE, _STRIDES = map(ARRAY_FIELDS.index, ("nitems", "data", "shape", "strides"))


def _is_plain(array: Any, index: Any) -> bool:
    parts = index if isinstance(index, types.BaseTuple) else [index]
    is_whole = all(isinstance(part, types.Integer) for part in parts)
    return is_whole and isinstance(array, types.Array) and array.layout == "C" and array.aligned


class LeanLower(Lower):  # type: ignore[misc]
    """Does whole-number indices of contiguous arrays, and leaves the rest to numba."""

    def lower_getitem(self, result: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if not _is_plain(self.typeof(array.name), self.typeof(index.name)):
            return super().lower_getitem(result, expression, array, index, signature)
        pointer, inner = self._locate(array, index)
        if inner:
            value = self._view(signature.return_type, self.loadvar(array.name), pointer, inner)
            self.incref(signature.return_type, value)
        else:
            value = self.context.unpack_value(self.builder, signature.return_type, pointer)
        return self.context.cast(self.builder, value, signature.return_type, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, index_kind = self.typeof(array.name), self.typeof(index.name)
        axes = len(index_kind) if isinstance(index_kind, types.BaseTuple) else 1
        if not (_is_plain(kind, index_kind) and axes == kind.ndim):
            return super().lower_setitem(array, index, value, signature)
        number = self.context.cast(
            self.builder, self.loadvar(value.name), self.typeof(value.name), kind.dtype
        )
        return self.context.pack_value(self.builder, kind.dtype, number, self._locate(array, index)[0])

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # Otherwise there is no count of references to lower.
            super().delvar(name)

    def _locate(self, array: Any, index: Any) -> tuple[Any, list[Any]]:
        """The first element that the index names, and the lengths of the axes that it leaves."""
        builder, whole, zero = self.builder, self.loadvar(array.name), cgutils.intp_t(0)
        indices = indices_of(self.context, builder, self.typeof(index.name), self.loadvar(index.name))
        lengths = [
            builder.extract_value(whole, [_SHAPE, axis]) for axis in range(self.typeof(array.name).ndim)
        ]
        offset = None
        for axis, length in enumerate(lengths):
            offset = None if offset is None else builder.mul(offset, length)
            if axis < len(indices):
                at = indices[axis]
                at = builder.select(builder.icmp_signed("<", at, zero), builder.add(at, length), at)
                check_index(self.context, builder, at, length)
                offset = at if offset is None else builder.add(offset, at)
        return builder.gep(builder.extract_value(whole, _DATA), [offset]), lengths[len(indices) :]

    def _view(self, kind: Any, whole: Any, data: Any, lengths: Sequence[Any]) -> Any:
        builder, view = self.builder, self.context.get_value_type(kind)(ir.Undefined)
        skipped, count = len(whole.type.elements[_SHAPE]) - len(lengths), cgutils.intp_t(1)
        for axis, length in enumerate(lengths):
            stride = builder.extract_value(whole, [_STRIDES, skipped + axis])
            view = builder.insert_value(view, length, [_SHAPE, axis])
            view, count = builder.insert_value(view, stride, [_STRIDES, axis]), builder.mul(count, length)
        for field in range(_SHAPE):
            value = {_NITEMS: count, _DATA: data}.get(field) or builder.extract_value(whole, field)
            view = builder.insert_value(view, value, field)
        return view
