"""`wcs_plus` over links: a proof where one flow gives the optimum, and else flows and descents in turn."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cellswap.compiled.clock import monotonic
from cellswap.compiled.record import Floats, Ints
from cellswap.links.association import NONE, Incoming
from cellswap.links.descent import EVERY_STEP, SWITCHING, descend, take_back_handovers
from cellswap.links.moves import Setting
from cellswap.links.rates import Radio, link_rates, served_rates, terms_of, utility_of
from cellswap.links.seating import Crowding, Seating
from cellswap.links.service import completed
from cellswap.model.layout import Layout
from cellswap.model.links import at_links
from cellswap.radio.utility import MIN_RATE, TIE

# Of a link's value: far below a tie between utilities, and far above rounding.
_BONUS_FOR_STAYING = 1e-12
# Few moves touch the lowest rate, so ever fairer utilities stand in for it.
_STAND_INS = (2.0, 6.0, 20.0)
_LEAST_GAIN, _LEAST_FAIR_GAIN = 1e-4, 5e-3
"""Of a round, as a share of every rate, for another to follow. Fair sharing needs little more than one."""
_MOST_ROUNDS = 6
_LEAST_WORK, _WORK_A_LINK = 10_000_000, 100
"""At effort 1, in rates worked out."""


class Found(NamedTuple):
    chosen: Ints
    """Each user's link."""
    moves: int = 0
    is_optimal: bool = False
    out_of_work: bool = False


