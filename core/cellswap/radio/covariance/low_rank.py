"""A nulled cell from one that differs in a few layers, at a small part of the cost of working it out.

Each station keeps X and Y = A X of the cell that was last worked out in full, its *base*. A row of A is the
D layers' arrivals at one antenna of a user, or their directions at one of the station's. Taking a layer
out, or putting one in, changes X and Y by a matrix of rank one. The result is close and not exact: Y is
kept in single precision, and the regulariser stays the base's D. So it serves only to screen moves.
"""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import (
    WIDTH,
    Lanes,
    abs2,
    add_product,
    complex_of,
    conj,
    lane_sum,
    real,
    where,
)
from cellswap.compiled.memory import copy_into, fill, load, load_complex, pick_complex, store
from cellswap.compiled.record import Floats2, Floats3
from cellswap.radio.attachment import NOBODY, layers_on
from cellswap.radio.covariance.precoding import gram_entry
from cellswap.radio.covariance.state import Covariance


@kernel
def keep_base(model: Covariance, station: int, subband: int) -> None:
    """Take the layers, X and the beams E^H X that `null` has just left as the station's base."""
    bases, precoder, sender = model.bases, model.precoder, subband * model.now.stations + station
    size = bases.size[station] = precoder.size
    copy_into(bases.user[station], precoder.user)
    copy_into(bases.layer[station], precoder.layer)
    _copy_inverse(bases.inverse[sender], precoder.inverse, size)
    keep_rows(model, sender, 0, model.directions.shape[3])


@kernel
def keep_rows(model: Covariance, sender: int, first: int, count: int) -> None:
    """That many rows of the base's Y, from `first` on, = the transpose of `arriving` (D, count)."""
    rows, arriving, size = model.bases.rows[sender], model.arriving, model.precoder.size
    for row in range(count):
        for at in range(size):
            store(rows, (first + row) * size + at, load_complex(arriving, (at, row)))


@inlined
def first_row(model: Covariance, block: int) -> int:
    """Of a block of users in Y. The station's M / 8 rows come first, and then N for each block."""
    return int(model.directions.shape[3] + block * model.beams.channel.shape[2])


@kernel
def plan_steps(model: Covariance, station: int) -> bool:
    """List the steps from the base to the layers in `precoder`. False if they are too many to be worth it.

    If True, `precoder` is put in the order of the base's columns. A column left empty has the user NOBODY.
    """
    now, bases, precoder = model.now, model.bases, model.precoder
    size, user, layer = bases.size[station], bases.user[station], bases.layer[station]
    steps, order = 0, bases.order
    fill(order, NOBODY)
    for column in range(size):
        if now.station[user[column]] != station or layer[column] >= layers_on(now, user[column], station):
            if steps == len(bases.column):
                return False
            bases.column[steps], steps = column, steps + 1
    bases.removals, column, width = steps, 0, size
    for at in range(precoder.size):
        # Both lists are in the order of their users.
        wanted = (precoder.user[at], precoder.layer[at])
        while column < size and (user[column], layer[column]) < wanted:
            column += 1
        if column < size and (user[column], layer[column]) == wanted:
            order[column] = at
        elif steps == len(bases.column):
            return False
        else:
            added = steps - bases.removals
            bases.column[steps] = bases.column[added] if added < bases.removals else width
            order[bases.column[steps]], width, steps = at, max(width, bases.column[steps] + 1), steps + 1
    if 3 * steps > size:
        return False
    bases.steps, precoder.size = steps, width
    for listed, nothing in ((precoder.user, NOBODY), (precoder.layer, 0), (precoder.place, 0)):
        for column in range(width):
            bases.spare[column] = nothing if order[column] == NOBODY else listed[order[column]]
        copy_into(listed[:width], bases.spare)
    return True


