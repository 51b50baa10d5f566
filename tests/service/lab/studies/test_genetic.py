"""The genetic algorithm keeps the rules, and reports what it found."""

import numpy as np
import pytest

import cellswap
from cellswap.simulation import grid
from cellswap_service.lab.studies.genetic import evolve


@pytest.mark.parametrize(("stations", "users", "seats"), [(4, 12, 3), (3, 9, 5), (2, 4, 2), (1, 1, 1)])
def test_its_vector_is_feasible_and_scores_as_reported(stations, users, seats):
    scenario = grid(stations, users, seats=seats, seed=1)
    network, channel = scenario.network, scenario.channel()
    evolution = evolve(network, channel, stall_generations=3)
    assert len(evolution.activation) == users
    assert np.bincount(evolution.activation).max() <= seats
    scored = cellswap.solve(network, channel, algorithm="fixed", start=evolution.activation)
    assert evolution.utility == pytest.approx(scored.utility)
    assert evolution.utility <= cellswap.solve(network, channel, algorithm="exact").utility + 1e-4


def test_it_stops_after_the_stall_and_repeats_for_a_seed():
    scenario = grid(4, 16, seed=2)
    network, channel = scenario.network, scenario.channel()
    trace = evolve(network, channel, stall_generations=4, seed=5).trace
    assert trace == sorted(trace)
    assert trace[-6] < trace[-5] == trace[-1]
    assert evolve(network, channel, stall_generations=4, seed=5).trace == trace
    assert evolve(network, channel, stall_generations=4, seed=6).trace != trace


def test_too_few_seats_are_refused():
    scenario = grid(2, 5, seats=2)
    with pytest.raises(cellswap.InvalidInputError, match="needs room for 5 users, and has 4"):
        evolve(scenario.network, scenario.channel())
