"""The state of a shortest-path search over stations, whose cost follows the stations that it reaches."""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats, Ints, Record, new

_UNSEEN, _CLOSED = -1, -2


class Frontier(Record):
    distance: Floats
    """(J,): infinite until a station is reached."""
    via: Ints
    """(J,): the link by which it was reached."""
    heap: Ints
    """The first `size` are a binary heap of the open stations."""
    size: int
    position: Ints
    """(J,): in the heap."""
    closed: Ints
    """The first `closed_count` are the stations whose distance is final."""
    closed_count: int


@allocating
def new_frontier(stations: int) -> Frontier:
    frontier = new(Frontier)
    frontier.distance, frontier.via, frontier.heap = floats(stations), ints(stations), ints(stations)
    frontier.position, frontier.closed = ints(stations), ints(stations)
    fill(frontier.distance, np.inf)
    fill(frontier.position, _UNSEEN)
    return frontier


@kernel
def reach(frontier: Frontier, station: int, distance: float, link: int) -> None:
    """Note a path to the station, if it is the shortest so far."""
    heap, position, at = frontier.heap, frontier.position, frontier.position[station]
    if at == _CLOSED or not distance < frontier.distance[station]:
        return
    frontier.distance[station], frontier.via[station] = distance, link
    if at == _UNSEEN:
        at, frontier.size = frontier.size, frontier.size + 1
    while at > 0 and frontier.distance[heap[(at - 1) >> 1]] > distance:
        heap[at] = heap[(at - 1) >> 1]
        position[heap[at]], at = at, (at - 1) >> 1
    heap[at], position[station] = station, at


@inlined
def least_distance(frontier: Frontier) -> float:
    """Among the open stations."""
    return frontier.distance[frontier.heap[0]] if frontier.size else np.inf


@kernel
def close_nearest(frontier: Frontier) -> int:
    heap, position, distance = frontier.heap, frontier.position, frontier.distance
    frontier.size -= 1
    nearest, last, at, child = heap[0], heap[frontier.size], 0, 1
    while child < frontier.size:
        child += child + 1 < frontier.size and distance[heap[child + 1]] < distance[heap[child]]
        if distance[heap[child]] >= distance[last]:
            break
        heap[at] = heap[child]
        position[heap[at]], at, child = at, child, 2 * child + 1
    heap[at], position[last] = last, at
    position[nearest], frontier.closed[frontier.closed_count] = _CLOSED, nearest
    frontier.closed_count += 1
    return int(nearest)


@kernel
def clear(frontier: Frontier) -> None:
    for station in frontier.heap[: frontier.size]:
        frontier.distance[station], frontier.position[station] = np.inf, _UNSEEN
    for station in frontier.closed[: frontier.closed_count]:
        frontier.distance[station], frontier.position[station] = np.inf, _UNSEEN
    frontier.size = frontier.closed_count = 0
