"""The vectors that `wcs_plus` starts from. Each leaves the best so far in the scorer."""

from cellswap.compiled.jit import allocating, kernel
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Ints
from cellswap.radio.attachment import reported_utility
from cellswap.radio.scorer import Scorer
from cellswap.radio.steps import refresh, set_vector
from cellswap.search.context import Search, out_of_time
from cellswap.search.incumbent import keep_present, restore
from cellswap.search.ranking import is_better
from cellswap.search.seating import link_preferences, seated_by
from cellswap.search.streams import adapt_streams


@allocating
def first_start(search: Search, scorer: Scorer, strongest: Ints) -> float:
    """Strongest cell, whose utility it returns, or an assignment that ignores interference."""
    preference = link_preferences(scorer)
    set_vector(scorer, strongest)
    baseline = reported_utility(search.now)
    _choose_streams(search, scorer)
    if not out_of_time(search):
        try_start(search, scorer, seated_by(search, preference), False)
    return baseline


@allocating
def try_start(search: Search, scorer: Scorer, vector: Ints, wins_ties: bool) -> None:
    now, best = search.now, keep_present(search)
    copy_into(now.station, vector)
    _choose_streams(search, scorer)
    if wins_ties and not is_better(search, best.utility, best.terms, now.utility, now.terms):
        return
    if not is_better(search, now.utility, now.terms, best.utility, best.terms):
        restore(best, scorer)


@kernel
def _choose_streams(search: Search, scorer: Scorer) -> None:
    if search.now.adapts:
        adapt_streams(search, scorer, scorer.costs.for_descent // 16)
    else:
        refresh(scorer, False)
