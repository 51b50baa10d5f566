"""The table of algorithms: each takes a `Slot` and reports a `Run`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import now
from cellswap.compiled.record import Flags2, Floats, Ints
from cellswap.errors import InvalidInputError
from cellswap.network import Algorithm
from cellswap.radio.association import NOBODY
from cellswap.radio.readout import usable_links
from cellswap.scheduler import priorities
from cellswap.search import fractional, full_interference, max_sinr
from cellswap.search.context import CONVERGED, DEADLINE, Request
from cellswap.search.exact import exact
from cellswap.search.handovers import undo_idle_handovers
from cellswap.search.packing import pack
from cellswap.search.wcs import wcs
from cellswap.search.wcs_plus import wcs_plus
from cellswap.slot import NO_VECTOR, Slot, all_equal, new_scorer

_NO_TRACE = np.empty(0)
TUNE = np.array([200, 4000, 2, 3, 1e9, 4, 0.0])


class Run(NamedTuple):
    iterations: int = 0
    stop: int = CONVERGED
    optimal: bool = False
    vector: Ints = NO_VECTOR
    """Empty when the vector is the one left in the scorer."""


def run_wcs(slot: Slot, trace: Floats = _NO_TRACE) -> Run:
    request, _ = _request(slot)
    iterations, stop = wcs(slot.scorer, request, trace)
    # A given start asks for the paper's run and nothing else.
    if not len(slot.start):
        _settle(slot, request)
    return Run(iterations, stop)


def _run_wcs_plus(slot: Slot) -> Run:
    request, _ = _request(slot)
    iterations, stop = wcs_plus(slot.scorer, request, TUNE)
    _settle(slot, request)
    return Run(iterations, stop)


def _run_exact(slot: Slot) -> Run:
    request, serves_most = _request(slot)
    wcs_plus(slot.scorer, request._replace(effort=min(request.effort, 1.0)), TUNE)
    nodes, stop = exact(slot.scorer, request)
    _settle(slot, request)
    return Run(nodes, stop, serves_most and stop == CONVERGED)


def _run_max_sinr(slot: Slot) -> Run:
    sinr = full_interference.sinr(full_interference_links(slot))
    wanted = strongest(slot, sinr)
    if slot.policy.algorithm == "max_sinr_shared":
        slot.layout = slot.layout._replace(streams=max_sinr.shared_streams(wanted, sinr, slot.layout))
        slot.scorer, _ = new_scorer(slot.csi, slot.layout, slot.policy, slot.previous)
    return Run(vector=max_sinr.drop_overflow(wanted, sinr, slot.layout.streams, slot.layout.quota))


def _run_fractional(slot: Slot) -> Run:
    layout = slot.layout
    usable: Flags2 = usable_links(slot.scorer) & (layout.streams <= layout.quota)
    # Rates are those of a full station, whose seats the fractions then share out.
    seats = np.clip(layout.quota / np.maximum(layout.streams.max(axis=0), 1), 1, len(usable))
    quota = layout.quota
    if layout.time_shared:
        # Here a station has one seat, its time, and the quota binds only when rounding.
        seats, quota = np.ones_like(seats), np.ones_like(quota)
    rates = np.where(usable, full_interference.rates(full_interference_links(slot), layout, seats), 0)
    cost = np.ones_like(layout.streams) if layout.time_shared else layout.streams
    x, steps = fractional.fractions(rates, cost, quota, slot.deadline)
    stop = DEADLINE if now() >= slot.deadline else CONVERGED
    return Run(steps, stop, vector=fractional.rounded(np.where(usable, x, 0), layout.streams, layout.quota))


def _run_fixed(slot: Slot) -> Run:
    if not len(slot.start):
        raise InvalidInputError("start: the algorithm fixed scores a given vector, and none was given")
    return Run(vector=slot.start)


ALGORITHMS: dict[Algorithm, Callable[[Slot], Run]] = {
    "wcs_plus": _run_wcs_plus,
    "wcs": run_wcs,
    "exact": _run_exact,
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
    """The request, and whether its starts are proved to serve the most users."""
    layout, policy = slot.layout, slot.policy
    nobody = all_equal(len(slot.previous), NOBODY)
    request = Request(
        slot.start, nobody, priorities(slot), layout.group, policy.seed, policy.effort, slot.deadline
    )
    if layout.groups == 1:
        return request, True
    packed, proved = pack(slot.scorer, layout, usable_links(slot.scorer), request)
    if not proved:
        slot.warnings.append(
            "Stream counts differ, and the search for the vector that serves the most was cut short."
        )
    return request._replace(packed=packed), proved


def _settle(slot: Slot, request: Request) -> None:
    if slot.history is not None:
        undo_idle_handovers(slot.scorer, request)
