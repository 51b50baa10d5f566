"""One pass of the local search: move users, try to empty each station in use, and try to wake the others."""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.clock import is_past
from cellswap.compiled.jit import entry, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Ints
from cellswap.links.association import NONE
from cellswap.links.rates import Radio
from cellswap.links.traffic.changes import keep_if_better, move, radiate, set_awake, spread
from cellswap.links.traffic.coupling import Traffic
from cellswap.links.traffic.journal import Mark, begin, nested
from cellswap.links.traffic.merit import Rules
from cellswap.links.traffic.trials import MOST_NESTED, Setting, Trials, new_trials
from cellswap.links.traffic.user_moves import (
    best_link,
    has_room,
    is_covered,
    set_prices,
    shed_users,
    try_entering,
    try_shedding,
)

_MOST_REPAIRS = 3


@entry
def sweep(
    radio: Radio,
    traffic: Traffic,
    rules: Rules,
    setting: Setting,
    chosen: Ints,
    order: Ints,
    work: int,
    deadline: float,
) -> tuple[Ints, float, int]:
    """Each user's link, the gain, and the work spent. Only the stations in `order` are switched, in turn."""
    trials = new_trials(radio, traffic, rules, setting, chosen)
    now, loads, given = trials.now, trials.loads, ints(len(rules.quota))
    fill(given, 0)
    set_prices(trials, floats(len(chosen)))
    for station in range(len(rules.quota)):
        if trials.work > work or is_past(deadline):
            break
        try_shedding(trials, station)
    for station in order:
        if trials.work > work or is_past(deadline):
            break
        if loads.awake[station] == 0:
            _try_waking(trials, station, given)
        elif now.count[station] > 0:
            mark = begin(trials)
            keep_if_better(trials, mark, _empty(trials, station, mark))
    for link in range(len(now.station)):
        if trials.is_thorough or now.at[now.user[link]] == NONE or not has_room(trials, link):
            if trials.work > work or is_past(deadline):
                break
            try_entering(trials, link)
    return now.link, -trials.total, trials.work


@kernel
def _empty(trials: Trials, station: int, mark: Mark) -> bool:
    """Whether all its users found another station."""
    loads, now = trials.loads, trials.now
    if loads.may_sleep[station]:
        set_awake(trials, station, 0.0)
    radiate(trials, station, loads.awake[station] * loads.radio.idle_power)
    while now.count[station] > 0:
        user = now.first_user[station]
        link = best_link(trials, user, True)
        if link == NONE:
            return False
        move(trials, user, link)
    _repair(trials, mark)
    return True


@kernel
def _repair(trials: Trials, mark: Mark) -> None:
    """Let the stations that the trial has overloaded pass users on."""
    for _ in range(_MOST_REPAIRS):
        spread(trials)
        moved = 0
        for at in range(mark.stations, trials.saved_stations):
            station, load_before = trials.saved_station[at], trials.saved_station_figures[at, 1]
            if trials.is_thorough or trials.loads.load[station] > max(1.0, 1.02 * load_before):
                moved += shed_users(trials, station)
        if moved == 0:
            return


@kernel
def _try_waking(trials: Trials, station: int, given: Ints) -> None:
    """And then to empty those that gave it the most users. `given` (J,) is 0 between calls."""
    loads, now, mark = trials.loads, trials.now, begin(trials)
    incoming = trials.incoming[trials.incoming_first[station] : trials.incoming_first[station + 1]]
    set_awake(trials, station, 1.0)
    radiate(trials, station, loads.radio.idle_power)
    is_allowed = True
    for link in incoming:
        user = now.user[link]
        if now.at[user] == NONE:
            continue
        must_leave = not is_covered(trials, now.link[user])
        if must_leave or (trials.is_open[link] and is_covered(trials, link)):
            given[now.at[user]] += 1
            onward = best_link(trials, user, must_leave)
            if onward != NONE:
                move(trials, user, onward)
            elif must_leave:
                is_allowed = False
                break
    if is_allowed:
        _repair(trials, mark)
        spread(trials)
    for _ in range(MOST_NESTED if is_allowed else 0):
        donor = NONE
        for link in incoming:
            at = now.at[now.user[link]]
            if at != NONE and at != station and given[at] > 0 and (donor == NONE or given[at] > given[donor]):
                donor = at
        if donor == NONE:
            break
        given[donor] = 0
        if loads.may_sleep[donor]:
            inner = nested(trials)
            keep_if_better(trials, inner, _empty(trials, donor, inner))
    for at in range(trials.saved_stations):
        given[trials.saved_station[at]] = 0
    for link in incoming:
        if now.at[now.user[link]] != NONE:
            given[now.at[now.user[link]]] = 0
    keep_if_better(trials, mark, is_allowed and now.count[station] > 0)
