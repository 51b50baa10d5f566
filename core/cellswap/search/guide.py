"""The estimates that guide the search of a large network."""

from cellswap.compiled.jit import kernel
from cellswap.radio.estimates import Estimates
from cellswap.radio.scorer import Scorer, estimate_moves
from cellswap.radio.steps import link_terms
from cellswap.radio.utility import MIN_RATE

FAIR_GUIDE = 2.0
"""The alpha that stands in for utilities whose terms do not add up, or span too many decades to compare."""
LEAST_GAIN = 5e-4
"""Progress, as a share of every rate, that is worth more work."""


@kernel
def update_estimates(estimates: Estimates, scorer: Scorer, deadline: float) -> None:
    now = scorer.now
    alpha = FAIR_GUIDE if now.alpha == MIN_RATE else now.alpha
    for station in range(now.stations):
        link_terms(scorer, station, max(now.count[station], 1.0), alpha, estimates.worth[station])
    estimate_moves(scorer, estimates, alpha, deadline)
    scorer.costs.spent += scorer.costs.estimate
