"""One call's inputs, checked and made ready for the algorithms."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.compiled.record import Flags2, Ints
from cellswap.errors import InvalidInputError
from cellswap.model.csi import (
    HIGHEST_SNR,
    Csi,
    Kind,
    Reduced,
    check_channel_values,
    reduce_csi,
)
from cellswap.model.history import History, recall
from cellswap.model.layout import Layout
from cellswap.model.network import Network, Policy
from cellswap.model.prior import PriorState
from cellswap.model.slot_ids import SlotIds, listed_ids
from cellswap.model.slot_layout import listed_layout
from cellswap.model.vectors import Vector, checked_vector
from cellswap.radio import full_interference
from cellswap.radio.attachment import NOBODY
from cellswap.radio.models import build_scorer
from cellswap.radio.scorer import Scorer
from cellswap.radio.setup import Built, Setup
from cellswap.radio.utility import MIN_RATE
from cellswap.solving.input_warnings import input_warnings

NO_VECTOR = np.empty(0, np.int64)

_ALPHA = {"sum_rate": 0.0, "proportional_fair": 1.0, "min_rate": MIN_RATE}


@dataclass(slots=True)
class Slot:
    network: Network
    layout: Layout
    policy: Policy
    csi: Reduced
    prior: PriorState | None
    """None if nothing is known of earlier slots, not even a serving cell."""
    previous: Ints
    start: Ints
    deadline: float
    built: Built
    warnings: list[str]
    slot_ids: SlotIds
    dwelling: NDArray[np.bool_] | None = None
    """(K,): the users whom the dwell time keeps at `previous`. None if there are none."""

    @property
    def scorer(self) -> Scorer:
        return self.built.scorer

    @property
    def usable(self) -> Flags2:
        """(K, J): allowed and not blocked. It is the scorer's own array, so the searches see any change."""
        return self.built.usable

    @property
    def alpha(self) -> float:
        return _alpha(self.policy)


def open_slot(
    network: Network,
    csi: Csi,
    kind: Kind | None,
    policy: Policy,
    start: Vector | None = None,
    history: History | None = None,
    deadline: float = np.inf,
    reported: tuple[SlotIds, Layout] | None = None,
    threads: int = 1,
) -> Slot:
    """`reported` is who is in a slot of reports, and their layout. Otherwise all listed users are."""
    slot_ids, layout = reported or (listed_ids(network), listed_layout(network))
    values, form = reduce_csi(network, csi, kind, layout)
    reduced = Reduced(_read_only(values), form)
    prior = recalled(history, slot_ids)
    previous = all_equal(len(slot_ids.users), NOBODY) if prior is None else _in_network(prior, slot_ids)
    first = NO_VECTOR if start is None else checked_vector("start", start, *layout.streams.shape)
    built = new_scorer(reduced, layout, policy, previous, threads)
    warnings = input_warnings(network, layout, csi, kind, reduced, built.strongest_gain, built.strongest_snr)
    slot = Slot(
        network,
        layout,
        policy,
        reduced,
        prior,
        previous,
        first,
        deadline,
        built,
        warnings,
        slot_ids,
    )
    if prior is not None and policy.min_dwell_slots > 1:
        slot.dwelling = _dwelling(prior, previous, policy.min_dwell_slots)
    if start is not None:
        _refuse_infeasible_start(slot)
    # `fixed` puts nobody anywhere.
    if policy.min_sinr_db is not None and policy.algorithm != "fixed":
        _bar_weak_links(slot, policy.min_sinr_db)
    return slot


def new_scorer(csi: Reduced, layout: Layout, policy: Policy, previous: Ints, threads: int = 1) -> Built:
    goal = (_alpha(policy), previous, policy.handover_cost)
    searched = policy.algorithm in ("wcs_plus", "wcs", "exact")
    adapts = policy.adapt_streams and policy.algorithm in ("wcs_plus", "exact", "fixed")
    built = build_scorer(Setup(*csi, layout, goal, searched, adapts and csi.form == "channel", threads))
    if csi.form == "channel" and not built.strongest_snr <= HIGHEST_SNR:
        for channel in csi.values:
            check_channel_values(layout, channel)
    return built


def _alpha(policy: Policy) -> float:
    return _ALPHA.get(policy.utility, policy.alpha or 0.0)


def _bar_weak_links(slot: Slot, floor_db: float) -> None:
    sinr = np.where(
        slot.usable, full_interference.sinr(full_interference.links_of(slot.csi, slot.layout)), -1.0
    )
    lowest = np.minimum(10 ** (floor_db / 10), sinr.max(axis=1, keepdims=True))
    slot.usable[sinr < lowest * (1 - 1e-12)] = False


def seatable_links(slot: Slot) -> Flags2:
    """The usable links whose station's quota could hold the user."""
    return slot.usable & (slot.layout.streams <= slot.layout.quota)


@functools.lru_cache(maxsize=64)
def all_equal(length: int, value: int) -> Ints:
    """Shared between calls, so never to be written to."""
    return np.full(length, value, np.int64)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    """One form for all callers' arrays: numba compiles anew for each mix of writable and aligned."""
    view = array.view() if array.flags.aligned else array.copy()
    view.flags.writeable = False
    return view


def recalled(history: History | None, slot_ids: SlotIds) -> PriorState | None:
    if history is not None and not isinstance(history, History):
        raise InvalidInputError("history: expected a History; make one with History.after(result)")
    return None if history is None and slot_ids.serving is None else recall(history, slot_ids)


def _in_network(prior: PriorState, slot_ids: SlotIds) -> Ints:
    """To the algorithms, a user on a station that the network does not have is on none."""
    stations = len(slot_ids.stations)
    return (
        prior.previous
        if len(prior.stations) == stations
        else np.where(prior.previous < stations, prior.previous, NOBODY)
    )


def _dwelling(prior: PriorState, previous: Ints, min_dwell_slots: int) -> NDArray[np.bool_] | None:
    dwelt = prior.dwelt_slots
    dwelling = (dwelt > 0) & (dwelt < min_dwell_slots) & (previous != NOBODY)
    return dwelling if dwelling.any() else None


def _refuse_infeasible_start(slot: Slot) -> None:
    network, layout = slot.network, slot.layout
    users = np.flatnonzero(slot.start != NOBODY)
    stations = slot.start[users]
    for user in users[~slot.usable[users, stations]]:
        station = slot.start[user]
        cause = "is blocked" if layout.allowed[user, station] else "is not allowed"
        raise InvalidInputError(
            f"start[{user}]: the link from {network.base_stations[station].id!r} "
            f"to {slot.slot_ids.users[user]!r} {cause}; choose another station or leave the user unserved"
        )
    load = np.bincount(stations, layout.streams[users, stations], len(layout.quota))
    for station in np.flatnonzero(load > layout.quota):
        raise InvalidInputError(
            f"start: puts {load[station]:.0f} streams on {network.base_stations[station].id!r}, "
            f"expected at most its max_streams ({layout.quota[station]})"
        )
