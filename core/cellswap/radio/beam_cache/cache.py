"""The model's state, and its cache of arrivals.

An *arrival* is one beam as it reaches every user's antennas, H[k, i] F[l, i]. It does not depend on the
association, so the arrivals used last are kept, up to a fixed number of bytes.
"""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, entry, kernel
from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import (
    PAIR,
    fill,
)
from cellswap.compiled.record import (
    Flags2,
    Floats,
    Floats2,
    Floats3,
    Floats4,
    Floats5,
    Ints,
    Ints2,
    Record,
    new,
)
from cellswap.layout import Layout
from cellswap.radio.association import (
    NOBODY,
    Goal,
    nobody_served,
    strongest_link,
)
from cellswap.radio.costs import usual_costs
from cellswap.radio.mimo.beams import Beams
from cellswap.radio.mimo.matrices import (
    multiply,
)
from cellswap.radio.mimo.reception import (
    Reception,
    new_reception,
)
from cellswap.radio.scorer import Scorer

_BEAMS_IN_A_SWAP = 4
_WORK_OF_AN_ARRIVAL = 3


class BeamPrices(Record):
    slope: Floats3
    """(block, packed W)"""
    combined: Floats3
    """(M, block and layer): B"""
    weighted: Floats3
    """The same for W B."""
    price: Floats3
    """(M, M): P, in lane 0."""
    product: Floats2


class BeamCache(Scorer):
    beams: Beams
    reception: Reception
    arrivals: Floats5
    """(place, block, layer, N). A user's own beam is zero in its lane."""
    place: Ints2
    """(station, user): where that beam's arrival is kept, or NOBODY."""
    kept_beam: Ints
    last_use: Ints
    uses: int
    places_taken: int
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
    scratch: Floats3
    column: Floats2
    prices: BeamPrices


@entry
def new_cache(
    beams: Beams, layout: Layout, goal: Goal, most_bytes: int
) -> tuple[BeamCache, Flags2, float, float]:
    stations, blocks, antennas = beams.channel.shape[:3]
    layers = beams.layers
    cache = new(BeamCache)
    now = cache.now = nobody_served(layout, beams.signal[:, 0], goal)
    costs = cache.costs = usual_costs(now)
    costs.estimate, costs.for_descent = 8 * now.users, 250 * now.users
    costs.for_kicks = costs.for_kicks_with_spare_seats = 30_000 + 50 * now.users
    cache.beams, cache.reception, cache.prices = beams, new_reception(beams, now), _new_prices(beams)
    places = max(
        _BEAMS_IN_A_SWAP, min(stations * now.users, most_bytes // (blocks * layers * antennas * PAIR * 8))
    )
    cache.arrivals = floats((places, blocks, layers, antennas, PAIR))
    cache.place, cache.sent = ints((stations, now.users)), ints(now.users)
    cache.kept_beam, cache.last_use = ints(places), ints(places)
    cache.covariance = floats((stations, blocks, antennas * antennas, WIDTH))
    cache.combiner = floats((blocks, layers, antennas, PAIR))
    cache.serving, cache.band = floats(blocks * WIDTH), floats(blocks * WIDTH)
    cache.interference = floats((blocks, len(cache.reception.interference), WIDTH))
    cache.at_antennas = floats((antennas * antennas, WIDTH))
    cache.scratch, cache.column = floats((layers, layers, PAIR)), floats((antennas, PAIR))
    fill(cache.place, NOBODY)
    fill(cache.combiner, 0.0)
    fill(cache.serving, NOBODY)
    fill(cache.band, NOBODY)
    forget_sums(cache)
    gain, snr = strongest_link(beams.received, layout, True)
    return cache, now.usable, gain, snr


@allocating
def _new_prices(beams: Beams) -> BeamPrices:
    blocks, layers, antennas = beams.precoder.shape[1:4]
    prices = new(BeamPrices)
    prices.slope = floats((blocks, layers * layers, WIDTH))
    prices.combined = floats((antennas, blocks * layers, PAIR))
    prices.weighted = floats((antennas, blocks * layers, PAIR))
    prices.price, prices.product = floats((antennas, antennas, PAIR)), floats((antennas, PAIR))
    return prices


@kernel
def forget_sums(cache: BeamCache) -> None:
    """Make the next update add up from scratch, free of the rounding that removed beams leave."""
    fill(cache.covariance, 0.0)
    fill(cache.sent, NOBODY)


@kernel
def place_of(cache: BeamCache, user: int, station: int) -> int:
    """Where that beam's arrival H[k, j] F (K, n, N) is, after working it out if need be."""
    place, last_use = cache.place[station, user], cache.last_use
    if place == NOBODY:
        users = cache.place.shape[1]
        cache.costs.spent += _WORK_OF_AN_ARRIVAL
        if cache.places_taken < len(last_use):
            place = cache.places_taken
            cache.places_taken += 1
        else:
            place = 0
            for other in range(len(last_use)):
                if last_use[other] < last_use[place]:
                    place = other
            cache.place[cache.kept_beam[place] // users, cache.kept_beam[place] % users] = NOBODY
        cache.place[station, user], cache.kept_beam[place] = place, station * users + user
        arrival, channel = cache.arrivals[place], cache.beams.channel[station]
        precoder, lane = cache.beams.precoder[station, user // WIDTH], user % WIDTH
        for block in range(len(arrival)):
            for layer in range(len(precoder)):
                multiply(channel[block], None, precoder[layer], lane, False, arrival[block, layer])
        own = arrival[user // WIDTH]
        for layer in range(len(precoder)):
            for antenna in range(own.shape[1]):
                own[layer, antenna, lane] = own[layer, antenna, WIDTH + lane] = 0.0
    cache.uses += 1
    last_use[place] = cache.uses
    return int(place)
