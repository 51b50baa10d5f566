"""The compiled searches, from a `DenseSlot` to a `Run`. Only the stages that a slot needs are compiled."""

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Ints
from cellswap.radio.attachment import NOBODY
from cellswap.radio.costs import SMALL
from cellswap.radio.utility import MIN_RATE, TIE
from cellswap.search import run
from cellswap.search.context import CONVERGED, DEADLINE, Request
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.slot import NO_VECTOR, Baseline, Run
from cellswap.solving.strongest_cell import strongest_cell

_NO_TRACE = np.empty(0)


def wcs(slot: DenseSlot, trace: Floats = _NO_TRACE) -> Run:
    request = slot.request()
    found = Run(*run.run_wcs(slot.scorer, request, trace))
    # From a given start it is the paper's run and nothing else.
    return found if len(slot.start) else _without_idle_handovers(slot, request, found)


def wcs_plus(slot: DenseSlot) -> Run:
    request, strongest = slot.request(), strongest_cell(slot)
    proved = _proved(slot, request, *strongest)
    return proved or _without_idle_handovers(slot, request, _searched(slot, request, *strongest))


def exact(slot: DenseSlot) -> Run:
    request, strongest, packing = slot.request(), strongest_cell(slot), slot.packing()
    if proved := _proved(slot, request, *strongest):
        return proved
    # It needs only a good vector to start from, and spends its effort on the proof.
    baseline = _searched(slot, request._replace(effort=min(request.effort, 1.0)), *strongest).baseline
    found = _without_idle_handovers(slot, request, Run(*run.run_exact(slot.scorer, request)))
    serves_right = packing is None or (packing.serves_most and packing.best_priority)
    return found._replace(optimal=serves_right and found.stop == CONVERGED, baseline=baseline)


def with_chosen_streams(slot: DenseSlot) -> Run:
    return Run(*run.run_adapting(slot.scorer, slot.plain_request()))


def _searched(slot: DenseSlot, request: Request, strongest: Ints, is_proved: bool) -> Run:
    scorer, moved = slot.scorer, 0
    utility = run.run_first_start(scorer, request, strongest)
    if slot.layout.time_shared and slot.alpha == 1 and monotonic() < slot.deadline:
        run.run_fair_start(scorer, request)
    if len(slot.start) and slot.start.max() > NOBODY:
        run.run_wished_start(scorer, request, slot.start)
    if slot.prior is not None and slot.previous.max() > NOBODY:
        run.run_wished_start(scorer, request, slot.previous)
    if len(slot.previous) > SMALL:
        moved = run.run_rounds(scorer, request)
    vector, moves, stop = run.run_wcs_plus(scorer, request)
    return Run(vector, moved + moves, stop, False, Baseline(strongest, utility if is_proved else None))


def _proved(slot: DenseSlot, request: Request, strongest: Ints, is_proved: bool) -> Run | None:
    """The optimum, if it can be had as one assignment."""
    layout = slot.layout
    if layout.groups > 1 or not slot.built.loads_decide_rates or not is_proved:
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
    vector, utility, rounding, stop = run.run_flow(slot.scorer, request, strongest, seats)
    waiting = vector == NOBODY
    if stop != CONVERGED or not rounding < TIE or len(vector) - waiting.sum() < seats.sum():
        return None
    found = Run(vector, 0, CONVERGED, True, Baseline(strongest, utility))
    if slot.alpha == MIN_RATE:
        # What is left is the tie between the vectors with that lowest rate.
        vector, moves, stop = run.run_wcs_plus(slot.scorer, request)
        found = found._replace(
            vector=vector, iterations=moves, stop=DEADLINE if stop == DEADLINE else CONVERGED
        )
    elif not slot.usable[waiting].any():
        return found  # Its bonus for staying has settled ties, which beside the cost of waiting it may not.
    return _without_idle_handovers(slot, request, found)


def _without_idle_handovers(slot: DenseSlot, request: Request, found: Run) -> Run:
    if slot.prior is None:
        return found
    vector, stop = run.run_undoing(slot.scorer, request)
    return found._replace(vector=vector, stop=found.stop if stop == CONVERGED else stop)
