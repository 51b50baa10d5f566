"""What moving users does to the utility, worked out for the stations that it touches and no others."""

from typing import NamedTuple

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Flags, Floats, Ints, Record, new
from cellswap.links.association import NONE, Association, Incoming, nobody_placed, place
from cellswap.links.rates import Radio, link_rate, sum_outside, term_of
from cellswap.model.links import Links
from cellswap.radio.utility import MIN_RATE


class Setting(NamedTuple):
    links: Links
    incoming: Incoming
    is_open: Flags
    quota: Ints
    switches: bool
    """Whether a station interferes less once it has no users."""
    alpha: float
    floor: float
    """Under `MIN_RATE` a user's term is min(rate - floor, 0), so only a rate below the floor is a loss."""


class Moves(Record):
    radio: Radio
    now: Association
    incoming_first: Ints
    incoming: Ints
    is_open: Flags
    quota: Ints
    switches: bool
    alpha: float
    floor: float

    radiated: Floats
    outside: Floats
    """(L,): as `sum_outside` has it for `radiated` (J,)."""
    term: Floats
    """(K,)"""
    total: Floats
    """(J,): the terms of a station's users."""
    burden: Floats
    """(J,): what they would gain, which is 0 or less, from one more user."""
    leaving: Floats
    """(K,): what a user's station would gain if it left, its own term lost included."""
    is_known: Flags
    """(J,): whether `burden` and `leaving` are up to date."""
    touched: Ints
    """The first `touched_count` are the stations whose `total` is out of date."""
    touched_count: int
    is_touched: Flags
    size: float
    """Of the totals in the last `settle`, against which its gain may be only rounding."""
    work: int
    """Rates worked out so far."""


@allocating
def new_moves(radio: Radio, setting: Setting, chosen: Ints) -> Moves:
    moves, stations = new(Moves), len(setting.quota)
    now = moves.now = nobody_placed(setting.links, radio.streams, stations)
    moves.radio, moves.is_open, moves.quota = radio, setting.is_open, setting.quota
    moves.incoming_first, moves.incoming = setting.incoming
    moves.switches, moves.alpha, moves.floor = setting.switches, setting.alpha, setting.floor
    moves.radiated, moves.total, moves.burden = floats(stations), floats(stations), floats(stations)
    moves.outside, moves.term, moves.leaving = (
        floats(len(radio.station)),
        floats(len(chosen)),
        floats(len(chosen)),
    )
    moves.is_known, moves.is_touched, moves.touched = flags(stations), flags(stations), ints(stations)
    fill(moves.is_touched, False)
    fill(moves.total, 0.0)
    for user in range(len(chosen)):
        place(now, user, chosen[user])
    for station in range(stations):
        moves.radiated[station] = _radiated(moves, station)
        _touch(moves, station)
    for user in range(len(chosen)):
        sum_outside(radio, user, moves.radiated, moves.outside)
    settle(moves)
    return moves


@kernel
def term(moves: Moves, link: int, sharers: int, outside: float) -> float:
    moves.work += 1
    rate = link_rate(moves.radio, link, sharers, outside) * moves.radio.kept[link]
    return min(rate - moves.floor, 0.0) if moves.alpha == MIN_RATE else term_of(rate, moves.alpha)


@inlined
def fits(moves: Moves, link: int) -> bool:
    """Whether the link's user could move to it."""
    now, station = moves.now, moves.now.station[link]
    has_room = now.load[station] + now.streams[link] <= moves.quota[station]
    return bool(moves.is_open[link] and has_room and now.at[now.user[link]] not in (NONE, station))


@kernel
def gain_of(moves: Moves, link: int) -> float:
    """Of moving the link's user to it. Exact, unless that switches a station on or off."""
    now = moves.now
    user, target = now.user[link], now.station[link]
    know(moves, now.at[user])
    know(moves, target)
    joining = term(moves, link, now.count[target] + 1, moves.outside[link]) + moves.burden[target]
    return joining + moves.leaving[user]  # type: ignore[no-any-return]


@kernel
def know(moves: Moves, station: int) -> None:
    """Bring the station's `burden` and its users' `leaving` up to date."""
    if moves.is_known[station]:
        return
    now, burden, relief = moves.now, -moves.total[station], -moves.total[station]
    user, count = now.first_user[station], now.count[station]
    while user != NONE:
        link = now.link[user]
        moves.leaving[user] = -term(moves, link, max(count - 1, 1), moves.outside[link])
        relief -= moves.leaving[user]
        burden += term(moves, link, count + 1, moves.outside[link])
        user = now.next_user[user]
    user = now.first_user[station]
    while user != NONE:
        moves.leaving[user] += relief
        user = now.next_user[user]
    moves.burden[station], moves.is_known[station] = burden, True


@kernel
def shift(moves: Moves, link: int) -> None:
    """Move the link's user to it. Nothing is worked out before `settle`."""
    now = moves.now
    _touch(moves, now.at[now.user[link]])
    _touch(moves, now.station[link])
    place(now, now.user[link], link)


@kernel
def settle(moves: Moves) -> float:
    """Work out the touched stations anew, and return what the utility has gained."""
    now, gain, moves.size = moves.now, 0.0, 0.0
    for station in moves.touched[: moves.touched_count]:
        if moves.radiated[station] != _radiated(moves, station):
            moves.radiated[station] = _radiated(moves, station)
            for link in moves.incoming[moves.incoming_first[station] : moves.incoming_first[station + 1]]:
                user = now.user[link]
                sum_outside(moves.radio, user, moves.radiated, moves.outside)
                moves.work += (now.first[user + 1] - now.first[user]) // 4
                if now.at[user] != NONE:
                    _touch(moves, now.at[user])
    for station in moves.touched[: moves.touched_count]:
        user, total = now.first_user[station], 0.0
        while user != NONE:
            moves.term[user] = term(moves, now.link[user], now.count[station], moves.outside[now.link[user]])
            user, total = now.next_user[user], total + moves.term[user]
        gain += total - moves.total[station]
        moves.size += abs(total) + (now.count[station] if moves.alpha == 1 else 0)
        moves.total[station], moves.is_known[station], moves.is_touched[station] = total, False, False
    moves.touched_count = 0
    return gain


@inlined
def _radiated(moves: Moves, station: int) -> float:
    return moves.radio.idle_power if moves.switches and moves.now.count[station] == 0 else 1.0


@inlined
def _touch(moves: Moves, station: int) -> None:
    if not moves.is_touched[station]:
        moves.is_touched[station], moves.touched[moves.touched_count] = True, station
        moves.touched_count += 1
