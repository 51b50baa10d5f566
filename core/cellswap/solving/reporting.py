"""From a search's vector to a `Result`."""

import math
from collections.abc import Sequence
from typing import Final, get_args

import numpy as np

from cellswap.compiled.record import Ints
from cellswap.links.service import completed
from cellswap.model.links import links_to
from cellswap.model.network import Policy
from cellswap.model.prior import PriorState
from cellswap.model.result import Handover, Result, SolverReport, Stop, Unserved
from cellswap.model.vectors import as_entries
from cellswap.radio.attachment import NOBODY
from cellswap.solving.input_warnings import dead_link_warnings
from cellswap.solving.slot import Call, Outcome, Run, Slot
from cellswap.solving.strongest_cell import UNPROVED

_STOPS = get_args(Stop)
_REASONS: Final = ("no_link", "no_capacity", "not_in_start")


def result_of(slot: Slot, run: Run, outcome: Outcome, warnings: list[str]) -> Result:
    """Its `elapsed_ms` is left to the caller."""
    policy, activation = slot.policy, as_entries(run.vector)
    unserved = _unserved(slot, run.vector, outcome.load) if None in activation else []
    baseline = None if run.baseline is None else run.baseline.utility
    gain = None
    if run.baseline is not None and baseline is None:
        warnings = [*warnings, UNPROVED]
    elif run.baseline is not None and np.count_nonzero(run.baseline.vector == NOBODY) == len(unserved):
        gain = _gain(policy, outcome.utility, baseline or 0.0, len(activation) - len(unserved))
    if policy.algorithm != "fixed":
        warnings = warnings + dead_link_warnings(slot, run.vector, outcome)
    elif left_out := _left_out(slot, run.vector, unserved):
        warnings = [
            *warnings,
            f"start leaves out {left_out} user(s) who would fit. Its utility cannot be compared with that of "
            "a vector that serves more users, as those of wcs_plus, wcs and exact do.",
        ]
    return Result(
        activation,
        outcome.rates.tolist(),
        slot.form != "channel",
        outcome.utility,
        outcome.streams.tolist(),
        outcome.load.tolist(),
        [] if slot.prior is None else _handovers(slot.slot_ids.users, slot.prior, run.vector),
        unserved,
        SolverReport(policy.algorithm, run.iterations, _STOPS[run.stop], run.optimal, 0.0, baseline, gain),
        warnings,
    )


def result_with_no_users(call: Call, warnings: list[str]) -> Result:
    algorithm = call.policy.algorithm
    baseline = 0.0 if algorithm in ("wcs_plus", "exact") else None
    report = SolverReport(algorithm, 0, "converged", algorithm == "exact", 0.0, baseline)
    return Result([], [], True, 0.0, [], [0] * len(call.slot_ids.stations), [], [], report, warnings)


def _left_out(slot: Slot, vector: Ints, unserved: list[Unserved]) -> int:
    """How many more users could be served, if need be by moving others."""
    if all(entry.reason == "no_link" for entry in unserved):
        return 0
    candidates = slot.candidates()
    fullest = completed(candidates, links_to(candidates.links, vector))
    return candidates.service(fullest)[0] - candidates.service(vector)[0]


def _gain(policy: Policy, utility: float, baseline: float, served: int) -> float | None:
    """Utilities are on scales of their own, and this is on one for all."""
    if not served:
        return None
    alpha = policy.alpha if policy.utility == "alpha_fair" else float(policy.utility == "proportional_fair")
    try:
        if alpha == 1:
            return math.expm1((utility - baseline) / served)
        return math.pow(utility / baseline, 1 / (1 - (alpha or 0.0))) - 1
    except (ArithmeticError, ValueError):
        return None


def _handovers(users: Sequence[str], prior: PriorState, vector: Ints) -> list[Handover]:
    moved = ((prior.previous != vector) & (prior.previous != NOBODY) & (vector != NOBODY)).nonzero()[0]
    before, after = (
        map(prior.stations.__getitem__, each[moved].tolist()) for each in (prior.previous, vector)
    )
    return list(map(Handover, map(users.__getitem__, moved.tolist()), before, after))


def _unserved(slot: Slot, vector: Ints, load: Ints) -> list[Unserved]:
    users = (vector == NOBODY).nonzero()[0]
    reasons = slot.has_link(users).astype(np.int64)
    if slot.policy.algorithm == "fixed":
        links, is_open, streams, quota, *_ = slot.candidates()
        would_fit = is_open & (streams <= (quota - load)[links.station])
        reasons += np.isin(users, links.user[would_fit])
    ids = slot.slot_ids.users
    return [
        Unserved(ids[user], _REASONS[reason])
        for user, reason in zip(users.tolist(), reasons.tolist(), strict=True)
    ]
