"""Loops that are split between threads, with the same result as on one.

Each extra thread watches a mailbox, a row of integers. A parallel loop posts one part of its range to each
mailbox and runs the first itself, and then any that no thread has taken. So it never waits for one to come.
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
from cellswap.compiled.thread_copies import next_thread_copy

_Function = TypeVar("_Function", bound=Callable[..., None])

MAILBOX_WORDS = 16
"""So many that two mailboxes never share a cache line."""
_STATE, _FUNCTION, _ARGUMENTS, _PART, _FIRST, _LAST = range(6)
_DONE, _POSTED, _TAKEN, _FAILED = range(4)

_WORD = ir.IntType(64)
# From the address of a loop's arguments, a part's number and its range, to whether it raised.
_TASK = ir.FunctionType(ir.IntType(1), [_WORD] * 4)


def parallel(loop: _Function) -> _Function:
    """For a kernel (record, first, last, ...) that does the steps from `first` up to `last`.

    The record has the fields `mailboxes` and `thread_copy`, and each part gets another of its copies. No step
    may write what another reads, but for its own copy's work space.
    """
    steps = kernel(loop)

    @kernel
    def run_part(record: Any, others: Any, part: int, first: int, last: int) -> None:
        for _ in range(part):
            record = next_thread_copy(record)
        steps(record, first, last, *others)

    addresses = _task_for(run_part)

    @inlined
    def whole(record: Any, first: int, last: int, *others: Any) -> None:
        if len(record.mailboxes):
            function, arguments = addresses(record, others)
            _split_range(record.mailboxes, function, arguments, first, last)
        else:
            steps(record, first, last, *others)

    return cast(_Function, whole)


def _task_for(run_part: Any) -> Callable[..., tuple[int, int]]:
    """Gives the addresses of a `_TASK` that calls `run_part`, and of its arguments on the stack."""

    def typed(_: Any, record: Any, others: Any) -> Any:
        kinds = (record, others, types.int64, types.int64, types.int64)
        run_part.compile(kinds)
        compiled = run_part.overloads[kinds]

        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            module, kept = builder.module, cgutils.make_anonymous_struct(builder, arguments)
            context.add_linking_libs([compiled.library])
            task = ir.Function(module, _TASK, module.get_unique_name("task"))
            task.linkage, inside = "internal", ir.IRBuilder(task.append_basic_block())
            loaded = inside.load(inside.inttoptr(task.args[0], kept.type.as_pointer()))
            values = [*cgutils.unpack_tuple(inside, loaded, 2), *task.args[1:]]
            callee = context.declare_function(module, compiled.fndesc)
            inside.ret(context.call_conv.call_function(inside, callee, types.none, kinds, values)[0].is_error)
            pointers = task, cgutils.alloca_once_value(builder, kept)
            return cgutils.pack_array(builder, [builder.ptrtoint(pointer, _WORD) for pointer in pointers])

        return types.UniTuple(types.int64, 2)(record, others), lower

    return cast(Callable[..., tuple[int, int]], intrinsic(typed))


def _call(_: Any, function: Any, arguments: Any, part: Any, first: Any, last: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, words: Any) -> Any:
        return builder.call(builder.inttoptr(words[0], _TASK.as_pointer()), words[1:])

    return types.boolean(*[types.int64] * 5), lower


_fails: Callable[[int, int, int, int, int], bool] = intrinsic(_call)


@kernel
def _split_range(mailboxes: Ints2, function: int, arguments: int, first: int, last: int) -> None:
    parts, count = len(mailboxes) + 1, last - first
    for part in range(1, parts):
        mailbox = mailboxes[part - 1]
        mailbox[_FUNCTION], mailbox[_ARGUMENTS], mailbox[_PART] = function, arguments, part
        mailbox[_FIRST], mailbox[_LAST] = first + count * part // parts, first + count * (part + 1) // parts
        write(mailbox, _STATE, _POSTED)
    failed = _fails(function, arguments, 0, first, first + count // parts)
    for thread in range(len(mailboxes)):
        _take_part(mailboxes[thread])
    for thread in range(len(mailboxes)):
        while read(mailboxes[thread], _STATE) == _TAKEN:
            pass
        failed |= mailboxes[thread, _STATE] == _FAILED
    if failed:
        raise IndexError("a parallel loop failed its bounds check")


@kernel
def _take_part(mailbox: Ints) -> bool:
    if read(mailbox, _STATE) != _POSTED or not replace(mailbox, _STATE, _POSTED, _TAKEN):
        return False
    failed = _fails(mailbox[_FUNCTION], mailbox[_ARGUMENTS], mailbox[_PART], mailbox[_FIRST], mailbox[_LAST])
    write(mailbox, _STATE, _FAILED if failed else _DONE)
    return True


@entry
def take_parts(mailbox: Ints, patience_s: float, most_s: float) -> int:
    """Run the parts posted to a mailbox, until none has come for `patience_s`. Returns how many."""
    began = last_busy = now = seconds()
    parts = 0
    while now - last_busy < patience_s and now - began < most_s:
        was_busy = _take_part(mailbox)
        now = seconds()
        if was_busy:
            parts, last_busy = parts + 1, now
    return parts
