"""Where each user is under each scheme: as recorded, or where a rule's late decisions have put it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from cellswap import InvalidInputError
from cellswap.compiled.record import Flags, Ints
from cellswap.radio.attachment import NOBODY
from cellswap_service.lab.compare.rules import Rule
from cellswap_service.lab.compare.scene import ALL_STREAMS, Scene, Service


class Arrivals(NamedTuple):
    """By the scene's users."""

    is_new: Flags
    """Whether it was absent in the slot before."""
    start: Ints
    """Its recorded cell, or else its strongest. NOBODY where a rule may choose freely."""


class ForbiddenRecordError(InvalidInputError):
    """The log has users where the network does not allow them."""


class Recorded:
    """The log shows what the stations did serve, so only beams have a quota that binds it."""

    def serve(self, scene: Scene, arrivals: Arrivals) -> Service:
        vector, ids = arrivals.start, scene.slot.slot_ids
        users = np.flatnonzero(scene.recorded != NOBODY)
        for user in users[~scene.slot.state_of(users, vector[users])[1] & scene.has_link[users]]:
            raise ForbiddenRecordError(f"{ids.users[user]!r} cannot use {ids.stations[vector[user]]!r}")
        for station in () if scene.slot.layout.time_shared else scene.overloaded(vector):
            raise ForbiddenRecordError(f"{ids.stations[station]!r} serves more than its max_streams")
        return scene.serve(vector, np.full(len(vector), ALL_STREAMS), arrivals.is_new)


class Late:
    """A decision acts `delay_slots` later, and on a held user only at its next report.

    Without that wait, the decision would be scored on the very values that it was made from.
    """

    def __init__(self, rule: Rule, users: int, delay_slots: int) -> None:
        self.rule, self._delay_slots = rule, delay_slots
        self._planned = np.full(users, NOBODY)
        self._due, self._in_force = np.zeros((2, 2, users), np.int64)
        """A row of stations, and a row of the most streams."""
        self._on_the_way: deque[tuple[Ints, Ints, Flags | None]] = deque()
        self._is_asleep: Flags | None = None
        self._stayed_slots = np.zeros(users, np.int64)

    def serve(self, scene: Scene, arrivals: Arrivals) -> Service:
        users, (is_new, start) = scene.users, arrivals
        newcomers = users[is_new]
        # With a delay, the decision that now comes into force has already said who sleeps.
        if self._delay_slots and len(self._on_the_way) == self._delay_slots:
            self._is_asleep = self._on_the_way[0][2]
        if self._is_asleep is not None:
            start = scene.awake_start(start, self._is_asleep)
        self._stayed_slots[users] = (self._stayed_slots[users] + 1) * ~is_new
        self._planned[newcomers] = start[is_new]
        for state in (self._due, self._in_force):
            state[0, newcomers], state[1, newcomers] = start[is_new], ALL_STREAMS

        stations, most_streams, is_asleep = self.rule.decide(scene, self._planned[users])
        self._planned[users] = np.where(stations == NOBODY, self._planned[users], stations)
        self._on_the_way.append((users, np.stack(np.broadcast_arrays(stations, most_streams)), is_asleep))
        if len(self._on_the_way) > self._delay_slots:
            decided_for, orders, self._is_asleep = self._on_the_way.popleft()
            has_stayed = self._stayed_slots[decided_for] >= self._delay_slots
            self._due[:, decided_for[has_stayed]] = orders[:, has_stayed]
        reached = users[scene.is_fresh] if self._delay_slots else users
        self._in_force[:, reached] = self._due[:, reached]
        told_to_sleep = False if self._is_asleep is None else self._is_asleep
        return scene.serve(self._in_force[0, users], self._in_force[1, users], is_new, told_to_sleep)
