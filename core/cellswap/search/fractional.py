"""`fractional`: the convex load-balancing relaxation of Bethanabhotla, Bursalioglu, Papadopoulos and Caire.

Maximise sum_k log(sum_j x[k, j] rate[k, j]) over activity fractions x >= 0, such that a user's add up to 1
at most and a station's, in streams, to its quota.
"""

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Floats2, Ints, Ints2
from cellswap.radio.attachment import NOBODY

# The dual takes a maximum over stations, smoothed ever less.
_SMOOTHING = (0.1, 0.02, 0.004)
_MOST_STEPS = 300
_LOWEST_PRICE = 1e-9
_NEGLIGIBLE = 0.01


def fractions(rates: Floats2, streams: Ints2, quota: Ints, deadline: float) -> tuple[Floats2, int]:
    """The optimal fractions, from the dual, and the steps taken. A rate of 0 forbids a link."""
    # SciPy takes longer to import than most callers spend in all their solves.
    from scipy import optimize

    linked = (rates > 0).any(axis=1)
    solution, steps = np.zeros_like(rates), 0
    if not linked.any():
        return solution, steps
    cost, users = streams[linked], int(linked.sum())
    quota = np.minimum(quota, cost.sum(axis=0))
    with np.errstate(divide="ignore"):
        log_rates = np.log(rates[linked])
    # A station's price weighs on all its users. In these units the dual curves alike in every direction.
    unit = np.r_[np.ones(users), 1 / (cost.mean() * np.sqrt(np.maximum(quota, 1)))]

    def demand(prices: Floats, smoothing: float) -> tuple[Floats2, float]:
        price = prices[:users, None] + cost * prices[users:]
        bargain = log_rates - np.log(price)
        top = bargain.max(axis=1, keepdims=True)
        spending = np.exp(np.maximum((bargain - top) / smoothing, -700))
        total = spending.sum(axis=1, keepdims=True)
        return spending / total / price, float((top + smoothing * np.log(total)).sum())

    def dual(scaled: Floats, smoothing: float) -> tuple[float, Floats]:
        prices, supply = scaled * unit, np.r_[np.ones(users), quota]
        x, value = demand(prices, smoothing)
        return value + prices @ supply, (supply - np.r_[x.sum(axis=1), (x * cost).sum(axis=0)]) * unit

    def watch_clock(_: Floats) -> None:
        if monotonic() >= deadline:
            raise StopIteration

    scaled = np.full(len(unit), 0.5)
    for smoothing in _SMOOTHING:
        bounds, options = optimize.Bounds(_LOWEST_PRICE, np.inf), {"maxiter": _MOST_STEPS}
        found = optimize.minimize(
            dual, scaled, (smoothing,), "L-BFGS-B", True, bounds=bounds, callback=watch_clock, options=options
        )
        scaled, steps = found.x, steps + found.nit
        if monotonic() >= deadline:
            break
    solution[linked] = demand(scaled * unit, smoothing)[0]
    return solution, steps


def rounded(x: Floats2, streams: Ints2, quota: Ints) -> Ints:
    """Grant links in falling order of their fractions, while they fit."""
    vector, room = np.full(len(x), NOBODY), quota.copy()
    users, stations = np.nonzero(x > _NEGLIGIBLE * x.max(axis=1, keepdims=True))
    for at in np.argsort(-x[users, stations], kind="stable"):
        user, station = users[at], stations[at]
        if vector[user] == NOBODY and streams[user, station] <= room[station]:
            vector[user] = station
            room[station] -= streams[user, station]
    return vector
