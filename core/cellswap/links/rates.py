"""Rates from large-scale CSI, link by link: n log2(1 + SINR) through the link curve.

For one of a station's Q users, SINR = signal / Q / (outside + signal n / M x (Q - 1) / Q). With nulling, the
second term goes and the signal keeps max(M - (Q - 1) n, 1) / M of itself. With time sharing it is
signal / outside, for 1 / Q of the time. `outside` is the noise, and what the user hears of the other
stations.
"""

import math

import numpy as np

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import entry, inlined, kernel
from cellswap.compiled.memory import fill
from cellswap.compiled.record import Floats, Floats2, Ints, Record, new
from cellswap.links.association import NONE
from cellswap.model.layout import ATTENUATION, HIGHEST_ATTENUATED_SINR, Layout
from cellswap.model.links import Links
from cellswap.radio.utility import LARGEST_EXPONENT, LOWEST_RATE, MIN_RATE

_BITS_PER_NAT = 1 / math.log(2)


class Radio(Record):
    first: Ints
    user: Ints
    station: Ints
    streams: Ints
    received: Floats
    """(L,): P g, or 0 where the CSI has the interference in it."""
    signal: Floats
    """(L,): P g M N / n^2, one stream's at the whole power. Or its SINR x noise, or the link's bit/s/Hz."""
    holds_rates: bool
    kept: Floats
    """(L,): the share of a link's rate that counts in the utility, which a handover lowers."""

    band: Ints
    bandwidth: Floats
    antennas: Ints
    curve: Floats2
    attenuated: bool
    time_shared: bool
    nulls: bool
    idle_power: float
    """This and the seven above are the `Layout`'s."""

    bands: int
    loudest: Floats
    rest: Floats
    """With `loudest`, work space by band. Both are 0 between calls."""


@entry
def new_radio(
    links: Links,
    streams: Ints,
    received: Floats,
    signal: Floats,
    holds_rates: bool,
    kept: Floats,
    layout: Layout,
) -> Radio:
    radio = new(Radio)
    radio.first, radio.user, radio.station = links
    radio.streams, radio.received, radio.signal = streams, received, signal
    radio.holds_rates, radio.kept = holds_rates, kept
    radio.band, radio.bandwidth, radio.antennas = layout.band, layout.bandwidth, layout.station_antennas
    radio.curve, radio.attenuated, radio.idle_power = layout.curve, layout.attenuated, layout.idle_power
    radio.time_shared, radio.nulls = layout.time_shared, layout.nulls
    radio.loudest, radio.rest = floats(len(layout.band)), floats(len(layout.band))
    for band in layout.band:
        radio.bands = max(radio.bands, band + 1)
    fill(radio.loudest, 0.0)
    fill(radio.rest, 0.0)
    return radio


@inlined
def sum_outside(radio: Radio, user: int, radiated: Floats, outside: Floats) -> None:
    """outside[link] = noise + the sum over the band's other stations of received x radiated, for one user.

    `radiated` (J,) is each station's share of its power. The loudest of a band is kept apart from the rest,
    since a total less the link's own power would cancel.
    """
    start, end, station, band, received = (
        radio.first[user],
        radio.first[user + 1],
        radio.station,
        radio.band,
        radio.received,
    )
    if radio.bands == 1:
        top = others = 0.0
        for link in range(start, end):
            power = received[link] * radiated[station[link]]
            top, others = max(power, top), others + min(power, top)
        for link in range(start, end):
            outside[link] = (
                radio.bandwidth[station[link]] + others + (top - received[link] * radiated[station[link]])
            )
        return
    loudest, rest = radio.loudest, radio.rest
    for link in range(start, end):
        power, at = received[link] * radiated[station[link]], band[station[link]]
        loudest[at], rest[at] = max(power, loudest[at]), rest[at] + min(power, loudest[at])
    for link in range(start, end):
        power, at = received[link] * radiated[station[link]], band[station[link]]
        outside[link] = radio.bandwidth[station[link]] + rest[at] + (loudest[at] - power)
    for link in range(start, end):
        loudest[band[station[link]]] = rest[band[station[link]]] = 0.0


