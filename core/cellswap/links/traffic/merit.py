"""The order in which the search prefers assignments: a row of figures for each, and the best of such rows."""

from typing import NamedTuple

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.clock import is_past
from cellswap.compiled.jit import entry, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Floats2, Ints
from cellswap.links.association import NONE
from cellswap.links.rates import Radio, term_of
from cellswap.links.traffic.coupling import (
    SETTLED,
    Loads,
    Traffic,
    new_loads,
    outside_of,
    settle,
    wake_those_in_use,
    watts_at,
)
from cellswap.radio.utility import MIN_RATE, TIE

SERVED, PRIORITY, UTILITY, UNMET, COST, SWITCHED, MOVED = range(7)
"""A row's columns. SERVED is -1 if a rule is broken. UNMET sums each user's missing share of its demand."""
_COLUMNS = 7
LEAST_SAVING = 0.01
"""Of the watts, for a change in who sleeps."""


class Rules(NamedTuple):
    is_open: Flags
    """(L,): the links that some set of sleeping stations would allow."""
    is_safe: Flags
    """(L,): those that any set would."""
    lowest_sinr: Floats
    """(K,): the control SINR that each user's link must reach."""
    quota: Ints
    priority: Ints
    home: Ints
    """(K,): each user's link to its previous station."""
    was_awake: Floats
    """(J,): 1 or 0 after the last decision, or empty if there was none."""
    alpha: float
    saves_watts: bool
    """Otherwise the cost is the sum of squared utilisations."""


@entry
def merits(
    radio: Radio, traffic: Traffic, rules: Rules, options: Ints, first: Ints, deadline: float
) -> Floats2:
    """A row for every assignment in which user k has one of the links options[first[k] : first[k + 1]].

    The first user's link changes fastest. At the deadline, the rows so far.
    """
    loads, users, count = new_loads(radio, traffic), len(first) - 1, 1
    place, chosen, streams = ints(users), ints(users), ints(len(rules.quota))
    for user in range(users):
        place[user], chosen[user] = first[user], options[first[user]]
        count *= first[user + 1] - first[user]
    rows, most_served = floats((count, _COLUMNS)), 0.0
    for at in range(count):
        _fill_row(loads, rules, chosen, streams, most_served, rows[at])
        most_served = max(most_served, rows[at, SERVED])
        if is_past(deadline):
            return rows[: at + 1]
        for user in range(users):
            place[user] = place[user] + 1 if place[user] + 1 < first[user + 1] else first[user]
            chosen[user] = options[place[user]]
            if place[user] > first[user]:
                break
    return rows


@kernel
def _fill_row(loads: Loads, rules: Rules, chosen: Ints, streams: Ints, fewest: float, row: Floats) -> None:
    """One that serves under `fewest` users is not worked out."""
    radio, served = loads.radio, 0
    fill(row, 0.0)
    fill(streams, 0)
    row[SERVED] = -1
    wake_those_in_use(loads, chosen)
    for user, link in enumerate(chosen):
        if link != NONE:
            station, served = radio.station[link], served + 1
            streams[station] += radio.streams[link]
            if not rules.is_open[link] or streams[station] > rules.quota[station]:
                return
            if not rules.is_safe[link] and (
                radio.signal[link] < rules.lowest_sinr[user] * outside_of(radio, link, loads.awake)
            ):
                return
    if served < fewest:
        return
    settle(loads, chosen, SETTLED)
    row[SERVED], row[UTILITY] = served, np.inf if rules.alpha == MIN_RATE and served > 0 else 0.0
    for user, link in enumerate(chosen):
        row[MOVED] += rules.home[user] != NONE and link != rules.home[user]
        if link != NONE:
            term = term_of(loads.rates[user] * radio.kept[link], rules.alpha)
            row[UTILITY] = min(row[UTILITY], term) if rules.alpha == MIN_RATE else row[UTILITY] + term
            row[PRIORITY] += rules.priority[user]
            row[UNMET] += 1 - loads.rates[user] / loads.demand[user]
    for station, load in enumerate(loads.load):
        row[COST] += watts_at(loads, station, load) if rules.saves_watts else min(load, 1.0) ** 2
    for station, was_awake in enumerate(rules.was_awake):
        row[SWITCHED] += was_awake != loads.awake[station]


def best_row(rows: Floats2, alpha: float, slack: float = 0.0) -> int:
    """The first of the best. If all leave demand unmet, a share `slack` of one user's rate is a tie."""
    left = np.arange(len(rows))

    def keep_lowest(values: Floats, tolerance: float = 0.0) -> Ints:
        return np.compress(values <= values.min() + tolerance, left)

    left = keep_lowest(-rows[:, SERVED])
    left = keep_lowest(-rows[left, PRIORITY])
    slack *= rows[left, UNMET].min() > 0
    highest, served = abs(rows[left, UTILITY].max()), max(rows[left[0], SERVED], 1)
    one_user = 1.0 if alpha == 1 else highest / served
    left = keep_lowest(-rows[left, UTILITY], TIE * (highest + (alpha == 1)) + slack * one_user)
    # The lowest rate, or a very fair utility, is blind to a user who wants more than the others.
    left = keep_lowest(rows[left, UNMET], 1e-9 + 100 * slack)
    steady = left[rows[left, SWITCHED] == 0]
    if len(steady) and rows[left, COST].min() >= (1 - LEAST_SAVING) * rows[steady, COST].min():
        left = steady
    left = keep_lowest(rows[left, COST], 1e-9 * rows[left, COST].min())
    return int(keep_lowest(rows[left, MOVED])[0])
