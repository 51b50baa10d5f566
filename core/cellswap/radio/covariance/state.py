"""The model's arrays.

A *cell* is a station with a given set of users and their layers. Its D layers are in the order of its
users. With S subbands, a *tile* is one block of users on one subband, and has the number subband x blocks +
block. A user has N antennas and n layers, and a station has M antennas and Q users. Shapes leave out the last
axis, of lanes. `mimo/matrices.py` says how a Hermitian matrix is *packed*.
"""

from cellswap.compiled.allocation import floats, ints
from cellswap.compiled.jit import allocating, entry
from cellswap.compiled.lanes import WIDTH
from cellswap.compiled.memory import PAIR, fill, padded, staggered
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
from cellswap.compiled.thread_copies import ThreadCopy, add_thread_copy, copy_of
from cellswap.model.layout import Layout
from cellswap.radio.attachment import NOBODY, Attachment, Goal, nobody_served, strongest_link
from cellswap.radio.costs import SMALL, Costs
from cellswap.radio.mimo.beams import Beams, link_strengths
from cellswap.radio.mimo.lru import Places, new_places
from cellswap.radio.mimo.prices import BeamPrices, new_prices
from cellswap.radio.scorer import Scorer

# A small network meets the same cells again and again. This much stays in the processor's cache.
_BYTES_OF_PAST_CELLS = 2 * 2**20
_MOST_CELLS = 1024


class Precoder(Record):
    """The cell that was worked out last."""

    size: int
    """D"""
    user: Ints
    """(D,)"""
    layer: Ints
    place: Ints
    weight: Floats
    """(D,): the layer's power over its nulled beam's squared length."""
    inverse: Floats3
    """X = (E E^H + D I)^-1, with X[r, c] in lane c % 8 of inverse[c // 8, r]."""
    column: Floats2
    """(D,): work space for one column of X, the same in all lanes."""


class Listeners(Record):
    """One tile of users, as `reception` needs them."""

    serving: Floats
    """(user,): a station, or NOBODY. These four are for all users."""
    band: Floats
    layers: Floats
    scale: Floats
    """From bit/s/Hz to the rate: bandwidth and share of time. 0 for an unserved user."""
    kept: Floats
    noise: Floats
    at_antennas: Floats2
    """Packed N x N interference."""
    wanted: Floats3
    """(layer, N): the user's own layers, at its antennas."""
    combiner: Floats3
    """(layer, N)"""
    disturbance: Floats2
    """Work space, like the next three."""
    signal: Floats3
    gram: Floats2
    column: Floats2


class Slopes(Record):
    """What the estimates start from."""

    of_interference: Floats3
    """(tile, packed N x N): d term / d interference."""
    of_power: Floats
    """(user,): d term / d ln(own power), or with time sharing, d term / d ln(own time)."""
    antennas: Floats4
    """(block, N, N): identity matrices."""
    unnulled: Floats3
    """(subband, layer, user): what its present cell would add at a user who left, over its own signal."""
    residual: Floats3
    """(subband, layer, user): the share of a link's gain that is left after nulling the cell's users."""
    nulling: Floats
    """(user,): what the cell's users lose by nulling that user."""
    prices: BeamPrices


class Covariance(Scorer):
    mailboxes: Ints2
    thread_copy: ThreadCopy
    beams: Beams
    """Its stations are numbered subband x J + station."""
    subbands: int
    mmse: bool
    lane_numbers: Floats

    places: Places
    arrivals: Floats5
    """(place, tile, layer, N): H e^H, for a link's row e = w^H H of E, in units of the noise."""
    directions: Floats5
    """(place, subband, layer, M / 8): e^H, with antennas across lanes."""

    covariance: Floats4
    """(cell, tile, packed N x N): the sum of y y^H over the cell's layers y, but for the user's own."""
    own: Floats5
    """(cell, tile, layer, N): those own layers. Only tiles that hold a user of the cell are set."""
    cell_key: Ints
    cell_at_key: Ints
    """By the key's last bits."""
    next_cell: int
    cell: Ints
    """(station,): its present one."""
    displaced: Ints
    """The two present cells, while a trial's stand in for them."""

    precoder: Precoder
    gathered: Floats3
    """(N or M / 8, D): what X is about to multiply. It is work space, like the next."""
    arriving: Floats3
    """(D, N or M / 8): the product."""
    listeners: Listeners
    slopes: Slopes


