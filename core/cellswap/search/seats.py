"""The assignment problem of a slot: serve the most users, in the scheduler's order, then by value."""

import numpy as np

from cellswap.compiled.jit import kernel
from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats2, Ints
from cellswap.radio.attachment import NOBODY
from cellswap.search.assignment import assign
from cellswap.search.context import Search, count_load, out_of_time


@kernel
def set_values(search: Search, values: Floats2) -> float:
    """Of the usable links, from `values` (station, user). Returns how far apart they are. No crowding."""
    now, value = search.now, search.seats.value
    usable, low, high = now.usable, np.inf, -np.inf
    # Block by block, so that reading and writing both stay within a few cache lines.
    for first in range(0, now.users, WIDTH):
        for station in range(now.stations):
            for user in range(first, min(first + WIDTH, now.users)):
                entry, is_usable = values[station, user], usable[user, station]
                entry = entry if abs(entry) < 1e300 else 0.0
                value[user, station] = entry if is_usable else -np.inf
                low, high = min(low, entry if is_usable else low), max(high, entry if is_usable else high)
    fill(search.seats.crowding, 0.0)
    search.lowest_value = low
    return max(high - low, 0.0)


@kernel
def set_waiting(search: Search, span: float) -> None:
    """Make a wait cost more than the lowest value, and a chain of moves that each lose up to `span`."""
    now = search.now
    cost = (min(now.users, now.stations) + 1) * span + max(span, 1e-300) + 2 * max(-search.lowest_value, 0.0)
    for user in range(now.users):
        search.seats.value[user, NOBODY] = -cost * (1 + search.priority[user])


@kernel
def reseat(search: Search, vector: Ints, keep_loads: bool) -> None:
    """Seat each group anew in the room that the others leave, for the most value.

    A group that would be served less well stays as it was. With one group, as many are served as can be. With
    `keep_loads`, a station with no crowding takes no more of a group than it has.
    """
    now, seats, members = search.now, search.seats, search.members
    room, taken, before = seats.room, seats.taken, search.scratch[1]
    for group in range(now.users):
        count = 0
        fill(room, 0)
        fill(taken, 0)
        for user in range(now.users):
            if search.group[user] == group:
                room[vector[user]] += 1
                members[count], before[user], vector[user], count = user, vector[user], NOBODY, count + 1
            taken[vector[user]] += 1
        if count == 0:
            return
        count_load(search, vector)
        for station in range(now.stations):
            if not keep_loads or seats.crowding[station] > 0:
                room[station] = (now.quota[station] - search.load[station]) // _cost(search, count, station)
        room[NOBODY] = count
        # Waiting always has room, so only the deadline or values that have overflowed can make it fail.
        fill(seats.choice, NOBODY)
        if not assign(seats, members[:count]):
            out_of_time(search)
        served = priority = 0
        for user in members[:count]:
            vector[user] = seats.choice[user] if seats.choice[user] < now.stations else NOBODY
            change = int(vector[user] != NOBODY) - int(before[user] != NOBODY)
            served, priority = served + change, priority + change * search.priority[user]
        for user in members[: count if served < 0 or (served == 0 and priority < 0) else 0]:
            vector[user] = int(before[user])


@kernel
def _cost(search: Search, count: int, station: int) -> int:
    """The streams that each of a group's members takes there, if it has a radio for that station."""
    for user in search.members[:count]:
        if search.now.streams[user, station] > 0:
            return search.now.streams[user, station]  # type: ignore[no-any-return]
    return 1