@inlined
def link_rate(radio: Radio, link: int, sharers: float, outside: float) -> float:
    """In bit/s/Hz of the network's bandwidth."""
    station, signal, streams = radio.station[link], radio.signal[link], radio.streams[link]
    if radio.holds_rates:
        return signal / sharers  # type: ignore[no-any-return]
    if radio.time_shared:
        return radio.bandwidth[station] * streams * _on_curve(radio, signal / outside) / sharers  # type: ignore[no-any-return]
    taken = streams * (sharers - 1) / radio.antennas[station]
    sinr = signal / (outside * sharers + signal * taken)
    if radio.nulls:
        sinr = signal * max(1 - taken, 1 / radio.antennas[station]) / (outside * sharers)
    return radio.bandwidth[station] * streams * _on_curve(radio, sinr)  # type: ignore[no-any-return]


@inlined
def _on_curve(radio: Radio, sinr: float) -> float:
    """One stream's bit/s/Hz."""
    if radio.attenuated:
        return ATTENUATION * _BITS_PER_NAT * _log1p(min(sinr, HIGHEST_ATTENUATED_SINR))
    return _interpolated(radio, sinr) if radio.curve.shape[1] else _BITS_PER_NAT * _log1p(sinr)


@inlined
def _log1p(value: float) -> float:
    """ln(1 + value) to the last bits, by the plain logarithm, which is several times quicker than `log1p`."""
    whole = 1 + value
    return math.log(whole) + (value - (whole - 1)) / whole


@kernel
def _interpolated(radio: Radio, sinr: float) -> float:
    """Linear in ln SINR between the points; below the first, in proportion to the SINR."""
    points, bps_hz, slopes = radio.curve[0], radio.curve[1], radio.curve[2]
    level, low, high = math.log(max(sinr, LOWEST_RATE)), 0, len(points) - 1
    if level < points[0]:
        return sinr * slopes[high]  # type: ignore[no-any-return]
    if level >= points[high]:
        return bps_hz[high]  # type: ignore[no-any-return]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if points[middle] <= level else (low, middle)
    return bps_hz[low] + slopes[low] * (level - points[low])  # type: ignore[no-any-return]


@inlined
def term_of(rate: float, alpha: float) -> float:
    """One user's part of the utility."""
    if alpha == 0 or alpha == MIN_RATE:
        return rate
    logarithm = math.log(max(rate, LOWEST_RATE))
    return logarithm if alpha == 1 else math.exp(min((1 - alpha) * logarithm, LARGEST_EXPONENT)) / (1 - alpha)


@entry
def noise_and_interference(radio: Radio, radiated: Floats) -> Floats:
    """(L,): `outside` of every link."""
    outside = floats(len(radio.station))
    for user in range(len(radio.first) - 1):
        sum_outside(radio, user, radiated, outside)
    return outside


@entry
def link_rates(radio: Radio, radiated: Floats, sharers: Floats) -> Floats:
    """(L,): each link's rate as one of its station's `sharers` (J,)."""
    rates = floats(len(radio.station))
    for user in range(len(radio.first) - 1):
        sum_outside(radio, user, radiated, rates)
    for link in range(len(rates)):
        rates[link] = link_rate(radio, link, sharers[radio.station[link]], rates[link])
    return rates


@entry
def served_rates(radio: Radio, chosen: Ints) -> Floats:
    """(K,): each user's rate on its link in `chosen`."""
    count, radiated, rates = floats(len(radio.band)), floats(len(radio.band)), floats(len(chosen))
    fill(count, 0.0)
    fill(radiated, radio.idle_power)
    for link in chosen:
        if link != NONE:
            count[radio.station[link]] += 1
            radiated[radio.station[link]] = 1.0
    first, station, band, received = radio.first, radio.station, radio.band, radio.received
    for user, link in enumerate(chosen):
        rates[user] = 0.0
        if link != NONE:
            outside, own_band = radio.bandwidth[station[link]], band[station[link]]
            for other in range(first[user], first[user + 1]):
                is_heard = (other != link) & (band[station[other]] == own_band)
                outside += received[other] * radiated[station[other]] * is_heard
            rates[user] = link_rate(radio, link, count[station[link]], outside)
    return rates


def utility_of(rates: Floats, alpha: float) -> float:
    """Of the served users' rates; 0 if there are none."""
    terms = terms_of(rates, alpha)
    return float(terms.min() if alpha == MIN_RATE and len(terms) else terms.sum())


def terms_of(rates: Floats, alpha: float) -> Floats:
    """`term_of` for an array, where NumPy's logarithm is several times quicker."""
    if alpha in (0, MIN_RATE):
        return rates
    terms = np.maximum(rates, LOWEST_RATE)
    np.log(terms, out=terms)
    return terms if alpha == 1 else np.exp(np.minimum((1 - alpha) * terms, LARGEST_EXPONENT)) / (1 - alpha)
