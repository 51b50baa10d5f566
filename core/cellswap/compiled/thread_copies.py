"""Shallow copies of a record, one for each extra thread, which can then have work space of its own."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from numba import types
from numba.core import cgutils, imputils
from numba.experimental import structref
from numba.extending import intrinsic

from cellswap.compiled.record import field_at, fields_at

_Record = TypeVar("_Record")

ThreadCopy = Annotated[object, types.MemInfoPointer(types.voidptr)]
"""For a field named `thread_copy`, which owns the next copy. So a record's copies are a linked list."""


def _copied(context: Any, builder: Any, record: Any, original: Any) -> Any:
    typing = context.typing_context
    new = typing.resolve_value_type(structref.new)
    call = new.get_call_type(typing, (types.TypeRef(record),), {})
    copy = context.get_function(new, call)(builder, [context.get_dummy_value()])
    values = builder.load(fields_at(context, builder, record, original))
    context.nrt.incref(builder, record.get_data_type(), values)
    builder.store(values, fields_at(context, builder, record, copy))
    return copy


def _copy_of(_: Any, record: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _copied(context, builder, record, arguments[0])

    return record(record), lower


def _add_thread_copy(_: Any, record: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        copy = _copied(context, builder, record, arguments[0])
        link = field_at(context, builder, record, arguments[0], "thread_copy")
        context.nrt.decref(builder, record.field_dict["thread_copy"], builder.load(link))
        builder.store(builder.extract_value(copy, 0), link)
        return context.get_dummy_value()

    return types.none(record), lower


def _next_thread_copy(_: Any, record: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        link = builder.load(field_at(context, builder, record, arguments[0], "thread_copy"))
        following = builder.insert_value(arguments[0], link, 0)
        chosen = builder.select(cgutils.is_null(builder, link), arguments[0], following)
        return imputils.impl_ret_borrowed(context, builder, record, chosen)

    return record(record), lower


copy_of: Callable[[_Record], _Record] = intrinsic(_copy_of)
"""A new record with the same fields. Its numbers are its own from then on."""
add_thread_copy: Callable[[_Record], None] = intrinsic(_add_thread_copy)
"""Put a `copy_of` the record at the head of its list. The caller then gives the record new work space."""
next_thread_copy: Callable[[_Record], _Record] = intrinsic(_next_thread_copy)
"""Or the record itself, if it is the last."""
