"""Moving a user or switching a station in a trial, and settling the loads around that.

A change in a station's power is passed on to those who hear it, and onward only while it is large enough.
"""

from cellswap.compiled.jit import kernel
from cellswap.links.association import NONE, place
from cellswap.links.traffic.coupling import (
    capacity_of,
    need_of,
    outside_of,
    radiated_at,
)
from cellswap.links.traffic.journal import Mark, enqueue, next_queued, save_station, save_user, take_back
from cellswap.links.traffic.trials import Trials, satisfied_term, value_of

_MOST_REFRESHES = 40
"""For each station, in one spreading."""


@kernel
def _set_load(trials: Trials, station: int, load: float) -> None:
    save_station(trials, station)
    value = value_of(trials, station, load, NONE, NONE, 0.0)
    trials.total += value - trials.value[station]
    trials.loads.load[station], trials.value[station] = load, value


@kernel
def set_awake(trials: Trials, station: int, awake: float) -> None:
    save_station(trials, station)
    trials.loads.awake[station] = awake
    _set_load(trials, station, trials.loads.load[station])
    enqueue(trials, station)


@kernel
def move(trials: Trials, user: int, link: int) -> None:
    """Under the interference as it stands. A station that it leaves empty goes to sleep if it may."""
    loads, now = trials.loads, trials.now
    source, need = now.at[user], loads.need[user]
    save_user(trials, user)
    trials.total += trials.weight * (satisfied_term(trials, now.link[user]) - satisfied_term(trials, link))
    place(now, user, link)
    if source != NONE:
        _set_load(trials, source, max(loads.load[source] - need, 0.0) if now.count[source] else 0.0)
        enqueue(trials, source)
        if now.count[source] == 0 and loads.may_sleep[source]:
            set_awake(trials, source, 0.0)
    if link != NONE:
        target = now.station[link]
        loads.outside[user] = outside_of(loads.radio, link, loads.radiated)
        loads.capacity[user] = capacity_of(loads, link, loads.outside[user])
        loads.need[user] = need_of(loads, user, loads.capacity[user])
        _set_load(trials, target, loads.load[target] + loads.need[user])
        enqueue(trials, target)
    trials.work += 40


@kernel
def radiate(trials: Trials, station: int, share: float) -> None:
    """Tell the other cells' users, and queue the stations whose loads that moves."""
    loads, now, radio = trials.loads, trials.now, trials.loads.radio
    save_station(trials, station)
    change, loads.radiated[station] = share - loads.radiated[station], share
    start, end = trials.incoming_first[station], trials.incoming_first[station + 1]
    for link in trials.incoming[start:end]:
        user = now.user[link]
        victim = now.at[user]
        if victim != NONE and victim != station and radio.band[victim] == radio.band[station]:
            save_user(trials, user)
            save_station(trials, victim)
            before, added = loads.outside[user], radio.received[link] * change
            loads.outside[user] = max(before + added, radio.bandwidth[victim])
            trials.drift[victim] += loads.need[user] * abs(added) / before
            if trials.drift[victim] > trials.precision:
                enqueue(trials, victim)
    trials.work += 2 * (end - start)


@kernel
def spread(trials: Trials) -> None:
    """Settle the loads around what has changed."""
    loads, now = trials.loads, trials.now
    for _ in range(_MOST_REFRESHES * len(trials.queue)):
        if trials.queued == 0:
            return
        station, load = next_queued(trials), 0.0
        user = now.first_user[station]
        while user != NONE:
            save_user(trials, user)
            loads.capacity[user] = capacity_of(loads, now.link[user], loads.outside[user])
            loads.need[user] = need_of(loads, user, loads.capacity[user])
            load, user = load + loads.need[user], now.next_user[user]
        _set_load(trials, station, load)
        trials.drift[station] = 0.0
        trials.work += 5 + 5 * now.count[station]
        share = radiated_at(loads, station, load)
        if abs(share - loads.radiated[station]) > trials.precision * min(1.0, 5 * share):
            radiate(trials, station, share)


@kernel
def keep_if_better(trials: Trials, mark: Mark, is_allowed: bool) -> bool:
    if is_allowed:
        spread(trials)
        if trials.total < mark.total - trials.least_gain:
            return True
    take_back(trials, mark)
    return False
