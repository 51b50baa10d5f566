"""Records, their arrays, operations and the clock."""

import time

import numpy as np
import psutil
import pytest

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.clock import is_past, monotonic
from cellswap.compiled.dispatch import implements, operation
from cellswap.compiled.jit import entry, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats, Record, new


class Plain(Record):
    values: Floats
    calls: int


class Doubling(Plain):
    pass


@operation
def last_value(record):
    return record.values[-1]


@implements(last_value, Doubling)
@kernel
def _doubled(record):
    record.calls += 1
    return 2 * record.values[-1]


@entry
def _records(length):
    plain, doubling = new(Plain), new(Doubling)
    plain.values = floats(length)
    plain.values = doubling.values = floats(length)
    fill(plain.values, 3.0)
    return plain, doubling


@entry
def _read(record):
    return last_value(record), record.calls


def test_an_operation_follows_the_records_class_and_changes_are_kept():
    plain, doubling = _records(5)
    assert [_read(record) for record in (plain, doubling, doubling)] == [(3, 0), (6, 1), (6, 2)]


def test_records_free_their_arrays():
    process = psutil.Process()
    _records(1)
    before = process.memory_info().vms
    for _ in range(100):
        _records(2**20)
    assert process.memory_info().vms - before < 100 * 2**20


@entry
def _arrays(length):
    return floats((2, length, 3)), ints(length), flags((length, 2))


def test_arrays_are_aligned_and_in_order():
    for array, like in zip(
        _arrays(5), (np.empty((2, 5, 3)), np.empty(5, int), np.empty((5, 2), bool)), strict=True
    ):
        assert (array.dtype, array.shape, array.strides) == (like.dtype, like.shape, like.strides)
        assert array.ctypes.data % 64 == 0


def test_an_array_too_large_is_a_memory_error():
    with pytest.raises(MemoryError):
        _arrays(2**50)


@entry
def _is_past(deadline):
    return is_past(deadline)


def test_kernels_read_the_same_clock_as_python():
    now = monotonic()
    time.sleep(0.001)
    assert [_is_past(deadline) for deadline in (now, now + 3600, np.inf)] == [True, False, False]
