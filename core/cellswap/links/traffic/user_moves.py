"""Moves of one or two users. Prices stand for the interference that follows, until a trial checks them."""

import numpy as np

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.record import Floats
from cellswap.links.association import NONE
from cellswap.links.rates import sum_outside, term_of
from cellswap.links.traffic.changes import keep_if_better, move, set_awake, spread
from cellswap.links.traffic.coupling import capacity_of, need_of, outside_of
from cellswap.links.traffic.journal import begin, take_back
from cellswap.links.traffic.trials import Trials, satisfied_term, value_of

_PRICE_ROUNDS = 4
_FAINT = 0.03
"""A link with under this share of the user's present SINR, and of 0 dB, is not looked at."""


@kernel
def set_prices(trials: Trials, harm: Floats) -> None:
    """price[j] = d (the others' values) / d u[j], through the users who hear j. `harm` (K,) is work space."""
    loads, now, radio = trials.loads, trials.now, trials.loads.radio
    for _ in range(_PRICE_ROUNDS):
        for user, link in enumerate(now.link):
            if link == NONE:
                continue
            station, outside = now.at[user], loads.outside[user]
            if loads.load[station] > 1:
                term = term_of(loads.rates[user], trials.alpha)
                worth = trials.weight * (1.0 if trials.alpha == 1 else (1 - trials.alpha) * term)
                worth *= min(loads.need[user] / loads.level[station], 1.0)
            else:
                slope = loads.full_load_w[station] - loads.idle_w[station]
                slope = slope if trials.saves_watts else 2 * loads.load[station]
                worth = (slope + trials.price[station]) * loads.need[user]
            elasticity = 100 * (1 - capacity_of(loads, link, 1.01 * outside) / loads.capacity[user])
            harm[user] = worth * elasticity / outside
        for station in range(len(trials.price)):
            price = 0.0
            for link in trials.incoming[trials.incoming_first[station] : trials.incoming_first[station + 1]]:
                victim = now.at[now.user[link]]
                if victim != NONE and victim != station and radio.band[victim] == radio.band[station]:
                    price += radio.received[link] * harm[now.user[link]]
            trials.price[station] = (1 - radio.idle_power) * price
    trials.work += _PRICE_ROUNDS * len(now.station)


@kernel
def is_covered(trials: Trials, link: int) -> bool:
    if trials.is_safe[link]:
        return True
    radio, user = trials.loads.radio, trials.now.user[link]
    trials.work += radio.first[user + 1] - radio.first[user]
    return radio.signal[link] >= trials.lowest_sinr[user] * outside_of(radio, link, trials.loads.awake)  # type: ignore[no-any-return]


@inlined
def has_room(trials: Trials, link: int) -> bool:
    station = trials.now.station[link]
    return trials.now.load[station] + trials.now.streams[link] <= trials.quota[station]  # type: ignore[no-any-return]


@kernel
def _change(trials: Trials, station: int, by: float, leaver: int, link: int, capacity: float) -> float:
    """Of the total, if the station's load changed `by` that much."""
    load = trials.loads.load[station]
    own = value_of(trials, station, load + by, leaver, link, capacity) - trials.value[station]
    return own + trials.price[station] * (min(load + by, 1.0) - min(load, 1.0))  # type: ignore[no-any-return]


@kernel
def best_link(trials: Trials, user: int, must_leave: bool) -> int:
    """A served user's, to another station that is awake. Unless it must leave, it has to promise a gain."""
    loads, now, radio = trials.loads, trials.now, trials.loads.radio
    source, own = now.at[user], now.link[user]
    if not trials.may_switch and now.count[source] == 1 and loads.may_sleep[source]:
        return NONE
    best, lowest, leaving, has_control, has_heard = NONE, np.inf, 0.0, False, False
    faint = 0.0 if must_leave else _FAINT * min(radio.signal[own] / loads.outside[user], 1.0)
    trials.work += 2 * (now.first[user + 1] - now.first[user])
    for link in range(now.first[user], now.first[user + 1]):
        target = now.station[link]
        if not trials.is_open[link] or link == own or loads.awake[target] == 0 or not has_room(trials, link):
            continue
        if not trials.is_safe[link]:
            if not has_control:
                sum_outside(radio, user, loads.awake, trials.control)
                has_control = True
            if radio.signal[link] < trials.lowest_sinr[user] * trials.control[link]:
                continue
        if not has_heard:
            sum_outside(radio, user, loads.radiated, trials.heard)
            leaving, has_heard = _change(trials, source, -loads.need[user], user, NONE, 0.0), True
        if radio.signal[link] < faint * trials.heard[link]:
            continue
        capacity = capacity_of(loads, link, trials.heard[link])
        change = _change(trials, target, need_of(loads, user, capacity), NONE, link, capacity)
        if radio.kept[link] != radio.kept[own]:
            change += trials.weight * (satisfied_term(trials, own) - satisfied_term(trials, link))
        trials.work += 10
        if change < lowest:
            best, lowest = link, change
    return best if must_leave or lowest + leaving < -trials.least_gain else NONE


