"""A slot held as a list of links, so that its time and memory follow what was reported."""

from functools import cached_property
from typing import Self

import numpy as np

from cellswap.compiled.record import Flags, Floats, Floats2, Ints
from cellswap.links.association import NONE, Incoming, incoming_links
from cellswap.links.packing import Packing
from cellswap.links.rates import (
    link_rates,
    new_radio,
    noise_and_interference,
    served_rates,
    terms_of,
    utility_of,
)
from cellswap.links.search import LinkSearch
from cellswap.links.seating import Seating
from cellswap.links.service import Candidates
from cellswap.model.csi import Form, switches_interference
from cellswap.model.links import Links, at_links, highest, links_to
from cellswap.model.slot_layout import UserRadios
from cellswap.radio.full_interference import shannon_sinr
from cellswap.solving.slot import NO_VECTOR, Call, Outcome, Slot, boosted

# Of a log strength: far below any difference that is measured, and far above rounding.
_BONUS_FOR_STAYING = 1e-11


class LinkSlot(Slot):
    def __init__(self, call: Call, radios: UserRadios, links: Links, values: Floats, form: Form) -> None:
        """`values` (L,) are reduced, as `Reduced.values` are."""
        super().__init__(call)
        self.links, self.layout, self.form = links, radios.sorts, form
        self._radios, self._values = radios, values
        self.streams = radios.of_links(self.layout.streams, links)
        self.home = links_to(links, self.previous) if call.prior else self.previous
        """(K,): each user's link to its previous station."""
        self._kept = np.ones(len(values))
        if self.policy.handover_cost:
            self._kept[(self.previous != NONE)[links.user]] -= self.policy.handover_cost
            self._kept[self.home[self.home != NONE]] = 1.0
        self._strength = self._snr = values
        if form == "gain":
            self._strength = self.layout.power[links.station]
            self._strength *= values
            array_gain = self.layout.user_antennas * self.layout.station_antennas / self.layout.bandwidth
            self._snr = self._scaled(self._strength, array_gain)
        self.usable = radios.permits_links(links) & (self._strength > 0)
        self.strongest_gain, self.strongest_snr = (
            float(values.max(initial=0)),
            float(self._snr.max(initial=0)),
        )
        self._seating: Seating | None = None
        layout, self._signal = self.layout, values
        if form == "gain":
            self._signal = self._scaled(self._snr, layout.bandwidth / np.maximum(layout.streams, 1) ** 2)
        elif form == "sinr":
            self._signal = self._scaled(values, layout.bandwidth[None])
        self._build()

    def _scaled(self, values: Floats, table: Floats2) -> Floats:
        """By a factor for each sort of user and each station, which is most often 1."""
        return values if (table == 1).all() else values * self._radios.of_links(table, self.links)

    def _build(self) -> None:
        received = self._strength if self.form == "gain" else np.zeros(len(self._signal))
        holds_rates = self.form == "rate"
        self._radio = new_radio(
            self.links, self.streams, received, self._signal, holds_rates, self._kept, self.layout
        )

    @cached_property
    def _incoming(self) -> Incoming:
        return incoming_links(self.links, len(self.layout.quota))

    def seating(self) -> Seating:
        if self._seating is None:
            group = self.layout.group[self._radios.sort]
            self._seating = Seating(
                self.candidates(), self._incoming, group, self.deadline, self.call.last_moment
            )
        return self._seating

    def search(self) -> LinkSearch:
        switches = switches_interference(self.layout, self.form)
        goal = (self.alpha, self.policy.effort, self.deadline)
        return LinkSearch(
            self._radio, self.layout, self.seating(), self._incoming, self._kept, self.home, switches, *goal
        )

    def stations_of(self, chosen: Ints) -> Ints:
        return at_links(self.links.station, chosen)

    def with_margin(self, margin_db: float) -> Self:
        home, values = self.home[self.home != NONE], self._values.copy()
        dimensions = self.layout.bandwidth[self.links.station[home]] * np.maximum(self.streams[home], 1)
        values[home] = boosted(values[home], self.form, margin_db, dimensions)
        return type(self)(self.call, self._radios, self.links, values, self.form)

    def _links_between(self, users: Ints, stations: Ints) -> Ints:
        width = len(self.layout.quota)
        keys, wanted = self.links.user * width + self.links.station, users * width + stations
        found = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, NONE)[found] == wanted, found, NONE)

    def state_of(self, users: Ints, stations: Ints) -> tuple[Flags, Flags, Ints]:
        found = self._links_between(users, stations)
        return (
            self._radios.permits(users, stations),
            at_links(self.usable, found, False),
            at_links(self.streams, found, 0),
        )

    def has_link(self, users: Ints) -> Flags:
        return np.bincount(self.links.user[self.usable], minlength=len(self.previous))[users] > 0

    def candidates(self) -> Candidates:
        quota, is_open = self.layout.quota, self.usable
        if self.layout.streams.max() > quota.min():
            is_open = is_open & (self.streams <= quota[self.links.station])
        return Candidates(self.links, is_open, self.streams, quota, self.priority, self.layout.groups == 1)

    def strengths(self, links: Links) -> Floats:
        return self._strength

    def full_interference_sinr(self) -> tuple[Links, Floats, Ints]:
        if self.form == "rate":
            dimensions = self.layout.bandwidth[self.links.station] * np.maximum(self.streams, 1)
            sinr = shannon_sinr(self._values, dimensions)
        elif self.form == "sinr":
            sinr = self._values
        else:
            sinr = self._signal / noise_and_interference(self._radio, np.ones(len(self.layout.quota)))
        return self.links, np.where(self.usable, sinr, -np.inf), self.streams

    def best_lone_rates(self) -> Floats:
        ones = np.ones(len(self.layout.quota))
        rates = link_rates(self._radio, ones * self.layout.idle_power, ones)
        return highest(self.links, rates * self.candidates().is_open, 0.0)

    def snr_of(self, users: Ints, stations: Ints) -> Floats:
        return at_links(self._snr, self._links_between(users, stations), 0.0)

    def best_snr_of(self, users: Ints, *, usable: bool) -> Floats:
        return highest(self.links, self._snr * self.usable if usable else self._snr, 0.0)[users]

    def pair_snr(self, place: int) -> float:
        bandwidth = self.layout.bandwidth[self.links.station[place]] if self.form == "gain" else 1.0
        return float(self._strength[place] / bandwidth)

    def close_below(self, floor: float) -> None:
        sinr = self.full_interference_sinr()[1]
        lowest = np.minimum(floor, highest(self.links, sinr, 0.0)) * (1 - 1e-12)
        self.usable, self._seating = sinr >= lowest[self.links.user], None

    def keep_at_previous(self, users: Ints) -> None:
        is_free = np.ones(len(self.previous), np.bool_)
        is_free[users] = False
        self.usable, self._seating = self.usable & is_free[self.links.user], None
        self.usable[self.home[users]] = True

    def limit_streams(self, most: Ints) -> None:
        streams, self.streams = self.streams, np.minimum(self.streams, most[self.links.user])
        if self.form == "gain":
            self._signal = self._signal * (streams / np.maximum(self.streams, 1)) ** 2
        self._build()

    def packing(self) -> Packing | None:
        return None if self.seating().is_a_flow else self.seating().packing

    def _log_strength(self) -> Floats:
        return terms_of(self._strength, 1.0)

    def seated_near(self, wish: Ints) -> Ints:
        strength = self._log_strength()
        lowest = strength.min(initial=np.inf)
        tie_break = (strength - lowest) / (strength.max(initial=-np.inf) - lowest + 1)
        return self.stations_of(self.seating().near(links_to(self.links, wish), tie_break))

    def seated_by_strength(self) -> tuple[Ints, bool]:
        value = self._log_strength()
        value[self.home[self.home != NONE]] += _BONUS_FOR_STAYING
        seated = self.seating().best(value)
        return self.stations_of(seated.chosen), seated.is_optimal

    def outcome(self, vector: Ints, streams: Ints = NO_VECTOR) -> Outcome:
        chosen = links_to(self.links, vector)
        rates, used = served_rates(self._radio, chosen), chosen[chosen != NONE]
        load = np.bincount(self.links.station[used], self.streams[used], len(self.layout.quota)).astype(
            np.int64
        )
        utility = utility_of(rates[chosen != NONE] * self._kept[used], self.alpha)
        return Outcome(
            rates,
            utility,
            at_links(self.streams, chosen, 0),
            load,
            float(self._snr[used].min(initial=np.inf)),
        )
