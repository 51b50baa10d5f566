"""The table of algorithms: each takes a `Slot` and reports a `Run`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Ints
from cellswap.errors import InvalidInputError
from cellswap.model.links import at_links
from cellswap.model.network import Algorithm
from cellswap.radio import full_interference
from cellswap.search import fractional, max_sinr
from cellswap.search.context import CONVERGED, DEADLINE
from cellswap.solving import dense_searches, link_searches, traffic_searches
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.link_slot import LinkSlot
from cellswap.solving.slot import Run, Slot
from cellswap.solving.traffic_slot import TrafficSlot


def wanted_by_sinr(slot: Slot) -> tuple[Ints, Floats, Ints]:
    """Each user's station under `max_sinr` before anyone is dropped, and its SINR and streams there."""
    links, sinr, streams = slot.full_interference_sinr()
    bias_db = np.array([station.bias_db for station in slot.network.base_stations])
    wanted = max_sinr.wanted_links(links, sinr, bias_db, slot.previous, slot.policy.hysteresis_db)
    return at_links(links.station, wanted), at_links(sinr, wanted, 0.0), at_links(streams, wanted, 1)


def _run_max_sinr(slot: Slot) -> Run:
    wanted, sinr, streams = wanted_by_sinr(slot)
    if slot.policy.algorithm == "max_sinr_shared":
        streams = max_sinr.shared_streams(wanted, sinr, streams, slot.layout.quota)
        slot.limit_streams(streams)
    return Run(max_sinr.drop_overflow(wanted, sinr, streams, slot.layout.quota))


def _run_fractional(slot: DenseSlot) -> Run:
    layout, usable = slot.layout, slot.seatable()
    # Rates are those of a full station, whose seats the fractions then share out.
    seats = np.clip(layout.quota / np.maximum(layout.streams.max(axis=0), 1), 1, len(usable))
    quota = layout.quota
    if layout.time_shared:
        # Here a station has one seat, its time, and the quota binds only when rounding.
        seats, quota = np.ones_like(seats), np.ones_like(quota)
    rates = np.where(
        usable, full_interference.rates(full_interference.links_of(slot.csi, layout), layout, seats), 0
    )
    cost = np.ones_like(layout.streams) if layout.time_shared else layout.streams
    x, steps = fractional.fractions(rates, cost, quota, slot.deadline)
    stop = DEADLINE if monotonic() >= slot.deadline else CONVERGED
    return Run(fractional.rounded(np.where(usable, x, 0), layout.streams, layout.quota), steps, stop)


def _run_fixed(slot: Slot) -> Run:
    if not len(slot.start):
        raise InvalidInputError("start: the algorithm fixed scores a given vector, and none was given")
    if slot.policy.adapt_streams and isinstance(slot, DenseSlot) and slot.form == "channel":
        return dense_searches.with_chosen_streams(slot)
    return Run(slot.start)


_ON_ANY: dict[Algorithm, Callable[[Slot], Run]] = {
    "max_sinr": _run_max_sinr,
    "max_sinr_shared": _run_max_sinr,
    "fixed": _run_fixed,
}
ALGORITHMS: dict[type[Slot], dict[Algorithm, Callable[[Any], Run]]] = {
    DenseSlot: {
        "wcs_plus": dense_searches.wcs_plus,
        "wcs": dense_searches.wcs,
        "exact": dense_searches.exact,
        "fractional": _run_fractional,
        **_ON_ANY,
    },
    LinkSlot: {"wcs_plus": link_searches.wcs_plus, "exact": link_searches.wcs_plus, **_ON_ANY},
    TrafficSlot: {
        "wcs_plus": traffic_searches.wcs_plus,
        "exact": traffic_searches.wcs_plus,
        "fixed": _run_fixed,
    },
}
