"""Serving the most users, in the scheduler's order. It only counts, so no price or rounding can mislead it.

With equal stream counts the sets of users that can be served together form a matroid. Taking users in falling
order of priority, and admitting each if a chain of moves makes room, then gives both the most users and the
highest total priority. With unequal counts the same search is a heuristic.
"""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import entry, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Ints
from cellswap.links.association import NONE, Association, nobody_placed, pass_along, place
from cellswap.links.frontier import Frontier, clear, close_nearest, least_distance, new_frontier, reach
from cellswap.model.links import Links

# Just under 1, so that of two equally promising chains the one that has come further goes on.
_MOVE = 1 - 1e-6


@entry
def admit_in_turn(
    links: Links, is_open: Flags, streams: Ints, quota: Ints, order: Ints, priority: Ints, wish: Ints
) -> tuple[Ints, Ints]:
    """Each user's link, which is the one in `wish` (K,) where that has room; and each station's level.

    A station's level is 1 + the priority of the first user for whom no room could be made through it, or else
    0. The levels are the duals of the matching.
    """
    now, frontier = nobody_placed(links, streams, len(quota)), new_frontier(len(quota))
    level, moves_to_room = ints(len(quota)), floats(len(quota))
    fill(level, 0)
    fill(moves_to_room, 0.0)
    for user in order:
        link = wish[user]
        if link == NONE or not (is_open[link] and _excess(now, quota, link) <= 0):
            link = NONE
            for other in range(now.first[user], now.first[user + 1]):
                if is_open[other] and _excess(now, quota, other) <= 0:
                    link = other
                    break
        if link != NONE:
            place(now, user, link)
            continue
        if not _make_room(now, frontier, is_open, quota, level, moves_to_room, user):
            for station in frontier.closed[: frontier.closed_count]:
                level[station] = 1 + priority[user]
        clear(frontier)
    return now.link, level


@inlined
def _excess(now: Association, quota: Ints, link: int) -> int:
    """The streams over its station's quota if the link were added."""
    return now.load[now.station[link]] + now.streams[link] - quota[now.station[link]]  # type: ignore[no-any-return]


@kernel
def _make_room(
    now: Association, frontier: Frontier, is_open: Flags, quota: Ints, level: Ints, to_room: Floats, user: int
) -> bool:
    """An A* search for a station with room. `to_room` (J,) learns how many moves away the nearest one is."""
    _offer_links(now, frontier, is_open, level, to_room, user, 0.0)
    while frontier.size:
        length, station = least_distance(frontier), close_nearest(frontier)
        excess = _excess(now, quota, frontier.via[station])
        if excess <= 0:
            for passed in frontier.closed[: frontier.closed_count]:
                to_room[passed] += int(length - frontier.distance[passed] + 0.5)
            pass_along(now, frontier.via, station)
            return True
        member = now.first_user[station]
        while member != NONE:
            if now.streams[now.link[member]] >= excess:
                _offer_links(
                    now, frontier, is_open, level, to_room, member, length - to_room[station] + _MOVE
                )
            member = now.next_user[member]
    return False


@kernel
def _offer_links(
    now: Association,
    frontier: Frontier,
    is_open: Flags,
    level: Ints,
    to_room: Floats,
    user: int,
    moves: float,
) -> None:
    for link in range(now.first[user], now.first[user + 1]):
        station = now.station[link]
        if moves + to_room[station] < frontier.distance[station] and is_open[link] and level[station] == 0:
            reach(frontier, station, moves + to_room[station], link)
