"""Rates from the tables: n ln(1 + SINR) through the link curve, for one of a station's Q users.

SINR = signal / Q / (outside + signal n / M x (Q - 1) / Q). With nulling, the second term goes and the signal
keeps max(M - (Q - 1) n, 1) / M of itself. With time sharing it is signal / outside, for 1 / Q of the time.
"""

from cellswap.compiled.dispatch import implements
from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, first_lane, maximum, spread
from cellswap.compiled.logarithm import log1p
from cellswap.compiled.memory import copy_into, fill, load, store
from cellswap.compiled.record import Floats
from cellswap.radio import scorer
from cellswap.radio.attachment import NOBODY, Attachment, exchange, kept_share
from cellswap.radio.curve import on_curve
from cellswap.radio.large_scale.gains import Gains
from cellswap.radio.utility import idle_term, terms_of, utility_of


@kernel
def _follow_switching(gains: Gains, now: Attachment) -> bool:
    """Bring `outside` up to date, and say whether any station's power had changed."""
    switched: bool = gains.known_count[NOBODY] == NOBODY
    for station in range(now.stations if gains.interfering and now.idle_power < 1 else 0):
        switched |= min(gains.known_count[station], 1) != min(now.count[station], 1)
    if switched:
        for station in range(now.stations):
            fill(gains.outside[station], now.bandwidth[station])
        # The stations before each one, then those after it: a total less its own power would cancel.
        for station in range(now.stations):
            if gains.interfering and _is_first_in_band(now, station):
                _add_running_sums(gains, now, now.band[station], 0, 1)
                _add_running_sums(gains, now, now.band[station], now.stations - 1, -1)
    return switched


@inlined
def _is_first_in_band(now: Attachment, station: int) -> bool:
    earlier = 0
    while now.band[earlier] != now.band[station]:
        earlier += 1
    return earlier == station


@kernel
def _add_running_sums(gains: Gains, now: Attachment, band: int, start: int, step: int) -> None:
    """outside[j] += received[i] x its share of power, over the band's stations i that come before j."""
    running, outside, received = gains.running, gains.outside, gains.received
    fill(running, 0.0)
    for station in range(start, start + step * now.stations, step):
        if now.band[station] == band:
            on = 1.0 if now.count[station] > 0 else now.idle_power
            for first in range(0, len(running), WIDTH):
                before = load(running, first)
                store(outside, (station, first), load(outside, (station, first)) + before)
                store(running, first, before + on * load(received, (station, first)))


@inlined
def _nats(gains: Gains, station: int, sharers: float, signal: Lanes, outside: Lanes, streams: Lanes) -> Lanes:
    """Of one stream on one subband."""
    now = gains.now
    if gains.holds_rates:
        return signal
    if now.time_shared:
        return log1p(signal / outside)
    taken = streams * ((sharers - 1) / now.antennas[station])
    if now.nulls:
        return log1p(signal * maximum(1.0 - taken, 1 / now.antennas[station]) / (outside * sharers))
    return log1p(signal / (outside * sharers + signal * taken))


@inlined
def _rates(gains: Gains, sharers: float, total: Lanes, streams: Lanes) -> Lanes:
    """From the `total` of `_nats` over subbands."""
    mean = total * (1 / gains.subbands)
    rates = mean if gains.holds_rates else on_curve(gains.now, mean * streams, streams)
    return rates * (1 / sharers) if gains.now.time_shared else rates


@kernel
def _rate_and_term(gains: Gains, user: int, going_off: int, coming_on: int) -> tuple[float, float]:
    """Of one user on its present station, with up to two stations switched since `outside` was summed."""
    now = gains.now
    station = now.station[user]
    if station == NOBODY:
        return 0.0, idle_term(now.alpha)
    bandwidth, sharers, streams = (
        now.bandwidth[station],
        now.count[station],
        spread(gains.streams[now.band[station], user]),
    )
    total, band = spread(0.0), now.band[station]
    for at in range(user, len(gains.running), len(now.rates)):
        extra = 0.0
        if going_off != NOBODY and now.band[going_off] == band:
            extra -= gains.received[going_off, at]
        if coming_on != NOBODY and coming_on != station and now.band[coming_on] == band:
            extra += gains.received[coming_on, at]
        outside = spread(max(gains.outside[station, at] + extra * (1 - now.idle_power), bandwidth))
        total += _nats(gains, station, sharers, spread(gains.signal[station, at]), outside, streams)
    rate = bandwidth * _rates(gains, sharers, total, streams)
    return first_lane(rate), first_lane(terms_of(rate * kept_share(now, user, station), now.alpha))


@implements(scorer.update_rates, Gains)
@kernel
def update_rates(gains: Gains, everyone: bool) -> None:
    now = gains.now
    everyone |= _follow_switching(gains, now)
    station, count = now.station, now.count
    known_station, known_count = gains.known_station, gains.known_count
    for user in range(now.users):
        at = station[user]
        if everyone or at != known_station[user] or count[at] != known_count[at]:
            now.rates[user], now.terms[user] = _rate_and_term(gains, user, NOBODY, NOBODY)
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
def _score(gains: Gains, now: Attachment, user: int, source: int, partner: int) -> float:
    """The utility of `now`, in which `user` has just left `source` and `partner` has taken its place."""
    terms, trial, patched, station = now.terms, now.trial_terms, gains.patched, now.station
    if patched[0] == NOBODY:
        copy_into(trial, terms)
    else:
        trial[patched[0]], trial[patched[1]] = terms[patched[0]], terms[patched[1]]
    if partner != NOBODY:
        patched[0], patched[1] = user, partner
        trial[user] = _rate_and_term(gains, user, NOBODY, NOBODY)[1]
        trial[partner] = _rate_and_term(gains, partner, NOBODY, NOBODY)[1]
        # Above alpha 1, one term can dwarf the rest, and taking it from the total would leave only rounding.
        if now.alpha <= 1:
            return float(now.utility + (trial[user] - terms[user]) + (trial[partner] - terms[partner]))
        return utility_of(trial, now.alpha)
    patched[0] = NOBODY
    target, switches = station[user], gains.interfering and now.idle_power < 1
    going_off = source if switches and now.count[source] == 0 else NOBODY
    coming_on = target if switches and now.count[target] == 1 else NOBODY
    for other in range(now.users):
        if station[other] == source or station[other] == target or going_off != coming_on:
            trial[other] = _rate_and_term(gains, other, going_off, coming_on)[1]
    return utility_of(trial, now.alpha)


@implements(scorer.link_rates, Gains)
@kernel
def link_rates(gains: Gains, station: int, sharers: float, out: Floats) -> None:
    """Exact, given the stations that are on."""
    lanes, signal, outside = len(gains.now.rates), gains.signal[station], gains.outside[station]
    for first in range(0, lanes, WIDTH):
        total, streams = spread(0.0), load(gains.streams, (gains.now.band[station], first))
        for at in range(first, len(signal), lanes):
            total += _nats(gains, station, sharers, load(signal, at), load(outside, at), streams)
        store(out, first, _rates(gains, sharers, total, streams))
