"""Indexing, `min` and `max`, which kernels compile in their own way, against NumPy and Python."""

import itertools
import math

import numpy as np
import pytest

from cellswap.compiled.jit import entry, kernel


@kernel
def _read(array, i, j, k):
    return array[i, j, k], array[i][j][k], array[i, j][k], array[i][j, k], array[-1, 0, k]


@entry
def _read_and_write(array, i, j, k, value):
    before = _read(array, i, j, k)
    array[i][j, k] = value
    return before, array[i], array[i, j]


@pytest.mark.parametrize(("dtype", "step"), [(float, 1), (int, 1), (bool, 1), (float, 2)])
def test_elements_and_views_from_either_end(dtype, step):
    rng = np.random.default_rng(0)
    array = rng.integers(0, 2 if dtype is bool else 1000, (2, 3, 4 * step)).astype(dtype)[..., ::step]
    for i, j, k in itertools.product(range(-2, 2), range(-3, 3), range(-4, 4)):
        expected, value = array.copy(), int(rng.integers(3))
        before, plane, row = _read_and_write(array, i, j, k, value)
        assert before == (*[expected[i, j, k]] * 4, expected[-1, 0, k])
        expected[i, j, k] = value
        assert np.array_equal(array, expected)
        for view, like in ((plane, array[i]), (row, array[i, j])):
            assert view.__array_interface__ == like.__array_interface__


@entry
def _extremes(first, second):
    return min(first, second), max(first, second)


def test_min_and_max_are_pythons_even_with_nan():
    for pair in itertools.product((-3, 2, 0.5, math.inf, math.nan), repeat=2):
        np.testing.assert_equal(_extremes(*pair), (min(pair), max(pair)))
