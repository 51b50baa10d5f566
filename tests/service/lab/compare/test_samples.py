import tracemalloc

import numpy as np
import pytest

from cellswap_service.lab.compare.samples import Samples


def test_many_rates_keep_their_figures_in_bounded_memory():
    rates, samples = np.random.default_rng(0).lognormal(0, 1, (200, 20_000)), Samples()
    tracemalloc.start()
    for part in rates:
        samples.add(part.copy())
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept_bytes < rates.nbytes / 10
    assert samples.percentile(5) == pytest.approx(np.percentile(rates, 5), rel=3e-4)
    assert samples.geometric_mean() == pytest.approx(np.exp(np.log(rates).mean()))
