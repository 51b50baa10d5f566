"""Percentiles of more numbers than are worth keeping."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cellswap.compiled.record import Floats

_MOST_KEPT = 2**17
_STEPS_A_NEPER = 2000


def percentile(values: NDArray[Any], counts: NDArray[Any], percent: ArrayLike) -> Any:
    """NumPy's percentile of the list in which each value stands as many times as its count."""
    order = np.argsort(values)
    values, ends = values[order], np.cumsum(counts[order])
    rank = np.asarray(percent) / 100 * (ends[-1] - 1)
    below, above = (values[np.searchsorted(ends, side(rank), "right")] for side in (np.floor, np.ceil))
    return below + (above - below) * (rank % 1)


class Samples:
    """Rates. The sums are exact, and so is a percentile until there are many; then it is within 0.03%."""

    def __init__(self) -> None:
        self.count, self.total, self._log_total = 0, 0.0, 0.0
        self._rounded: Floats = np.zeros(0)
        self._counts: NDArray[Any] = np.zeros(0)
        self._recent: list[Floats] = []
        self._count_rounded = 0

    def add(self, rates: Floats) -> None:
        self.count, self.total = self.count + len(rates), self.total + float(rates.sum())
        self._recent.append(rates)
        with np.errstate(divide="ignore"):
            self._log_total += float(np.log(rates).sum())
            if self.count - self._count_rounded > _MOST_KEPT:
                values, counts = self._all()
                steps, places = np.unique(np.rint(np.log(values) * _STEPS_A_NEPER), return_inverse=True)
                self._rounded, self._counts = np.exp(steps / _STEPS_A_NEPER), np.bincount(places, counts)
                self._recent, self._count_rounded = [], self.count

    def geometric_mean(self) -> float:
        return float(np.exp(self._log_total / self.count)) if self.count else 0.0

    def percentile(self, percent: float) -> float:
        return float(percentile(*self._all(), percent)) if self.count else 0.0

    def _all(self) -> tuple[Floats, Floats]:
        ones = np.ones(self.count - self._count_rounded)
        return np.concatenate([self._rounded, *self._recent]), np.r_[self._counts, ones]
