"""From checked arguments to a `Slot`: the values are judged, smoothed and held, and the past is recalled."""

import math
from typing import NamedTuple

import numpy as np

from cellswap.compiled.record import Ints
from cellswap.errors import InvalidInputError
from cellswap.model.csi import (
    BLOCKED,
    LINK_KINDS,
    Csi,
    Kind,
    Reduced,
    Subbands,
    reduce_csi,
    switches_interference,
)
from cellswap.model.history import History, recall
from cellswap.model.layout import Layout
from cellswap.model.links import at_links, links_to, links_where
from cellswap.model.network import Network, Policy
from cellswap.model.prior import PriorState
from cellswap.model.reports import Measured, Reports, measured_in, reduce_links
from cellswap.model.slot_ids import SlotIds, listed_ids
from cellswap.model.slot_layout import listed_layout, radios_of
from cellswap.model.tracking import Tracked, track
from cellswap.model.vectors import Vector, checked_vector
from cellswap.solving.algorithms import ALGORITHMS
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.input_warnings import input_warnings
from cellswap.solving.link_slot import LinkSlot
from cellswap.solving.slot import NO_VECTOR, Call, Slot, alpha_of, refuse_infeasible_start

# Up to this many users x stations, a table costs next to nothing and its search is the more thorough. `exact`
# may branch on any table that the service takes as CSI.
MOST_CELLS_SEARCHED = {"wcs_plus": 20_000, "exact": 2_560_000}
_LEAST_SEATING_S = 1.0


class Arguments(NamedTuple):
    """Those of `solve`, with the CSI in its standard form."""

    network: Network
    csi: Csi | Reports
    kind: Kind | None
    policy: Policy
    start: Vector | None = None
    history: History | None = None
    threads: int = 1


class Opened(NamedTuple):
    call: Call
    slot: Slot | None
    """None if there are no users."""
    tracked: Tracked | None
    warnings: list[str]


def open_slot(arguments: Arguments, began: float = 0.0) -> Opened:
    """The deadline counts from `began`."""
    if arguments.history is not None and not isinstance(arguments.history, History):
        raise InvalidInputError("history: expected a History; make one with History.after(result)")
    opened = (
        _of_reports(arguments, arguments.csi, began)
        if isinstance(arguments.csi, Reports)
        else _of_arrays(arguments, arguments.csi, began)
    )
    if opened.slot is not None and arguments.start is not None:
        refuse_infeasible_start(opened.slot)
    return opened


def _of_arrays(arguments: Arguments, csi: Csi, began: float) -> Opened:
    network, _, kind, policy, start, history, _ = arguments
    layout, slot_ids, tracked, warnings = listed_layout(network), listed_ids(network), None, []
    reduced = reduce_csi(network, csi, kind, layout)
    parts = csi.parts if isinstance(csi, Subbands) else [csi]
    table = np.asarray(parts[0]) if kind in LINK_KINDS else None
    if policy.hold_slots:
        warnings.append("hold_slots is ignored: it needs reports, and this slot is a table or an array.")
    if policy.smoothing and (kind is None or table is None or len(parts) > 1):
        warnings.append(
            "smoothing is ignored: it needs one number a link, as in reports or a table without subbands."
        )
    elif policy.smoothing and kind is not None and table is not None:
        table = table.astype(np.float64)
        is_heard = table != BLOCKED[kind]
        measured = Measured(slot_ids, kind, links_where(is_heard), table[is_heard])
        tracked = track(network, measured, history, policy.smoothing, 0)
        table[is_heard] = tracked.measured.values
        reduced = reduce_csi(network, table, kind, layout)
    first = NO_VECTOR if start is None else checked_vector("start", start, *layout.streams.shape)
    slot = DenseSlot(_call(arguments, slot_ids, _recalled(history, slot_ids), first, began), layout, reduced)
    return Opened(slot.call, slot, tracked, warnings + input_warnings(slot, table, kind))


def _of_reports(arguments: Arguments, reports: Reports, began: float) -> Opened:
    network, _, _, policy, start, history, _ = arguments
    (measured, warnings), tracked = measured_in(network, reports), None
    if policy.smoothing or policy.hold_slots:
        if len(measured.values):
            # A faulty value must not hide in a mean.
            reduce_links(network, radios_of(network, measured.slot_ids.users).sorts, measured)
        tracked = track(network, measured, history, policy.smoothing, policy.hold_slots)
        measured = tracked.measured
    slot_ids, kind, links, values = measured
    prior = _recalled(history, slot_ids)
    first = NO_VECTOR if start is None else _start_of_reports(start, len(reports.users), measured, prior)
    call = _call(arguments, slot_ids, prior, first, began)
    if not slot_ids.users:
        return Opened(call, None, tracked, warnings)
    radios = radios_of(network, slot_ids.users)
    reduced = reduce_links(network, radios.sorts, measured)
    if _is_searched_as_table(policy, radios.sorts, reduced, len(slot_ids.users)):
        table = np.zeros((1, len(slot_ids.users), len(slot_ids.stations)))
        table[0, links.user, links.station] = reduced.values
        given = np.full(table.shape[1:], BLOCKED[kind])
        given[links.user, links.station] = values
        slot: Slot = DenseSlot(call, radios.as_layout(), Reduced(table, reduced.form))
    else:
        slot, given = LinkSlot(call, radios, links, *reduced), values
    return Opened(call, slot, tracked, warnings + input_warnings(slot, given, kind))


def needs_table(policy: Policy) -> bool:
    """Whether reports are spread into a K x J table however large that is."""
    return policy.algorithm not in ALGORITHMS[LinkSlot]


def _is_searched_as_table(policy: Policy, layout: Layout, csi: Reduced, users: int) -> bool:
    if users * len(layout.quota) > MOST_CELLS_SEARCHED.get(policy.algorithm, 0):
        return needs_table(policy)
    is_fair_sharing = layout.time_shared and alpha_of(policy) == 1
    are_alike = layout.groups == 1 or layout.quota.min() >= users * layout.streams.max()
    return not (is_fair_sharing and are_alike and not switches_interference(layout, csi.form))


def _start_of_reports(start: Vector, reporting: int, measured: Measured, prior: PriorState | None) -> Ints:
    """It may leave out the users who are held, and those then stay where they are."""
    slot_ids, _, links, _ = measured
    if prior is None or not hasattr(start, "__len__") or len(start) != reporting:
        return checked_vector("start", start, len(slot_ids.users), len(slot_ids.stations))
    given = checked_vector("start", start, reporting, len(slot_ids.stations))
    return np.append(given, at_links(links.station, links_to(links, prior.previous)[reporting:]))


def _recalled(history: History | None, slot_ids: SlotIds) -> PriorState | None:
    return None if history is None and slot_ids.serving is None else recall(history, slot_ids)


def _call(
    arguments: Arguments, slot_ids: SlotIds, prior: PriorState | None, start: Ints, began: float
) -> Call:
    policy = arguments.policy
    deadline = math.inf if policy.deadline_ms is None else began + policy.deadline_ms / 1000
    last_moment = max(deadline, began + _LEAST_SEATING_S)
    return Call(arguments.network, policy, slot_ids, prior, start, deadline, last_moment, arguments.threads)
