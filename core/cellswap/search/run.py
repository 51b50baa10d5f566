"""The doors from Python into the compiled searches, one each, so that only those used are compiled."""

from cellswap.compiled.jit import entry
from cellswap.compiled.memory import copy_into
from cellswap.compiled.record import Floats, Ints
from cellswap.radio.attachment import reported_utility
from cellswap.radio.scorer import Scorer
from cellswap.radio.steps import set_vector
from cellswap.radio.utility import MIN_RATE
from cellswap.search.context import Request, new_search
from cellswap.search.exact import exact
from cellswap.search.flow import rounding_of, seated_fairly, seated_fully
from cellswap.search.handovers import undo_idle_handovers
from cellswap.search.rounds import move_in_rounds
from cellswap.search.seating import link_preferences, seated_by, seated_by_strength, seated_near
from cellswap.search.starts import first_start, try_start
from cellswap.search.streams import adapt_streams
from cellswap.search.wcs import wcs
from cellswap.search.wcs_plus import wcs_plus

Found = tuple[Ints, int, int]
"""The vector, the iterations taken, and why the search stopped."""


@entry
def run_seating(scorer: Scorer, request: Request) -> Ints:
    return seated_by(new_search(scorer, request), link_preferences(scorer))


@entry
def run_seating_by_strength(scorer: Scorer, request: Request) -> tuple[Ints, bool, int]:
    """The vector, whether any quota binds, and why it stopped."""
    search = new_search(scorer, request)
    vector, quotas_bind = seated_by_strength(search)
    return vector, quotas_bind, search.stop


@entry
def run_wcs(scorer: Scorer, request: Request, trace: Floats) -> Found:
    search = new_search(scorer, request)
    iterations = wcs(search, scorer, request.start, trace)
    return scorer.now.station, iterations, search.stop


@entry
def run_first_start(scorer: Scorer, request: Request, strongest: Ints) -> float:
    """Returns the utility of strongest cell."""
    return first_start(new_search(scorer, request), scorer, strongest)


@entry
def run_wished_start(scorer: Scorer, request: Request, wish: Ints) -> None:
    search = new_search(scorer, request)
    try_start(search, scorer, seated_near(search, scorer, wish), True)


@entry
def run_fair_start(scorer: Scorer, request: Request) -> None:
    search = new_search(scorer, request)
    try_start(search, scorer, seated_fairly(search, scorer), False)


@entry
def run_rounds(scorer: Scorer, request: Request) -> int:
    return move_in_rounds(new_search(scorer, request), scorer, request.effort)


@entry
def run_wcs_plus(scorer: Scorer, request: Request) -> Found:
    """Improves on the vector that the scorer holds."""
    search = new_search(scorer, request)
    iterations = wcs_plus(search, scorer, request.effort)
    return scorer.now.station, iterations, search.stop


@entry
def run_flow(
    scorer: Scorer, request: Request, strongest: Ints, seats: Ints
) -> tuple[Ints, float, float, int]:
    """With every one of `seats` taken, or if that is empty, under proportional fairness with time sharing.

    Returns the vector, the utility of strongest cell, the share of the utility that rounding may have cost,
    and why it stopped.
    """
    search, now = new_search(scorer, request), scorer.now
    set_vector(scorer, strongest)
    baseline = reported_utility(now)
    set_vector(scorer, seated_fully(search, scorer, seats) if len(seats) else seated_fairly(search, scorer))
    # The lowest rate is found by comparing, with no sums to round.
    rounding = 0.0 if now.alpha == MIN_RATE else rounding_of(search) / (abs(now.utility) + (now.alpha == 1))
    return now.station, baseline, rounding, search.stop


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


@entry
def run_seating_near(scorer: Scorer, request: Request, wish: Ints) -> Ints:
    return seated_near(new_search(scorer, request), scorer, wish)
