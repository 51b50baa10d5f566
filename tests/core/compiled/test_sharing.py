"""Shared loops, their twins and the helpers that run them."""

import threading
import time

import numpy as np
import psutil
import pytest

from cellswap.compiled.allocation import floats
from cellswap.compiled.atomics import read, write
from cellswap.compiled.clock import seconds
from cellswap.compiled.crew import helping, new_crew
from cellswap.compiled.jit import entry
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats, Ints2, Record, new
from cellswap.compiled.sharing import shared
from cellswap.compiled.twins import Twin, copy_of, link_twin

pytestmark = pytest.mark.usefixtures("load")


class Bench(Record):
    crew: Ints2
    twin: Twin
    number: int
    work_space: Floats


@entry
def _bench(crew, length):
    bench = new(Bench)
    bench.crew = crew
    for thread in range(len(crew) + 1):
        if thread:
            link_twin(bench, copy_of(bench))
        bench.number, bench.work_space = len(crew) - thread, floats(length)
        fill(bench.work_space, 0.0)
    return bench


@shared
def _mark(bench, first, last, visits, twins):
    for step in range(first, last):
        visits[step], twins[step] = visits[step] + 1, bench.number


@entry
def _marked(bench, first, last, times, visits, twins):
    for _ in range(times):
        _mark(bench, first, last, visits, twins)


@pytest.mark.parametrize(
    ("threads", "twins"), [(1, [0] * 7), (2, [0, 0, 0, 1, 1, 1, 1]), (9, [1, 2, 3, 5, 6, 7, 8])]
)
def test_each_step_is_done_once_by_its_parts_twin_though_no_helper_comes(threads, twins):
    visits, found = np.zeros((2, 10), int)
    _marked(_bench(new_crew(threads), 1), 2, 9, 1, visits, found)
    assert (visits.tolist(), found[2:9].tolist()) == ([0, 0, *[1] * 7, 0], twins)


def test_no_step_is_lost_or_repeated_while_helpers_race_for_them():
    crew, (visits, twins) = new_crew(3), np.zeros((2, 64), int)
    with helping(crew):
        _marked(_bench(crew, 1), 0, 64, 200_000, visits, twins)
    assert set(visits) == {200_000}


@shared
def _meet(bench, first, last, came, met, patience_s):
    write(came, first, 1)
    give_up_at = seconds() + patience_s
    while not read(came, 1 - first) and seconds() < give_up_at:
        pass
    met[first] = read(came, 1 - first)


@entry
def _meeting(bench, came, met, patience_s):
    _meet(bench, 0, 2, came, met, patience_s)


def test_parts_run_at_the_same_time_even_after_the_helper_has_dozed_off():
    crew, (came, met), before = new_crew(2), np.zeros((2, 2), int), set(threading.enumerate())
    with helping(crew):
        time.sleep(0.1)
        _meeting(_bench(crew, 1), came, met, 30.0)
    assert met.tolist() == [1, 1]
    assert set(threading.enumerate()) <= before


def test_a_helper_stays_away_while_no_core_is_idle(load):
    load.write_text("0.00 0.00 0.00 5000/9000 4321")
    crew, (came, met) = new_crew(2), np.zeros((2, 2), int)
    with helping(crew):
        _meeting(_bench(crew, 1), came, met, 0.3)
    assert met.tolist() == [0, 1]


@shared
def _fail_at(bench, first, last, step):
    if first <= step < last:
        raise IndexError


@entry
def _failing(bench, step):
    _fail_at(bench, 0, 3, step)


@pytest.mark.parametrize("step", range(3))
def test_a_fault_in_any_part_is_raised_and_then_forgotten(step):
    crew = new_crew(3)
    bench = _bench(crew, 1)
    with helping(crew):
        with pytest.raises(IndexError):
            _failing(bench, step)
        _failing(bench, 3)


def test_a_system_with_no_thread_to_spare_does_without(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    crew, (visits, twins) = new_crew(2), np.zeros((2, 4), int)
    with helping(crew):
        _marked(_bench(crew, 1), 0, 4, 1, visits, twins)
    assert visits.tolist() == [1] * 4


def test_twins_are_freed_with_their_record():
    process = psutil.Process()
    _bench(new_crew(3), 1)
    before = process.memory_info().vms
    for _ in range(100):
        _bench(new_crew(3), 2**18)
    assert process.memory_info().vms - before < 100 * 2**20