@kernel
def shed_users(trials: Trials, station: int) -> int:
    """Make each move out of the station that promises a gain. Returns how many."""
    user, moved = trials.now.first_user[station], 0
    while user != NONE:
        following, link = trials.now.next_user[user], best_link(trials, user, False)
        if link != NONE:
            move(trials, user, link)
            moved += 1
        user = following
    return moved


@kernel
def try_shedding(trials: Trials, station: int) -> None:
    """All at once, or if that overshoots, one at a time."""
    now, mark = trials.now, begin(trials)
    moved = shed_users(trials, station)
    if moved == 0 or keep_if_better(trials, mark, True) or moved == 1:
        return
    for own in trials.incoming[trials.incoming_first[station] : trials.incoming_first[station + 1]]:
        if now.link[now.user[own]] == own:
            link = best_link(trials, now.user[own], False)
            if link != NONE:
                mark = begin(trials)
                move(trials, now.user[own], link)
                keep_if_better(trials, mark, True)


@kernel
def try_entering(trials: Trials, link: int) -> None:
    """The link's user goes there, if need be in the place of another, who moves on or waits in its stead."""
    loads, now = trials.loads, trials.now
    user, target = now.user[link], now.station[link]
    source = now.at[user]
    if not trials.is_open[link] or source == target or loads.awake[target] == 0:
        return
    if has_room(trials, link) and source != NONE and not trials.is_thorough:
        return
    if not trials.is_thorough and source != NONE:
        trials.work += 5 + now.first[user + 1] - now.first[user]
        capacity = capacity_of(loads, link, outside_of(loads.radio, link, loads.radiated))
        if capacity < loads.capacity[user]:  # An exchange that gains is mostly better for one of the two.
            return
    if has_room(trials, link):
        mark = begin(trials)
        move(trials, user, link)
        if source == NONE and is_covered(trials, link):  # One more served outranks all else.
            spread(trials)
            return
        if keep_if_better(trials, mark, is_covered(trials, link) and _is_switch_allowed(trials, source)):
            return
    for seat in trials.incoming[trials.incoming_first[target] : trials.incoming_first[target + 1]]:
        if now.link[now.user[seat]] == seat and _try_displacing(trials, link, seat):
            return


@inlined
def _is_switch_allowed(trials: Trials, source: int) -> bool:
    return trials.may_switch or source == NONE or trials.loads.awake[source] > 0


@kernel
def _try_displacing(trials: Trials, link: int, seat: int) -> bool:
    now = trials.now
    user, other, target = now.user[link], now.user[seat], now.station[link]
    source = now.at[user]
    if now.load[target] + now.streams[link] - now.streams[seat] > trials.quota[target]:
        return False
    # Its own seat stands for waiting.
    for onward in range(now.first[other], now.first[other + 1]):
        station = now.station[onward]
        if onward == seat:
            if source != NONE or trials.priority[user] != trials.priority[other]:
                continue
        else:
            is_awake = source != NONE and trials.is_open[onward] and trials.loads.awake[station] > 0
            if not (is_awake and (station == source or (trials.is_thorough and has_room(trials, onward)))):
                continue
        mark = begin(trials)
        move(trials, other, NONE if onward == seat else onward)
        if trials.loads.awake[target] == 0:
            set_awake(trials, target, 1.0)
        move(trials, user, link)
        is_allowed = is_covered(trials, link) and _is_switch_allowed(trials, source)
        if onward != seat:
            is_allowed = (
                is_allowed and now.load[station] <= trials.quota[station] and is_covered(trials, onward)
            )
        if not (trials.is_thorough or trials.total < mark.total):
            take_back(trials, mark)
        elif keep_if_better(trials, mark, is_allowed):
            return True
    return False
