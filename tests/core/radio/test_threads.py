"""A solve on several threads is the solve on one."""

from dataclasses import replace

import numpy as np
import pytest

import cellswap
import cellswap.solving.solver
from cellswap.radio import pair_tables, setup
from cellswap.simulation import grid
from tests.support.slots import GOALS, random_slot, with_settings


@pytest.fixture
def extra_threads(monkeypatch, load):
    """The number of extra threads of each solve that had any."""
    monkeypatch.setattr(setup, "allowed_cores", lambda: 3)
    sizes, running_threads = [], cellswap.solving.solver.running_threads
    monkeypatch.setattr(
        cellswap.solving.solver,
        "running_threads",
        lambda mailboxes: sizes.append(len(mailboxes)) or running_threads(mailboxes),
    )
    return sizes


def timeless(result):
    return replace(result, solver=replace(result.solver, elapsed_ms=0))


@pytest.mark.parametrize("model", ["beam_cache", "covariance"], indirect=True)
@pytest.mark.parametrize("seed", range(15))
def test_any_network_gets_the_same_decision_to_the_last_bit(model, seed, monkeypatch, extra_threads):
    monkeypatch.setattr(setup, "USERS_A_THREAD", 1)
    monkeypatch.setattr(pair_tables, "MOST_BYTES", 0)
    network, csi, kind = random_slot(seed, model, most_users=40)
    options = {"kind": kind, "effort": 0.3, "adapt_streams": seed % 3 == 0} | GOALS[seed % 5]
    alone = timeless(cellswap.solve(network, csi, **options))
    assert [timeless(cellswap.solve(network, csi, threads=count, **options)) for count in (2, 3)] == [
        alone
    ] * 2
    assert bool(extra_threads) == (len(network.users) > 1)


@pytest.mark.parametrize("settings", [{}, {"precoding": "rzf"}, {"receiver": "mmse"}], ids=str)
def test_a_large_network_does_too(settings, extra_threads):
    scenario = grid(16, 150, seats=10, streams=1, user_array=(1, 2), station_array=(3, 5))
    network, channel = with_settings(scenario.network, **settings), scenario.channel()
    alone = timeless(cellswap.solve(network, channel, effort=0.2))
    assert timeless(cellswap.solve(network, channel, effort=0.2, threads=np.int64(8))) == alone
    assert extra_threads == [1]


def test_there_are_no_more_threads_than_cores(extra_threads, monkeypatch):
    monkeypatch.setattr(setup, "USERS_A_THREAD", 1)
    scenario = grid(4, 12)
    cellswap.solve(with_settings(scenario.network, precoding="rzf"), scenario.channel(), threads=8)
    assert extra_threads == [2]


def test_a_small_network_takes_no_extra_thread(extra_threads):
    scenario = grid(4, 12)
    cellswap.solve(with_settings(scenario.network, precoding="rzf"), scenario.channel(), threads=4)
    assert not extra_threads


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", None])
def test_a_wrong_count_is_named(threads):
    scenario = grid(2, 2)
    with pytest.raises(cellswap.InvalidInputError, match=r"threads: received .* expected a whole number"):
        cellswap.solve(scenario.network, scenario.channel(), threads=threads)
