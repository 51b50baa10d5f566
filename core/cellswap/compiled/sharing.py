"""Loops that are shared between threads, with the same result as on one.

A *crew* is an array with a desk for each helper. A shared loop puts one part of its range on each desk and
runs the first itself, and then any that no helper has taken. So it never waits for a helper to come.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cellswap.compiled.atomics import read, replace, write
from cellswap.compiled.clock import seconds
from cellswap.compiled.jit import entry, inlined, kernel
from cellswap.compiled.record import Ints, Ints2
from cellswap.compiled.twins import next_twin

_Function = TypeVar("_Function", bound=Callable[..., None])

DESK_WORDS = 16
"""So many that two desks never share a cache line."""
_STATE, _FUNCTION, _ARGUMENTS, _PART, _FIRST, _LAST = range(6)
_DONE, _POSTED, _TAKEN, _FAILED = range(4)

_WORD = ir.IntType(64)
# From the address of a loop's arguments, a part's number and its range, to whether it raised.
_ERRAND = ir.FunctionType(ir.IntType(1), [_WORD] * 4)


def shared(loop: _Function) -> _Function:
    """For a kernel (record, first, last, ...) that does the steps from `first` up to `last`.

    The record has the fields `crew` and `twin`, and each part gets another of its twins. No step may write
    what another reads, but for its twin's work space.
    """
    steps = kernel(loop)

    @kernel
    def run_part(record: Any, others: Any, part: int, first: int, last: int) -> None:
        for _ in range(part):
            record = next_twin(record)
        steps(record, first, last, *others)

    addresses = _errand_for(run_part)

    @inlined
    def whole(record: Any, first: int, last: int, *others: Any) -> None:
        if len(record.crew):
            function, arguments = addresses(record, others)
            _share(record.crew, function, arguments, first, last)
        else:
            steps(record, first, last, *others)

    return cast(_Function, whole)


def _errand_for(run_part: Any) -> Callable[..., tuple[int, int]]:
    """Gives the addresses of an `_ERRAND` that calls `run_part`, and of its arguments on the stack."""

    def typed(_: Any, record: Any, others: Any) -> Any:
        kinds = (record, others, types.int64, types.int64, types.int64)
        run_part.compile(kinds)
        compiled = run_part.overloads[kinds]

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            module, kept = builder.module, cgutils.make_anonymous_struct(builder, arguments)
            context.add_linking_libs([compiled.library])
            errand = ir.Function(module, _ERRAND, module.get_unique_name("errand"))
            errand.linkage, inside = "internal", ir.IRBuilder(errand.append_basic_block())
            loaded = inside.load(inside.inttoptr(errand.args[0], kept.type.as_pointer()))
            values = [*cgutils.unpack_tuple(inside, loaded, 2), *errand.args[1:]]
            callee = context.declare_function(module, compiled.fndesc)
            inside.ret(context.call_conv.call_function(inside, callee, types.none, kinds, values)[0].is_error)
            pointers = errand, cgutils.alloca_once_value(builder, kept)
            return cgutils.pack_array(builder, [builder.ptrtoint(pointer, _WORD) for pointer in pointers])

        return types.UniTuple(types.int64, 2)(record, others), lower

    return cast(Callable[..., tuple[int, int]], intrinsic(typed))


def _call(_: Any, function: Any, arguments: Any, part: Any, first: Any, last: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        return builder.call(builder.inttoptr(words[0], _ERRAND.as_pointer()), words[1:])

    return types.boolean(*[types.int64] * 5), lower


_fails: Callable[[int, int, int, int, int], bool] = intrinsic(_call)


@kernel
def _share(crew: Ints2, function: int, arguments: int, first: int, last: int) -> None:
    parts, count = len(crew) + 1, last - first
    for part in range(1, parts):
        desk = crew[part - 1]
        desk[_FUNCTION], desk[_ARGUMENTS], desk[_PART] = function, arguments, part
        desk[_FIRST], desk[_LAST] = first + count * part // parts, first + count * (part + 1) // parts
        write(desk, _STATE, _POSTED)
    failed = _fails(function, arguments, 0, first, first + count // parts)
    for helper in range(len(crew)):
        _take_part(crew[helper])
    for helper in range(len(crew)):
        while read(crew[helper], _STATE) == _TAKEN:
            pass
        failed |= crew[helper, _STATE] == _FAILED
    if failed:
        raise IndexError("a shared loop failed its bounds check")


@kernel
def _take_part(desk: Ints) -> bool:
    if read(desk, _STATE) != _POSTED or not replace(desk, _STATE, _POSTED, _TAKEN):
        return False
    failed = _fails(desk[_FUNCTION], desk[_ARGUMENTS], desk[_PART], desk[_FIRST], desk[_LAST])
    write(desk, _STATE, _FAILED if failed else _DONE)
    return True


@entry
def take_parts(desk: Ints, patience_s: float, most_s: float) -> int:
    """Run the parts put on a desk, until none has come for `patience_s`. Returns how many."""
    began = last_busy = now = seconds()
    parts = 0
    while now - last_busy < patience_s and now - began < most_s:
        was_busy = _take_part(desk)
        now = seconds()
        if was_busy:
            parts, last_busy = parts + 1, now
    return parts
