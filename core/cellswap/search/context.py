"""What the compiled searches share: the request, a random stream, the deadline and the rules of a move."""

from typing import NamedTuple

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.clock import is_past
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats2, Ints, Record, new
from cellswap.radio.attachment import NOBODY, Attachment
from cellswap.radio.hashing import STEP, mixed
from cellswap.radio.scorer import Scorer
from cellswap.radio.steps import refresh
from cellswap.search.assignment import Assignment, new_assignment

# In the order of `result.Stop`.
CONVERGED, DEADLINE, WORK_LIMIT = range(3)


class Request(NamedTuple):
    start: Ints
    """Empty when none was given."""
    packed: Ints
    """With unequal stream counts, a vector that serves the most users; else all NOBODY."""
    priority: Ints
    """The scheduler's: among the vectors that serve the most, only those with the highest total count."""
    group: Ints
    seed: int
    effort: float
    deadline: float
    """On the monotonic clock."""
    last_moment: float
    """When even an assignment is cut short."""


class Search(Record):
    """The scorer is passed beside it, so that kernels which need no rates are compiled only once."""

    now: Attachment
    packed: Ints
    priority: Ints
    group: Ints
    load: Ints
    """Streams on each station, as of the last `count_load`."""
    scratch: Floats2
    """Two rows, with an entry for each user."""
    seats: Assignment
    members: Ints
    lowest_value: float
    """In `seats`, as of the last `set_values`."""
    random_state: np.uint64
    deadline: float
    stop: int


@allocating
def new_search(scorer: Scorer, request: Request) -> Search:
    search = new(Search)
    search.now = scorer.now
    search.packed, search.priority, search.group = request.packed, request.priority, request.group
    search.load = ints(scorer.now.stations + 1)
    search.scratch = floats((2, scorer.now.users))
    search.random_state, search.deadline = np.uint64(request.seed), request.deadline
    search.seats, search.members = (
        new_assignment(scorer.now.users, scorer.now.stations),
        ints(scorer.now.users),
    )
    search.seats.deadline = request.last_moment
    refresh(scorer, False)
    return search


@inlined
def random_below(search: Search, bound: int) -> int:
    """SplitMix64. numba's own generator is global state, which belongs to our caller."""
    search.random_state += STEP
    high = mixed(search.random_state) >> np.uint64(32)
    return int(np.int64((high * np.uint64(bound)) >> np.uint64(32)))


@inlined
def out_of_time(search: Search) -> bool:
    if is_past(search.deadline):
        search.stop = DEADLINE
    return search.stop == DEADLINE


@inlined
def streams_on(now: Attachment, user: int, station: int) -> int:
    return 0 if station == NOBODY or user == NOBODY else int(now.streams[user, station])


@kernel
def count_load(search: Search, vector: Ints) -> None:
    load = search.load
    fill(load, 0)
    for user in range(len(vector)):
        load[vector[user]] += streams_on(search.now, user, vector[user])


@inlined
def fits(search: Search, user: int, station: int, leaver: int) -> bool:
    """Whether `user` can join `station` once `leaver`, which may be NOBODY, has left it."""
    now = search.now
    if station == NOBODY:
        return True
    load = search.load[station] + now.streams[user, station] - streams_on(now, leaver, station)
    return bool(now.usable[user, station] and load <= now.quota[station])


@inlined
def can_swap(search: Search, vector: Ints, user: int, partner: int) -> bool:
    """Whether exchanging two entries changes `vector`, and keeps the quotas and the scheduler's choice."""
    source, target = vector[user], vector[partner]
    if source == target or (NOBODY in (source, target) and search.priority[user] != search.priority[partner]):
        return False
    return fits(search, user, target, partner) and fits(search, partner, source, user)


@inlined
def worst_served(now: Attachment) -> int:
    """The served user with the lowest rate, and on a tie the lowest index; or NOBODY."""
    worst, lowest, station, rates = NOBODY, np.inf, now.station, now.rates
    for user in range(now.users):
        if rates[user] < lowest and station[user] != NOBODY:
            worst, lowest = user, rates[user]
    return worst


@kernel
def service_of(search: Search, vector: Ints) -> tuple[int, int]:
    """What comes before utility: how many are served, and then their total priority."""
    served = priority = 0
    for user in range(len(vector)):
        if vector[user] != NOBODY:
            served, priority = served + 1, priority + search.priority[user]
    return served, priority


@inlined
def within_quotas(search: Search) -> bool:
    """As of the last `count_load`."""
    within = True
    for station in range(search.now.stations):
        within &= search.load[station] <= search.now.quota[station]
    return within


@kernel
def has_spare_seats(search: Search) -> bool:
    count_load(search, search.now.station)
    for user in range(search.now.users):
        for station in range(search.now.stations):
            if search.now.station[user] not in (station, NOBODY) and fits(search, user, station, NOBODY):
                return True
    return False


@inlined
def are_interchangeable(now: Attachment) -> bool:
    alike = now.count[NOBODY] == 0
    for user in range(now.users):
        for station in range(now.stations):
            alike &= now.usable[user, station] and now.streams[user, station] == now.streams[0, station]
    return bool(alike)
