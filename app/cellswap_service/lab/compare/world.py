"""The one world in which every scheme is scored: a recording's own values, held but not smoothed."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from cellswap import History, Network, Reports, SlotCsi
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.model.demand import checked_demand
from cellswap.model.history import places_of
from cellswap.model.links import highest, in_order, links_to
from cellswap.model.reports import Measured, measured_in
from cellswap.model.slot_ids import listed_ids
from cellswap.model.tracking import track
from cellswap.radio.attachment import NOBODY
from cellswap_service.lab.compare.scene import Scene, as_reports, strength_sign
from cellswap_service.lab.compare.timing import Timing, digests


class World:
    """Turns each slot of a recording, in order, into a `Scene`."""

    def __init__(self, network: Network, users: int, timing: Timing, *, has_serving: bool) -> None:
        self.counts: Counter[str] = Counter()
        """Of all reports, and of those that are awkward in some way."""
        self._network, self._timing, self._has_serving = network, timing, has_serving
        self._listed = listed_ids(network)
        self._numbers: dict[str, int] = {}
        self._named, self._recorded = np.full(users, NOBODY), np.full(users, NOBODY)
        self._slot, self._news_in, self._digests = 0, np.zeros(users, np.int64), np.full(users, np.nan)
        self._given_bps = np.full(users, np.nan)
        self._history: History | None = None

    def scene_of(self, slot: SlotCsi) -> Scene:
        if not isinstance(slot.csi, Reports):
            everyone = np.arange(len(self._listed.users))
            self.counts["reports"] += len(everyone)
            is_fresh, recorded = np.ones(len(everyone), bool), np.full(len(everyone), NOBODY)
            given_bps = _given(slot.demand_bps, self._listed.users)
            return Scene(
                self._network,
                slot.kind,
                slot.csi,
                slot.csi,
                everyone,
                is_fresh,
                recorded,
                given_bps,
                None,
                [],
            )

        measured, warnings = measured_in(self._network, slot.csi)
        reporting = self._numbers_of(measured.slot_ids.users)
        self._given_bps[reporting] = _given(slot.csi.demand_bps, measured.slot_ids.users)
        heard, hold = self._scorable(measured, reporting), self._timing.hold_slots
        # A decision may put a user on a link that was dropped while the decision was on its way.
        tracked = track(self._network, heard, self._history, 0.0, hold + self._timing.delay_slots)
        known = tracked.measured
        self._history = History([], [], [], known.slot_ids.users, tracked_links=tracked.packed())

        sign, links = strength_sign(known.kind), known.links
        is_latest = tracked.link_age == tracked.user_age[links.user]
        weakest = -highest(links, np.where(is_latest, -sign * known.values, -np.inf))
        capped = np.where(
            is_latest, known.values, sign * np.minimum(sign * known.values, weakest[links.user])
        )
        known = known._replace(values=capped)

        is_here = tracked.user_age <= hold
        held = _part(known, is_here, tracked.link_age <= hold)
        users = self._numbers_of(held.slot_ids.users)
        is_fresh = tracked.user_age[is_here] == 0
        is_fresh[is_fresh] = self._is_news(users[is_fresh], heard)
        return Scene(
            self._network,
            held.kind,
            as_reports(heard),
            as_reports(held),
            users,
            is_fresh,
            self._recorded[users],
            self._given_bps[users],
            _part(known, is_here),
            warnings,
        )

    def _numbers_of(self, ids: Sequence[str]) -> Ints:
        """Each user's number, which it keeps for the whole recording."""
        numbers = self._numbers
        return np.array([numbers.setdefault(user, len(numbers)) for user in ids], np.int64)

    def _is_news(self, users: Ints, heard: Measured) -> Flags:
        """Whether each report is a new measurement, and not the last one written again."""
        now = digests(heard.links.user, heard.values, len(users))
        is_overdue = self._slot - self._news_in[users] >= self._timing.cadence.repeat_slots
        is_news: Flags = (now != self._digests[users]) | is_overdue
        self._digests[users], self._news_in[users[is_news]] = now, self._slot
        self._slot += 1
        return is_news

    def _scorable(self, measured: Measured, users: Ints) -> Measured:
        """Any rate for a serving cell that was not measured would be made up, and would tilt the result."""
        ids, links = measured.slot_ids, measured.links
        is_kept = np.diff(links.first) > 0
        self.counts.update(reports=len(is_kept), no_link=int((~is_kept).sum()))
        if self._has_serving:
            if ids.serving is not None:
                is_named = np.array([station is not None for station in ids.serving], bool)
                places = places_of([station for station in ids.serving if station], ids.stations)
                self._named[users[is_named]] = np.where(places < 0, len(ids.stations), places)
            serving = self._named[users]
            is_unmeasured = is_kept & (serving != NOBODY) & (links_to(links, serving) == NOBODY)
            is_kept &= ~is_unmeasured
            self._recorded[users[is_kept]] = serving[is_kept]
            unnamed = is_kept & (serving == NOBODY)
            self.counts.update(unmeasured=int(is_unmeasured.sum()), unnamed=int(unnamed.sum()))
        return _part(measured._replace(slot_ids=ids._replace(serving=None)), is_kept)


def _given(demand_bps: Any, users: Sequence[str]) -> Floats:
    given = checked_demand(demand_bps, users)
    return np.full(len(users), np.nan) if given is None else given


def _part(measured: Measured, of_users: Flags, of_links: Flags | bool = True) -> Measured:
    ids, kind, links, values = measured
    is_kept = of_users[links.user] & of_links
    if is_kept.all() and of_users.all():
        return measured
    users = tuple(map(ids.users.__getitem__, np.flatnonzero(of_users).tolist()))
    rows = (np.cumsum(of_users) - 1)[links.user[is_kept]]
    kept = in_order(rows, links.station[is_kept], len(users))
    return Measured(ids._replace(users=users), kind, kept, values[is_kept])
