"""A local search over links. A step moves users out of one station, or into one, the most promising first.

It keeps the best stage that it passed through. So a step can go on through moves that lose, to a station that
is empty and silent, or that is left to its best users.
"""

import numpy as np

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.clock import is_past
from cellswap.compiled.jit import entry, inlined, kernel
from cellswap.compiled.record import Floats, Ints, Record, new
from cellswap.links.association import NONE
from cellswap.links.frontier import Frontier, clear, close_nearest, new_frontier, reach
from cellswap.links.moves import Moves, Setting, fits, gain_of, know, new_moves, settle, shift, term
from cellswap.links.rates import Radio
from cellswap.radio.utility import TIE

SWITCHING, EVERY_STEP = range(2)
"""Which steps a descent takes: only those that switch a station on or off, or all."""

_FAINT = 0.3
"""A link this far below a user's strongest other one is left out of an estimate."""
_MOST_SWEEPS = 8
_LEAST_GAIN = 1e-5
"""Of a sweep, as a share of the utility's size, for another to follow."""


class _Steps(Record):
    moves: Moves
    queue: Frontier
    """The users of a step, by what their moves promise. `via` holds the links."""
    left: Ints
    """The links that the step's users have left, in order."""


@entry
def descend(
    radio: Radio, setting: Setting, chosen: Ints, which: int, work: int, deadline: float
) -> tuple[Ints, int, int]:
    """Each user's link, the moves kept, and the work spent, which ends the descent once it passes `work`."""
    steps = new(_Steps)
    moves = steps.moves = new_moves(radio, setting, chosen)
    steps.queue, steps.left = new_frontier(len(chosen)), ints(len(chosen))
    closing_gain = floats(len(moves.quota))
    now, size, moved, is_deep = moves.now, moves.size, 0, False
    for _ in range(1 if which == SWITCHING else _MOST_SWEEPS):
        gained = 0.0
        if which == SWITCHING:
            _estimate_closing(moves, closing_gain)
        for station in range(len(moves.quota)):
            if moves.work > work or is_past(deadline):
                return now.link, moved, moves.work
            if which == EVERY_STEP or (now.count[station] > 0 and closing_gain[station] > 0):
                _queue_leavers(steps, station, is_deep or which == SWITCHING)
                gain, count = _take_best_stage(steps)
                gained, moved = gained + gain, moved + count
            if is_deep or (moves.switches and now.count[station] == 0):
                _queue_joiners(steps, station, is_deep)
                gain, count = _take_best_stage(steps)
                gained, moved = gained + gain, moved + count
        # Deep steps cost several times as much, so they wait until the others run dry.
        if is_deep and gained <= _LEAST_GAIN * size:
            break
        is_deep |= gained <= 100 * _LEAST_GAIN * size
    return now.link, moved, moves.work


@kernel
def _queue_leavers(steps: _Steps, station: int, is_deep: bool) -> None:
    """Each user's best move to a station that is on. Unless `is_deep`, only if it gains."""
    moves, now = steps.moves, steps.moves.now
    user = now.first_user[station]
    while user != NONE:
        for link in range(now.first[user], now.first[user + 1]):
            if fits(moves, link) and not (moves.switches and now.count[now.station[link]] == 0):
                gain = gain_of(moves, link)
                if is_deep or gain > 0:
                    reach(steps.queue, user, -gain, link)
        user = now.next_user[user]


@kernel
def _queue_joiners(steps: _Steps, station: int, is_deep: bool) -> None:
    moves = steps.moves
    for link in moves.incoming[moves.incoming_first[station] : moves.incoming_first[station + 1]]:
        if fits(moves, link):
            gain = gain_of(moves, link)
            if is_deep or gain > 0:
                reach(steps.queue, moves.now.user[link], -gain, link)


@kernel
def _take_best_stage(steps: _Steps) -> tuple[float, int]:
    """Make the queued moves, and go back to the best stage. Returns its gain and its moves.

    A stage is scored after each of the first and the last few moves, and between them at doubling distances.
    """
    moves, queue, now = steps.moves, steps.queue, steps.moves.now
    gain, best_gain, made, kept = 0.0, 0.0, 0, 0
    while queue.size:
        for _ in range(max(min(made, queue.size // 2), 1)):
            user = close_nearest(queue)
            if fits(moves, queue.via[user]):
                steps.left[made], made = now.link[user], made + 1
                shift(moves, queue.via[user])
        gain += settle(moves)
        if gain > best_gain + TIE * (moves.size + abs(gain)) and moves.size > 0:
            best_gain, kept = gain, made
    for link in steps.left[kept:made]:
        shift(moves, link)
    settle(moves)
    clear(queue)
    return best_gain, kept


@kernel
def _estimate_closing(moves: Moves, gain: Floats) -> None:
    """gain (J,) = about what emptying each station gains: for those who hear it, less for its own users."""
    now, radio = moves.now, moves.radio
    for station in range(len(gain)):
        gain[station] = -moves.total[station]
        know(moves, station)
    for user, own in enumerate(now.link):
        if own == NONE:
            continue
        at, outside = now.at[user], moves.outside[own]
        loudest = rival = 0.0
        for link in range(now.first[user], now.first[user + 1]):
            loudest = max(loudest, _spared(moves, link, own))
            rival = max(rival, radio.signal[link] * (link != own) * (now.count[now.station[link]] > 0))
        left = max(outside - loudest, radio.bandwidth[at])
        # A fainter station's part is in proportion to about the logarithm of what it does to the SINR.
        relief = (term(moves, own, now.count[at], left) - moves.term[user]) / max(
            loudest / (outside + left), 1e-300
        )
        best = -np.inf
        for link in range(now.first[user], now.first[user + 1]):
            other, spared = now.station[link], _spared(moves, link, own)
            gain[other] += relief * spared / (2 * outside - spared)
            if radio.signal[link] > _FAINT * rival and now.count[other] > 0 and fits(moves, link):
                left = max(moves.outside[link] - _spared(moves, own, link), radio.bandwidth[other])
                best = max(best, term(moves, link, now.count[other] + 1, left) + moves.burden[other])
        gain[at] += best


@inlined
def _spared(moves: Moves, heard: int, link: int) -> float:
    """The interference that a link would lose if the station of the link `heard` were emptied."""
    radio, sender = moves.radio, moves.radio.station[heard]
    is_heard = (heard != link) & (radio.band[sender] == radio.band[radio.station[link]])
    return radio.received[heard] * (moves.radiated[sender] - radio.idle_power) * is_heard  # type: ignore[no-any-return]


@entry
def take_back_handovers(
    radio: Radio, setting: Setting, chosen: Ints, home: Ints, allowance: float, work: int, deadline: float
) -> Ints:
    """Send users back to their links in `home`, one by one, while that loses at most `allowance` in all."""
    moves = new_moves(radio, setting, chosen)
    now, undone = moves.now, True
    while undone:
        undone = False
        for user, link in enumerate(home):
            if link == NONE or not fits(moves, link):
                continue
            if moves.work > work or is_past(deadline):
                return now.link
            may_switch = now.count[now.at[user]] == 1 and moves.switches
            if may_switch or gain_of(moves, link) >= -allowance:
                left = now.link[user]
                shift(moves, link)
                gain = settle(moves)
                if gain >= -allowance:
                    allowance, undone = allowance + min(gain, 0.0), True
                else:
                    shift(moves, left)
                    settle(moves)
    return now.link
