"""Waking stations that nobody can report, since they are asleep.

A woken station has no users yet. It is left out of `asleep` until it is heard, and the search then decides.
"""

from collections.abc import Iterator

import numpy as np

from cellswap.compiled.record import Flags, Ints
from cellswap.links.association import NONE
from cellswap.model.history import History
from cellswap.model.links import at_links, links_to
from cellswap.model.sleepers import Sleeper, Sleepers, checked_sleepers, fresh_sleeper
from cellswap.solving.slot import Call, Outcome
from cellswap.solving.traffic_slot import TrafficSlot

_LISTENING_SLOTS = 10
_LEAST_REST_SLOTS, _MOST_DOUBLINGS = 5, 4
_MOST_NEAR = 4
_HEADROOM_LEFT = 0.5
"""A station is strained once it is full with this share of the headroom. To sleep, all must be left."""


def sleepers_before(call: Call) -> Sleepers | None:
    history = call.prior and call.prior.source
    if not isinstance(history, History) or history.sleepers is None:
        return None
    return checked_sleepers(history.sleepers)


def sleepers_without_users(call: Call, may_sleep: Flags) -> Sleepers:
    """After a slot in which nobody reported."""
    before = sleepers_before(call) or {}
    ids = [station for station, may in zip(call.slot_ids.stations, may_sleep, strict=True) if may]
    return {station: _a_slot_later(before.get(station, fresh_sleeper())) for station in ids}


def sleepers_after(slot: TrafficSlot, vector: Ints, outcome: Outcome) -> Sleepers:
    ids, before = slot.slot_ids.stations, sleepers_before(slot.call) or {}
    is_heard = np.bincount(slot.links.station, minlength=len(ids)) > 0
    is_empty = ~slot.awake_under(vector)
    near = _near_stations(slot, vector, is_empty)
    sleepers: dict[str, Sleeper] = {}
    unheard = []
    for at in np.flatnonzero(is_empty).tolist():
        last = before.get(ids[at], fresh_sleeper())
        sleeper = sleepers[ids[at]] = _a_slot_later(last)
        if is_heard[at]:
            sleeper["near"], sleeper["woken_slots"] = near.get(at, []), 0
            if last["woken_slots"]:
                sleeper["rest_slots"] = _LEAST_REST_SLOTS << min(last["false_alarms"], _MOST_DOUBLINGS)
                sleeper["false_alarms"] += 1
        elif ids[at] in before and not (last["woken_slots"] or last["rest_slots"]):
            unheard.append(ids[at])
    for station in _to_wake(slot, vector, outcome, sleepers, unheard) if unheard else ():
        sleepers[station]["woken_slots"] = 1
    return sleepers


def _a_slot_later(last: Sleeper) -> Sleeper:
    sleeper = last.copy()
    sleeper["woken_slots"] = last["woken_slots"] + 1 if 0 < last["woken_slots"] < _LISTENING_SLOTS else 0
    sleeper["rest_slots"] = max(last["rest_slots"] - 1, 0)
    return sleeper


def _near_stations(slot: TrafficSlot, vector: Ints, is_empty: Flags) -> dict[int, list[str]]:
    """For each empty station, whose users hear it best beside their own."""
    links, strength, stations = slot.links, slot.strengths(slot.links), len(is_empty)
    counted = is_empty[links.station] & (vector != NONE)[links.user] & slot.allowed
    own = at_links(strength, links_to(links, vector), 1.0)[links.user[counted]]
    pairs, place = np.unique(
        links.station[counted] * stations + vector[links.user[counted]], return_inverse=True
    )
    closeness = np.bincount(place, np.minimum(strength[counted] / own, 1), len(pairs))
    near: dict[int, list[str]] = {}
    for pair in pairs[np.argsort(-closeness, kind="stable")].tolist():
        if len(listed := near.setdefault(pair // stations, [])) < _MOST_NEAR:
            listed.append(slot.slot_ids.stations[pair % stations])
    return near


def _to_wake(
    slot: TrafficSlot, vector: Ints, outcome: Outcome, sleepers: Sleepers, unheard: list[str]
) -> set[str]:
    """For a strained station one sleeper near it, for one that loses traffic all near it, and else all.

    The one is the cheapest to keep awake, and then the nearest. The search can use only those that it hears,
    so a macro cell that was woken first would stay awake in place of a small one.
    """
    ids, is_short = slot.slot_ids.stations, outcome.rates < slot.demand * (1 - 1e-9)
    if (vector == NONE).any():
        return set(unheard)
    losing = {ids[at] for at in np.unique(vector[is_short]).tolist()}
    load = slot.loaded(vector, _HEADROOM_LEFT * slot.headroom)[1]
    strained = {ids[at] for at in np.flatnonzero(load > 1).tolist()}
    nearest: dict[str, list[tuple[float, int, str]]] = {station: [] for station in strained | losing}
    waking_w = dict(zip(ids, (slot.profile.idle_w - slot.profile.asleep_w).tolist(), strict=True))
    for sleeper in unheard:
        for rank, station in enumerate(_awake_near(sleeper, sleepers)):
            nearest.get(station, []).append((waking_w[sleeper], rank, sleeper))
    if not all(nearest[station] for station in losing):
        return set(unheard)
    woken = {sleeper for station in losing for *_, sleeper in nearest[station]}
    woken.update(sleeper for sleeper in unheard if losing and not sleepers[sleeper]["near"])
    return woken | {min(nearest[station])[-1] for station in strained if nearest[station]}


def _awake_near(sleeper: str, sleepers: Sleepers) -> Iterator[str]:
    """A neighbour that has gone to sleep since stands for its own neighbours."""
    seen, ahead = {sleeper}, list(sleepers[sleeper]["near"])
    for station in ahead:
        if station not in seen and len(seen) <= _MOST_NEAR**2:
            seen.add(station)
            if station in sleepers:
                ahead += sleepers[station]["near"]
            else:
                yield station
