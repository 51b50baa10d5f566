"""The table of algorithms: each takes a `Slot` and reports a `Run`."""

from collections.abc import Callable

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Ints
from cellswap.errors import InvalidInputError
from cellswap.model.network import Algorithm
from cellswap.radio import full_interference
from cellswap.search import fractional, max_sinr
from cellswap.search.context import CONVERGED, DEADLINE
from cellswap.solving import searches
from cellswap.solving.searches import Run
from cellswap.solving.slot import Slot, new_scorer, seatable_links


def _run_max_sinr(slot: Slot) -> Run:
    sinr = full_interference.sinr(full_interference_links(slot))
    wanted = strongest(slot, sinr)
    if slot.policy.algorithm == "max_sinr_shared":
        slot.layout = slot.layout._replace(streams=max_sinr.shared_streams(wanted, sinr, slot.layout))
        slot.built = new_scorer(slot.csi, slot.layout, slot.policy, slot.previous)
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
        return searches.with_chosen_streams(slot)
    return Run(slot.start)


ALGORITHMS: dict[Algorithm, Callable[[Slot], Run]] = {
    "wcs_plus": searches.wcs_plus,
    "wcs": searches.wcs,
    "exact": searches.exact,
    "max_sinr": _run_max_sinr,
    "max_sinr_shared": _run_max_sinr,
    "fractional": _run_fractional,
    "fixed": _run_fixed,
}


def full_interference_links(slot: Slot) -> full_interference.Links:
    return full_interference.links_of(slot.csi, slot.layout)


def strongest(slot: Slot, sinr: Floats) -> Ints:
    bias_db = np.array([station.bias_db for station in slot.network.base_stations])
    return max_sinr.strongest(sinr, slot.usable, bias_db, slot.previous, slot.policy.hysteresis_db)
