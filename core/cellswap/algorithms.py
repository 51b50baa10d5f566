"""The table of algorithms: each takes a `Slot` and reports a `Run`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Ints
from cellswap.errors import InvalidInputError
from cellswap.network import Algorithm
from cellswap.radio.association import NOBODY
from cellswap.radio.readout import usable_links
from cellswap.scheduler import priorities
from cellswap.search import fractional, full_interference, max_sinr
from cellswap.search.context import CONVERGED, DEADLINE, Request
from cellswap.search.packing import pack
from cellswap.search.run import EXACT, NO_TRACE, WCS, WCS_PLUS, run_search
from cellswap.slot import Slot, all_equal, new_scorer, seatable_links


class Run(NamedTuple):
    vector: Ints
    iterations: int = 0
    stop: int = CONVERGED
    optimal: bool = False


def run_compiled(method: int, slot: Slot, trace: Floats = NO_TRACE) -> Run:
    request, seating_proved = _request(slot)
    vector, iterations, stop = run_search(slot.scorer, request, method, trace)
    return Run(vector, iterations, stop, method == EXACT and seating_proved and stop == CONVERGED)


def _run_max_sinr(slot: Slot) -> Run:
    sinr = full_interference.sinr(full_interference_links(slot))
    wanted = strongest(slot, sinr)
    if slot.policy.algorithm == "max_sinr_shared":
        slot.layout = slot.layout._replace(streams=max_sinr.shared_streams(wanted, sinr, slot.layout))
        slot.scorer, _ = new_scorer(slot.csi, slot.layout, slot.policy, slot.previous)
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
    return Run(slot.start)


ALGORITHMS: dict[Algorithm, Callable[[Slot], Run]] = {
    "wcs_plus": partial(run_compiled, WCS_PLUS),
    "wcs": partial(run_compiled, WCS),
    "exact": partial(run_compiled, EXACT),
    "max_sinr": _run_max_sinr,
    "max_sinr_shared": _run_max_sinr,
    "fractional": _run_fractional,
    "fixed": _run_fixed,
}


def full_interference_links(slot: Slot) -> full_interference.Links:
    if slot.csi.ndim == 2:
        return full_interference.links_of_gains(slot.layout, slot.csi)
    return full_interference.links_of_channels(slot.scorer, slot.layout, slot.csi)


def strongest(slot: Slot, sinr: Floats) -> Ints:
    bias_db = np.array([station.bias_db for station in slot.network.base_stations])
    return max_sinr.strongest(sinr, usable_links(slot.scorer), bias_db, slot.previous)


def _request(slot: Slot) -> tuple[Request, bool]:
    """The request, and whether its starts are proved to serve those who should be served."""
    layout, policy = slot.layout, slot.policy
    nobody = all_equal(len(slot.previous), NOBODY)
    request = Request(
        slot.start, nobody, priorities(slot), layout.group, policy.seed, policy.effort, slot.deadline
    )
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
