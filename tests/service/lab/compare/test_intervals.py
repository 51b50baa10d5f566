import numpy as np
import pytest
from scipy import sparse

from cellswap_service.lab.compare.intervals import Gain, gain_between, log_means


def gain(ours, theirs):
    presence = sparse.csr_array(np.ones_like(ours))
    means = (log_means(sparse.csr_array(each), presence) for each in (ours, theirs))
    return gain_between(*means, ours.shape[1])


@pytest.mark.parametrize("blocks", [4, 20])
def test_the_interval_holds_the_true_gain_about_19_times_in_20(blocks):
    rng = np.random.default_rng(0)
    draws = (rng.normal(1, 0.1, (2, 1, blocks)) + rng.normal(0, 0.05, (2, 6, blocks)) for _ in range(400))
    gains = [gain(1.1 * ours, theirs) for ours, theirs in draws]
    assert 0.92 < np.mean([each.low < 0.1 < each.high for each in gains]) < 0.98


def test_rounding_is_no_gain():
    rates = np.random.default_rng(0).random((5, 8))
    assert gain(rates * (1 + 1e-15), rates) == (0, 0, 0)


def test_a_user_who_gets_nothing():
    starved, fed = np.array([[1.0] * 4, [0] * 4]), np.ones((2, 4))
    assert (gain(starved, fed), gain(fed, starved)) == (Gain(-1), Gain(None))
