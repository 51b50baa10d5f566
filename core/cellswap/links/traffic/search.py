"""`wcs_plus` and `exact` under demand: every assignment if they are few, and else sweeps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Floats2, Ints
from cellswap.links.association import NONE, Incoming
from cellswap.links.rates import Radio, terms_of
from cellswap.links.search import Found
from cellswap.links.traffic.coupling import Traffic, settled
from cellswap.links.traffic.merit import COST, LEAST_SAVING, SERVED, Rules, best_row, merits
from cellswap.links.traffic.sweep import sweep
from cellswap.links.traffic.trials import Setting
from cellswap.model.links import Links
from cellswap.radio.utility import MIN_RATE

_SLACK = 1e-4
"""Of one user's rate: what weighs as much as a station's whole cost. Less is lost in a local judgement."""
THOROUGH_USERS = 40
_PRECISION, _THOROUGH_PRECISION = 2e-3, 1e-6
_FAIREST_ALPHA = 8.0
"""It stands in for fairer utilities, which few moves touch."""
_MOST_SWEEPS, _STARTS = 8, 6
_SETTLINGS_AFTER = 4
"""The whole fixed points that follow the search, for which it leaves time."""
_LEAST_WORK, _WORK_A_LINK = 5_000_000, 1500
"""At effort 1, in links looked at."""

Test = Callable[[Ints], bool]


@dataclass(slots=True)
class TrafficSearch:
    radio: Radio
    traffic: Traffic
    rules: Rules
    links: Links
    incoming: Incoming
    effort: float
    seed: int
    deadline: float
    _found: list[Ints] = field(default_factory=list)
    _rows: list[Floats] = field(default_factory=list)
    _work: int = 0
    _moves: int = 0

    @property
    def is_late(self) -> bool:
        return monotonic() >= self.deadline

    def enumerated(self, may_wait: bool, most: float, is_acceptable: Test) -> Found | None:
        """The optimum, if there are no more than `most` assignments and time allows."""
        links, is_open, users = self.links, self.rules.is_open, len(self.rules.home)
        counts = np.bincount(links.user[is_open], minlength=users)
        waiting = np.flatnonzero(may_wait | (counts == 0))
        counts[waiting] += 1
        if np.log(counts).sum() > math.log(max(most, 1)):
            return None
        owner = np.r_[links.user[is_open], waiting]
        options = np.r_[np.flatnonzero(is_open), np.full(len(waiting), NONE)][
            np.argsort(owner, kind="stable")
        ]
        first, halfway = np.r_[0, np.cumsum(counts)], (monotonic() + self.deadline) / 2
        rows = merits(self.radio, self.traffic, self.rules, options, first, halfway)
        if len(rows) < counts.prod():
            return None
        chosen = options[
            first[:-1] + best_row(rows, self.rules.alpha) // (np.cumprod(counts) // counts) % counts
        ]
        return Found(chosen, 0, True) if is_acceptable(chosen) else None

    def searched(self, starts: list[Ints], is_acceptable: Test) -> Found:
        """From the first of `starts` that keeps the rules, and from the best of the others."""
        self._work = int(max(self.effort, 0.1) * max(_LEAST_WORK, _WORK_A_LINK * len(self.links.user)))
        began, count = monotonic(), len(starts)
        starts = [start for start in starts if self._note(start)]
        self.deadline -= _SETTLINGS_AFTER * (monotonic() - began) / count
        if not self.is_late:
            self._search_from(starts)
        slack = 0.0 if len(self.rules.home) <= THOROUGH_USERS else _SLACK
        rows = np.array(self._rows)
        for _ in range(len(rows)):
            best = best_row(rows, self.rules.alpha, slack)
            if is_acceptable(self._found[best]):
                return Found(self._found[best], self._moves, False, self._work <= 0)
            rows[best, SERVED] = -1
        return Found(starts[0], self._moves, False, self._work <= 0)

    def _search_from(self, starts: list[Ints]) -> None:
        setting, first, rng = self._setting(starts[0]), starts[0], np.random.default_rng(self.seed)
        has_past = len(self.rules.was_awake) > 0
        if has_past and self.rules.saves_watts:  # What a change in who sleeps has to beat.
            first = self._descend(first, setting._replace(may_switch=False))
        self._descend(first, setting)
        rows = np.array(self._rows[: len(starts)])
        for _ in range(min(len(starts), _STARTS if setting.is_thorough else 1)):
            best = best_row(rows, self.rules.alpha)
            if best and (setting.is_thorough or best_row(np.array(self._rows), self.rules.alpha) == best):
                self._descend(starts[best], setting)
            rows[best, SERVED] = -1
        if self.rules.saves_watts and not (has_past or setting.is_thorough):
            for _ in range(round((_STARTS - 1) * self.effort)):
                self._descend(first, setting, rng)

    def _note(self, chosen: Ints) -> bool:
        """Whether it keeps the rules. Then it is one of those to choose from."""
        rows: Floats2 = merits(
            self.radio, self.traffic, self.rules, chosen, np.arange(len(chosen) + 1), math.inf
        )
        if rows[0, SERVED] >= 0:
            self._found.append(chosen)
            self._rows.append(rows[0])
        return bool(rows[0, SERVED] >= 0)

    def _descend(self, chosen: Ints, setting: Setting, rng: np.random.Generator | None = None) -> Ints:
        # What a local judgement overlooks must not tip a station over.
        traffic = self.traffic._replace(counted=self.traffic.counted * (1 - 3 * setting.precision))
        for _ in range(_MOST_SWEEPS):
            if self._work <= 0 or self.is_late:
                break
            order = self._order(chosen, setting, rng)
            swept, gain, spent = sweep(
                self.radio, traffic, self.rules, setting, chosen, order, self._work, self.deadline
            )
            self._work, moved = self._work - spent, int(np.count_nonzero(swept != chosen))
            if not moved or not self._note(swept):
                break
            chosen, self._moves = swept, self._moves + moved
            if gain < 10 * setting.least_gain * len(self.rules.quota):
                break
        return chosen

    def _order(self, chosen: Ints, setting: Setting, rng: np.random.Generator | None) -> Ints:
        """The stations to switch: those in use from the least loaded up, and then those asleep."""
        load = settled(self.radio, self.traffic, chosen)[1]
        order = np.argsort(np.where(load > 0, load, np.inf)) if rng is None else rng.permutation(len(load))
        return order[(self.traffic.may_sleep[order] | setting.is_thorough) & setting.may_switch]

    def _setting(self, start: Ints) -> Setting:
        traffic, rules = self.traffic, self.rules
        alpha = _FAIREST_ALPHA if rules.alpha == MIN_RATE else rules.alpha
        is_thorough, served = len(start) <= THOROUGH_USERS, start != NONE
        terms = terms_of(settled(self.radio, traffic, start)[0][served], alpha)
        one_user = 1.0 if alpha == 1 or not served.any() else abs((1 - alpha) * float(np.median(terms)))
        station_cost = (float(traffic.full_load_w.max()) or 1.0) if rules.saves_watts else 1.0
        weight = station_cost / (_SLACK / 100 if is_thorough else _SLACK)
        # Two stations that trade places must save what any change must, or in a large network a fair part.
        toll = np.minimum(LEAST_SAVING / 2 * self._rows[0][COST], (traffic.idle_w - traffic.asleep_w) / 4)
        return Setting(
            self.links,
            self.incoming,
            alpha,
            weight / max(one_user, 1e-250),
            weight / 100 * (alpha > 1),
            toll,
            _THOROUGH_PRECISION if is_thorough else _PRECISION,
            station_cost * (1e-6 if is_thorough else 1e-4),
            True,
            is_thorough,
        )
