"""Twins: copies of a record that share its arrays, and in which a thread can have work space of its own."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from numba import types
from numba.core import cgutils, imputils
from numba.experimental import structref
from numba.extending import intrinsic

from cellswap.compiled.record import field_at, fields_at

_Record = TypeVar("_Record")

Twin = Annotated[object, types.MemInfoPointer(types.voidptr)]
"""For a field named `twin`, which owns the next of a record's twins."""


def _copy_of(typing: Any, record: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        new = typing.resolve_value_type(structref.new)
        call = new.get_call_type(typing, (types.TypeRef(record),), {})
        copy = context.get_function(new, call)(builder, [context.get_dummy_value()])
        values = builder.load(fields_at(context, builder, record, arguments[0]))
        context.nrt.incref(builder, record.get_data_type(), values)
        builder.store(values, fields_at(context, builder, record, copy))
        return copy

    return record(record), lower


def _link(_: Any, record: Any, twin: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        link = field_at(context, builder, record, arguments[0], "twin")
        context.nrt.incref(builder, twin, arguments[1])
        context.nrt.decref(builder, record.field_dict["twin"], builder.load(link))
        builder.store(builder.extract_value(arguments[1], 0), link)
        return context.get_dummy_value()

    return (types.none(record, twin), lower) if record == twin else None


def _next_twin(_: Any, record: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        link = builder.load(field_at(context, builder, record, arguments[0], "twin"))
        twin = builder.insert_value(arguments[0], link, 0)
        chosen = builder.select(cgutils.is_null(builder, link), arguments[0], twin)
        return imputils.impl_ret_borrowed(context, builder, record, chosen)

    return record(record), lower


copy_of: Callable[[_Record], _Record] = intrinsic(_copy_of)
"""A new record with the same fields. Its numbers are its own from then on."""
link_twin: Callable[[_Record, _Record], None] = intrinsic(_link)
"""Put a fresh `copy_of` the record ahead of its other twins."""
next_twin: Callable[[_Record], _Record] = intrinsic(_next_twin)
"""Or the record itself, if it is the last."""
