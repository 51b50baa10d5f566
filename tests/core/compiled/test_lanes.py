"""Lane arithmetic and memory access against NumPy. A numba upgrade that breaks them should fail here."""

import numpy as np
import pytest

from cellswap.compiled import lanes
from cellswap.compiled.jit import entry
from cellswap.compiled.logarithm import expm1, log, log1p
from cellswap.compiled.memory import (
    load,
    load_columns,
    load_complex,
    load_quad,
    pick_complex,
    store,
    store_columns,
)

RNG = np.random.default_rng(0)


def as_complex(pairs):
    return pairs[..., :8] + 1j * pairs[..., 8:]


@entry
def _real_operations(a, out):
    x, y = load(a, 0), load(a, 1)
    results = (
        x + y,
        2 - x,
        x * y,
        x / y,
        lanes.maximum(x, y),
        lanes.minimum(x, 0.5),
        lanes.sqrt(y * y),
        lanes.exp(x),
        lanes.where((x < y) & (x > 0.0), x, 7.0),
        lanes.where((x == x) & (x != y), 1.0, 0.0),
        lanes.spread(3),
    )
    for row in range(len(results)):
        store(out, row, results[row])
    return lanes.lane_sum(x), lanes.lane_min(x), lanes.lane_max(x), lanes.first_lane(x)


def test_real_arithmetic():
    a, out = RNG.normal(size=(2, 8)), np.zeros((11, 8))
    a[1, 3] = a[0, 3]
    x, y = a
    assert _real_operations(a, out) == pytest.approx((x.sum(), x.min(), x.max(), x[0]))
    extremes = [np.maximum(x, y), np.minimum(x, 0.5)]
    chosen = [np.where((x < y) & (x > 0), x, 7), x != y, np.full(8, 3)]
    np.testing.assert_allclose(out, [x + y, 2 - x, x * y, x / y, *extremes, abs(y), np.exp(x), *chosen])


@entry
def _complex_operations(a, out):
    x, y = load_complex(a, 0), load_complex(a, 1)
    store(out, 0, x * lanes.conj(y) - x)
    store(out, 1, lanes.add_product(x, y, pick_complex(a, 0, 5)))
    store(out, 2, lanes.complex_of(lanes.abs2(x), lanes.imag(y)) + lanes.real(x) * pick_complex(a, 1, None))


def test_complex_arithmetic():
    a, out = RNG.normal(size=(2, 16)), np.zeros((3, 16))
    _complex_operations(a, out)
    x, y = as_complex(a)
    expected = [x * y.conj() - x, x + y * x[5], abs(x) ** 2 + 1j * y.imag + x.real * y]
    np.testing.assert_allclose(as_complex(out), expected)


@entry
def _transposed(rows, count, columns, back):
    quads = load_columns(rows, (0, 1), rows.shape[1], count)
    for column in range(4):
        store(columns, column, quads[column])
    store_columns(back, 0, 4, quads)
    store(back, 8, 2.0 * load_quad(back, 0))


@pytest.mark.parametrize(("precision", "count"), [(np.float64, 8), (np.float32, 3)])
def test_columns_transpose_and_repeat_the_last_row(precision, count):
    rows, columns, back = RNG.normal(size=(count, 5)).astype(precision), np.zeros((4, 8)), np.zeros((9, 4))
    _transposed(rows, count, columns, back)
    expected = rows[np.minimum(range(8), count - 1), 1:]
    assert (expected == columns.T).all()
    assert (back == [*expected, 2 * expected[0]]).all()


@entry
def _logarithms(x):
    return lanes.first_lane(log(lanes.spread(x))), lanes.first_lane(log1p(lanes.spread(x)))


def test_logarithms_hold_their_relative_accuracy():
    for x in np.r_[10.0 ** np.arange(-290, 290, 0.37), np.linspace(0.3, 3, 500)]:
        assert _logarithms(x) == pytest.approx((np.log(x), np.log1p(x)), rel=1e-14, abs=0)


@entry
def _expm1(x):
    return lanes.first_lane(expm1(lanes.spread(x)))


def test_expm1_holds_its_relative_accuracy():
    for x in np.r_[0, 10.0 ** np.arange(-290, 0, 0.37), np.linspace(0.3, 700, 2000)]:
        assert _expm1(x) == pytest.approx(np.expm1(x), rel=1e-13, abs=0)
