"""The doors from Python into the compiled searches, one each, so that only those used are compiled."""

from cellswap.compiled.jit import entry
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Floats, Ints
from cellswap.radio.scorer import Scorer
from cellswap.search.context import Request, new_search
from cellswap.search.exact import exact
from cellswap.search.handovers import undo_idle_handovers
from cellswap.search.seating import link_preferences, seated_by
from cellswap.search.streams import adapt_streams
from cellswap.search.wcs import wcs
from cellswap.search.wcs_plus import wcs_plus

Found = tuple[Ints, int, int]
"""The vector, the iterations taken, and why the search stopped."""


@entry
def run_seating(scorer: Scorer, request: Request) -> Ints:
    return seated_by(new_search(scorer, request), link_preferences(scorer))


@entry
def run_wcs(scorer: Scorer, request: Request, trace: Floats) -> Found:
    search = new_search(scorer, request)
    iterations = wcs(search, scorer, request.start, trace)
    return scorer.now.station, iterations, search.stop


@entry
def run_wcs_plus(scorer: Scorer, request: Request) -> tuple[Found, float]:
    """With the utility of strongest cell."""
    search = new_search(scorer, request)
    iterations, baseline = wcs_plus(search, scorer, request.start, request.effort)
    return (scorer.now.station, iterations, search.stop), baseline


@entry
def run_exact(scorer: Scorer, request: Request) -> Found:
    """Improves on the vector that the scorer holds."""
    search = new_search(scorer, request)
    iterations = exact(search, scorer, request.effort)
    return scorer.now.station, iterations, search.stop


@entry
def run_undoing(scorer: Scorer, request: Request) -> tuple[Ints, int]:
    """Takes back the idle handovers of the vector that the scorer holds."""
    search = new_search(scorer, request)
    undo_idle_handovers(search, scorer)
    return scorer.now.station, search.stop


@entry
def run_adapting(scorer: Scorer, request: Request) -> Found:
    """Chooses the streams for `start`."""
    copy_into(scorer.now.station, request.start)
    search = new_search(scorer, request)
    adapt_streams(search, scorer, int(max(request.effort, 1.0) * scorer.costs.for_descent))
    return scorer.now.station, 0, search.stop