@dataclass(slots=True)
class LinkSearch:
    radio: Radio
    layout: Layout
    """Only what it says of the stations is read."""
    seating: Seating
    incoming: Incoming
    kept: Floats
    """(L,): the radio's."""
    home: Ints
    """(K,): each user's link to its previous station."""
    switches: bool
    """Whether a station interferes less once it has no users."""
    alpha: float
    effort: float
    deadline: float
    _scored: dict[tuple[int, float], tuple[Ints, float]] = field(default_factory=dict)
    """By identity, so each assignment is kept beside its utility."""

    def utility(self, chosen: Ints, alpha: float | None = None) -> float:
        key = id(chosen), self.alpha if alpha is None else alpha
        if key not in self._scored:
            served = chosen != NONE
            rates = served_rates(self.radio, chosen)[served] * self.kept[chosen[served]]
            self._scored[key] = chosen, utility_of(rates, key[1])
        return self._scored[key][1]

    def proved(self, fullest: Ints) -> Found | None:
        """The optimum, if it can be had as one assignment. `fullest` is any that serves the right users."""
        if not self.seating.is_a_flow:
            return None
        if self._is_fair_sharing() and not self.switches:
            seated = self.seating.best(*self._fair_values())
        elif not self._takes_every_seat(fullest):
            return None
        elif self.alpha == MIN_RATE:
            chosen = self._with_the_lowest_raised(fullest)
            return None if monotonic() >= self.deadline else Found(self._with_idle_undone(chosen), 0, True)
        else:
            seated = self.seating.best(*self._values(fullest, self.alpha), fullest, keep_counts=True)
        if not seated.is_optimal:
            return Found(max(seated.chosen, fullest, key=self.utility))
        # A sum of logarithms is known to within a share of 1, and its prices are never large.
        if self.alpha != 1 and not seated.rounding < TIE * abs(self.utility(seated.chosen)):
            return None
        return Found(seated.chosen, 0, True)

    def searched(self, starts: list[Ints]) -> Found:
        """No worse than any of `starts`, which all serve the right users."""
        best = max(starts, key=self.utility)
        if monotonic() >= self.deadline:
            return Found(best)
        chosen = best
        if self.layout.time_shared and self.alpha > 0:
            fair = self.seating.best(*self._fair_values(), best).chosen
            chosen = max(best, fair, key=lambda links: self.utility(links, min(self.alpha, _STAND_INS[0])))
        alphas = _STAND_INS if self.alpha == MIN_RATE else (self.alpha,)
        work = max(self.effort, 1.0) * max(_LEAST_WORK, _WORK_A_LINK * len(self.kept)) / len(alphas)
        moves, out_of_work = 0, False
        for alpha in alphas:
            chosen, moved, _, out_of_work = self._in_rounds(chosen, alpha, int(work))
            raised = self._with_the_worst_relieved(chosen) if self.alpha == MIN_RATE else chosen
            best, moves = max(best, raised, key=self.utility), moves + moved
        return Found(self._with_idle_undone(best), moves, False, out_of_work)

    def beats(self, utility: float, other: float, alpha: float | None = None) -> bool:
        return utility > other + TIE * (abs(other) + ((self.alpha if alpha is None else alpha) == 1))

    def _is_fair_sharing(self) -> bool:
        return self.layout.time_shared and self.alpha == 1

    def _takes_every_seat(self, chosen: Ints) -> bool:
        """Then every assignment that serves as many has the same loads."""
        candidates = self.seating.candidates
        links, is_open = candidates.links, candidates.is_open
        room = candidates.quota - candidates.load(chosen)
        is_spare = is_open & (candidates.streams <= room[links.station])
        is_spare[chosen[chosen != NONE]] = False
        return candidates.are_alike and not is_spare.any()

    def _rates(self, count: Ints | None, sharers: Floats) -> Floats:
        """(L,): what counts in the utility, while the stations with a `count` above 0 are on, or all are."""
        radiated = np.ones(len(sharers)) if count is None else np.where(count > 0, 1, self.layout.idle_power)
        rates = link_rates(self.radio, radiated, sharers)
        rates *= self.kept
        return rates

    def _fair_values(self) -> tuple[Floats, Crowding]:
        """Proportional fairness with time sharing, if every station that could serve is on."""
        candidates, ones = self.seating.candidates, np.ones(len(self.layout.quota))
        heard = (
            np.bincount(candidates.links.station, candidates.is_open, len(ones)) if self.switches else None
        )
        # The last slot's loads give nearly the right prices.
        is_warm = 2 * np.count_nonzero(self.home != NONE) > len(self.home)
        count = candidates.sharers(self.home) if is_warm else None
        return self._with_bonus(terms_of(self._rates(heard, ones), 1.0), 1.0), Crowding(ones, count)

    def _values(self, chosen: Ints, alpha: float) -> tuple[Floats, Crowding]:
        """Each link's term at the present loads, and how a station's users would lose if its load grew.

        As a load goes from Q to q they lose about weight x q ln(q / Q) in all, and under proportional
        fairness with time sharing exactly that.
        """
        candidates, used = self.seating.candidates, chosen[chosen != NONE]
        count, station = candidates.sharers(chosen), candidates.links.station
        sharers = np.maximum(count, 1.0)
        value, weight = terms_of(self._rates(count, sharers), alpha), np.ones(len(count))
        if not (self.layout.time_shared and alpha == 1):
            lost = value[used] - terms_of(self._rates(count, sharers + 1)[used], alpha)
            weight = np.maximum(np.bincount(station[used], lost, len(count)), 0) / (
                sharers * np.log1p(1 / sharers)
            )
        value = self._with_bonus(value, alpha) + (weight * np.log(sharers))[station]
        return value, Crowding(weight, count)

    def _with_bonus(self, value: Floats, alpha: float) -> Floats:
        home = self.home[self.home != NONE]
        value[home] += _BONUS_FOR_STAYING * (np.abs(value[home]) + (alpha == 1))
        return value

    def _in_rounds(self, chosen: Ints, alpha: float, work: int) -> Found:
        """Assignments move many users at once, along chains. A descent finds what their model misses."""
        candidates, utility, moves = self.seating.candidates, self.utility(chosen, alpha), 0
        is_fair = self.layout.time_shared and alpha == 1 and self.seating.is_a_flow
        for number in range(round(_MOST_ROUNDS * max(self.effort, 1.0))):
            before = utility
            setting = self._setting(alpha)
            which = SWITCHING if is_fair else EVERY_STEP
            chosen, moved, spent = descend(self.radio, setting, chosen, which, work, self.deadline)
            utility, moves, work = self.utility(chosen, alpha), moves + moved, work - spent
            if is_fair and number and not moved:  # The last flow is the best that these stations can do.
                break
            for keep_counts in (False,) if is_fair else (False, True):
                if monotonic() >= self.deadline:
                    return Found(chosen, moves)
                value, crowding = self._values(chosen, alpha)
                # Opening a station is left to the descent, which sees the interference that follows.
                is_off = (candidates.sharers(chosen) == 0) & (self.switches or not is_fair)
                value[is_off[candidates.links.station]] = -np.inf
                trial = self.seating.best(value, crowding, chosen, keep_counts).chosen
                if candidates.service(trial) == candidates.service(chosen):
                    trial_utility = self.utility(trial, alpha)
                    if not self.beats(utility, trial_utility, alpha):
                        moves, chosen, utility = moves + int((trial != chosen).sum()), trial, trial_utility
                        if not self.seating.quotas_can_bind:  # Then fixed loads add little, and cost much.
                            break
            size = len(chosen) if alpha == 1 else abs(before * (1 - alpha))
            if work <= 0 or utility - before <= (_LEAST_FAIR_GAIN if is_fair else _LEAST_GAIN) * size:
                break
        return Found(chosen, moves, False, work <= 0)

    def _setting(self, alpha: float, floor: float = 0.0) -> Setting:
        links, is_open, _, quota, *_ = self.seating.candidates
        return Setting(links, self.incoming, is_open, quota, self.switches, alpha, floor)

    def _with_the_lowest_raised(self, chosen: Ints) -> Ints:
        """At these loads, by bisection: close the links up to a rate, and see if the same can be served."""
        candidates = self.seating.candidates
        if not self.seating.is_a_flow or (chosen == NONE).all():
            return chosen
        count, service = candidates.sharers(chosen), candidates.service(chosen)
        rates = self._rates(count, np.maximum(count, 1.0))
        counted = candidates._replace(streams=np.ones_like(candidates.streams), quota=count, are_alike=True)
        levels = np.unique(rates[candidates.is_open & (rates > at_links(rates, chosen, np.inf).min())])
        # The lowest rate can most often not be raised at all, so that is tried first.
        at = 0
        while len(levels) and monotonic() < self.deadline:
            trial = completed(counted._replace(is_open=candidates.is_open & (rates >= levels[at])), chosen)
            if candidates.service(trial) == service:
                chosen, levels = trial, levels[levels > at_links(rates, trial, np.inf).min()]
            else:
                levels = levels[:at]
            at = len(levels) // 2
        return chosen

    def _with_the_worst_relieved(self, chosen: Ints) -> Ints:
        """Take user after user off the lowest rate's station, along chains to stations that can bear more."""
        candidates = self.seating.candidates
        station, service = candidates.links.station, candidates.service(chosen)
        counted = candidates._replace(streams=np.ones_like(candidates.streams), are_alike=True)
        chosen = self._with_the_lowest_raised(chosen)
        for _ in range(
            _LEAST_WORK // (10 * len(station) + 10_000) if self.seating.is_a_flow and service[0] else 0
        ):
            count, used = candidates.sharers(chosen), chosen[chosen != NONE]
            rates = self._rates(count, np.maximum(count, 1.0))[used]
            lowest, worst = rates.min() * (1 + TIE), station[used[rates.argmin()]]
            is_full = (self._rates(count, count + np.ones(len(count)))[used] <= lowest) | (
                candidates.streams[used] > (candidates.quota - candidates.load(chosen))[station[used]]
            )
            most = count + (np.bincount(station[used], is_full, len(count)) == 0) * (count > 0)
            most[worst] = count[worst] - 1
            is_open = candidates.is_open & (self._rates(count, np.maximum(most, 1.0)) > lowest)
            trial = completed(counted._replace(is_open=is_open, quota=most), chosen)
            if candidates.service(trial) != service:
                trial = self._with_the_lowest_raised(chosen)
            if trial is chosen or monotonic() >= self.deadline:
                break
            chosen = trial
        return chosen

    def _with_idle_undone(self, chosen: Ints) -> Ints:
        """Take back the handovers that add nothing."""
        if (self.home == NONE).all() or (chosen == NONE).all() or monotonic() >= self.deadline:
            return chosen
        utility, candidates = self.utility(chosen), self.seating.candidates
        floor, allowance = utility * (1 - TIE / 2), TIE / 2 * (abs(utility) + (self.alpha == 1))
        if self.alpha == MIN_RATE:
            count, allowance = candidates.sharers(chosen), 0.0
            value = np.where(self._rates(count, np.maximum(count, 1.0)) >= floor, 0.0, -np.inf)
            value[self.home[self.home != NONE]] += 1
            chosen = self.seating.best(value, None, chosen, keep_counts=True).chosen
        work = max(_LEAST_WORK, _WORK_A_LINK * len(self.kept))
        setting = self._setting(self.alpha, floor)
        return take_back_handovers(self.radio, setting, chosen, self.home, allowance, work, self.deadline)
