"""Views inside the solver, for the paper's studies and the benchmarks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats
from cellswap.errors import InvalidInputError
from cellswap.model.csi import Csi, Kind
from cellswap.model.history import History
from cellswap.model.network import Network
from cellswap.model.reports import Reports
from cellswap.model.vectors import Vector, as_entries
from cellswap.radio import full_interference
from cellswap.radio.attachment import NOBODY
from cellswap.radio.readout import scores
from cellswap.solving import strongest_cell as baseline
from cellswap.solving.algorithms import wanted_by_sinr
from cellswap.solving.dense_searches import wcs
from cellswap.solving.dense_slot import DenseSlot
from cellswap.solving.opening import Arguments, open_slot
from cellswap.solving.rules import apply_rules
from cellswap.solving.solver import policy_for

_LONGEST_TRACE = 1_000_000


def wcs_trace(
    network: Network, csi: Csi, *, kind: Kind | None = None, start: Vector | None = None, **policy: Any
) -> list[float]:
    """The best utility of `wcs` at its start and after each iteration."""
    trace = np.zeros(_LONGEST_TRACE)
    run = wcs(dense_slot(network, csi, kind, policy | {"algorithm": "wcs"}, start), trace)
    return [float(utility) for utility in trace[: run.iterations + 1]]


class Objective:
    """The utility of many activation vectors on one slot. Quotas are not checked."""

    def __init__(self, network: Network, csi: Csi, *, kind: Kind | None = None, **policy: Any) -> None:
        self._slot = dense_slot(network, csi, kind, policy | {"algorithm": "wcs"})

    def __call__(self, vectors: ArrayLike) -> Floats:
        """One utility a row; -1 marks an unserved user."""
        rows = np.array(vectors, np.int64, order="C")
        users, stations = self._slot.layout.streams.shape
        if rows.shape[1:] != (users,) or ((rows < NOBODY) | (rows >= stations)).any():
            raise InvalidInputError(f"vectors: expected rows of {users} entries from -1 to {stations - 1}")
        try:
            return scores(self._slot.scorer, rows, False)[0]
        except ValueError as error:
            raise InvalidInputError(f"vectors: {error}") from None


def full_interference_rates(
    network: Network, csi: Csi, activation: Vector, *, kind: Kind | None = None
) -> Floats:
    """Each user's rate as the baselines see it: no intra-cell term, and every other station at full power."""
    slot = dense_slot(network, csi, kind, {"algorithm": "max_sinr"})
    vector = np.array([NOBODY if station is None else station for station in activation])
    sharers = np.maximum(np.bincount(vector[vector != NOBODY], minlength=len(network.base_stations)), 1.0)
    rates = full_interference.rates(full_interference.links_of(slot.csi, slot.layout), slot.layout, sharers)
    return np.where(vector == NOBODY, 0.0, rates[np.arange(len(vector)), vector])


def max_sinr_wishes(network: Network, csi: Csi, *, kind: Kind | None = None) -> list[int | None]:
    """The choice of `max_sinr` before it drops anyone."""
    return as_entries(wanted_by_sinr(dense_slot(network, csi, kind, {"algorithm": "max_sinr"}))[0])


def strongest_cell(
    network: Network,
    csi: Csi | Reports,
    *,
    kind: Kind | None = None,
    history: History | None = None,
    **policy: Any,
) -> list[int | None]:
    """The vector from which `gain` is measured, or where that cannot be proved, one that comes near."""
    chosen = policy_for(network, policy | {"algorithm": "wcs_plus"})
    slot = open_slot(Arguments(network, csi, kind, chosen, None, history), monotonic()).slot
    if slot is None:
        return []
    apply_rules(slot)
    return as_entries(baseline.strongest_cell(slot)[0])


def dense_slot(
    network: Network,
    csi: Csi,
    kind: Kind | None,
    policy: dict[str, Any],
    start: Vector | None = None,
    history: History | None = None,
) -> DenseSlot:
    """As the algorithm would get it, but with no deadline."""
    chosen = policy_for(network, policy).model_copy(update={"deadline_ms": None})
    slot = open_slot(Arguments(network, csi, kind, chosen, start, history)).slot
    if not isinstance(slot, DenseSlot):
        raise InvalidInputError("csi: expected channel matrices or a table")
    apply_rules(slot)
    return slot
