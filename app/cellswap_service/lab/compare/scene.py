"""One slot of the replayed world, and what any association would give its users."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cellswap import Network, Policy, Reports
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.model.csi import Kind
from cellswap.model.demand import as_optional, traffic_profile
from cellswap.model.links import Links, at_links, best_links, highest, links_to
from cellswap.model.reports import Measured
from cellswap.radio.attachment import NOBODY
from cellswap.search.max_sinr import drop_overflow
from cellswap.solving.opening import Arguments, open_slot
from cellswap.solving.slot import Slot
from cellswap.solving.traffic_slot import TrafficSlot

ALL_STREAMS = 2**31
_SCORING = Policy(algorithm="fixed")


class Signals(NamedTuple):
    """By link. An unusable one has -inf."""

    links: Links
    strength: Floats
    """Linear: what a handover rule compares. That is received power, or the SINR if power is not known."""
    sinr: Floats


class Service(NamedTuple):
    """The arrays are by user."""

    stations: Ints
    rates_bps_hz: Floats
    power_w: float
    asleep: int


@dataclass(eq=False)
class Scene:
    """Arrays are by user: those who reported, and then those who are held."""

    network: Network
    kind: Kind
    heard: Any
    """The CSI that a controller would be sent."""
    held: Any
    """The CSI that is scored."""
    users: Ints
    """Each one's number in the recording."""
    is_fresh: Flags
    """Whether it reported a new measurement in this slot."""
    recorded: Ints
    given_bps: Floats
    """The demand that came with its last report, or NaN."""
    remembered: Measured | None
    """The links of `held`, and those that were dropped lately. None for a table or an array."""
    warnings: list[str]

    @cached_property
    def slot(self) -> Slot:
        """Shared by all schemes, so never to be changed."""
        return self.opened(self.held)

    def opened(self, csi: Any, policy: Policy = _SCORING) -> Slot:
        slot = open_slot(
            Arguments(self.network, csi, self.kind, policy, demand_bps=self.demand(len(self.users)))
        ).slot
        assert slot is not None, "a scene with no users is not scored"
        return slot

    def demand(self, users: int) -> list[float | None] | None:
        """Of that many users from the first, as `solve` takes it."""
        return None if np.isnan(self.given_bps).all() else as_optional(self.given_bps[:users])

    @cached_property
    def demand_bps(self) -> Floats:
        """Infinite for a user who is always busy."""
        return traffic_profile(self.network).demand_bps(self.slot.slot_ids.users, self.given_bps)

    @cached_property
    def has_link(self) -> Flags:
        return self.slot.has_link(np.arange(len(self.users)))

    @cached_property
    def signals(self) -> Signals:
        links, sinr, _ = self.slot.full_interference_sinr()
        strength = sinr if self.slot.form == "rate" else self.slot.strengths(links)
        return Signals(links, np.where(sinr > -np.inf, strength, -np.inf), sinr)

    def overloaded(self, vector: Ints) -> Ints:
        """The stations whose quota the vector breaks."""
        quota = self.slot.layout.quota
        if quota.min() >= len(vector) * self.slot.layout.streams.max():
            return np.zeros(0, np.int64)
        load = np.bincount(vector + 1, _streams(self.slot, vector), len(quota) + 1)[1:]
        return np.flatnonzero(load > quota)

    def serve(
        self, vector: Ints, most_streams: Ints, is_new: Flags, told_to_sleep: Flags | bool = False
    ) -> Service:
        """A user whose link is blocked goes unserved. So does one, newcomers first, who finds no beam.

        A station that was told to sleep does so once its last user has gone.
        """
        csi = self._with_dropped_links(vector)
        slot = self.slot if csi is self.held else self.opened(csi)
        streams = _streams(slot, vector)
        vector = np.where(streams > 0, vector, NOBODY)
        if (streams > most_streams).any():
            slot, streams = self.opened(csi), np.minimum(streams, most_streams)
            slot.limit_streams(np.maximum(streams, 1))
        if not slot.layout.time_shared:
            vector = drop_overflow(vector, np.where(is_new, 0.0, 1.0), streams, slot.layout.quota)
        profile = traffic_profile(self.network)
        is_busy = np.bincount(vector + 1, minlength=len(profile.may_sleep) + 1)[1:] > 0
        is_asleep = ~is_busy & told_to_sleep
        if isinstance(slot, TrafficSlot):
            slot = copy(slot)
            slot.profile = profile._replace(may_sleep=is_asleep)
        outcome = slot.outcome(vector)
        utilisation = is_busy.astype(float) if outcome.utilisation is None else outcome.utilisation
        rates = np.where(vector == NOBODY, 0.0, outcome.rates)
        return Service(vector, rates, profile.watts(utilisation, is_asleep), int(is_asleep.sum()))

    def awake_start(self, start: Ints, is_asleep: Flags) -> Ints:
        """Whoever would start on a sleeping station finds the strongest that is awake, if there is one."""
        links, strength, _ = self.signals
        awake = best_links(links, np.where(is_asleep[links.station], -np.inf, strength))
        return np.where((start != NOBODY) & is_asleep[start], at_links(links.station, awake), start)

    def _with_dropped_links(self, vector: Ints) -> Any:
        """A link that its user no longer reports has its last value, and at most the weakest reported."""
        if self.remembered is None:
            return self.held
        reports: Reports = self.held
        is_dropped = vector != NOBODY
        is_dropped[reports.user_index[reports.station_index == vector[reports.user_index]]] = False
        if not is_dropped.any():
            return reports
        _, kind, links, values = self.remembered
        users, sign, last = np.flatnonzero(is_dropped), strength_sign(kind), links_to(links, vector)
        weakest = -sign * highest(links, -sign * values)
        return replace(
            reports,
            user_index=np.r_[reports.user_index, users],
            station_index=np.r_[reports.station_index, vector[users]],
            values=np.r_[reports.values, at_links(values, last, weakest)[users]],
        )


def _streams(slot: Slot, vector: Ints) -> Ints:
    """Of each user on its station, or 0 if it has no usable link to it."""
    users, streams = np.flatnonzero(vector != NOBODY), np.zeros(len(vector), np.int64)
    _, usable, counts = slot.state_of(users, vector[users])
    streams[users] = counts * usable
    return streams


def strength_sign(kind: Kind) -> int:
    """What to multiply values by, so that more is stronger."""
    return -1 if kind == "path_loss_db" else 1


def as_reports(measured: Measured) -> Reports:
    ids, kind, links, values = measured
    return Reports(kind, list(ids.users), list(ids.stations), links.user, links.station, values)
