"""`solve`: one slot in, one decision out."""

import functools
from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.pauses import paused
from cellswap.compiled.threads import running_threads
from cellswap.errors import InvalidInputError
from cellswap.formats.in_memory import in_standard_form, with_options_applied
from cellswap.formats.reading import Missing
from cellswap.model.csi import Csi, Kind
from cellswap.model.demand import Demand, as_optional, traffic_profile
from cellswap.model.history import History
from cellswap.model.network import Network, Policy, as_network, overridden
from cellswap.model.reports import Reports
from cellswap.model.result import Carried, Result
from cellswap.model.vectors import Vector
from cellswap.radio.attachment import NOBODY
from cellswap.solving import warm_up_slots
from cellswap.solving.algorithms import ALGORITHMS
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.energy import add_energy
from cellswap.solving.input_warnings import policy_warnings
from cellswap.solving.opening import Arguments, open_slot
from cellswap.solving.reporting import result_of, result_with_no_users
from cellswap.solving.rules import apply_rules, with_the_most_served
from cellswap.solving.slot import SEARCHES, Baseline, Outcome, Run, Slot
from cellswap.solving.strongest_cell import strongest_cell
from cellswap.solving.traffic_slot import TrafficSlot


def solve(
    network: Network | Mapping[str, Any],
    csi: Csi | Reports,
    *,
    kind: Kind | None = None,
    axes: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    start: Vector | None = None,
    history: History | None = None,
    threads: int = 1,
    demand_bps: Demand | None = None,
    **policy: Any,
) -> Result:
    """Decide which base station serves each user in one slot.

    Args:
        network: K users, J base stations and the policy.
        csi: K x J x N x M channel matrices in linear amplitude, path loss included (or K x J lists of one
            matrix a link); a real K x J table; or for `geometry`, a mapping of such tables. Labels, as of
            a DataFrame, a DataArray or a dict keyed by id, decide the order. Masked or None is blocked.
            Or reports (`Reports`, a list of dicts or a long table), which say who the slot's users are.
        kind: What a real array holds, such as "path_loss_db". A complex array is a channel.
        axes: A letter for each axis of `csi`, such as "nmkj", if its order is not the one above.
        subbands: How many subcarriers of the axis f to read, evenly spread. Rates are their mean.
        missing: The number that stands for "not heard", such as -200 or NaN. Those links are blocked.
        start: A station index, or None, for each user: where the search starts, or what `fixed` scores.
        history: From `History.after`. Handovers, the scheduler, smoothing and holding need it.
        threads: How many a large solve of channel matrices may use. The decision is the same with any.
        demand_bps: What each user wants in this slot, in order or by id. None leaves one to the network.
        **policy: Fields of `Policy`, overridden for this call.

    Raises:
        InvalidInputError: The message names the field and what was expected.
    """
    if not isinstance(threads, (int, np.integer)) or threads < 1:
        raise InvalidInputError(f"threads: received {threads!r:.40}, expected a whole number of 1 or more")
    reading = kind, axes, subbands, missing
    arguments, warnings = checked_arguments(network, csi, *reading, history, demand_bps, policy)
    if start is not None or threads > 1:
        arguments = arguments._replace(start=start, threads=threads)
    while True:
        began, paused_before = monotonic(), paused.seconds
        call, slot, tracked, doubts, traffic = open_slot(arguments, began)
        decided = None if slot is None else decide(slot)
        # If compiling took some of the time allowed, the search gets another go, unless it has had it all.
        compiling_s, now = paused.seconds - paused_before, monotonic()
        if not compiling_s or now < call.deadline or now - compiling_s >= call.last_moment:
            break
    warnings += policy_warnings(call, policy) + doubts
    if decided is not None and traffic is not None and traffic is not slot:
        decided = decided[0], _rescored(traffic, *decided)
    if slot is None or decided is None:
        result = result_with_no_users(call, warnings)
    else:
        result = result_of(slot, *decided, warnings + slot.warnings)
    carried = Carried(None if tracked is None else tracked.packed())
    if call.demand_bps is not None or traffic_profile(call.network).is_set:
        carried = carried._replace(sleepers=add_energy(result, call, traffic or slot, decided))
    if call.demand_bps is not None and call.policy.hold_slots:
        carried = carried._replace(demands_bps=as_optional(call.demand_bps))
    if slot is not None:
        result.solver.elapsed_ms = 1000 * (monotonic() - began - (paused.seconds - paused_before))
    result._belong_to(call.slot_ids, call.prior, carried)
    return result


