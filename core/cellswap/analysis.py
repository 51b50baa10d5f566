"""Views inside the solver, for the paper's studies and the benchmarks."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellswap.compiled.record import Floats
from cellswap.errors import InvalidInputError
from cellswap.model.csi import Csi, Kind
from cellswap.model.network import Network
from cellswap.model.vectors import Vector
from cellswap.radio import full_interference
from cellswap.radio.attachment import NOBODY
from cellswap.radio.readout import utilities
from cellswap.solving.algorithms import full_interference_links, strongest
from cellswap.solving.searches import wcs
from cellswap.solving.slot import Slot, open_slot
from cellswap.solving.solver import policy_for

_LONGEST_TRACE = 1_000_000


def wcs_trace(
    network: Network, csi: Csi, *, kind: Kind | None = None, start: Vector | None = None, **policy: Any
) -> list[float]:
    """The best utility of `wcs` at its start and after each iteration."""
    trace = np.zeros(_LONGEST_TRACE)
    run = wcs(open_slot(network, csi, kind, policy_for(network, policy | {"algorithm": "wcs"}), start), trace)
    return [float(utility) for utility in trace[: run.iterations + 1]]


class Objective:
    """The utility of many activation vectors on one slot. Quotas are not checked."""

    def __init__(self, network: Network, csi: Csi, *, kind: Kind | None = None, **policy: Any) -> None:
        self._slot = open_slot(network, csi, kind, policy_for(network, policy | {"algorithm": "wcs"}))

    def __call__(self, vectors: ArrayLike) -> Floats:
        """One utility a row; -1 marks an unserved user."""
        rows = np.array(vectors, np.int64, order="C")
        users, stations = self._slot.layout.streams.shape
        if rows.shape[1:] != (users,) or ((rows < NOBODY) | (rows >= stations)).any():
            raise InvalidInputError(f"vectors: expected rows of {users} entries from -1 to {stations - 1}")
        try:
            return utilities(self._slot.scorer, rows)
        except ValueError as error:
            raise InvalidInputError(f"vectors: {error}") from None


def full_interference_rates(
    network: Network, csi: Csi, activation: Vector, *, kind: Kind | None = None
) -> Floats:
    """Each user's rate as the baselines see it: no intra-cell term, and every other station at full power."""
    slot = _baseline_slot(network, csi, kind)
    vector = np.array([NOBODY if station is None else station for station in activation])
    sharers = np.maximum(np.bincount(vector[vector != NOBODY], minlength=len(network.base_stations)), 1.0)
    rates = full_interference.rates(full_interference_links(slot), slot.layout, sharers)
    return np.where(vector == NOBODY, 0.0, rates[np.arange(len(vector)), vector])


def strongest_stations(network: Network, csi: Csi, *, kind: Kind | None = None) -> list[int | None]:
    """The choice of `max_sinr` before it drops anyone."""
    slot = _baseline_slot(network, csi, kind)
    wanted = strongest(slot, full_interference.sinr(full_interference_links(slot)))
    return [None if station == NOBODY else station for station in wanted.tolist()]


def _baseline_slot(network: Network, csi: Csi, kind: Kind | None) -> Slot:
    return open_slot(network, csi, kind, policy_for(network, {"algorithm": "max_sinr"}))
