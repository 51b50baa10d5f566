"""The model's arrays.

A *cell* is a station with a given set of users and their layers. Its D layers are in the order of its
users. With S subbands, a *tile* is one block of users on one subband, and has the number subband x blocks +
block. A user has N antennas and n layers, and a station has M antennas and Q users. Shapes leave out the last
axis, of lanes. `mimo/matrices.py` says how a Hermitian matrix is *packed*.
"""

from cellswap.compiled.allocation import floats, ints, singles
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
    Singles3,
    new,
)
from cellswap.compiled.thread_copies import ThreadCopy, add_thread_copy, copy_of
from cellswap.model.layout import Layout
from cellswap.radio.attachment import NOBODY, Attachment, Goal, nobody_served, strongest_link
from cellswap.radio.costs import SMALL, Costs
from cellswap.radio.mimo.beams import Beams, link_strengths
from cellswap.radio.mimo.lru import Places, new_places, places_for
from cellswap.radio.mimo.prices import BeamPrices, new_prices
from cellswap.radio.mimo.transmit import Transmit, new_transmit
from cellswap.radio.scorer import Scorer
from cellswap.radio.utility import MIN_RATE

# A small network meets the same cells again and again. This much stays in the processor's cache.
_BYTES_OF_PAST_CELLS = 2 * 2**20
_MOST_CELLS = 1024
# With fewer layers in a cell, or fewer users to hear it, a low-rank update saves too little.
_FEWEST_LAYERS_TO_SCREEN, _FEWEST_USERS_TO_SCREEN = 24, 64
_MOST_STEPS = 8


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


class Bases(Record):
    """The cells that `low_rank` starts from. Its senders are numbered subband x J + station."""

    size: Ints
    """(station,): D, or 0 if it has no base."""
    key: Ints
    user: Ints2
    """(station, D)"""
    layer: Ints2
    inverse: Floats4
    """(sender,): X, as in `Precoder`."""
    rows: Singles3
    """(sender, row x D + column): Y."""

    steps: int
    """From the base to the cell at hand. The first `removals` take a layer out, and the rest add one."""
    removals: int
    column: Ints
    """(step,): the column of X and Y that is emptied or filled."""
    change: Floats3
    """(step, D / 8)"""
    overlap: Floats3
    order: Ints
    """(D,): work space, like the next."""
    spare: Ints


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
    """(station,): the present cells, while a trial's stand in for some of them."""

    precoder: Precoder
    transmit: Transmit
    screens: bool
    """Whether `bases` are kept."""
    bases: Bases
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
    model.lane_numbers = floats(WIDTH)
    for lane in range(WIDTH):
        model.lane_numbers[lane] = lane
    now.layers = ints((now.users, now.stations))
    for user in range(now.users):
        for station in range(now.stations):
            now.layers[user, station] = 0
            for layer in range(beams.layers):
                now.layers[user, station] += beams.signal[station, layer, user] > 0

    tiles, layers = staggered(model.subbands * blocks), beams.layers
    most_bytes -= _add_bases(model, most_bytes // 2)
    model.costs = _costs(now, model.screens)
    # Nulling needs all of a cell's arrivals at once, and a cell has no more layers than antennas.
    places = max(
        places_for(now, tiles * layers * antennas * PAIR * 8, most_bytes), columns if now.nulls else 1
    )
    places = min(places, now.stations * now.users)
    model.places = new_places(now.stations * now.users, places)
    model.arrivals = floats((places, tiles, layers, antennas, PAIR))
    model.directions = floats((places, model.subbands, layers, padded(columns) // WIDTH, PAIR))

    cell_bytes = tiles * antennas * (antennas + 2 * layers) * WIDTH * 8
    cells = 2 * now.stations + 4 + min(_BYTES_OF_PAST_CELLS // cell_bytes, _MOST_CELLS)
    model.covariance = floats((cells, tiles, antennas * antennas, WIDTH))
    model.own = floats((cells, tiles, layers, antennas, PAIR))
    model.cell_key, model.cell_at_key = ints(cells), ints(4 * _MOST_CELLS)
    model.cell, model.displaced = ints(now.stations), ints(now.stations)
    fill(model.cell_key, 0)
    fill(model.cell_at_key, 0)
    fill(model.cell, NOBODY)
    fill(model.displaced, NOBODY)

    model.precoder, model.listeners = _new_precoder(beams, now), _new_listeners(now)
    model.transmit = new_transmit(beams, now)
    model.slopes = _new_slopes(beams, now, mailboxes)
    for thread in range(len(mailboxes) + 1):
        if thread:
            add_thread_copy(model)
        _renew_work_space(model)
    gain, snr = strongest_link(now.strength, layout)
    return model, now.usable, gain, snr


@allocating
def _costs(now: Attachment, screens: bool) -> Costs:
    """In units of 256 vector operations, as if for one subband and 64 x 4 antennas. Cells add their own."""
    costs, links, blocks = new(Costs), now.users * now.stations, len(now.rates) // WIDTH
    costs.swap = costs.load_change = costs.move_made = 1 + blocks * (40 + now.stations) // 16
    costs.user_tried, costs.estimate = 1 + blocks // 8, 40 * links
    costs.for_descent, costs.for_undoing = 2000 * links, 300 * links
    costs.for_kicks = costs.for_kicks_with_spare_seats = (3000 if now.users <= SMALL else 600) * links
    # A sum of logarithms has few local optima. The other utilities, and the choice of streams, have many.
    patience = 250 if now.users > SMALL else 130 if now.alpha == 1 and not now.adapts else 1200
    costs.patience = costs.patience_with_spare_seats = patience * links
    if screens:
        # Screened moves gain more for their work than further rounds or kicks do, and go on gaining for long.
        costs.most_careful_rounds, costs.for_descent = 2, min(1000 * links, max(250 * links, 8_000_000))
        costs.for_kicks = costs.for_kicks_with_spare_seats = 50 * links
    costs.node, costs.leaf = now.stations * len(now.rates), 200 * blocks * (1 + now.users // now.stations)
    return costs


@allocating
def _add_bases(model: Covariance, most_bytes: int) -> int:
    """If they are worth keeping, and fit. Returns the bytes that they take."""
    now, (senders, blocks, antennas, columns, _) = model.now, model.beams.channel.shape
    size = min(now.users * model.beams.layers, columns)
    rows, parts = padded(columns) // WIDTH + blocks * antennas, padded(size) // WIDTH
    taken = senders * size * (4 * rows + 8 * parts) * PAIR
    is_large = min(size, now.users * model.beams.layers // now.stations) >= _FEWEST_LAYERS_TO_SCREEN
    is_large &= now.users >= _FEWEST_USERS_TO_SCREEN
    # The lowest rate rises by less than a screen's error.
    model.screens = now.nulls and now.alpha != MIN_RATE and is_large and taken <= most_bytes
    if not model.screens:
        return 0
    bases = model.bases = new(Bases)
    bases.size, bases.key, bases.column = ints(now.stations), ints(now.stations), ints(_MOST_STEPS)
    bases.user, bases.layer = ints((now.stations, size)), ints((now.stations, size))
    bases.inverse, bases.rows = floats((senders, parts, size, PAIR)), singles((senders, rows * size, PAIR))
    bases.change, bases.overlap = floats((_MOST_STEPS, parts, PAIR)), floats((_MOST_STEPS, parts, PAIR))
    bases.order, bases.spare = ints(size), ints(size)
    fill(bases.size, 0)
    fill(bases.key, 0)
    return int(taken)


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
