"""From checked arguments to a `Slot`: the values are judged, smoothed and held, and the past is recalled."""

import math
from typing import NamedTuple

import numpy as np

from cellswap.compiled.record import Floats, Ints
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
from cellswap.model.demand import Demand, checked_demand, traffic_profile
from cellswap.model.history import History, places_of, recall
from cellswap.model.layout import Layout
from cellswap.model.links import at_links, links_to, links_where
from cellswap.model.network import NEEDS_TIME_SHARING, Network, Policy
from cellswap.model.prior import PriorState
from cellswap.model.reports import Measured, Reports, measured_in, reduce_links, with_demand
from cellswap.model.slot_ids import SlotIds, listed_ids
from cellswap.model.slot_layout import listed_layout, radios_of
from cellswap.model.tracking import Tracked, track
from cellswap.model.vectors import Vector, checked_vector
from cellswap.solving.algorithms import ALGORITHMS
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.input_warnings import input_warnings
from cellswap.solving.link_slot import LinkSlot
from cellswap.solving.slot import NO_VECTOR, Call, Slot, alpha_of, refuse_infeasible_start
from cellswap.solving.traffic_slot import TrafficSlot

_MOST_CELLS = 2_560_000
"""Users x stations: the largest table that the service takes as CSI."""
MOST_CELLS_SEARCHED = {"wcs_plus": 20_000, "exact": _MOST_CELLS}
"""Up to this size a table costs little, and its search is the more thorough."""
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
    demand_bps: Demand | None = None


class Opened(NamedTuple):
    call: Call
    slot: Slot | None
    """None if there are no users."""
    tracked: Tracked | None
    warnings: list[str]
    scored_as: TrafficSlot | None = None
    """Under demand or sleep. It is `slot` itself, unless the algorithm chooses without regard to them."""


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
    network, _, kind, policy, start, history, *_ = arguments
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
    demand = checked_demand(arguments.demand_bps, slot_ids.users)
    call, traffic = _call(arguments, slot_ids, _recalled(history, slot_ids), first, began, demand), None
    if field := _traffic_field(call):
        traffic, is_heard = _traffic_of_table(call, field, reduced), reduced.values[0] > 0
        if policy.algorithm in ALGORITHMS[TrafficSlot]:
            warnings += input_warnings(traffic, None if table is None else table[is_heard], kind)
            return Opened(call, traffic, tracked, warnings, traffic)
    slot = DenseSlot(call, layout, reduced)
    return Opened(call, slot, tracked, warnings + input_warnings(slot, table, kind), traffic)


def _traffic_field(call: Call) -> str | None:
    """The name of a field that calls for the load-coupling model, if the slot has one."""
    profile = traffic_profile(call.network)
    if call.demand_bps is not None:
        if call.network.multiplexing != "time":
            raise InvalidInputError(f"demand_bps {NEEDS_TIME_SHARING}")
        return "demand_bps"
    if not profile.is_set:
        return None
    if np.isfinite(profile.demand_bps(call.slot_ids.users, None)).any():
        return "demand_bps"
    return "may_sleep" if profile.may_sleep.any() else None


def _traffic_of_table(call: Call, field: str, csi: Reduced) -> TrafficSlot:
    if csi.form == "channel":
        raise InvalidInputError(
            f"{field} needs large-scale CSI or reports, and this slot holds channel matrices; "
            "send one number a link, such as path_gain or rsrp_dbm"
        )
    if len(csi.values) > 1:
        raise InvalidInputError(
            f"{field} needs one number a link, and this slot has subbands; send their mean"
        )
    is_heard, radios = csi.values[0] > 0, radios_of(call.network, call.slot_ids.users)
    return TrafficSlot(call, radios, links_where(is_heard), csi.values[0][is_heard], csi.form)


def _of_reports(arguments: Arguments, reports: Reports, began: float) -> Opened:
    network, _, _, policy, start, history, *_ = arguments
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
    call = _call(arguments, slot_ids, prior, first, began, _demand_of_reports(arguments, reports, slot_ids))
    if not slot_ids.users:
        return Opened(call, None, tracked, warnings)
    radios = radios_of(network, slot_ids.users)
    reduced = reduce_links(network, radios.sorts, measured)
    traffic = TrafficSlot(call, radios, links, *reduced) if _traffic_field(call) else None
    if traffic and policy.algorithm in ALGORITHMS[TrafficSlot]:
        return Opened(call, traffic, tracked, warnings + input_warnings(traffic, values, kind), traffic)
    if _is_searched_as_table(policy, radios.sorts, reduced, len(slot_ids.users)):
        table = np.zeros((1, len(slot_ids.users), len(slot_ids.stations)))
        table[0, links.user, links.station] = reduced.values
        given = np.full(table.shape[1:], BLOCKED[kind])
        given[links.user, links.station] = values
        slot: Slot = DenseSlot(call, radios.as_layout(), Reduced(table, reduced.form))
    else:
        slot, given = LinkSlot(call, radios, links, *reduced), values
    return Opened(call, slot, tracked, warnings + input_warnings(slot, given, kind), traffic)


def _demand_of_reports(arguments: Arguments, reports: Reports, slot_ids: SlotIds) -> Floats | None:
    """A user who is held keeps the demand of its last report."""
    history, reporting = arguments.history, len(reports.users)
    given = with_demand(reports, arguments.demand_bps).demand_bps
    demand, held = checked_demand(given, slot_ids.users[:reporting]), slot_ids.users[reporting:]
    if not held:
        return demand
    assert history is not None
    known = slot_ids.listed_users if history.users is None else history.users
    last = checked_demand(history.demands_bps, known, "history.demands_bps")
    joined = np.r_[
        np.full(reporting, np.nan) if demand is None else demand,
        np.full(len(held), np.nan) if last is None else last[places_of(held, known)],
    ]
    return None if np.isnan(joined).all() else joined


def needs_table(policy: Policy) -> bool:
    """Whether reports are spread into a K x J table however large that is."""
    return policy.algorithm not in ALGORITHMS[LinkSlot]


def _is_searched_as_table(policy: Policy, layout: Layout, csi: Reduced, users: int) -> bool:
    cells, quotas_may_bind = users * len(layout.quota), layout.quota.min() < users * layout.streams.max()
    if policy.algorithm in ("max_sinr", "max_sinr_shared"):
        # Whom full stations release from dwelling is a tie, which is promised to fall as it does in a table.
        return bool(policy.min_dwell_slots > 1 and quotas_may_bind and cells <= _MOST_CELLS)
    if cells > MOST_CELLS_SEARCHED.get(policy.algorithm, 0):
        return needs_table(policy)
    is_one_flow = layout.time_shared and alpha_of(policy) == 1 and (layout.groups == 1 or not quotas_may_bind)
    return not is_one_flow or switches_interference(layout, csi.form)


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
    arguments: Arguments,
    slot_ids: SlotIds,
    prior: PriorState | None,
    start: Ints,
    began: float,
    demand: Floats | None,
) -> Call:
    policy = arguments.policy
    deadline = math.inf if policy.deadline_ms is None else began + policy.deadline_ms / 1000
    last_moment = max(deadline, began + _LEAST_SEATING_S)
    limits = deadline, last_moment, arguments.threads
    return Call(arguments.network, policy, slot_ids, prior, start, *limits, demand)
