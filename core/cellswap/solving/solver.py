"""`solve`: one slot in, one decision out."""

import functools
import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Final, get_args

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.pauses import paused
from cellswap.compiled.record import Ints
from cellswap.compiled.threads import running_threads
from cellswap.errors import InvalidInputError
from cellswap.formats.in_memory import in_standard_form, with_options_applied
from cellswap.formats.reading import Missing
from cellswap.model.csi import Csi, Kind
from cellswap.model.history import History
from cellswap.model.layout import Layout
from cellswap.model.network import Network, Policy, as_network, overridden
from cellswap.model.prior import PriorState
from cellswap.model.reports import Reports, links_named, tabulate
from cellswap.model.result import Handover, Result, SolverReport, Stop, Unserved
from cellswap.model.slot_ids import SlotIds
from cellswap.model.vectors import Vector, as_entries, checked_vector
from cellswap.radio.attachment import NOBODY
from cellswap.radio.readout import outcome
from cellswap.solving import warm_up_slots
from cellswap.solving.algorithms import ALGORITHMS
from cellswap.solving.input_warnings import dead_link_warnings
from cellswap.solving.searches import Run, pin
from cellswap.solving.slot import Slot, open_slot, recalled

_STOPS = get_args(Stop)
_REASONS: Final = ("no_link", "no_capacity", "not_in_start")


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
        history: From `History.after`. Handovers, their cost and the scheduler need it.
        threads: How many a large solve of channel matrices may use. The decision is the same with any.
        **policy: Fields of `Policy`, overridden for this call.

    Raises:
        InvalidInputError: The message names the field and what was expected.
    """
    if not isinstance(threads, (int, np.integer)) or threads < 1:
        raise InvalidInputError(f"threads: received {threads!r:.40}, expected a whole number of 1 or more")
    network, warnings = as_network(network), list[str]()
    is_plain = type(csi) is np.ndarray and csi.dtype.kind in "fc"
    if isinstance(csi, Reports):
        csi = with_options_applied(csi, kind, axes, subbands, missing)
    elif not (is_plain and axes is None and subbands is None and missing is None):
        csi, kind, warnings = in_standard_form(network, csi, kind, axes, subbands, missing)
    if not isinstance(csi, Reports):
        chosen = _chosen_policy(network, policy, warnings)
        return _decide(network, csi, kind, chosen, start, history, warnings, threads)
    slot_ids, layout, table, left_out = tabulate(network, csi)
    warnings += left_out
    chosen = _chosen_policy(network, policy, warnings)
    if layout is None:
        return _with_no_users(slot_ids, chosen, start, history, warnings)
    with links_named(slot_ids):
        return _decide(network, table, csi.kind, chosen, start, history, warnings, 1, (slot_ids, layout))


def _chosen_policy(network: Network, policy: dict[str, Any], warnings: list[str]) -> Policy:
    chosen = policy_for(network, policy)
    # The network's own alpha is not forgotten by a call that asks for another utility.
    is_alpha_meant = policy.get("alpha") is not None or network.policy.utility != "alpha_fair"
    if chosen.alpha is not None and chosen.utility != "alpha_fair" and is_alpha_meant:
        warnings.append(f"alpha is ignored under utility {chosen.utility}; it needs utility alpha_fair.")
    return chosen


def _decide(
    network: Network,
    csi: Csi,
    kind: Kind | None,
    chosen: Policy,
    start: Vector | None,
    history: History | None,
    warnings: list[str],
    threads: int,
    reported: tuple[SlotIds, Layout] | None = None,
) -> Result:
    while True:
        began, paused_before = monotonic(), paused.seconds
        deadline = math.inf if chosen.deadline_ms is None else began + chosen.deadline_ms / 1000
        slot = open_slot(network, csi, kind, chosen, start, history, deadline, reported, threads)
        if (mailboxes := slot.built.mailboxes) is not None and len(mailboxes):
            with running_threads(mailboxes):
                run = _run(slot)
        else:
            run = _run(slot)
        # If compiling took some of the time allowed, the search gets another go.
        if paused.seconds == paused_before or monotonic() < deadline:
            break
    rates, utility, streams, load, faintest_snr = outcome(slot.scorer, run.vector)
    activation = as_entries(run.vector)
    unserved = _unserved(slot, run.vector, load) if None in activation else []
    warnings += slot.warnings
    if chosen.algorithm != "fixed":
        warnings += dead_link_warnings(
            slot.slot_ids.users, slot.layout, slot.csi, slot.usable, run.vector, rates, faintest_snr
        )
    elapsed_s = monotonic() - began - (paused.seconds - paused_before)
    result = Result(
        activation,
        rates.tolist(),
        slot.csi.form != "channel",
        utility,
        streams.tolist(),
        load.tolist(),
        [] if slot.prior is None else _handovers(slot.slot_ids.users, slot.prior, run.vector),
        unserved,
        SolverReport(
            chosen.algorithm,
            run.iterations,
            _STOPS[run.stop],
            run.optimal,
            elapsed_s * 1000,
            run.baseline_utility,
            _gain(chosen, utility, run.baseline_utility, len(activation) - len(unserved)),
        ),
        warnings,
    )
    result._belong_to(slot.slot_ids, slot.prior)
    return result


def _run(slot: Slot) -> Run:
    if slot.dwelling is not None and slot.policy.algorithm != "fixed":
        pin(slot, slot.dwelling)
    return ALGORITHMS[slot.policy.algorithm](slot)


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


def _gain(policy: Policy, utility: float, baseline: float | None, served: int) -> float | None:
    """Utilities are on scales of their own, and this is on one for all."""
    if baseline is None or not served:
        return None
    alpha = policy.alpha if policy.utility == "alpha_fair" else float(policy.utility == "proportional_fair")
    try:
        if alpha == 1:
            return math.expm1((utility - baseline) / served)
        return math.pow(utility / baseline, 1 / (1 - (alpha or 0.0))) - 1
    except (ArithmeticError, ValueError):
        return None


def _handovers(users: Sequence[str], prior: PriorState, vector: Ints) -> list[Handover]:
    stations = prior.stations
    moved = (prior.previous != vector).nonzero()[0]
    return [
        Handover(users[user], stations[before], stations[after])
        for user, before, after in zip(
            moved.tolist(), prior.previous[moved].tolist(), vector[moved].tolist(), strict=True
        )
        if before != NOBODY and after != NOBODY
    ]


def _unserved(slot: Slot, vector: Ints, load: Ints) -> list[Unserved]:
    users, layout = (vector == NOBODY).nonzero()[0], slot.layout
    usable = slot.usable[users]
    reasons = usable.any(axis=1).astype(np.int64)
    if slot.policy.algorithm == "fixed":
        reasons += (usable & (layout.streams[users] <= layout.quota - load)).any(axis=1)
    ids = slot.slot_ids.users
    return [
        Unserved(ids[user], _REASONS[reason])
        for user, reason in zip(users.tolist(), reasons.tolist(), strict=True)
    ]


def _with_no_users(
    slot_ids: SlotIds, policy: Policy, start: Vector | None, history: History | None, warnings: list[str]
) -> Result:
    if start is not None:
        checked_vector("start", start, 0, len(slot_ids.stations))
    baseline = 0.0 if policy.algorithm in ("wcs_plus", "exact") else None
    report = SolverReport(policy.algorithm, 0, "converged", policy.algorithm == "exact", 0.0, baseline)
    result = Result([], [], True, 0.0, [], [0] * len(slot_ids.stations), [], [], report, warnings)
    result._belong_to(slot_ids, recalled(history, slot_ids))
    return result


def warm_up(*, rare: bool = True) -> None:
    """Compile the kernels, or load them from the cache, so that no later solve waits for that."""
    for arguments in chain(warm_up_slots.common(), warm_up_slots.rare() if rare else ()):
        solve(**arguments)
