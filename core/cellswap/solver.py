"""`solve`: one slot in, one decision out."""

import functools
import math
from collections.abc import Mapping
from itertools import chain
from typing import Any, get_args

import numpy as np

from cellswap import rehearsals
from cellswap.algorithms import ALGORITHMS
from cellswap.compiled.clock import monotonic
from cellswap.compiled.pauses import paused
from cellswap.csi import Csi, Kind
from cellswap.doubts import dead_link_doubts
from cellswap.formats.in_memory import in_standard_form
from cellswap.formats.reading import Missing
from cellswap.history import History
from cellswap.network import Network, Policy, as_network, overridden
from cellswap.radio.attachment import NOBODY
from cellswap.radio.readout import outcome
from cellswap.result import Handover, Result, SolverReport, Stop, Unserved
from cellswap.slot import Slot, Vector, open_slot

_STOPS = get_args(Stop)


def solve(
    network: Network | Mapping[str, Any],
    csi: Csi,
    *,
    kind: Kind | None = None,
    axes: str | None = None,
    subbands: int | None = None,
    missing: Missing | None = None,
    start: Vector | None = None,
    history: History | None = None,
    **policy: Any,
) -> Result:
    """Decide which base station serves each user in one slot.

    Args:
        network: K users, J base stations and the policy.
        csi: K x J x N x M channel matrices in linear amplitude, path loss included (or K x J lists of one
            matrix a link); a real K x J table; or for `geometry`, a mapping of such tables. Labels, as of
            a DataFrame, a DataArray or a dict keyed by id, decide the order. Masked or None is blocked.
        kind: What a real array holds, such as "path_loss_db". A complex array is a channel.
        axes: A letter for each axis of `csi`, such as "nmkj", if its order is not the one above.
        subbands: How many subcarriers of the axis f to read, evenly spread. Rates are their mean.
        missing: The number that stands for "not heard", such as -200 or NaN. Those links are blocked.
        start: A station index, or None, for each user: where the search starts, or what `fixed` scores.
        history: From `History.after`. Handovers, their cost and the scheduler need it.
        **policy: Fields of `Policy`, overridden for this call.

    Raises:
        InvalidInputError: The message names the field and what was expected.
    """
    network, warnings = as_network(network), list[str]()
    is_plain = type(csi) is np.ndarray and csi.dtype.kind in "fc"
    if not (is_plain and axes is None and subbands is None and missing is None):
        csi, kind, warnings = in_standard_form(network, csi, kind, axes, subbands, missing)
    chosen = policy_for(network, policy)
    # The network's own alpha is not forgotten by a call that asks for another utility.
    is_alpha_meant = policy.get("alpha") is not None or network.policy.utility != "alpha_fair"
    if chosen.alpha is not None and chosen.utility != "alpha_fair" and is_alpha_meant:
        warnings.append(f"alpha is ignored under utility {chosen.utility}; it needs utility alpha_fair.")
    while True:
        began, paused_before = monotonic(), paused.seconds
        deadline = math.inf if chosen.deadline_ms is None else began + chosen.deadline_ms / 1000
        slot = open_slot(network, csi, kind, chosen, start, history, deadline)
        run = ALGORITHMS[chosen.algorithm](slot)
        # If compiling took some of the time allowed, the search gets another go.
        if paused.seconds == paused_before or monotonic() < deadline:
            break
    rates, utility, streams, load = outcome(slot.scorer, run.vector)
    activation, unserved = run.vector.tolist(), []
    if NOBODY in activation:
        activation = [None if station == NOBODY else station for station in activation]
        unserved = _unserved(slot, activation, load)
    warnings += slot.warnings
    if chosen.algorithm != "fixed":
        warnings += dead_link_doubts(network, slot.layout, slot.csi, slot.usable, run.vector, rates)
    elapsed_s = monotonic() - began - (paused.seconds - paused_before)
    result = Result(
        activation,
        rates.tolist(),
        slot.csi.form != "channel",
        utility,
        streams.tolist(),
        load.tolist(),
        [] if history is None else _handovers(network, history, activation),
        unserved,
        SolverReport(
            chosen.algorithm,
            run.iterations,
            _STOPS[run.stop],
            run.optimal,
            elapsed_s * 1000,
            run.baseline_utility,
        ),
        warnings,
    )
    result._belong_to(network)
    return result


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


def _handovers(network: Network, history: History, activation: list[int | None]) -> list[Handover]:
    stations = [station.id for station in network.base_stations]
    return [
        Handover(user.id, stations[before], stations[after])
        for user, before, after in zip(network.users, history.activation, activation, strict=True)
        if before != after and before is not None and after is not None
    ]


def _unserved(slot: Slot, activation: list[int | None], load: Any) -> list[Unserved]:
    usable, layout = slot.usable, slot.layout
    linked = np.any(usable, axis=1).tolist()
    left_out = (usable & (layout.streams <= layout.quota - load)).any(axis=1) & (
        slot.policy.algorithm == "fixed"
    )
    return [
        Unserved(user.id, "not_in_start" if left_out[k] else "no_capacity" if linked[k] else "no_link")
        for k, user in enumerate(slot.network.users)
        if activation[k] is None
    ]


def warm_up(*, rare: bool = True) -> None:
    """Compile the kernels, or load them from the cache, so that no later solve waits for that."""
    for arguments in chain(rehearsals.common(), rehearsals.rare() if rare else ()):
        solve(**arguments)
