"""The fixed point of loads and interference (Siomina and Yuan, 2012), and the rates and watts that follow."""

from typing import NamedTuple

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, entry, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.links.association import NONE
from cellswap.links.rates import Radio, link_rate

MOST_NEED = 2.0
"""No share of time is above 1, so this stands for any greater need, and for always busy."""
SETTLED, _MOST_ROUNDS = 1e-12, 2000


class Traffic(NamedTuple):
    demand: Floats
    """(K,): in bit/s/Hz of the network's bandwidth, and infinite for a user who is always busy."""
    may_sleep: Flags
    """(J,)"""
    idle_w: Floats
    full_load_w: Floats
    asleep_w: Floats
    counted: float
    """The share of every link's rate that is counted on: 1 - headroom."""


class Loads(Record):
    radio: Radio
    demand: Floats
    may_sleep: Flags
    idle_w: Floats
    full_load_w: Floats
    asleep_w: Floats
    counted: float

    awake: Floats
    """(J,): 1 or 0, which is also the share of its power at which it sends control channels."""
    load: Floats
    """(J,): the sum of its users' needs. Its utilisation is this, up to 1."""
    radiated: Floats
    outside: Floats
    """(K,): the noise and interference on each user's link."""
    capacity: Floats
    """(K,): its rate with all of the station's time."""
    need: Floats
    rates: Floats
    level: Floats
    """(J,): the most time that any one user gets."""
    spare: Floats
    wanting: Floats
    """With `spare`, work space by station."""


@allocating
def new_loads(radio: Radio, traffic: Traffic) -> Loads:
    loads, users, stations = new(Loads), len(traffic.demand), len(traffic.may_sleep)
    loads.radio, loads.demand, loads.may_sleep = radio, traffic.demand, traffic.may_sleep
    loads.idle_w, loads.full_load_w, loads.asleep_w = traffic.idle_w, traffic.full_load_w, traffic.asleep_w
    loads.counted = traffic.counted
    loads.awake, loads.load, loads.radiated = floats(stations), floats(stations), floats(stations)
    loads.level, loads.spare, loads.wanting = floats(stations), floats(stations), floats(stations)
    loads.outside, loads.capacity = floats(users), floats(users)
    loads.need, loads.rates = floats(users), floats(users)
    return loads


@entry
def settled(radio: Radio, traffic: Traffic, chosen: Ints) -> tuple[Floats, Floats]:
    """Each user's rate on its link in `chosen`, and each station's load."""
    loads = new_loads(radio, traffic)
    wake_those_in_use(loads, chosen)
    settle(loads, chosen, SETTLED)
    return loads.rates, loads.load


@kernel
def wake_those_in_use(loads: Loads, chosen: Ints) -> None:
    for station in range(len(loads.awake)):
        loads.awake[station] = 0.0 if loads.may_sleep[station] else 1.0
    for link in chosen:
        if link != NONE:
            loads.awake[loads.radio.station[link]] = 1.0


@inlined
def outside_of(radio: Radio, link: int, radiated: Floats) -> float:
    """Noise + the sum over the band's other stations of received x radiated (J,)."""
    station, band, received, user = radio.station, radio.band, radio.received, radio.user[link]
    outside, own_band = radio.bandwidth[station[link]], band[station[link]]
    for other in range(radio.first[user], radio.first[user + 1]):
        is_heard = (other != link) & (band[station[other]] == own_band)
        outside += received[other] * radiated[station[other]] * is_heard
    return outside  # type: ignore[no-any-return]


@inlined
def capacity_of(loads: Loads, link: int, outside: float) -> float:
    return loads.counted * link_rate(loads.radio, link, 1.0, outside)


@inlined
def need_of(loads: Loads, user: int, capacity: float) -> float:
    return min(loads.demand[user] / capacity, MOST_NEED)


@inlined
def radiated_at(loads: Loads, station: int, load: float) -> float:
    idle = loads.radio.idle_power
    return loads.awake[station] * (idle + (1 - idle) * min(load, 1.0))  # type: ignore[no-any-return]


@inlined
def watts_at(loads: Loads, station: int, load: float) -> float:
    if loads.awake[station] == 0:
        return loads.asleep_w[station]  # type: ignore[no-any-return]
    return loads.idle_w[station] + (loads.full_load_w[station] - loads.idle_w[station]) * min(load, 1.0)  # type: ignore[no-any-return]


@kernel
def settle(loads: Loads, chosen: Ints, tolerance: float) -> int:
    """u = min(1, sum of demand / capacity(u)), from u = 1 on every station in use. Returns the rounds."""
    radio, load, radiated = loads.radio, loads.load, loads.radiated
    fill(load, 0.0)
    for link in chosen:
        if link != NONE:
            load[radio.station[link]] = 1.0
    fill(radiated, 0.0)
    rounds = 0
    while rounds < _MOST_ROUNDS:
        is_settled = rounds > 0
        for station in range(len(load)):
            share = radiated_at(loads, station, load[station])
            is_settled &= abs(share - radiated[station]) <= tolerance * share
            radiated[station] = share
        if is_settled:
            break
        fill(load, 0.0)
        for user, link in enumerate(chosen):
            if link != NONE:
                loads.outside[user] = outside_of(radio, link, radiated)
                loads.capacity[user] = capacity_of(loads, link, loads.outside[user])
                loads.need[user] = need_of(loads, user, loads.capacity[user])
                load[radio.station[link]] += loads.need[user]
        rounds += 1
    _share_time(loads, chosen)
    return rounds


@kernel
def _share_time(loads: Loads, chosen: Ints) -> None:
    """Raise each full station's level until the sum of min(need, level) is 1."""
    station, level, spare, wanting = loads.radio.station, loads.level, loads.spare, loads.wanting
    for at in range(len(level)):
        level[at] = 0.0 if loads.load[at] > 1 else 1.0
    is_rising = True
    while is_rising:
        fill(spare, 1.0)
        fill(wanting, 0.0)
        for user, link in enumerate(chosen):
            if link != NONE and loads.need[user] > level[station[link]]:
                wanting[station[link]] += 1
            elif link != NONE:
                spare[station[link]] -= loads.need[user]
        is_rising = False
        for at in range(len(level)):
            if wanting[at] > 0 and spare[at] / wanting[at] > level[at]:
                level[at], is_rising = spare[at] / wanting[at], True
    for user, link in enumerate(chosen):
        if link == NONE:
            loads.rates[user] = 0.0
        elif loads.need[user] > level[station[link]]:
            loads.rates[user] = level[station[link]] * loads.capacity[user]
        else:
            loads.rates[user] = loads.demand[user]
