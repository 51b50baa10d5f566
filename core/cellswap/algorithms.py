"""The table of algorithms: each takes a `Slot` and reports a `Run`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Ints
from cellswap.errors import InvalidInputError
from cellswap.network import Algorithm
from cellswap.radio import full_interference
from cellswap.radio.attachment import NOBODY
from cellswap.scheduler import priorities
from cellswap.search import fractional, max_sinr
from cellswap.search.context import CONVERGED, DEADLINE, Request
from cellswap.search.packing import pack
from cellswap.search.run import run_adapting, run_exact, run_undoing, run_wcs, run_wcs_plus
from cellswap.slot import Slot, all_equal, new_scorer, seatable_links

_NO_TRACE = np.empty(0)


class Run(NamedTuple):
    vector: Ints
    iterations: int = 0
    stop: int = CONVERGED
    optimal: bool = False
    baseline_utility: float | None = None


def run_traced_wcs(slot: Slot, trace: Floats = _NO_TRACE) -> Run:
    request = _request(slot)[0]
    run = Run(*run_wcs(slot.scorer, request, trace))
    # From a given start it is the paper's run and nothing else.
    return run if len(slot.start) else _without_idle_handovers(slot, request, run)


def _run_wcs_plus(slot: Slot) -> Run:
    request = _request(slot)[0]
    found, baseline = run_wcs_plus(slot.scorer, request)
    return _without_idle_handovers(slot, request, Run(*found, baseline_utility=baseline))


def _run_exact(slot: Slot) -> Run:
    request, seating_proved = _request(slot)
    # It needs only a good vector to start from, and spends its effort on the proof.
    baseline = run_wcs_plus(slot.scorer, request._replace(effort=min(request.effort, 1.0)))[1]
    run = _without_idle_handovers(slot, request, Run(*run_exact(slot.scorer, request)))
    return run._replace(optimal=seating_proved and run.stop == CONVERGED, baseline_utility=baseline)


def _without_idle_handovers(slot: Slot, request: Request, run: Run) -> Run:
    if slot.history is None:
        return run
    vector, stop = run_undoing(slot.scorer, request)
    return run._replace(vector=vector, stop=run.stop if stop == CONVERGED else stop)


def _run_max_sinr(slot: Slot) -> Run:
    sinr = full_interference.sinr(full_interference_links(slot))
    wanted = strongest(slot, sinr)
    if slot.policy.algorithm == "max_sinr_shared":
        slot.layout = slot.layout._replace(streams=max_sinr.shared_streams(wanted, sinr, slot.layout))
        slot.scorer = new_scorer(slot.csi, slot.layout, slot.policy, slot.previous).scorer
    return Run(max_sinr.drop_overflow(wanted, sinr, slot.layout.streams, slot.layout.quota))


def _run_fractional(slot: Slot) -> Run:
    layout = slot.layout
    usable = seatable_links(slot)
    # Rates are those of a full station, whose seats the fractions then share out.
    seats = np.clip(layout.quota / np.maximum(layout.streams.max(axis=0), 1), 1, len(usable))
    quota = layout.quota
    if layout.time_shared:
        # Here a station has one seat, its time, and the quota binds only when rounding.
        seats, quota = np.ones_like(seats), np.ones_like(quota)
    rates = np.where(usable, full_interference.rates(full_interference_links(slot), layout, seats), 0)
    cost = np.ones_like(layout.streams) if layout.time_shared else layout.streams
    x, steps = fractional.fractions(rates, cost, quota, slot.deadline)
    stop = DEADLINE if monotonic() >= slot.deadline else CONVERGED
    return Run(fractional.rounded(np.where(usable, x, 0), layout.streams, layout.quota), steps, stop)


def _run_fixed(slot: Slot) -> Run:
    if not len(slot.start):
        raise InvalidInputError("start: the algorithm fixed scores a given vector, and none was given")
    if slot.policy.adapt_streams and slot.csi.form == "channel":
        return Run(*run_adapting(slot.scorer, _plain_request(slot, all_equal(len(slot.start), 0))))
    return Run(slot.start)


ALGORITHMS: dict[Algorithm, Callable[[Slot], Run]] = {
    "wcs_plus": _run_wcs_plus,
    "wcs": run_traced_wcs,
    "exact": _run_exact,
    "max_sinr": _run_max_sinr,
    "max_sinr_shared": _run_max_sinr,
    "fractional": _run_fractional,
    "fixed": _run_fixed,
}


def full_interference_links(slot: Slot) -> full_interference.Links:
    return full_interference.links_of(slot.csi, slot.layout)


def strongest(slot: Slot, sinr: Floats) -> Ints:
    bias_db = np.array([station.bias_db for station in slot.network.base_stations])
    return max_sinr.strongest(sinr, slot.usable, bias_db, slot.previous)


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
