"""Parallel loops, their copies of a record and the threads that run them."""

import threading
import time

import numpy as np
import psutil
import pytest

from cellswap.compiled.allocation import floats
from cellswap.compiled.atomics import read, write
from cellswap.compiled.clock import seconds
from cellswap.compiled.jit import entry
from cellswap.compiled.memory import fill
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import Floats, Ints2, Record, new
from cellswap.compiled.thread_copies import ThreadCopy, add_thread_copy
from cellswap.compiled.threads import new_mailboxes, running_threads

pytestmark = pytest.mark.usefixtures("load")


class Bench(Record):
    mailboxes: Ints2
    thread_copy: ThreadCopy
    number: int
    work_space: Floats


@entry
def _bench(mailboxes, length):
    bench = new(Bench)
    bench.mailboxes = mailboxes
    for thread in range(len(mailboxes) + 1):
        if thread:
            add_thread_copy(bench)
        bench.number, bench.work_space = len(mailboxes) - thread, floats(length)
        fill(bench.work_space, 0.0)
    return bench


@parallel
def _mark(bench, first, last, visits, copies):
    for step in range(first, last):
        visits[step], copies[step] = visits[step] + 1, bench.number


@entry
def _marked(bench, first, last, times, visits, copies):
    for _ in range(times):
        _mark(bench, first, last, visits, copies)


@pytest.mark.parametrize(
    ("threads", "copies"), [(1, [0] * 7), (2, [0, 0, 0, 1, 1, 1, 1]), (9, [1, 2, 3, 5, 6, 7, 8])]
)
def test_each_step_is_done_once_by_its_parts_copy_though_no_thread_comes(threads, copies):
    visits, found = np.zeros((2, 10), int)
    _marked(_bench(new_mailboxes(threads), 1), 2, 9, 1, visits, found)
    assert (visits.tolist(), found[2:9].tolist()) == ([0, 0, *[1] * 7, 0], copies)


def test_no_step_is_lost_or_repeated_while_threads_race_for_them():
    mailboxes, (visits, copies) = new_mailboxes(3), np.zeros((2, 64), int)
    with running_threads(mailboxes):
        _marked(_bench(mailboxes, 1), 0, 64, 200_000, visits, copies)
    assert set(visits) == {200_000}


@parallel
def _meet(bench, first, last, came, met, patience_s):
    write(came, first, 1)
    give_up_at = seconds() + patience_s
    while not read(came, 1 - first) and seconds() < give_up_at:
        pass
    met[first] = read(came, 1 - first)


@entry
def _meeting(bench, came, met, patience_s):
    _meet(bench, 0, 2, came, met, patience_s)


def test_parts_run_at_the_same_time_even_after_the_thread_has_dozed_off():
    mailboxes, (came, met), before = new_mailboxes(2), np.zeros((2, 2), int), set(threading.enumerate())
    with running_threads(mailboxes):
        time.sleep(0.1)
        _meeting(_bench(mailboxes, 1), came, met, 30.0)
    assert met.tolist() == [1, 1]
    assert set(threading.enumerate()) <= before


def test_a_thread_stays_away_while_no_core_is_idle(load):
    load.write_text("0.00 0.00 0.00 5000/9000 4321")
    mailboxes, (came, met) = new_mailboxes(2), np.zeros((2, 2), int)
    with running_threads(mailboxes):
        _meeting(_bench(mailboxes, 1), came, met, 0.3)
    assert met.tolist() == [0, 1]


@parallel
def _fail_at(bench, first, last, step):
    if first <= step < last:
        raise IndexError


@entry
def _failing(bench, step):
    _fail_at(bench, 0, 3, step)


@pytest.mark.parametrize("step", range(3))
def test_a_fault_in_any_part_is_raised_and_then_forgotten(step):
    mailboxes = new_mailboxes(3)
    bench = _bench(mailboxes, 1)
    with running_threads(mailboxes):
        with pytest.raises(IndexError):
            _failing(bench, step)
        _failing(bench, 3)


def test_a_system_with_no_thread_to_spare_does_without(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    mailboxes, (visits, copies) = new_mailboxes(2), np.zeros((2, 4), int)
    with running_threads(mailboxes):
        _marked(_bench(mailboxes, 1), 0, 4, 1, visits, copies)
    assert visits.tolist() == [1] * 4


def test_copies_are_freed_with_their_record():
    process = psutil.Process()
    _bench(new_mailboxes(3), 1)
    before = process.memory_info().vms
    for _ in range(100):
        _bench(new_mailboxes(3), 2**18)
    assert process.memory_info().vms - before < 100 * 2**20
