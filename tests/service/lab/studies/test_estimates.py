"""The intervals that the summary prints cover what they claim to."""

import numpy as np
import pytest

from cellswap_service.lab.studies.estimates import gain_percent, margin


def test_a_means_interval_holds_the_truth_in_95_of_100_tries():
    tries = np.random.default_rng(0).normal(3, 2, (2000, 6))
    assert np.mean([abs(values.mean() - 3) <= margin(values) for values in tries]) == pytest.approx(
        0.95, abs=0.015
    )


def test_so_does_the_interval_of_a_gain_between_paired_samples():
    rng = np.random.default_rng(1)
    before = rng.gamma(10, 1, (2000, 100))
    after = 2 * before + rng.normal(5, 3, before.shape)
    gains, margins = np.transpose([gain_percent(*pair) for pair in zip(after, before, strict=True)])
    assert np.mean(np.abs(gains - 150) <= margins) == pytest.approx(0.95, abs=0.015)