def _rescored(slot: TrafficSlot, run: Run, as_chosen: Outcome) -> Outcome:
    if slot.policy.algorithm == "max_sinr_shared":
        slot = slot.with_margin(0.0)  # A copy, since the baseline is at full streams.
        slot.limit_streams(np.maximum(as_chosen.streams, 1))
    return slot.outcome(run.vector)


def checked_arguments(
    network: Network | Mapping[str, Any],
    csi: Csi | Reports,
    kind: Kind | None,
    axes: str | None,
    subbands: int | None,
    missing: Missing | None,
    history: History | None,
    demand_bps: Demand | None,
    overrides: dict[str, Any],
) -> tuple[Arguments, list[str]]:
    """With the CSI in its standard form, and the warnings from reading it."""
    network, warnings = as_network(network), list[str]()
    is_plain = type(csi) is np.ndarray and csi.dtype.kind in "fc"
    if isinstance(csi, Reports):
        csi = with_options_applied(csi, kind, axes, subbands, missing)
    elif not (is_plain and axes is None and subbands is None and missing is None):
        read = in_standard_form(network, csi, kind, axes, subbands, missing)
        if read.demand_bps is not None and demand_bps is not None:
            raise InvalidInputError("demand_bps: the CSI has its own; give it in one place")
        csi, kind, warnings = read.csi, read.kind, read.warnings
        demand_bps = demand_bps if read.demand_bps is None else read.demand_bps
    return Arguments(
        network, csi, kind, policy_for(network, overrides), None, history, 1, demand_bps
    ), warnings


def decide(slot: Slot) -> tuple[Run, Outcome]:
    policy = slot.policy
    if not (policy.handover_margin_db and policy.algorithm in SEARCHES and slot.previous.max() != NOBODY):
        run = _run(slot)
        return run, slot.outcome(run.vector)
    # The margin steers the search, while every figure is that of the slot as it was measured.
    baseline = None
    if policy.algorithm != "wcs":
        apply_rules(slot)
        strongest, is_proved = strongest_cell(slot)
        baseline = Baseline(strongest, slot.baseline_utility(strongest) if is_proved else None)
    steered = slot.with_margin(policy.handover_margin_db)
    run = _run(steered)._replace(baseline=baseline)
    slot.warnings += steered.warnings
    if policy.adapt_streams:
        return run, slot.outcome(run.vector, steered.outcome(run.vector).streams)
    return run, slot.outcome(run.vector)


def _run(slot: Slot) -> Run:
    algorithm = ALGORITHMS[type(slot)][slot.policy.algorithm]
    apply_rules(slot)
    if isinstance(slot, DenseSlot) and (mailboxes := slot.built.mailboxes) is not None and len(mailboxes):
        with running_threads(mailboxes):
            run = algorithm(slot)
    else:
        run = algorithm(slot)
    return with_the_most_served(slot, run) if slot.policy.algorithm in SEARCHES else run


def policy_for(network: Network, overrides: dict[str, Any]) -> Policy:
    if not overrides:
        return network.policy
    try:
        return _remembered_policy(network.policy, **overrides)
    except TypeError:  # An unhashable value, which validation will name.
        return overridden(network.policy, overrides)


@functools.lru_cache(maxsize=256, typed=True)
def _remembered_policy(policy: Policy, /, **overrides: Any) -> Policy:
    return overridden(policy, overrides)


def warm_up(*, rare: bool = True) -> None:
    """Compile the kernels, or load them from the cache, so that no later solve waits for that."""
    for arguments in chain(warm_up_slots.common(), warm_up_slots.rare() if rare else ()):
        solve(**arguments)
