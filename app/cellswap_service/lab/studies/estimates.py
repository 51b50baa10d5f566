"""Means and their uncertainty, over independent samples."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def margin(samples: ArrayLike) -> float:
    """Half the width of the 95% confidence interval of the mean."""
    values = np.asarray(samples, dtype=float)
    return float(stats.t.ppf(0.975, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values)))


def mean_text(samples: ArrayLike, decimals: int = 1) -> str:
    return f"{np.asarray(samples).mean():.{decimals}f} ± {margin(samples):.{decimals}f}"


def percent_text(shares: ArrayLike) -> str:
    return mean_text(100 * np.asarray(shares)) + "%"


def gain_percent(after: ArrayLike, before: ArrayLike) -> tuple[float, float]:
    """How far one mean is above another from the same samples, and the margin of that."""
    after, before = np.asarray(after), np.asarray(before)
    ratio = after.mean() / before.mean()
    # The delta method: a ratio of means varies as the mean of these residuals does.
    return 100 * (ratio - 1), 100 * margin((after - ratio * before) / before.mean())


def gain_text(after: ArrayLike, before: ArrayLike) -> str:
    return "{:+.1f} ± {:.1f}%".format(*gain_percent(after, before))


def count_text(happened: ArrayLike) -> str:
    return f"{np.count_nonzero(happened)} of {np.size(happened)}"


def listed(texts: dict[str, str]) -> str:
    """One line for each scheme."""
    return "\n".join(f"{name} {text}" for name, text in texts.items())
