"""The baseline where stream counts differ and quotas bind."""

import numpy as np
import pytest
from scipy import optimize

import cellswap
from cellswap.analysis import strongest_cell
from cellswap.links import unequal_streams
from tests.reference import Model
from tests.support.slots import plain_network, random_gains

FAIR = {"utility": "proportional_fair"}


def test_a_decision_that_is_the_strongest_cell_claims_no_gain():
    network = plain_network(2, 3, [4, 2], streams=[2, 1, 2], antennas=(2, 8))
    loss_db = np.array([[104.0, 107], [112, 97], [119, 112]])
    result = cellswap.solve(network, loss_db, kind="path_loss_db", **FAIR)
    assert result.activation == strongest_cell(network, loss_db, kind="path_loss_db") == [0, 1, 0]
    assert result.solver.gain == pytest.approx(0, abs=1e-12)


def by_highs(gains, streams, quota):
    """The most users, and then the most log power."""
    users, stations = gains.shape
    rows = np.vstack([np.kron(np.eye(users), np.ones(stations)), np.kron(streams, np.eye(stations))])
    limits, ones = (
        optimize.LinearConstraint(rows, ub=np.r_[np.ones(users), [quota] * stations]),
        np.ones(gains.size),
    )
    # No more can be served than if all the quotas were one, and these drops reach that.
    served = optimize.LinearConstraint(ones, (np.cumsum(np.sort(streams)) <= quota * stations).sum())
    worth = np.log(gains / gains.max()).ravel()
    best = optimize.milp(-worth, integrality=1, constraints=[limits, served], options={"mip_rel_gap": 0})
    return [int(row.argmax()) if row.max() > 0.5 else None for row in best.x.reshape(gains.shape)]


@pytest.mark.parametrize("quota", [16, 21, 26])
@pytest.mark.parametrize("seed", range(3))
def test_the_baseline_of_a_larger_network_is_that_of_an_integer_program(seed, quota):
    rng = np.random.default_rng(seed)
    streams = rng.integers(1, 5, 64)
    network = plain_network(8, 64, quota, streams=streams, antennas=(4, 32))
    gains = random_gains(rng, network) * np.logspace(0, 1, 8)
    result = cellswap.solve(network, gains, kind="path_gain", effort=0, **FAIR)
    expected = Model(network, gains).utility(by_highs(gains, streams, quota), **FAIR)
    assert result.solver.baseline_utility == pytest.approx(expected)


def test_a_baseline_that_is_not_proved_is_not_printed(monkeypatch):
    monkeypatch.setattr(unequal_streams, "_MOST_LINKS", 10)
    network = plain_network(8, 64, 13, streams=[1, 2] * 32)
    gains = random_gains(np.random.default_rng(0), network) * np.logspace(0, 2, 8)
    result = cellswap.solve(network, gains, kind="path_gain", **FAIR)
    assert (result.unserved, result.solver.baseline_utility, result.solver.gain) == ([], None, None)
    assert ["strongest cell could not be proved" in warning for warning in result.warnings] == [True]
