"""The compiled searches, from a `Slot` to a `Run`. Only the stages that a slot needs are compiled."""

from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.radio.attachment import NOBODY
from cellswap.radio.costs import SMALL
from cellswap.radio.utility import MIN_RATE, TIE
from cellswap.search import run
from cellswap.search.context import CONVERGED, DEADLINE, Request
from cellswap.search.packing import pack
from cellswap.solving.scheduler import priorities
from cellswap.solving.slot import NO_VECTOR, Slot, all_equal, seatable_links

_NO_TRACE = np.empty(0)


class Run(NamedTuple):
    vector: Ints
    iterations: int = 0
    stop: int = CONVERGED
    optimal: bool = False
    baseline_utility: float | None = None


def wcs(slot: Slot, trace: Floats = _NO_TRACE) -> Run:
    request = _request(slot)[0]
    found = Run(*run.run_wcs(slot.scorer, request, trace))
    # From a given start it is the paper's run and nothing else.
    return found if len(slot.start) else _without_idle_handovers(slot, request, found)


def wcs_plus(slot: Slot) -> Run:
    request = _request(slot)[0]
    return _proved(slot, request) or _without_idle_handovers(slot, request, _searched(slot, request))


def exact(slot: Slot) -> Run:
    request, seating_proved = _request(slot)
    if proved := _proved(slot, request):
        return proved
    # It needs only a good vector to start from, and spends its effort on the proof.
    baseline = _searched(slot, request._replace(effort=min(request.effort, 1.0))).baseline_utility
    found = _without_idle_handovers(slot, request, Run(*run.run_exact(slot.scorer, request)))
    return found._replace(optimal=seating_proved and found.stop == CONVERGED, baseline_utility=baseline)


def with_chosen_streams(slot: Slot) -> Run:
    return Run(*run.run_adapting(slot.scorer, _plain_request(slot, all_equal(len(slot.start), 0))))


def pin(slot: Slot, dwelling: Flags) -> None:
    """Leave the `dwelling` users no link but their previous one, where as many can then still be served."""
    users = np.flatnonzero(dwelling & (slot.previous != NOBODY))
    users = users[seatable_links(slot)[users, slot.previous[users]]]
    if not len(users):
        return
    wish = np.full(len(dwelling), NOBODY)
    wish[users] = slot.previous[users]
    warnings = len(slot.warnings)
    nearest = run.run_seating_near(slot.scorer, _request(slot)[0], wish)
    del slot.warnings[warnings:]  # The search will give its own.
    users = users[(nearest[users] == wish[users]) | (nearest[users] == NOBODY)]
    slot.usable[users] = False
    slot.usable[users, wish[users]] = True


def _searched(slot: Slot, request: Request) -> Run:
    scorer, moved = slot.scorer, 0
    baseline = run.run_first_start(scorer, request)
    if slot.layout.time_shared and slot.alpha == 1 and monotonic() < slot.deadline:
        run.run_fair_start(scorer, request)
    if len(slot.start) and slot.start.max() > NOBODY:
        run.run_wished_start(scorer, request, slot.start)
    if slot.prior is not None and slot.previous.max() > NOBODY:
        run.run_wished_start(scorer, request, slot.previous)
    if len(slot.previous) > SMALL:
        moved = run.run_rounds(scorer, request)
    vector, moves, stop = run.run_wcs_plus(scorer, request)
    return Run(vector, moved + moves, stop, False, baseline)


def _proved(slot: Slot, request: Request) -> Run | None:
    """The optimum, if it can be had as one assignment."""
    layout = slot.layout
    if layout.groups > 1 or not slot.built.loads_decide_rates:
        return None
    seats = NO_VECTOR
    if not (slot.built.links_are_fixed and slot.alpha == 1):
        seats = np.minimum(layout.quota // np.maximum(layout.streams.max(axis=0), 1), slot.usable.sum(axis=0))
        if not 0 < seats.sum() <= len(slot.previous):
            return None
    if request.priority.max() > len(slot.previous):
        # Among users of one group only the order counts, and smaller numbers round less.
        request = request._replace(
            priority=np.unique(request.priority, return_inverse=True)[1].astype(np.int64)
        )
    vector, baseline, rounding, stop = run.run_flow(slot.scorer, request, seats)
    waiting = vector == NOBODY
    if stop != CONVERGED or not rounding < TIE or len(vector) - waiting.sum() < seats.sum():
        return None
    found = Run(vector, 0, CONVERGED, True, baseline)
    if slot.alpha == MIN_RATE:
        # What is left is the tie between the vectors with that lowest rate.
        vector, moves, stop = run.run_wcs_plus(slot.scorer, request)
        found = found._replace(
            vector=vector, iterations=moves, stop=DEADLINE if stop == DEADLINE else CONVERGED
        )
    elif not slot.usable[waiting].any():
        return found  # Its bonus for staying has settled ties, which beside the cost of waiting it may not.
    return _without_idle_handovers(slot, request, found)


def _without_idle_handovers(slot: Slot, request: Request, found: Run) -> Run:
    if slot.prior is None:
        return found
    vector, stop = run.run_undoing(slot.scorer, request)
    return found._replace(vector=vector, stop=found.stop if stop == CONVERGED else stop)


def _plain_request(slot: Slot, priority: Ints) -> Request:
    policy, nobody = slot.policy, all_equal(len(slot.previous), NOBODY)
    return Request(slot.start, nobody, priority, slot.layout.group, policy.seed, policy.effort, slot.deadline)


def _request(slot: Slot) -> tuple[Request, bool]:
    """The request, and whether its starts are proved to serve those who should be served."""
    layout, request = slot.layout, _plain_request(slot, priorities(slot))
    if layout.groups == 1:
        return request, True
    packing = pack(slot.scorer, layout, seatable_links(slot), request)
    if not packing.serves_most:
        slot.warnings.append("Stream counts differ, and it was not proved that no vector serves more users.")
    elif not packing.best_priority:
        slot.warnings.append(
            "Stream counts differ, and it was not proved that the scheduler's order is kept."
        )
    return request._replace(packed=packing.vector), packing.serves_most and packing.best_priority
