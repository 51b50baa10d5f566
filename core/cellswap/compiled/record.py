"""Mutable records that kernels pass by pointer.

A named tuple of arrays is copied field by field at every call, which costs more than scoring a swap.
A subclass of `Record` declares its fields by annotation; a kernel makes one, zeroed, with `new(Subclass)`.
To Python a record is an opaque handle, good only for passing to the next kernel.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.experimental import structref
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)
from numpy.typing import NDArray

Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Floats2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Floats3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Floats4 = Annotated[NDArray[np.float64], types.float64[:, :, :, ::1]]
Floats5 = Annotated[NDArray[np.float64], types.float64[:, :, :, :, ::1]]
Singles3 = Annotated[NDArray[np.float32], types.float32[:, :, ::1]]
Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Ints2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Flags = Annotated[NDArray[np.bool_], types.bool_[::1]]
Flags2 = Annotated[NDArray[np.bool_], types.bool_[:, ::1]]

_SCALARS = {int: types.int64, float: types.float64, bool: types.bool_, np.uint64: types.uint64}
# Where the payload pointer stands in numba's MemInfo, after the count, the destructor and its argument.
_PAYLOAD_WORD = 3


class _RecordClass(type):
    """Lets a kernel name a record class."""


class Record(metaclass=_RecordClass):
    pass


class _RecordType(types.StructRef):  # type: ignore[misc]
    pass


_AnyRecord = TypeVar("_AnyRecord", bound=Record)
new: Callable[[type[_AnyRecord]], _AnyRecord] = structref.new


@functools.cache
def type_of(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    fields = get_type_hints(annotation, include_extras=True)
    record = _RecordType([(name, type_of(field)) for name, field in fields.items()])
    # The default name spells out every nested field, and ends up in each symbol.
    record.name = f"cellswap.{annotation.__name__}"
    return record


def fields_at(context: Any, builder: Any, record_type: Any, record: Any) -> Any:
    """Their address, found without numba's runtime, which kernels that do not allocate cannot call."""
    words = builder.bitcast(builder.extract_value(record, 0), cgutils.voidptr_t.as_pointer())
    address = builder.load(builder.gep(words, [cgutils.intp_t(_PAYLOAD_WORD)]))
    return builder.bitcast(address, context.get_value_type(record_type.get_data_type()).as_pointer())


def field_at(context: Any, builder: Any, record_type: Any, record: Any, name: str) -> Any:
    number = list(record_type.field_dict).index(name)
    return cgutils.gep_inbounds(builder, fields_at(context, builder, record_type, record), 0, number)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record_type: Any, name: str) -> Any:
        return record_type.field_dict.get(name)


def _get(context: Any, builder: Any, record_type: Any, record: Any, name: str) -> Any:
    value = builder.load(field_at(context, builder, record_type, record, name))
    return imputils.impl_ret_borrowed(context, builder, record_type.field_dict[name], value)


def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (record_type, value_type), (record, value) = signature.args, arguments
    field_type = record_type.field_dict[name]
    field = field_at(context, builder, record_type, record, name)
    value = context.cast(builder, value, value_type, field_type)
    if context.data_model_manager[field_type].contains_nrt_meminfo():
        context.nrt.incref(builder, field_type, value)
        context.nrt.decref(builder, field_type, builder.load(field))
    builder.store(value, field)


typeof_impl.register(_RecordClass)(lambda record_class, _: types.TypeRef(type_of(record_class)))
register_model(_RecordType)(models.StructRefModel)
infer_getattr(_Fields)
lower_getattr_generic(_RecordType)(_get)
lower_setattr_generic(_RecordType)(_set)
structref.define_boxing(_RecordType, structref.StructRefProxy)
