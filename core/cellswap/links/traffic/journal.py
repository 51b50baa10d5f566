"""What a trial has changed, so that it can be taken back, and the stations that wait to be refreshed."""

from typing import NamedTuple

from cellswap.compiled.jit import inlined, kernel
from cellswap.links.association import place
from cellswap.links.traffic.trials import Trials


class Mark(NamedTuple):
    users: int
    stations: int
    total: float


@kernel
def begin(trials: Trials) -> Mark:
    """A trial that is inside no other."""
    trials.saved_users = trials.saved_stations = 0
    return nested(trials)


@kernel
def nested(trials: Trials) -> Mark:
    trials.stamp += 1
    return Mark(trials.saved_users, trials.saved_stations, trials.total)


@kernel
def take_back(trials: Trials, mark: Mark) -> None:
    loads = trials.loads
    while trials.queued:
        next_queued(trials)
    for at in range(trials.saved_users - 1, mark.users - 1, -1):
        user, link, saved = (
            trials.saved_links[at, 0],
            trials.saved_links[at, 1],
            trials.saved_user_figures[at],
        )
        if link != trials.now.link[user]:
            place(trials.now, user, link)
        loads.outside[user], loads.capacity[user], loads.need[user] = saved[0], saved[1], saved[2]
    for at in range(trials.saved_stations - 1, mark.stations - 1, -1):
        station, saved = trials.saved_station[at], trials.saved_station_figures[at]
        loads.awake[station], loads.load[station], loads.radiated[station] = saved[0], saved[1], saved[2]
        trials.value[station], trials.drift[station] = saved[3], saved[4]
    trials.saved_users, trials.saved_stations, trials.total = mark
    trials.stamp += 1


@inlined
def save_user(trials: Trials, user: int) -> None:
    if trials.user_stamp[user] != trials.stamp:
        loads, at, saved = trials.loads, trials.saved_users, trials.saved_user_figures
        trials.user_stamp[user], trials.saved_users = trials.stamp, at + 1
        trials.saved_links[at, 0], trials.saved_links[at, 1] = user, trials.now.link[user]
        saved[at, 0], saved[at, 1], saved[at, 2] = loads.outside[user], loads.capacity[user], loads.need[user]


@inlined
def save_station(trials: Trials, station: int) -> None:
    if trials.station_stamp[station] != trials.stamp:
        loads, at, saved = trials.loads, trials.saved_stations, trials.saved_station_figures
        trials.station_stamp[station], trials.saved_stations = trials.stamp, at + 1
        trials.saved_station[at] = station
        saved[at, 0], saved[at, 1] = loads.awake[station], loads.load[station]
        saved[at, 2], saved[at, 3] = loads.radiated[station], trials.value[station]
        saved[at, 4] = trials.drift[station]


@inlined
def enqueue(trials: Trials, station: int) -> None:
    if not trials.is_queued[station]:
        trials.queue[(trials.head + trials.queued) % len(trials.queue)] = station
        trials.is_queued[station], trials.queued = True, trials.queued + 1


@inlined
def next_queued(trials: Trials) -> int:
    station = trials.queue[trials.head]
    trials.head, trials.queued = (trials.head + 1) % len(trials.queue), trials.queued - 1
    trials.is_queued[station] = False
    return station  # type: ignore[no-any-return]
