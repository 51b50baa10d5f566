"""An assignment on which changes can be tried, judged by their neighbourhood, and taken back.

One number stands for the search's order: the cost, plus the lost utility at a weight that outranks it.
"""

from typing import NamedTuple

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Floats2, Ints, Ints2, Record, new
from cellswap.links.association import NONE, Association, Incoming, nobody_placed, place
from cellswap.links.rates import Radio, term_of
from cellswap.links.traffic.coupling import (
    Loads,
    Traffic,
    need_of,
    new_loads,
    settle,
    wake_those_in_use,
    watts_at,
)
from cellswap.links.traffic.merit import Rules
from cellswap.model.links import Links

MOST_NESTED = 4
"""The trials that may be kept inside another."""


class Setting(NamedTuple):
    links: Links
    incoming: Incoming
    alpha: float
    """Finite, unlike that of the rules."""
    weight: float
    """Of a unit of utility, in units of cost."""
    unmet_weight: float
    """Of a user's whole demand, for utilities that may be blind to it."""
    toll: Floats
    """(J,): the cost of leaving the state that the last decision gave a station."""
    precision: float
    """A change of load below this is not passed on."""
    least_gain: float
    may_switch: bool
    is_thorough: bool
    """Whether moves that look bad at first sight are tried too."""


class Trials(Record):
    loads: Loads
    now: Association
    incoming_first: Ints
    incoming: Ints
    is_open: Flags
    is_safe: Flags
    lowest_sinr: Floats
    quota: Ints
    priority: Ints
    was_awake: Floats
    saves_watts: bool
    alpha: float
    weight: float
    unmet_weight: float
    toll: Floats
    precision: float
    least_gain: float
    may_switch: bool
    is_thorough: bool

    total: float
    """What is minimised, less its value at the start."""
    value: Floats
    """(J,): each station's part of it."""
    price: Floats
    """(J,): what a unit of its utilisation costs the other stations."""
    work: int
    heard: Floats
    control: Floats
    """With `heard`, work space by link."""

    drift: Floats
    """(J,): about how far its load is out of date."""
    is_queued: Flags
    queue: Ints
    """A ring of the stations to refresh."""
    head: int
    queued: int

    stamp: int
    user_stamp: Ints
    station_stamp: Ints
    """Whoever has the present stamp is in the journal already."""
    saved_users: int
    saved_links: Ints2
    """Rows of a user and its link."""
    saved_user_figures: Floats2
    saved_stations: int
    saved_station: Ints
    saved_station_figures: Floats2


@allocating
def new_trials(radio: Radio, traffic: Traffic, rules: Rules, setting: Setting, chosen: Ints) -> Trials:
    trials, users, stations = new(Trials), len(chosen), len(rules.quota)
    loads = trials.loads = new_loads(radio, traffic)
    trials.now = nobody_placed(setting.links, radio.streams, stations)
    trials.incoming_first, trials.incoming = setting.incoming
    trials.is_open, trials.is_safe, trials.lowest_sinr = rules.is_open, rules.is_safe, rules.lowest_sinr
    trials.quota, trials.priority = rules.quota, rules.priority
    trials.was_awake, trials.saves_watts = rules.was_awake, rules.saves_watts
    trials.alpha, trials.weight, trials.unmet_weight = setting.alpha, setting.weight, setting.unmet_weight
    trials.toll, trials.precision, trials.least_gain = setting.toll, setting.precision, setting.least_gain
    trials.may_switch, trials.is_thorough = setting.may_switch, setting.is_thorough
    trials.value, trials.price, trials.drift = floats(stations), floats(stations), floats(stations)
    trials.heard, trials.control = floats(len(radio.station)), floats(len(radio.station))
    trials.is_queued, trials.queue = flags(stations), ints(stations)
    trials.user_stamp, trials.station_stamp = ints(users), ints(stations)
    depth = MOST_NESTED + 2
    trials.saved_links, trials.saved_user_figures = ints((depth * users, 2)), floats((depth * users, 3))
    trials.saved_station, trials.saved_station_figures = ints(depth * stations), floats((depth * stations, 5))
    fill(trials.user_stamp, 0)
    fill(trials.station_stamp, 0)
    for user, link in enumerate(chosen):
        place(trials.now, user, link)
    wake_those_in_use(loads, chosen)
    trials.work = settle(loads, chosen, setting.precision / 100) * len(radio.station)
    for station in range(stations):
        trials.price[station] = trials.drift[station] = 0.0
        trials.is_queued[station] = False
        trials.value[station] = value_of(trials, station, loads.load[station], NONE, NONE, 0.0)
    return trials


@inlined
def satisfied_term(trials: Trials, link: int) -> float:
    """What the link's user adds to the utility once its demand is met. Shortfalls are counted from there."""
    if link == NONE:
        return 0.0
    demand = trials.loads.demand[trials.now.user[link]]
    return term_of(demand * trials.loads.radio.kept[link], trials.alpha) if demand < 1e300 else 0.0


@kernel
def value_of(trials: Trials, station: int, load: float, leaver: int, link: int, capacity: float) -> float:
    """At that load: without the user `leaver`, and with that of `link`, which has that capacity."""
    loads, now = trials.loads, trials.now
    value = watts_at(loads, station, load) if trials.saves_watts else min(load, 1.0) ** 2
    if len(trials.was_awake) > 0 and trials.was_awake[station] != loads.awake[station]:
        value += trials.toll[station]
    if load <= 1:
        return value
    need, level = 0.0 if link == NONE else need_of(loads, now.user[link], capacity), 0.0
    while True:
        spare, wanting = (1.0, 1) if need > level else (1 - need, 0)
        user = now.first_user[station]
        while user != NONE:
            if user != leaver:
                is_wanting = loads.need[user] > level
                spare, wanting = spare - loads.need[user] * (not is_wanting), wanting + is_wanting
            user = now.next_user[user]
        trials.work += now.count[station]
        if wanting == 0 or spare / wanting <= level:
            break
        level = spare / wanting
    if need > level:
        value += _shortfall(trials, link, level * capacity)
    user = now.first_user[station]
    while user != NONE:
        if user != leaver and loads.need[user] > level:
            value += _shortfall(trials, now.link[user], level * loads.capacity[user])
        user = now.next_user[user]
    trials.work += 6 * wanting
    return value


@kernel
def _shortfall(trials: Trials, link: int, rate: float) -> float:
    lost = satisfied_term(trials, link) - term_of(rate * trials.loads.radio.kept[link], trials.alpha)
    unmet = 1 - rate / trials.loads.demand[trials.now.user[link]]
    return trials.weight * lost + trials.unmet_weight * unmet  # type: ignore[no-any-return]