@kernel
def update_precoder(model: Covariance, station: int, subband: int) -> None:
    """As `null`, by the steps planned. It leaves each step's `change` and `overlap`, for `update_row`."""
    now, bases, precoder = model.now, model.bases, model.precoder
    sender, size, inverse = subband * now.stations + station, precoder.size, precoder.inverse
    for block in range((size + WIDTH - 1) // WIDTH):
        fill(inverse[block, :size], 0.0)
    _copy_inverse(inverse, bases.inverse[sender], bases.size[station])
    for step in range(bases.steps):
        if step < bases.removals:
            _remove_column(model, step)
        else:
            _add_column(model, station, subband, step)
    squares = model.precoder.column
    fill(squares[:size], 0.0)
    for row in range(model.directions.shape[3]):
        for step in range(bases.removals, bases.steps):
            at = bases.column[step]
            direction = load_complex(model.directions, (precoder.place[at], subband, precoder.layer[at], row))
            store(model.gathered, (1, step), direction)
        update_row(model, sender, row)
        for at in range(size):
            store(squares, at, load(squares, at) + abs2(load_complex(model.gathered, (0, at))))
    for at in range(size):
        user = precoder.user[at]
        power = 0.0 if user == NOBODY else now.share[station] / layers_on(now, user, station)
        precoder.weight[at] = power / max(lane_sum(load(squares, at)), 1e-305)


@kernel
def update_row(model: Covariance, sender: int, row: int) -> None:
    """gathered[0] (D,) = one row y of Y after the steps, given that row's a in gathered[1, step].

    A step adds z x change to y, where z is -y[l] for taking out layer l, and a - y overlap for adding one.
    """
    bases, size, entries = model.bases, model.precoder.size, model.gathered[0]
    kept = bases.size[sender % model.now.stations]
    stored = bases.rows[sender, row * kept : (row + 1) * kept]
    for at in range(kept):
        store(entries, at, load_complex(stored, at))
    for at in range(kept, size):
        store(entries, at, complex_of(0.0, 0.0))
    for step in range(bases.steps):
        if step < bases.removals:
            z = -1.0 * load_complex(entries, bases.column[step])
        else:
            z = load_complex(model.gathered, (1, step)) - _dot(entries, bases.overlap[step], size)
        change = bases.change[step]
        for at in range(size):
            store(entries, at, add_product(load_complex(entries, at), z, _entry(change, at)))


@inlined
def _entry(vector: Floats2, at: int) -> Lanes:
    """Of a vector that lies across lanes, repeated in all."""
    return pick_complex(vector, at // WIDTH, at % WIDTH)


@inlined
def _dot(entries: Floats2, vector: Floats2, size: int) -> Lanes:
    """Two running sums hide the adder's latency."""
    even = odd = complex_of(0.0, 0.0)
    for at in range(0, size - 1, 2):
        even = add_product(even, load_complex(entries, at), _entry(vector, at))
        odd = add_product(odd, load_complex(entries, at + 1), _entry(vector, at + 1))
    if size % 2:
        even = add_product(even, load_complex(entries, size - 1), _entry(vector, size - 1))
    return even + odd


@inlined
def _remove_column(model: Covariance, step: int) -> None:
    """Without layer l, change = X[l, :] / X[l, l], and X loses X[:, l] change."""
    bases, inverse, size = model.bases, model.precoder.inverse, model.precoder.size
    at, change = bases.column[step], bases.change[step]
    diagonal = max(inverse[at // WIDTH, at, at % WIDTH], 1e-300)
    for block in range((size + WIDTH - 1) // WIDTH):
        store(change, block, (1 / diagonal) * load_complex(inverse, (block, at)))
    _add_to_inverse(model, change, -diagonal)


@inlined
def _add_column(model: Covariance, station: int, subband: int, step: int) -> None:
    """For a new row e of E in the empty column p: overlap = g = E e^H, and s = ||e||^2 + D - g^H X g.

    Then change = (the unit row p - g^H X) / s, and X gains s change^H change.
    """
    bases, precoder = model.bases, model.precoder
    new, size, regulariser = bases.column[step], precoder.size, bases.size[station]
    change, overlap, blocks = bases.change[step], bases.overlap[step], (size + WIDTH - 1) // WIDTH
    fill(overlap, 0.0)
    for at in range(size):
        if precoder.user[at] != NOBODY:
            entry = gram_entry(model, station, subband, at, new)
            overlap[at // WIDTH, at % WIDTH], overlap[at // WIDTH, WIDTH + at % WIDTH] = entry
    gain = overlap[new // WIDTH, new % WIDTH]
    # Columns that are still empty are 0 in X and Y, so their overlaps do no harm.
    for block in range(blocks):
        total = complex_of(0.0, 0.0)
        for at in range(size):
            total = add_product(total, conj(_entry(overlap, at)), load_complex(precoder.inverse, (block, at)))
        gain -= lane_sum(real(total * load_complex(overlap, block)))
        is_new = where(load(model.lane_numbers, 0) == new - block * WIDTH, 1.0, 0.0)
        store(change, block, complex_of(is_new, 0.0) - total)
    schur = max(gain, 0.0) + regulariser
    for block in range(blocks):
        store(change, block, (1 / schur) * load_complex(change, block))
    _add_to_inverse(model, change, schur)


@kernel
def _add_to_inverse(model: Covariance, change: Floats2, scale: float) -> None:
    """X += scale x change^H change."""
    inverse, size = model.precoder.inverse, model.precoder.size
    for block in range((size + WIDTH - 1) // WIDTH):
        right = scale * load_complex(change, block)
        for row in range(size):
            entry = add_product(load_complex(inverse, (block, row)), conj(_entry(change, row)), right)
            store(inverse, (block, row), entry)


@kernel
def _copy_inverse(target: Floats3, source: Floats3, size: int) -> None:
    for block in range((size + WIDTH - 1) // WIDTH):
        for row in range(size):
            store(target, (block, row), load_complex(source, (block, row)))
