"""Handovers, scheduling and seating across slots."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize

import cellswap
from cellswap import History
from cellswap.simulation import grid
from tests.reference import Model
from tests.support.slots import GOALS, plain_network, random_channel, random_gains, random_slot

SEARCHES = ["wcs_plus", "wcs", "exact"]


def after(vector):
    return History(vector, [0] * len(vector), [0.0] * len(vector))


def play(network, slots, **options):
    history, results = None, []
    for csi in slots:
        results.append(cellswap.solve(network, csi, history=history, **options))
        history = History.after(results[-1], history)
    return results


@pytest.mark.parametrize("algorithm", [*SEARCHES, "max_sinr"])
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("users", [6, 30])
def test_at_equal_utility_the_previous_vector_stays(algorithm, goal, users):
    network = plain_network(3, users, users // 3, streams=1)
    previous = np.random.default_rng(0).permutation(np.arange(users) % 3).tolist()
    gains = np.full((users, 3), 1e-11)
    result = cellswap.solve(
        network, gains, kind="path_gain", algorithm=algorithm, history=after(previous), **goal
    )
    assert (result.activation, result.handovers) == (previous, [])


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.parametrize("goal", GOALS)
def test_a_still_channel_causes_no_handover_without_a_gain(algorithm, goal):
    scenario = grid(3, 9, seats=4, seed=3)
    results = play(scenario.network, [scenario.channel()] * 4, algorithm=algorithm, **goal)
    for before, result in pairwise(results):
        assert result.utility > before.utility if result.handovers else result.activation == before.activation


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.parametrize("seed", range(10))
def test_min_rate_hands_over_only_those_who_matter(algorithm, seed):
    network, rng = plain_network(3, 9, 6), np.random.default_rng(seed)
    gains, previous = random_gains(rng, network), rng.permutation(np.arange(9) % 3).tolist()
    options = {"kind": "path_gain", "utility": "min_rate", "history": after(previous)}
    result, reference = cellswap.solve(network, gains, algorithm=algorithm, **options), Model(network, gains)
    moved = [k for k in range(9) if result.activation[k] != previous[k]]
    assert [handover.user for handover in result.handovers] == [f"ue{k}" for k in moved]
    for pair in [(a, b) for a in moved for b in moved]:
        undone = [previous[k] if k in pair else j for k, j in enumerate(result.activation)]
        assert not reference.feasible(undone) or reference.utility(undone, "min_rate") < result.utility


@pytest.mark.parametrize("seed", range(20))
def test_exact_weighs_handover_cost_and_waits_as_enumeration_does(seed):
    network, csi, kind = random_slot(
        seed, ["large_scale", "channel"][seed % 2], most_users=6, most_stations=3
    )
    rng, reference, users = np.random.default_rng(seed), Model(network, csi), len(network.users)
    previous, waited = (
        rng.integers(len(network.base_stations), size=users).tolist(),
        rng.integers(2, size=users),
    )
    goal = GOALS[seed % len(GOALS)] | {"handover_cost": 0.4}

    def merit(vector):
        return waited[[j is not None for j in vector]].sum(), reference.utility(
            vector, previous=previous, **goal
        )

    history = History(previous, waited.tolist(), [0.0] * users)
    result = cellswap.solve(network, csi, kind=kind, algorithm="exact", history=history, effort=0.002, **goal)
    assert merit(result.activation) == pytest.approx(max(map(merit, reference.fullest_vectors())))
    assert result.utility == pytest.approx(merit(result.activation)[1])
    assert result.rates_bps_hz == pytest.approx(reference.rates(result.activation), abs=1e-7)


def test_handover_cost_cuts_handovers():
    scenario = grid(4, 12)
    slots = [scenario.channel() for _ in range(20)]
    free, dear = (
        sum(
            len(r.handovers)
            for r in play(scenario.network, slots, utility="proportional_fair", handover_cost=c)
        )
        for c in (0, 0.5)
    )
    assert dear < free / 2


@pytest.mark.parametrize("algorithm", SEARCHES)
@pytest.mark.parametrize("users", [8, 24])
def test_round_robin_lets_nobody_wait_twice_running(algorithm, users):
    network, rng = plain_network(2, users, users // 2), np.random.default_rng(0)
    results = play(network, [random_channel(rng, network) for _ in range(6)], algorithm=algorithm, effort=0.1)
    waiting = [{entry.user for entry in result.unserved} for result in results]
    assert all(len(users_waiting) == users // 2 for users_waiting in waiting)
    assert not any(before & now for before, now in pairwise(waiting))


def test_the_proportional_fair_scheduler_serves_all_and_rides_the_peaks():
    network, rng = plain_network(1, 6, 4), np.random.default_rng(0)
    slots = [random_gains(rng, network) * np.logspace(-1, 0, 6)[:, None] for _ in range(150)]
    fair, in_turn = (
        np.mean(
            [result.rates_bps_hz for result in play(network, slots, kind="path_gain", scheduler=name)], axis=0
        )
        for name in ("proportional_fair", "round_robin")
    )
    assert np.log(fair).sum() > np.log(in_turn).sum() + 1


@pytest.mark.parametrize("algorithm", ["wcs_plus", "wcs"])
@pytest.mark.parametrize("seed", range(20))
def test_unequal_streams_serve_as_many_as_an_integer_program(algorithm, seed):
    rng = np.random.default_rng(seed)
    streams, quota = rng.integers(1, 5, 22), rng.integers(5, 16, 5)
    network = plain_network(5, 22, quota, streams=streams)
    gains = random_gains(rng, network) * (rng.random((22, 5)) < 0.4)
    rows = np.vstack([np.kron(np.eye(22), np.ones(5)), np.kron(streams, np.eye(5))])
    limits = optimize.LinearConstraint(rows, ub=np.r_[np.ones(22), quota])
    most = optimize.milp(-np.ones(110), integrality=1, bounds=(0, gains.ravel() > 0), constraints=limits)
    history = after(rng.integers(5, size=22).tolist()) if seed % 2 else None
    result = cellswap.solve(network, gains, kind="path_gain", algorithm=algorithm, history=history)
    assert Model(network, gains).feasible(result.activation)
    assert 22 - len(result.unserved) == round(-most.fun)


@pytest.mark.parametrize("seed", range(10))
def test_large_scale_with_every_seat_taken_reaches_the_assignment_optimum(seed):
    network = plain_network(5, 40, 16)
    gains = random_gains(np.random.default_rng(seed), network)
    reference, vector = Model(network, gains), [k % 5 for k in range(40)]
    rates = [[reference._large_scale_rate(vector, k, j, False) for j in vector] for k in range(40)]
    optimum = np.array(rates)[optimize.linear_sum_assignment(rates, maximize=True)].sum()
    assert cellswap.solve(network, gains, kind="path_gain").utility == pytest.approx(optimum)


def test_a_start_that_leaves_users_out_is_completed_except_by_fixed():
    network = plain_network(2, 3, 4)
    channel = random_channel(np.random.default_rng(0), network)
    assert not cellswap.solve(network, channel, algorithm="wcs", start=[0, None, 1]).unserved
    fixed = cellswap.solve(network, channel, algorithm="fixed", start=[0, None, 1])
    assert [(entry.user, entry.reason) for entry in fixed.unserved] == [("ue1", "not_in_start")]


def test_the_proportional_fair_scheduler_ignores_a_station_without_seats():
    network, history = plain_network(2, 2, [2, 0]), History([None, None], [0, 0], [1.0, 1.0])
    gains = np.array([[1e-14, 1e-6], [1e-11, 0]])
    result = cellswap.solve(network, gains, kind="path_gain", scheduler="proportional_fair", history=history)
    assert result.activation == [None, 0]


def test_a_packing_cut_short_says_so():
    network = plain_network(2, 8, 4, streams=[1, 2] * 4)
    history = History([None] * 8, range(8), [0.0] * 8)
    options = {"kind": "path_gain", "history": history, "algorithm": "exact"}
    gains = random_gains(np.random.default_rng(0), network)
    rushed, calm = (cellswap.solve(network, gains, deadline_ms=ms, **options) for ms in (1e-6, None))
    assert ["not proved" in warning for warning in rushed.warnings] == [True]
    assert (rushed.solver.optimal, calm.solver.optimal, calm.warnings) == (False, True, [])
