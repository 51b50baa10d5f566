"""One call's inputs, checked and made ready for the algorithms."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
from cellswap.layout import Layout, layout_of
from cellswap.network import Network, Policy
from cellswap.radio import full_interference
from cellswap.radio.attachment import NOBODY
from cellswap.radio.models import build_scorer
from cellswap.radio.scorer import Scorer
from cellswap.radio.setup import Built, Setup
from cellswap.radio.utility import MIN_RATE

Vector = Sequence[int | None] | NDArray[np.integer[Any]]
NO_VECTOR = np.empty(0, np.int64)

_WHOLE = (int, np.integer)
_ALPHA = {"sum_rate": 0.0, "proportional_fair": 1.0, "min_rate": MIN_RATE}


@dataclass(slots=True)
class Slot:
    network: Network
    layout: Layout
    policy: Policy
    csi: Reduced
    history: History | None
    previous: Ints
    start: Ints
    deadline: float
    scorer: Scorer
    usable: Flags2
    """(K, J): allowed and not blocked."""
    warnings: list[str]


def open_slot(
    network: Network,
    csi: Csi,
    kind: Kind | None,
    policy: Policy,
    start: Vector | None = None,
    history: History | None = None,
    deadline: float = np.inf,
) -> Slot:
    layout, (values, form) = layout_of(network), reduce_csi(network, csi, kind)
    reduced = Reduced(_read_only(values), form)
    previous = all_equal(len(network.users), NOBODY) if history is None else _checked_history(layout, history)
    first = NO_VECTOR if start is None else _checked_vector("start", start, layout)
    built = new_scorer(reduced, layout, policy, previous)
    warnings = input_doubts(network, layout, csi, kind, reduced, built.strongest_gain, built.strongest_snr)
    slot = Slot(
        network,
        layout,
        policy,
        reduced,
        history,
        previous,
        first,
        deadline,
        built.scorer,
        built.usable,
        warnings,
    )
    if start is not None:
        _refuse_infeasible_start(slot)
    # `fixed` puts nobody anywhere.
    if policy.min_sinr_db is not None and policy.algorithm != "fixed":
        _bar_weak_links(slot, policy.min_sinr_db)
    return slot


def new_scorer(csi: Reduced, layout: Layout, policy: Policy, previous: Ints) -> Built:
    goal = (_ALPHA.get(policy.utility, policy.alpha or 0.0), previous, policy.handover_cost)
    searched = policy.algorithm in ("wcs_plus", "wcs", "exact")
    adapts = policy.adapt_streams and policy.algorithm in ("wcs_plus", "exact", "fixed")
    built = build_scorer(Setup(*csi, layout, goal, searched, adapts and csi.form == "channel"))
    if csi.form == "channel" and not built.strongest_snr <= HIGHEST_SNR:
        for channel in csi.values:
            check_channel_values(layout, channel)
    return built


def _bar_weak_links(slot: Slot, floor_db: float) -> None:
    """`slot.usable` is the scorer's own array, so the searches see this too."""
    sinr = np.where(
        slot.usable, full_interference.sinr(full_interference.links_of(slot.csi, slot.layout)), -1.0
    )
    lowest = np.minimum(10 ** (floor_db / 10), sinr.max(axis=1, keepdims=True))
    slot.usable &= sinr >= lowest * (1 - 1e-12)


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


def _checked_history(layout: Layout, history: History) -> Ints:
    if not isinstance(history, History):
        raise InvalidInputError("history: expected a History; make one with History.after(result)")
    users = len(layout.streams)
    for name in ("waited_slots", "recent_rates_bps_hz"):
        values = getattr(history, name)
        try:
            valid = len(values) == users and all(value >= 0 for value in values)
        except (TypeError, ValueError):
            valid = False
        if not valid:
            raise InvalidInputError(
                f"history.{name}: expected {users} numbers of 0 or more, one for each user"
            )
    return _checked_vector("history.activation", history.activation, layout)


def _checked_vector(field: str, vector: Vector, layout: Layout) -> Ints:
    users, stations = layout.streams.shape
    listed = vector.ndim == 1 if isinstance(vector, np.ndarray) else isinstance(vector, Sequence)
    if not listed or len(vector) != users:
        received = f"{len(vector)} entries" if listed else "no list"
        raise InvalidInputError(f"{field}: received {received}, expected {users}, one for each user")
    for user, station in enumerate(vector):
        if station is not None and not (isinstance(station, _WHOLE) and 0 <= station < stations):
            raise InvalidInputError(
                f"{field}[{user}]: received {str(station)[:40]}, "
                f"expected a station index from 0 to {stations - 1}, or none for an unserved user"
            )
    return np.array([NOBODY if station is None else station for station in vector], np.int64)


def _refuse_infeasible_start(slot: Slot) -> None:
    network, layout = slot.network, slot.layout
    users = np.flatnonzero(slot.start != NOBODY)
    stations = slot.start[users]
    for user in users[~slot.usable[users, stations]]:
        station = slot.start[user]
        cause = "is blocked" if layout.allowed[user, station] else "is not allowed"
        raise InvalidInputError(
            f"start[{user}]: the link from {network.base_stations[station].id!r} "
            f"to {network.users[user].id!r} {cause}; choose another station or leave the user unserved"
        )
    load = np.bincount(stations, layout.streams[users, stations], len(layout.quota))
    for station in np.flatnonzero(load > layout.quota):
        raise InvalidInputError(
            f"start: puts {load[station]:.0f} streams on {network.base_stations[station].id!r}, "
            f"expected at most its max_streams ({layout.quota[station]})"
        )
