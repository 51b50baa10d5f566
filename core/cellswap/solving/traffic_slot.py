"""A slot in which users have a demand or stations may sleep: links under the load-coupling model."""

import numpy as np

from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.links.association import NONE
from cellswap.links.rates import noise_and_interference, utility_of
from cellswap.links.traffic.coupling import Traffic, settled
from cellswap.links.traffic.merit import Rules
from cellswap.links.traffic.search import TrafficSearch
from cellswap.model.csi import Form
from cellswap.model.demand import traffic_profile
from cellswap.model.links import Links, highest, links_to
from cellswap.model.slot_layout import UserRadios
from cellswap.solving.link_slot import LinkSlot
from cellswap.solving.slot import NO_VECTOR, Call, Outcome

_HEADROOM, _HEADROOM_WITH_SLEEP = 0.1, 0.4
_COVERAGE_DB = -4.0


class TrafficSlot(LinkSlot):
    """Its *usable* links reach the SINR floor with every station awake. Sleep may open others."""

    def __init__(self, call: Call, radios: UserRadios, links: Links, values: Floats, form: Form) -> None:
        self.profile = profile = traffic_profile(call.network)
        self.has_sleep = bool(profile.may_sleep.any())
        if self.has_sleep and call.policy.min_sinr_db is None:
            call = call._replace(policy=call.policy.model_copy(update={"min_sinr_db": _COVERAGE_DB}))
        super().__init__(call, radios, links, values, form)
        usual = _HEADROOM_WITH_SLEEP if self.has_sleep else _HEADROOM
        self.headroom = usual if self.policy.headroom is None else self.policy.headroom
        self.demand = profile.demand_bps(call.slot_ids.users, call.demand_bps) / call.network.bandwidth_hz
        self.allowed = self.usable
        """(L,): before any floor or dwell time."""
        self.is_pinned = np.zeros(len(self.demand), np.bool_)
        """(K,): whom dwell time keeps at the previous station."""
        self._lowest_sinr = np.zeros(len(self.demand))

    def close_below(self, floor: float) -> None:
        best = highest(self.links, self.full_interference_sinr()[1], 0.0)
        self._lowest_sinr = np.minimum(floor, best) * (1 - 1e-12)
        super().close_below(floor)

    def keep_at_previous(self, users: Ints) -> None:
        self.is_pinned[users] = True
        super().keep_at_previous(users)

    def control_sinr(self, is_awake: Flags) -> Floats:
        """(L,): while those stations send control channels."""
        if self.form != "gain":
            return self.full_interference_sinr()[1]
        return self._signal / noise_and_interference(self._radio, is_awake.astype(np.float64))

    def covered(self, is_awake: Flags) -> Flags:
        """(L,): the links that the rules allow while those stations send control channels."""
        is_open = self.usable
        if self.form == "gain" and self.has_sleep:
            is_open = is_open | (
                self.allowed & (self.control_sinr(is_awake) >= self._lowest_sinr[self.links.user])
            )
        is_open = is_open & (self.streams <= self.layout.quota[self.links.station])
        is_home = self.links.station == self.previous[self.links.user]
        return np.asarray(is_open & (is_home | ~self.is_pinned[self.links.user]))

    def awake_under(self, vector: Ints) -> Flags:
        in_use = np.bincount(vector[vector != NONE], minlength=len(self.layout.quota)) > 0
        return in_use | ~self.profile.may_sleep

    def traffic_search(self, was_awake: Flags | None) -> TrafficSearch:
        rules = Rules(
            self.covered(~self.profile.may_sleep),
            self.usable,
            self._lowest_sinr,
            self.layout.quota,
            self.priority,
            self.home,
            np.empty(0) if was_awake is None else was_awake.astype(np.float64),
            self.alpha,
            self.has_sleep,
        )
        limits = (self.policy.effort, self.policy.seed, self.deadline)
        traffic = self._traffic(self.headroom, all_awake=False)
        return TrafficSearch(self._radio, traffic, rules, self.links, self._incoming, *limits)

    def _traffic(self, headroom: float, *, all_awake: bool) -> Traffic:
        profile = self.profile
        watts = profile.idle_w, profile.full_load_w, profile.asleep_w
        return Traffic(self.demand, profile.may_sleep & (not all_awake), *watts, 1.0 - headroom)

    def loaded(
        self, vector: Ints, headroom: float = 0.0, *, all_awake: bool = False
    ) -> tuple[Floats, Floats]:
        """Each user's rate, and each station's sum of needs."""
        return settled(
            self._radio, self._traffic(headroom, all_awake=all_awake), links_to(self.links, vector)
        )

    def utility(self, vector: Ints, rates: Floats) -> float:
        served = vector != NONE
        return utility_of(rates[served] * self._kept[links_to(self.links, vector)[served]], self.alpha)

    def baseline_utility(self, strongest: Ints) -> float:
        return self.utility(strongest, self.loaded(strongest, all_awake=True)[0])

    def outcome(self, vector: Ints, streams: Ints = NO_VECTOR) -> Outcome:
        rates, load = self.loaded(vector)
        utility = self.utility(vector, rates)
        return super().outcome(vector)._replace(rates=rates, utility=utility, utilisation=np.minimum(load, 1))
