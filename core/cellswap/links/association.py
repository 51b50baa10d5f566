"""Who is served on which link, with each station's users as a linked list."""

from typing import NamedTuple

from cellswap.compiled.allocation import ints
from cellswap.compiled.jit import allocating, entry, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Ints, Record, new
from cellswap.model.links import Links

NONE = -1
"""No link, station or user."""


class Incoming(NamedTuple):
    """The links by station: those of station j are link[first[j] : first[j + 1]]."""

    first: Ints
    link: Ints


class Association(Record):
    first: Ints
    user: Ints
    station: Ints
    """With the two above, the `Links`."""
    streams: Ints
    """(L,): what a link takes of its station's quota."""

    link: Ints
    """(K,): the link that serves each user."""
    at: Ints
    """(K,): that link's station."""
    count: Ints
    """(J,): each station's users."""
    load: Ints
    """(J,): their streams."""
    first_user: Ints
    next_user: Ints
    last_user: Ints
    """(K,): the user before this one in its station's list."""


@entry
def incoming_links(links: Links, stations: int) -> Incoming:
    """A counting sort."""
    first, link = ints(stations + 2), ints(len(links.station))
    fill(first, 0)
    for station in links.station:
        first[station + 2] += 1
    for station in range(stations):
        first[station + 2] += first[station + 1]
    for at, station in enumerate(links.station):
        link[first[station + 1]] = at
        first[station + 1] += 1
    return Incoming(first[: stations + 1], link)


@allocating
def nobody_placed(links: Links, streams: Ints, stations: int) -> Association:
    now, users = new(Association), len(links.first) - 1
    now.first, now.user, now.station, now.streams = links.first, links.user, links.station, streams
    now.link, now.at, now.next_user, now.last_user = ints(users), ints(users), ints(users), ints(users)
    now.count, now.load, now.first_user = ints(stations), ints(stations), ints(stations)
    fill(now.link, NONE)
    fill(now.at, NONE)
    fill(now.count, 0)
    fill(now.load, 0)
    fill(now.first_user, NONE)
    return now


@kernel
def place(now: Association, user: int, link: int) -> None:
    """Serve the user on that link, or with NONE, not at all."""
    next_user, last_user, source = now.next_user, now.last_user, now.at[user]
    if source != NONE:
        before, after = last_user[user], next_user[user]
        if before == NONE:
            now.first_user[source] = after
        else:
            next_user[before] = after
        if after != NONE:
            last_user[after] = before
        now.count[source] -= 1
        now.load[source] -= now.streams[now.link[user]]
    now.link[user], now.at[user] = link, NONE
    if link != NONE:
        target = now.at[user] = now.station[link]
        after = now.first_user[target]
        last_user[user], next_user[user], now.first_user[target] = NONE, after, user
        if after != NONE:
            last_user[after] = user
        now.count[target] += 1
        now.load[target] += now.streams[link]


@kernel
def pass_along(now: Association, via: Ints, station: int) -> None:
    """The user of via[station] moves there, that of via[its last station] takes its place, and so on."""
    while station != NONE and via[station] != NONE:
        link = via[station]
        station = now.at[now.user[link]]
        place(now, now.user[link], link)
