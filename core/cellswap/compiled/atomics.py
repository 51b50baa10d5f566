"""Words of an integer array that several threads read and write. Each access orders all memory around it."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cellswap.compiled.checks import check_index
from cellswap.compiled.record import Ints


def _word(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    check_index(context, builder, arguments[1], array.nitems)
    return cgutils.get_item_pointer(context, builder, signature.args[0], array, [arguments[1]])


def _read(_: Any, words: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, arguments), "acquire", 8)

    return types.int64(words, types.intp), lower


def _write(_: Any, words: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[2], _word(context, builder, signature, arguments), "release", 8)
        return context.get_dummy_value()

    return types.none(words, types.intp, types.int64), lower


def _replace(_: Any, words: Any, index: Any, expected: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _word(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(word, *arguments[2:], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.intp, types.int64, types.int64), lower


read: Callable[[Ints, int], int] = intrinsic(_read)
write: Callable[[Ints, int, int], None] = intrinsic(_write)
replace: Callable[[Ints, int, int, int], bool] = intrinsic(_replace)
"""Write the last argument if the word holds the one before it, and say whether it did."""
