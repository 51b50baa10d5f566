"""Rates from the tables: n log2(1 + signal / Q / (outside + leakage (Q - 1) / Q)), for one of Q users.

With time sharing it is n / Q log2(1 + signal / outside).
"""

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, first_lane, spread
from cellswap.compiled.logarithm import BITS_PER_NAT, log1p
from cellswap.compiled.memory import copy_into, fill, load, store
from cellswap.compiled.record import Floats
from cellswap.radio import scorer
from cellswap.radio.association import NOBODY, Association, exchange, kept_share
from cellswap.radio.large_scale.gains import Gains
from cellswap.radio.utility import idle_term, terms_of, utility_of


@kernel
def _follow_switching(gains: Gains, now: Association) -> bool:
    """Bring `outside` up to date, and say whether any station had gone on or off."""
    switched = False
    for station in range(now.stations):
        switched |= min(gains.known_count[station], 1) != min(now.count[station], 1)
    if switched:
        for station in range(now.stations):
            fill(gains.outside[station], now.bandwidth[station])
        # The stations before each one, then those after it: a total less its own power would cancel.
        for station in range(now.stations):
            if _is_first_in_band(now, station):
                _add_running_sums(gains, now, now.band[station], 0, 1)
                _add_running_sums(gains, now, now.band[station], now.stations - 1, -1)
    return switched


@inlined
def _is_first_in_band(now: Association, station: int) -> bool:
    earlier = 0
    while now.band[earlier] != now.band[station]:
        earlier += 1
    return earlier == station


@kernel
def _add_running_sums(gains: Gains, now: Association, band: int, start: int, step: int) -> None:
    """outside[j] += the sum of received[i] (K,) over the band's stations i that come before j and are on."""
    running, outside, received = gains.running, gains.outside, gains.received
    fill(running, 0.0)
    for station in range(start, start + step * now.stations, step):
        if now.band[station] == band:
            on = 1.0 if now.count[station] > 0 else 0.0
            for first in range(0, len(running), WIDTH):
                before = load(running, first)
                store(outside, (station, first), load(outside, (station, first)) + before)
                store(running, first, before + on * load(received, (station, first)))


@inlined
def _rates(
    signal: Lanes, leakage: Lanes, outside: Lanes, streams: Lanes, share: Lanes, in_turn: bool
) -> Lanes:
    power, time = (spread(1.0), share) if in_turn else (share, spread(1.0))
    return streams * time * BITS_PER_NAT * log1p(power * signal / (outside + (1.0 - share) * leakage))


@kernel
def _rate_and_term(gains: Gains, now: Association, user: int, extra: float) -> tuple[float, float]:
    """Of one user on its present station, with `extra` inter-cell interference."""
    station = now.station[user]
    if station == NOBODY:
        return 0.0, idle_term(now.alpha)
    at, bandwidth = (station, user), now.bandwidth[station]
    outside = spread(max(gains.outside[at] + extra, bandwidth))
    signal, leakage, streams = spread(gains.signal[at]), spread(gains.leakage[at]), spread(gains.streams[at])
    rate = bandwidth * _rates(signal, leakage, outside, streams, spread(now.share[station]), now.time_shared)
    return first_lane(rate), first_lane(terms_of(rate * kept_share(now, user, station), now.alpha))


@implements(scorer.update_rates, Gains)
@kernel
def update_rates(gains: Gains, everyone: bool) -> None:
    now = gains.now
    everyone |= _follow_switching(gains, now)
    station, count, known_station, known_count = (
        now.station,
        now.count,
        gains.known_station,
        gains.known_count,
    )
    for user in range(now.users):
        at = station[user]
        if everyone or at != known_station[user] or count[at] != known_count[at]:
            now.rates[user], now.terms[user] = _rate_and_term(gains, now, user, 0.0)
    copy_into(known_station, station)
    copy_into(known_count, count)
    gains.patched[0] = NOBODY


@implements(scorer.score_move, Gains)
@kernel
def score_move(gains: Gains, user: int, target: int, partner: int) -> float:
    now = gains.now
    source = now.station[user]
    exchange(now, user, target, partner)
    utility = _score(gains, now, user, source, partner)
    exchange(now, user, source, partner)
    return utility


@inlined
def _score(gains: Gains, now: Association, user: int, source: int, partner: int) -> float:
    """The utility of `now`, in which `user` has just left `source` and `partner` has taken its place."""
    terms, trial, patched, station = now.terms, now.trial_terms, gains.patched, now.station
    if patched[0] == NOBODY:
        copy_into(trial, terms)
    else:
        for other in patched:
            trial[other] = terms[other]
    if partner != NOBODY:
        patched[0], patched[1] = user, partner
        for other in patched:
            trial[other] = _rate_and_term(gains, now, other, 0.0)[1]
        # Above alpha 1, one term can dwarf the rest, and taking it from the total would leave only rounding.
        if now.alpha <= 1:
            return float(now.utility + (trial[user] - terms[user]) + (trial[partner] - terms[partner]))
        return utility_of(trial, now.alpha)
    patched[0] = NOBODY
    target = station[user]
    goes_off, comes_on = now.count[source] == 0, now.count[target] == 1
    for other in range(now.users):
        at = station[other]
        if at in (source, target) or goes_off or comes_on:
            extra = 0.0
            if goes_off and now.band[at] == now.band[source]:
                extra -= gains.received[source, other]
            if comes_on and at != target and now.band[at] == now.band[target]:
                extra += gains.received[target, other]
            trial[other] = _rate_and_term(gains, now, other, extra)[1]
    return utility_of(trial, now.alpha)


@implements(scorer.link_rates, Gains)
@kernel
def link_rates(gains: Gains, station: int, sharers: float, out: Floats) -> None:
    """Exact, given the stations that are on."""
    now, share = gains.now, spread(1 / sharers)
    for first in range(0, now.users, WIDTH):
        at = (station, first)
        signal, leakage, outside = load(gains.signal, at), load(gains.leakage, at), load(gains.outside, at)
        store(out, first, _rates(signal, leakage, outside, load(gains.streams, at), share, now.time_shared))
