"""Path loss, line of sight, shadowing and the walk, against the stated laws."""

import numpy as np
import pytest
from scipy import stats

from cellswap.simulation import grid, hetnet
from cellswap.simulation.largescale import Surroundings

# The draws are seeded, so a test that passes once passes always.
SIGNIFICANCE = 1e-3


def stated_los_probability(distance_m):
    decay = np.exp(-distance_m / 71)
    return (np.minimum(27 / distance_m, 1) * (1 - decay) + decay) ** 2


@pytest.fixture(scope="module", params=[0, 150], ids=["as dropped", "after a long walk"])
def crowd(request):
    scenario = grid(4, 6000, seed=1)
    for _ in range(request.param):
        scenario.step()
    return scenario


@pytest.mark.parametrize(("near_m", "far_m"), [(0, 27), (27, 50), (50, 100), (100, 200), (200, 400)])
def test_line_of_sight_is_as_likely_as_stated(crowd, near_m, far_m):
    ring = (crowd.distance_m > near_m) & (crowd.distance_m <= far_m)
    chance = stated_los_probability(crowd.distance_m[ring])
    assert ring.sum() > 300
    assert abs(crowd.los[ring].sum() - chance.sum()) <= 3.5 * np.sqrt((chance * (1 - chance)).sum()) + 1e-6


@pytest.mark.parametrize(("los", "deviation_db"), [(True, 4.8), (False, 7.9)])
def test_shadowing_is_normal_with_the_stated_deviation(crowd, los, deviation_db):
    shadowing_db = crowd.shadowing_db[crowd.los == los]
    assert shadowing_db.std() == pytest.approx(deviation_db, rel=0.04)
    assert stats.kstest(shadowing_db, stats.norm(0, deviation_db).cdf).pvalue > SIGNIFICANCE


def test_users_are_spread_evenly_over_the_square(crowd):
    for coordinate_m in crowd.user_positions_m[:, :2].T:
        assert ((coordinate_m > 0) & (coordinate_m < 300)).all()
        assert stats.kstest(coordinate_m, stats.uniform(0, 300).cdf).pvalue > SIGNIFICANCE
    assert (crowd.user_positions_m[:, 2] == 1.5).all()


def test_path_gain_follows_the_close_in_law_at_each_stations_carrier():
    scenario = hetnet(3)
    scenario.step()
    stations_m = np.array([station.position_m for station in scenario.network.base_stations])
    distance_m = np.linalg.norm(scenario.user_positions_m[:, None] - stations_m, axis=2)
    wavelength_m = 299_792_458 / np.array([2e9, 73e9, 73e9, 73e9, 73e9])
    loss_db = 20 * np.log10(4 * np.pi / wavelength_m) + np.where(scenario.los, 20, 34) * np.log10(distance_m)
    np.testing.assert_allclose(-10 * np.log10(scenario.path_gain), loss_db + scenario.shadowing_db)


def test_a_step_is_uniform_in_a_five_metre_box():
    scenario = grid(1, 4000, seed=2)
    before_m = scenario.user_positions_m
    scenario.step()
    steps_m = (scenario.user_positions_m - before_m)[:, :2]
    assert np.abs(steps_m).max() <= 2.5
    inland = (np.abs(before_m[:, :2] - 150) < 147.5).all(axis=1)
    assert stats.kstest(steps_m[inland].ravel(), stats.uniform(-2.5, 5).cdf).pvalue > SIGNIFICANCE
    assert abs(np.corrcoef(steps_m.T)[0, 1]) < 0.05


@pytest.mark.parametrize(("distance_m", "memory_m"), [(10, 10), (1e6, 13)], ids=["clear", "blocked"])
@pytest.mark.parametrize("walked_m", [2, 10, 40])
def test_shadowing_decorrelates_exponentially_with_the_walk(distance_m, memory_m, walked_m):
    distances_m = np.full((20_000, 1), float(distance_m))
    surroundings = Surroundings(np.random.default_rng(3), distances_m)
    before_db = surroundings.shadowing_db
    surroundings.advance(np.full(20_000, float(walked_m)), distances_m)
    correlation = np.corrcoef(before_db.ravel(), surroundings.shadowing_db.ravel())[0, 1]
    assert correlation == pytest.approx(np.exp(-walked_m / memory_m), abs=0.02)


@pytest.mark.parametrize("walked_m", [0, 2, 50, 1000])
def test_line_of_sight_changes_as_a_normal_variable_with_fifty_metres_of_memory(walked_m):
    distances_m = np.full((20_000, 1), 80.0)
    surroundings = Surroundings(np.random.default_rng(4), distances_m)
    before = surroundings.los
    surroundings.advance(np.full(20_000, float(walked_m)), distances_m)
    kept = np.exp(-walked_m / 50)
    pair = stats.multivariate_normal(cov=[[1, kept], [kept, 1]], allow_singular=True, seed=0)
    clear_both_times = pair.cdf([stats.norm.ppf(stated_los_probability(80.0))] * 2)
    assert (before & surroundings.los).mean() == pytest.approx(clear_both_times, abs=0.01)


def test_a_scenario_carries_its_surroundings_from_slot_to_slot():
    scenario = grid(4, 1000, seed=5)
    los, shadowing_db = scenario.los, scenario.shadowing_db
    scenario.step()
    assert 0 < (los != scenario.los).mean() < 0.06
    # A mean step is 1.9 m, and exp(-1.9 / 13) is 0.86.
    assert np.corrcoef(shadowing_db.ravel(), scenario.shadowing_db.ravel())[0, 1] == pytest.approx(
        0.85, abs=0.03
    )
