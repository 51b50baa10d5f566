"""Assignments over links that serve the right users first, and only then look at values."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.links.association import NONE, Incoming, incoming_links
from cellswap.links.flow import Bounds, best_assignment
from cellswap.links.packing import Packing, pack
from cellswap.links.service import Candidates, completed
from cellswap.model.links import at_links, in_order, links_to


class Crowding(NamedTuple):
    """A cost of weight x q ln q for a station with q users."""

    weight: Floats
    sharers: Ints | None
    """(J,): about how many users each station will get, if that is known."""


class Seated(NamedTuple):
    chosen: Ints
    """Each user's link."""
    is_optimal: bool
    rounding: float = 0.0
    """About how much value rounding may have lost, which grows with the prices."""


class _Limits(NamedTuple):
    """An assignment serves the right users exactly if it keeps to these."""

    is_open: Flags
    bounds: Bounds


_GUESSES, _GUESSES_FROM_COUNTS = 6, 2
_MOST_RELAXED_LINKS = 2_000_000


class Seating:
    def __init__(
        self, candidates: Candidates, incoming: Incoming, group: Ints, deadline: float, last_moment: float
    ) -> None:
        """Users of one `group` (K,) cost each station the same. No assignment goes on past `last_moment`."""
        self.candidates, self._incoming, self._group = candidates, incoming, group
        self._deadline, self._last_moment = deadline, last_moment
        stations, heard = len(candidates.quota), np.diff(incoming.first)
        self.quotas_can_bind = bool((heard * candidates.streams.max(initial=0) > candidates.quota).any())
        if self.quotas_can_bind:
            wanted = np.bincount(candidates.links.station, candidates.streams * candidates.is_open, stations)
            self.quotas_can_bind = bool((wanted > candidates.quota).any())
        self.is_a_flow = candidates.are_alike or not self.quotas_can_bind
        """Whether users can take each other's places, so that the best assignment is one flow."""

    @cached_property
    def packing(self) -> Packing:
        """For users who cannot."""
        candidates, nobody = self.candidates, np.full(len(self._group), NONE)

        def greedily(dear_first: bool) -> Ints:
            order = np.lexsort((-candidates.priority, -self._group if dear_first else self._group))
            return at_links(candidates.links.station, candidates.admitted(order, nobody)[0])

        return pack(
            greedily, int(np.count_nonzero(candidates.cheapest())), lambda: candidates, self._deadline
        )

    def best(
        self,
        value: Floats,
        crowding: Crowding | None = None,
        start: Ints | None = None,
        keep_counts: bool = False,
    ) -> Seated:
        """The most `value` (L,) less crowding. With `keep_counts`, stations get as many users as in `start`.

        `start` serves the right users. With unequal streams, it is improved group by group.
        """
        if self.is_a_flow:
            return self._within(
                self._limits, self.candidates, value, crowding, start if keep_counts else None
            )
        chosen = links_to(self.candidates.links, self.packing.vector) if start is None else start
        if not keep_counts and monotonic() < self._last_moment:
            # Groups cannot trade room with each other, so a good start matters.
            rounded = completed(self.candidates, self._relaxed(value, crowding, chosen != NONE))
            chosen = max(rounded, chosen, key=self.candidates.service)
        for group in np.unique(self._group)[::-1]:
            if monotonic() < self._last_moment:
                chosen = self._reseated(chosen, self._group == group, value, crowding, keep_counts)
        return Seated(chosen, False)

    def near(self, wish: Ints, tie_break: Floats) -> Ints:
        """The links that keep most of `wish` (K,). `tie_break` (L,), from 0 to 1, places the others."""
        candidates = self.candidates
        wish = np.where(at_links(candidates.is_open, wish, False), wish, NONE)
        start = completed(candidates, wish) if self.quotas_can_bind else None
        if start is not None and not self.is_a_flow:
            packed = links_to(candidates.links, self.packing.vector)
            start = max(start, packed, key=candidates.service)
        if start is not None and np.array_equal(start, wish):
            return wish
        value = tie_break / (len(wish) + 1)
        value[wish[wish != NONE]] += 1
        return self.best(value, None, start).chosen

    @cached_property
    def _limits(self) -> _Limits:
        candidates, stations = self.candidates, len(self.candidates.quota)
        none = np.zeros(stations, np.int64)
        if self.quotas_can_bind:
            return _limits_of(candidates, none)
        unlimited = np.full(stations, len(self._group))
        return _Limits(
            candidates.is_open, Bounds(np.zeros(len(self._group), np.bool_), none, unlimited, none)
        )

    def _relaxed(self, value: Floats, crowding: Crowding | None, is_served: Flags) -> Ints:
        """The best links if each stream could go its own way. Few users split, and their first decides."""
        whole = self.candidates
        streams, heard = whole.cheapest() * is_served, np.diff(whole.links.first)
        owner = np.repeat(np.arange(len(streams)), streams)
        if not 0 < heard[owner].sum() <= _MOST_RELAXED_LINKS:
            return np.full(len(streams), NONE)
        part = np.repeat(np.arange(len(owner)), heard[owner])
        links = in_order(part, part, len(owner))
        link = whole.links.first[owner[part]] + np.arange(len(part)) - links.first[part]
        links = links._replace(station=whole.links.station[link])
        parts = Candidates(
            links, whole.is_open[link], np.ones_like(link), whole.quota, np.zeros_like(owner), True
        )
        each = len(owner) / np.count_nonzero(streams)
        if crowding is not None:
            crowding = Crowding(crowding.weight / each, None)
            value = value + (crowding.weight * np.log(each))[whole.links.station] * whole.streams
        seating = Seating(
            parts, incoming_links(links, len(whole.quota)), parts.priority, self._deadline, self._last_moment
        )
        chosen = at_links(link, seating.best(value[link] / streams[owner[part]], crowding).chosen)
        return at_links(chosen, np.where(streams > 0, np.cumsum(streams) - streams, NONE))

    def _reseated(
        self, chosen: Ints, members: Flags, value: Floats, crowding: Crowding | None, keep_counts: bool
    ) -> Ints:
        """One group, in the room that the others leave."""
        everyone, others = self.candidates, np.where(members, NONE, chosen)
        room, links = everyone.quota - everyone.load(others), everyone.links
        is_open = everyone.is_open & members[links.user] & (everyone.streams <= room[links.station])
        candidates = everyone._replace(is_open=is_open, quota=room, are_alike=True)
        limits, own = _limits_of(candidates, everyone.sharers(others)), np.where(members, chosen, NONE)
        seated = self._within(limits, candidates, value, crowding, own if keep_counts else None)
        return np.where(members, seated.chosen, chosen)

    def _within(
        self,
        limits: _Limits,
        candidates: Candidates,
        value: Floats,
        crowding: Crowding | None,
        counted: Ints | None,
    ) -> Seated:
        value, bounds = np.where(limits.is_open, value, -np.inf), limits.bounds
        weight, price, guesses = np.zeros(len(bounds.most)), np.zeros(len(bounds.most)), 0
        if crowding is not None:
            weight, guesses = crowding.weight, _GUESSES if crowding.sharers is None else _GUESSES_FROM_COUNTS
            if crowding.sharers is not None:
                price = weight * (1 + np.log(crowding.sharers + 0.5))
        if counted is not None:
            bounds = bounds._replace(fewest=candidates.sharers(counted), most=candidates.sharers(counted))
        if bounds.may_wait.any():
            # From above, a station finds a waiting user nearby. From below, every search would go far.
            is_contested = np.zeros(len(price), np.bool_)
            is_contested[
                candidates.links.station[limits.is_open & bounds.may_wait[candidates.links.user]]
            ] = True
            price[is_contested] = value.max()
        chosen, is_optimal = best_assignment(
            candidates.links, self._incoming, value, weight, bounds, price, guesses, self._last_moment
        )
        if not is_optimal:
            return Seated(completed(candidates, chosen) if counted is None else counted, False)
        return Seated(chosen, True, 1e-15 * float(np.abs(price).max()))


def _limits_of(candidates: Candidates, others: Ints) -> _Limits:
    """By complementary slackness with the levels of `admit_in_turn`.

    A station with a level must be full. A user may use only its stations of the lowest level, and may wait
    only if its own priority does not exceed that.
    """
    links, nobody = candidates.links, np.full(len(candidates.priority), NONE)
    level = candidates.admitted(np.argsort(-candidates.priority, kind="stable"), nobody)[1]
    streams = np.ones(len(level), np.int64)
    streams[links.station[candidates.is_open]] = candidates.streams[candidates.is_open]
    most, is_open, may_wait = candidates.quota // streams, candidates.is_open, np.zeros(len(nobody), np.bool_)
    if level.any():
        levels, lowest = level[links.station], np.full(len(nobody), level.max() + 1)
        np.minimum.at(lowest, links.user[is_open], levels[is_open])
        is_open = is_open & (levels == lowest[links.user]) & (levels <= 1 + candidates.priority[links.user])
        may_wait = lowest == 1 + candidates.priority
    return _Limits(is_open, Bounds(may_wait, np.where(level > 0, most, 0), most, others))
