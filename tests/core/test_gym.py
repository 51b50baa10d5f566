"""The Gymnasium environment, as an agent meets it."""

import itertools
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cellswap
from cellswap.simulation import grid
from tests.support.slots import GOALS

make = partial(gymnasium.make, "cellswap.gym:cellswap/Association-v0")


@pytest.mark.parametrize(
    "options", [{}, {"scenario": "hetnet", "observe_channel": True, "solver": "wcs_plus"}]
)
def test_it_passes_gymnasiums_own_check(options):
    check_env(make(**options).unwrapped)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seats", [1, 2])
def test_dropping_a_user_or_breaking_a_quota_never_pays_and_the_optimum_has_no_regret(goal, seats):
    env, outcomes = make(scenario=lambda seed: grid(2, 3, seats=seats, seed=seed), solver="exact", **goal), {}
    for action in itertools.product(range(3), repeat=3):
        env.reset(seed=5)
        _, reward, _, _, info = env.step(np.array(action))
        outcomes[action] = reward, info
    most = min(3, 2 * seats)
    for action, (reward, info) in outcomes.items():
        is_valid = max(action.count(0), action.count(1)) <= seats and 3 - action.count(2) == most
        assert (info["valid"], reward >= 0) == (is_valid, is_valid)
        for user in range(3 if action.count(2) >= 3 - most else 0):
            assert outcomes[(*action[:user], 2, *action[user + 1 :])][0] <= reward
    best, (_, info) = max(outcomes.items(), key=lambda item: item[1][0])
    assert (best, info["regret"]) == (tuple(info["solver_action"]), pytest.approx(0, abs=1e-9))
    assert info["utility"] == pytest.approx(info["solver_utility"])


def test_an_episode_charges_handovers_and_carries_out_only_valid_actions():
    env, first = make(slots=3, handover_cost=0.5), np.arange(12) % 4
    observation, _ = env.reset(seed=0)
    assert observation["previous"].tolist() == [4] * 12
    env.step(first)
    observation, reward, _, truncated, info = env.step([0] * 12)
    assert (reward, observation["previous"].tolist(), truncated, info) == (
        -0.75,
        first.tolist(),
        False,
        {"valid": False},
    )
    network, channel = env.unwrapped.scenario.network, env.unwrapped.channel
    _, reward, _, truncated, _ = env.step((first + 1) % 4)
    assert (reward, truncated) == (
        pytest.approx(cellswap.evaluate(network, channel, [(first + 1) % 4]).utility[0] / 2),
        True,
    )
    with pytest.raises(cellswap.CellswapError, match="call reset"):
        env.step(first)


@pytest.mark.parametrize(
    "options", [{"scenario": "5x5"}, {"solver": "max_sinr"}, {"slots": 0}, {"utility": "most"}]
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(cellswap.InvalidInputError, match=next(iter(options))):
        make(**options)
