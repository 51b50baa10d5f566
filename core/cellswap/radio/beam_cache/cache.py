"""The model's state, and its cache of arrivals.

An *arrival* is one beam as it reaches every user's antennas, H[k, i] F[l, i]. It does not depend on the
association, so the arrivals used last are kept, up to a fixed number of bytes.
"""

from cellswap.compiled.allocation import flags, floats, ints
from cellswap.compiled.jit import entry, kernel
from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import PAIR, fill, staggered
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import (
    Flags,
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Floats4,
    Floats5,
    Ints,
    Ints2,
    new,
)
from cellswap.compiled.thread_copies import ThreadCopy, add_thread_copy, copy_of
from cellswap.model.layout import Layout
from cellswap.radio.attachment import NOBODY, Goal, nobody_served, strongest_link
from cellswap.radio.costs import SMALL, usual_costs
from cellswap.radio.mimo.beams import Beams, link_strengths
from cellswap.radio.mimo.lru import Places, find_place, new_places, places_for
from cellswap.radio.mimo.matrices import multiply
from cellswap.radio.mimo.prices import BeamPrices, new_prices
from cellswap.radio.mimo.reception import Reception, new_reception, with_new_work_space
from cellswap.radio.mimo.transmit import Transmit, new_transmit
from cellswap.radio.scorer import Scorer

_BEAMS_IN_A_SWAP = 4
WORK_OF_AN_ARRIVAL = 3


class BeamCache(Scorer):
    mailboxes: Ints2
    thread_copy: ThreadCopy
    beams: Beams
    reception: Reception
    arrivals: Floats5
    """(place, block, layer, N). A user's own beam is zero in its lane."""
    places: Places
    transmit: Transmit
    is_summed: Flags
    """(station,): whether this update has summed its `covariance` anew."""
    sent: Ints
    """The activation vector that `covariance` holds."""
    covariance: Floats4
    """(station, block, packed N x N): the sum over its beams, each at full power, at the antennas."""
    combiner: Floats4
    """(block, layer, N): each user's, for its serving link."""
    serving: Floats
    band: Floats
    interference: Floats3
    """(block, packed matrix), under the present association."""
    at_antennas: Floats2
    """Work space, like the next two."""
    scratch: Floats3
    column: Floats2
    prices: BeamPrices
    priced: Floats2
    """(station, user): each beam's effect on the others, when it was last priced."""
    pricings: int
    pricing_period: int
    """Where estimates may be stale, a station is priced once in this many."""
    slope: Floats3
    """(block, packed matrix): d term / d interference."""


@entry
def new_cache(
    beams: Beams, layout: Layout, goal: Goal, mailboxes: Ints2, most_bytes: int
) -> tuple[BeamCache, Flags2, float, float]:
    stations, blocks, antennas = beams.channel.shape[:3]
    layers = beams.layers
    cache = new(BeamCache)
    now = cache.now = nobody_served(layout, link_strengths(beams, layout), goal)
    costs = cache.costs = usual_costs(now)
    costs.estimate, costs.for_descent = 8 * now.users, 250 * now.users
    costs.for_kicks = costs.for_kicks_with_spare_seats = 30_000 + 50 * now.users
    # After the rounds, a descent has little left to find.
    costs.patience = 1000 + 2 * now.users if now.users <= SMALL else 200 + now.users // 2
    # Many rounds on older prices gain more than few on fresh ones, until moving the users costs the most.
    costs.repeats_noisy_rounds = now.users <= 512
    costs.noisy_rounds, cache.pricing_period = (20, 3) if now.users <= 512 else (11, 1)
    cache.mailboxes, cache.beams = mailboxes, beams
    cache.reception, cache.prices = new_reception(beams, now), new_prices(beams, layers, mailboxes)
    places = max(
        _BEAMS_IN_A_SWAP, places_for(now, staggered(blocks) * layers * antennas * PAIR * 8, most_bytes)
    )
    cache.transmit, cache.is_summed = new_transmit(beams, now), flags(stations)
    fill(cache.is_summed, False)
    cache.arrivals = floats((places, staggered(blocks), layers, antennas, PAIR))
    cache.places, cache.sent = new_places(stations * now.users, places), ints(now.users)
    cache.covariance = floats((stations, staggered(blocks), antennas * antennas, WIDTH))
    cache.combiner = floats((blocks, layers, antennas, PAIR))
    cache.serving, cache.band = floats(blocks * WIDTH), floats(blocks * WIDTH)
    cache.interference = floats((blocks, len(cache.reception.interference), WIDTH))
    cache.priced = floats((stations, blocks * WIDTH))
    cache.slope = floats((blocks, layers * layers, WIDTH))
    for thread in range(len(mailboxes) + 1):
        if thread:
            add_thread_copy(cache)
            cache.reception = with_new_work_space(copy_of(cache.reception))
        cache.at_antennas = floats((antennas * antennas, WIDTH))
        cache.scratch, cache.column = floats((layers, layers, PAIR)), floats((antennas, PAIR))
    fill(cache.combiner, 0.0)
    fill(cache.serving, NOBODY)
    fill(cache.band, NOBODY)
    forget_sums(cache)
    gain, snr = strongest_link(now.strength, layout)
    return cache, now.usable, gain, snr


@kernel
def forget_sums(cache: BeamCache) -> None:
    """Make the next update add up from scratch, free of the rounding that removed beams leave."""
    fill(cache.covariance, 0.0)
    fill(cache.sent, NOBODY)


@kernel
def place_of(cache: BeamCache, user: int, station: int) -> int:
    """Where that beam's arrival H[k, j] F (K, n, N) is, after working it out if need be."""
    place, is_new = find_place(cache.places, station * cache.now.users + user)
    if is_new:
        cache.costs.spent += WORK_OF_AN_ARRIVAL
        _work_out(cache, 0, len(cache.combiner), user, station, place)
    return place


@parallel
def _work_out(cache: BeamCache, first: int, last: int, user: int, station: int, place: int) -> None:
    """arrivals[place, block, layer] (N,) = H f for those blocks, and 0 in the lane of the beam's own user."""
    arrival, channel = cache.arrivals[place], cache.beams.channel[station]
    precoder, lane = cache.beams.precoder[station, user // WIDTH], user % WIDTH
    for block in range(first, last):
        for layer in range(len(precoder)):
            out = arrival[block, layer]
            multiply(channel[block], None, precoder[layer], lane, False, out)
            for antenna in range(len(out) if block == user // WIDTH else 0):
                out[antenna, lane] = out[antenna, WIDTH + lane] = 0.0