@entry
def new_covariance(
    beams: Beams, layout: Layout, goal: Goal, adapts: bool, mailboxes: Ints2, most_bytes: int
) -> tuple[Covariance, Flags2, float, float]:
    model = new(Covariance)
    now = model.now = nobody_served(layout, link_strengths(beams, layout), goal)
    senders, blocks, antennas, columns, _ = beams.channel.shape
    model.beams, model.subbands, model.mmse = beams, senders // now.stations, layout.mmse
    model.mailboxes, now.adapts = mailboxes, adapts
    model.costs, model.lane_numbers = _costs(now), floats(WIDTH)
    for lane in range(WIDTH):
        model.lane_numbers[lane] = lane
    now.layers = ints((now.users, now.stations))
    for user in range(now.users):
        for station in range(now.stations):
            now.layers[user, station] = 0
            for layer in range(beams.layers):
                now.layers[user, station] += beams.signal[station, layer, user] > 0

    tiles, layers = staggered(model.subbands * blocks), beams.layers
    # Nulling needs all of a cell's arrivals at once, and a cell has no more layers than antennas.
    places = max(most_bytes // (tiles * layers * antennas * PAIR * 8), columns if now.nulls else 1)
    places = min(places, now.stations * now.users)
    model.places = new_places(now.stations * now.users, places)
    model.arrivals = floats((places, tiles, layers, antennas, PAIR))
    model.directions = floats((places, model.subbands, layers, padded(columns) // WIDTH, PAIR))

    cell_bytes = tiles * antennas * (antennas + 2 * layers) * WIDTH * 8
    cells = 2 * now.stations + 4 + min(_BYTES_OF_PAST_CELLS // cell_bytes, _MOST_CELLS)
    model.covariance = floats((cells, tiles, antennas * antennas, WIDTH))
    model.own = floats((cells, tiles, layers, antennas, PAIR))
    model.cell_key, model.cell_at_key = ints(cells), ints(4 * _MOST_CELLS)
    model.cell, model.displaced = ints(now.stations), ints(2)
    fill(model.cell_key, 0)
    fill(model.cell_at_key, 0)
    fill(model.cell, NOBODY)
    fill(model.displaced, NOBODY)

    model.precoder, model.listeners = _new_precoder(beams, now), _new_listeners(now)
    model.slopes = _new_slopes(beams, now, mailboxes)
    for thread in range(len(mailboxes) + 1):
        if thread:
            add_thread_copy(model)
        _renew_work_space(model)
    gain, snr = strongest_link(now.strength, layout)
    return model, now.usable, gain, snr


@allocating
def _costs(now: Attachment) -> Costs:
    """In units of 256 vector operations, as if for one subband and 64 x 4 antennas. Cells add their own."""
    costs, links, blocks = new(Costs), now.users * now.stations, len(now.rates) // WIDTH
    costs.swap = costs.load_change = costs.move_made = 1 + blocks * (40 + now.stations) // 16
    costs.user_tried, costs.estimate = 1 + blocks // 8, 40 * links
    costs.for_descent, costs.for_undoing = 2000 * links, 300 * links
    costs.for_kicks = costs.for_kicks_with_spare_seats = (3000 if now.users <= SMALL else 600) * links
    # A sum of logarithms has few local optima. The other utilities, and the choice of streams, have many.
    patience = 250 if now.users > SMALL else 130 if now.alpha == 1 and not now.adapts else 1200
    costs.patience = costs.patience_with_spare_seats = patience * links
    costs.node, costs.leaf = now.stations * len(now.rates), 200 * blocks * (1 + now.users // now.stations)
    return costs


@allocating
def _new_precoder(beams: Beams, now: Attachment) -> Precoder:
    precoder, most = new(Precoder), now.users * beams.layers
    precoder.user, precoder.layer, precoder.place = ints(most), ints(most), ints(most)
    precoder.weight = floats(most)
    nulled = min(most, beams.channel.shape[3]) if now.nulls else 1
    precoder.inverse = floats((padded(nulled) // WIDTH, nulled, PAIR))
    precoder.column = floats((nulled, PAIR))
    return precoder


@allocating
def _new_listeners(now: Attachment) -> Listeners:
    listeners, by_user = new(Listeners), floats((6, len(now.rates)))
    fill(by_user, 0.0)
    fill(by_user[0], NOBODY)
    fill(by_user[5], 1.0)
    listeners.serving, listeners.band, listeners.layers = by_user[0], by_user[1], by_user[2]
    listeners.scale, listeners.kept, listeners.noise = by_user[3], by_user[4], by_user[5]
    return listeners


@allocating
def _renew_work_space(model: Covariance) -> None:
    antennas, columns = model.beams.channel.shape[2:4]
    layers, nulled = model.beams.layers, len(model.precoder.column)
    size = max(antennas, layers)
    rows = max(size, padded(columns) // WIDTH)
    model.gathered, model.arriving = floats((rows, nulled, PAIR)), floats((max(nulled, layers), rows, PAIR))
    listeners = model.listeners = copy_of(model.listeners)
    listeners.at_antennas = floats((antennas * antennas, WIDTH))
    listeners.wanted, listeners.combiner = floats((layers, antennas, PAIR)), floats((layers, antennas, PAIR))
    listeners.disturbance, listeners.signal = floats((size * size, WIDTH)), floats((layers, size, PAIR))
    listeners.gram, listeners.column = floats((layers * layers, WIDTH)), floats((antennas, PAIR))


@allocating
def _new_slopes(beams: Beams, now: Attachment, mailboxes: Ints2) -> Slopes:
    senders, blocks, antennas = beams.channel.shape[:3]
    slopes, subbands, lanes = new(Slopes), senders // now.stations, len(now.rates)
    slopes.of_interference = floats((subbands * blocks, antennas * antennas, WIDTH))
    slopes.of_power, slopes.nulling = floats(lanes), floats(lanes)
    slopes.unnulled = floats((subbands, beams.layers, lanes))
    slopes.residual = floats((subbands, beams.layers, lanes))
    slopes.antennas = floats((blocks, antennas, antennas, PAIR))
    slopes.prices = new_prices(beams, antennas, mailboxes)
    fill(slopes.unnulled, 0.0)
    fill(slopes.residual, 1.0)
    fill(slopes.antennas, 0.0)
    for block in range(blocks):
        for antenna in range(antennas):
            fill(slopes.antennas[block, antenna, antenna, :WIDTH], 1.0)
    return slopes
