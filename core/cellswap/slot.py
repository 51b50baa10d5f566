"""One call's inputs, checked and made ready for the algorithms."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cellswap.attendance import Attendance, full_attendance
from cellswap.compiled.record import Flags2, Ints
from cellswap.csi import (
    HIGHEST_SNR,
    Csi,
    Kind,
    Reduced,
    check_channel_values,
    reduce_csi,
)
from cellswap.doubts import input_doubts
from cellswap.errors import InvalidInputError
from cellswap.history import History
from cellswap.layout import Layout
from cellswap.network import Network, Policy
from cellswap.past import Past, recall
from cellswap.radio import full_interference
from cellswap.radio.attachment import NOBODY
from cellswap.radio.models import build_scorer
from cellswap.radio.scorer import Scorer
from cellswap.radio.setup import Built, Setup
from cellswap.radio.utility import MIN_RATE
from cellswap.slot_layout import listed_layout
from cellswap.vectors import Vector, checked_vector

NO_VECTOR = np.empty(0, np.int64)

_ALPHA = {"sum_rate": 0.0, "proportional_fair": 1.0, "min_rate": MIN_RATE}


@dataclass(slots=True)
class Slot:
    network: Network
    layout: Layout
    policy: Policy
    csi: Reduced
    history: Past | None
    """None if nothing is known of earlier slots, not even a serving cell."""
    previous: Ints
    start: Ints
    deadline: float
    built: Built
    warnings: list[str]
    attendance: Attendance
    held: NDArray[np.bool_] | None = None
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
    reported: tuple[Attendance, Layout] | None = None,
    threads: int = 1,
) -> Slot:
    """`reported` is who is in a slot of reports, and their layout. Otherwise all listed users are."""
    attendance, layout = reported or (full_attendance(network), listed_layout(network))
    values, form = reduce_csi(network, csi, kind, layout)
    reduced = Reduced(_read_only(values), form)
    past = recalled(history, attendance)
    previous = all_equal(len(attendance.users), NOBODY) if past is None else _in_network(past)
    first = NO_VECTOR if start is None else checked_vector("start", start, *layout.streams.shape)
    built = new_scorer(reduced, layout, policy, previous, threads)
    warnings = input_doubts(network, layout, csi, kind, reduced, built.strongest_gain, built.strongest_snr)
    slot = Slot(
        network,
        layout,
        policy,
        reduced,
        past,
        previous,
        first,
        deadline,
        built,
        warnings,
        attendance,
    )
    if past is not None and policy.min_dwell_slots > 1:
        slot.held = _held(past, previous, policy.min_dwell_slots)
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


def recalled(history: History | None, attendance: Attendance) -> Past | None:
    if history is not None and not isinstance(history, History):
        raise InvalidInputError("history: expected a History; make one with History.after(result)")
    return None if history is None and attendance.serving is None else recall(history, attendance)


def _in_network(past: Past) -> Ints:
    """To the algorithms, a user on a station that the network does not have is on none."""
    stations = len(past.attendance.stations)
    return (
        past.previous
        if len(past.stations) == stations
        else np.where(past.previous < stations, past.previous, NOBODY)
    )


def _held(past: Past, previous: Ints, min_dwell_slots: int) -> NDArray[np.bool_] | None:
    dwelt = np.array(past.dwelt_slots())
    held = (dwelt > 0) & (dwelt < min_dwell_slots) & (previous != NOBODY)
    return held if held.any() else None


def _refuse_infeasible_start(slot: Slot) -> None:
    network, layout = slot.network, slot.layout
    users = np.flatnonzero(slot.start != NOBODY)
    stations = slot.start[users]
    for user in users[~slot.usable[users, stations]]:
        station = slot.start[user]
        cause = "is blocked" if layout.allowed[user, station] else "is not allowed"
        raise InvalidInputError(
            f"start[{user}]: the link from {network.base_stations[station].id!r} "
            f"to {slot.attendance.users[user]!r} {cause}; choose another station or leave the user unserved"
        )
    load = np.bincount(stations, layout.streams[users, stations], len(layout.quota))
    for station in np.flatnonzero(load > layout.quota):
        raise InvalidInputError(
            f"start: puts {load[station]:.0f} streams on {network.base_stations[station].id!r}, "
            f"expected at most its max_streams ({layout.quota[station]})"
        )
