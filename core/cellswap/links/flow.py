"""The best assignment over a list of links, as a minimum-cost flow with convex costs.

Maximise the sum of value[link] over the links in use, less crowding[j] x q ln q for each station j with q
users. Each station has a price, and each user takes the link with the most value less price. That is optimal
once every price lies between the cost of the station's last user and that of its next. From any first prices,
shortest paths over stations mend those that do not, so good first prices leave little to do.
"""

from typing import NamedTuple

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.clock import is_past
from cellswap.compiled.jit import entry, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.links.association import NONE, Association, Incoming, nobody_placed, pass_along, place
from cellswap.links.frontier import Frontier, clear, close_nearest, least_distance, new_frontier, reach
from cellswap.model.links import Links

_DAMPING = 0.5


class Bounds(NamedTuple):
    """What an assignment must keep to."""

    may_wait: Flags
    """(K,): may go unserved, which has a value of 0. So does any user who has no link."""
    fewest: Ints
    most: Ints
    """(J,): with `fewest`, the users that a station gets."""
    others: Ints
    """(J,): users who are there already, and count towards q."""


class _Flow(Record):
    now: Association
    frontier: Frontier
    incoming_first: Ints
    incoming: Ints
    value: Floats
    crowding: Floats
    price: Floats
    may_wait: Flags
    fewest: Ints
    most: Ints
    others: Ints
    growth: Floats
    """growth[q] = q ln q - (q - 1) ln(q - 1)"""


@entry
def best_assignment(
    links: Links,
    incoming: Incoming,
    value: Floats,
    crowding: Floats,
    bounds: Bounds,
    price: Floats,
    guesses: int,
    deadline: float,
) -> tuple[Ints, bool]:
    """Each user's link, and whether that is the optimum. If it is not, it may break the bounds.

    A `value` (L,) of -inf closes a link. `price` (J,) is improved `guesses` times, and ends as the duals.
    """
    flow, stations = new(_Flow), len(price)
    # Only users are counted here, so any array of length L does for the streams.
    now = flow.now = nobody_placed(links, links.station, stations)
    flow.frontier, flow.incoming_first, flow.incoming = new_frontier(stations), incoming.first, incoming.link
    flow.value, flow.crowding, flow.price = value, crowding, price
    flow.may_wait, flow.fewest, flow.most, flow.others = bounds
    longest = 0
    for station in range(stations):
        longest = max(longest, incoming.first[station + 1] - incoming.first[station] + flow.others[station])
    flow.growth = floats(longest + 2)
    fill(flow.growth, 0.0)
    for count in range(2, longest + 2):
        flow.growth[count] = np.log(1.0 * count) + (count - 1) * np.log1p(1 / (count - 1))
    wanted = ints(stations)
    for _ in range(guesses):
        _guess_prices(flow, wanted)
    for user in range(len(now.link)):
        place(now, user, _best_link(flow, user))
    for station in range(stations):
        while price[station] < _cost(flow, station, now.count[station]):
            if is_past(deadline) or not _send_one_away(flow, station):
                return now.link, False
    for station in range(stations):
        while price[station] > _cost(flow, station, now.count[station] + 1):
            if is_past(deadline) or not _draw_one_in(flow, station):
                return now.link, False
    return now.link, True


@inlined
def _cost(flow: _Flow, station: int, number: int) -> float:
    """Of the station's user of that number, counted from 1."""
    if number <= flow.fewest[station]:
        return -np.inf
    if number > flow.most[station]:
        return np.inf
    return flow.crowding[station] * flow.growth[number + flow.others[station]]  # type: ignore[no-any-return]


@inlined
def _best_link(flow: _Flow, user: int) -> int:
    now, value, price = flow.now, flow.value, flow.price
    best, top = NONE, 0.0 if flow.may_wait[user] else -np.inf
    for link in range(now.first[user], now.first[user + 1]):
        bargain = value[link] - price[now.station[link]]
        best, top = link if bargain > top else best, bargain if bargain > top else top
    return best


@kernel
def _guess_prices(flow: _Flow, wanted: Ints) -> None:
    """Move each price part of the way to the cost of the users who want the station now."""
    fill(wanted, 0)
    for user in range(len(flow.may_wait)):
        link = _best_link(flow, user)
        if link != NONE:
            wanted[flow.now.station[link]] += 1
    for station in range(len(wanted)):
        if flow.fewest[station] == 0:
            count = wanted[station] + flow.others[station]
            cost = flow.crowding[station] * 0.5 * (flow.growth[count] + flow.growth[count + 1])
            flow.price[station] += _DAMPING * (cost - flow.price[station])


@kernel
def _send_one_away(flow: _Flow, source: int) -> bool:
    """Raise prices around a station until it loses a user, or its price covers its last. False if neither."""
    now, frontier, value, price = flow.now, flow.frontier, flow.value, flow.price
    first, stations, distance = now.first, now.station, frontier.distance
    enough = _cost(flow, source, now.count[source])
    length, end, leaver = enough - price[source], NONE, NONE
    reach(frontier, source, 0.0, NONE)
    while least_distance(frontier) < length:
        near, station = least_distance(frontier), close_nearest(frontier)
        stop = near + max(_cost(flow, station, now.count[station] + 1) - price[station], 0.0)
        if stop < length and station != source:
            length, end, leaver = stop, station, NONE
        user = now.first_user[station] if near < length else NONE
        while user != NONE:
            leaving = near + value[now.link[user]] - price[station]
            if flow.may_wait[user] and leaving < length:
                length, end, leaver = max(leaving, near), station, user
            for link in range(first[user], first[user + 1]):
                through = leaving - value[link] + price[stations[link]]
                if through < length and through < distance[stations[link]]:
                    reach(frontier, stations[link], max(through, near), link)
            user = now.next_user[user]
    if length < np.inf:
        for station in frontier.closed[: frontier.closed_count]:
            price[station] += length - distance[station]
        if end == NONE:
            price[source] = enough
        elif leaver != NONE:
            place(now, leaver, NONE)
        pass_along(now, frontier.via, end)
    clear(frontier)
    return bool(length < np.inf)


@kernel
def _draw_one_in(flow: _Flow, target: int) -> bool:
    """The mirror image: lower prices until the station gains a user, or its next would cost its price."""
    now, frontier, value, price = flow.now, flow.frontier, flow.value, flow.price
    enough = _cost(flow, target, now.count[target] + 1)
    length, end, newcomer = price[target] - enough, NONE, NONE
    reach(frontier, target, 0.0, NONE)
    while least_distance(frontier) < length:
        near, station = least_distance(frontier), close_nearest(frontier)
        stop = near + max(price[station] - _cost(flow, station, now.count[station]), 0.0)
        if stop < length and station != target:
            length, end, newcomer = stop, station, NONE
        if near >= length:
            break
        for link in flow.incoming[flow.incoming_first[station] : flow.incoming_first[station + 1]]:
            user, through = now.user[link], near - value[link] + price[station]
            source = now.at[user]
            if source != NONE:
                through += value[now.link[user]] - price[source]
                if through < length and through < frontier.distance[source]:
                    reach(frontier, source, max(through, near), link)
            elif through < length:
                length, end, newcomer = max(through, near), station, link
    if length < np.inf:
        for station in frontier.closed[: frontier.closed_count]:
            price[station] -= length - frontier.distance[station]
        if end == NONE:
            price[target] = enough
        elif newcomer != NONE:
            place(now, now.user[newcomer], newcomer)
        while end not in (NONE, target):
            link = frontier.via[end]
            place(now, now.user[link], link)
            end = now.station[link]
    clear(frontier)
    return bool(length < np.inf)
