"""`solve`: one slot in, one decision out."""

import functools
import math
from itertools import chain
from typing import Any, get_args

import numpy as np

from cellswap import rehearsals
from cellswap.algorithms import ALGORITHMS
from cellswap.compiled.clock import monotonic
from cellswap.compiled.pauses import paused
from cellswap.csi import Csi, Kind
from cellswap.errors import InvalidInputError
from cellswap.formats.in_memory import in_standard_order
from cellswap.history import History
from cellswap.network import Network, Policy, overridden
from cellswap.radio.attachment import NOBODY
from cellswap.radio.readout import outcome
from cellswap.result import Handover, Result, SolverReport, Stop, Unserved
from cellswap.slot import Slot, Vector, open_slot

_STOPS = get_args(Stop)


def solve(
    network: Network,
    csi: Csi,
    *,
    kind: Kind | None = None,
    axes: str | None = None,
    start: Vector | None = None,
    history: History | None = None,
    **policy: Any,
) -> Result:
    """Decide which base station serves each user in one slot.

    Args:
        network: K users, J base stations and the policy.
        csi: K x J x N x M channel matrices in linear amplitude, path loss included (or K x J lists of one
            matrix a link); a real K x J table; or for `geometry`, a mapping of such tables.
        kind: What a real array holds, such as "path_loss_db". A complex array is a channel.
        axes: A letter for each axis of `csi`, such as "nmkj", if its order is not the one above.
        start: A station index, or None, for each user: where the search starts, or what `fixed` scores.
        history: From `History.after`. Handovers, their cost and the scheduler need it.
        **policy: Fields of `Policy`, overridden for this call.

    Raises:
        InvalidInputError: The message names the field and what was expected.
    """
    if not isinstance(network, Network):
        raise InvalidInputError("network: expected a Network; make one with Network.model_validate(...)")
    if axes is not None:
        csi = in_standard_order(network, csi, kind, axes)
    chosen = policy_for(network, policy)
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
    elapsed_s = monotonic() - began - (paused.seconds - paused_before)
    return Result(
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
        slot.warnings,
    )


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
