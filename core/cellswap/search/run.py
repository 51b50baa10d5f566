"""The one door from Python into the compiled searches. Each further one would compile its own scorer."""

import numpy as np

from cellswap.compiled.jit import entry
from cellswap.compiled.record import Floats, Ints
from cellswap.radio.scorer import Scorer
from cellswap.search.context import Request, new_search
from cellswap.search.exact import exact
from cellswap.search.handovers import undo_idle_handovers
from cellswap.search.seating import link_preferences, seated_by
from cellswap.search.wcs import wcs
from cellswap.search.wcs_plus import wcs_plus

WCS, WCS_PLUS, EXACT, SEATING_ONLY = range(4)
NO_TRACE = np.empty(0)


@entry
def run_search(scorer: Scorer, request: Request, method: int, trace: Floats) -> tuple[Ints, int, int]:
    """The vector found, the iterations taken, and why the search stopped."""
    search = new_search(scorer, request)
    if method == SEATING_ONLY:
        return seated_by(search, link_preferences(search)), 0, search.stop
    if method == WCS:
        iterations = wcs(search, request.start, trace)
    else:
        # `exact` needs only a good vector to start from, and spends its effort on the proof.
        effort = min(request.effort, 1.0) if method == EXACT else request.effort
        iterations = wcs_plus(search, request.start, effort)
    if method == EXACT:
        iterations = exact(search, request.effort)
    # `wcs` from a given start is the paper's run and nothing else.
    if not (method == WCS and len(request.start)):
        undo_idle_handovers(search)
    return scorer.now.station, iterations, search.stop
