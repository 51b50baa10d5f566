"""What every beam of a station would do to the other users, to first order, without working any of them out.

Let W[k] (r x r) be the slope of user k's term against its interference, and B[k] (r x M) its channel after
the r vectors that it listens with. A beam F then changes the utility by tr(F^H P F), where the station's
M x M price matrix P is the sum of B^H W B over users. That costs M^2 a beam, where its exact effect costs
K N M.
"""

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, add_product, complex_of, conj, imag, lane_sum, real
from cellswap.compiled.memory import PAIR, fill, load, load_complex, store
from cellswap.compiled.record import Floats, Floats2, Floats3, Floats4, Record, new
from cellswap.radio.mimo.beams import Beams
from cellswap.radio.mimo.matrices import load_entry, multiply

SLOPE_STEP = 1e-3
"""For slopes by finite differences, in units of the noise."""
# Columns of B that are multiplied together, few enough to stay in the processor's cache.
_COLUMNS_AT_ONCE = 32


class BeamPrices(Record):
    heard: Floats
    """(user,): the share of the station's power that a beam has, or 0 for a user whom it does not reach."""
    combined: Floats3
    """(M, block and r): B"""
    weighted: Floats3
    """The same for W B."""
    price: Floats3
    """(M, M): in lane 0, P with its lower triangle folded onto the upper, which halves the work."""
    product: Floats2


@allocating
def new_prices(beams: Beams, rank: int) -> BeamPrices:
    blocks, antennas = beams.channel.shape[1], beams.channel.shape[3]
    prices = new(BeamPrices)
    prices.heard = floats(blocks * WIDTH)
    prices.combined = floats((antennas, blocks * rank, PAIR))
    prices.weighted = floats((antennas, blocks * rank, PAIR))
    prices.price, prices.product = floats((antennas, antennas, PAIR)), floats((antennas, PAIR))
    return prices


@inlined
def slope_scale(row: int, rank: int) -> float:
    """From a change of `SLOPE_STEP` in a packed row to the slope. A row off the diagonal is two entries."""
    return 1 / SLOPE_STEP if row % (rank + 1) == 0 else 0.5 / SLOPE_STEP


@kernel
def add_beam_prices(
    prices: BeamPrices, beams: Beams, sender: int, listening: Floats4, slope: Floats3, out: Floats
) -> None:
    """out (K,) += tr(F^H P F) for each user's beam F from `sender`.

    `listening` is (block, r, N), and `slope` is (block, packed W).
    """
    _combine(prices, beams.channel[sender], listening, slope)
    _sum_prices(prices)
    precoders, product, rank = beams.precoder[sender], prices.product, listening.shape[1]
    for block in range(len(precoders)):
        effect = load(out, block * WIDTH)
        for layer in range(beams.layers):
            beam = precoders[block, layer]
            for first in range(0, len(beam), 4):
                multiply(
                    prices.price[first : first + 4, first:], 0, beam[first:], None, False, product[first:]
                )
            for m in range(len(beam)):
                effect += real(conj(load_complex(beam, m)) * load_complex(product, m))
            # The user whose beam it is does not suffer from it.
            for column in range(block * rank, (block + 1) * rank):
                effect -= real(
                    conj(_along(prices.combined, column, beam)) * _along(prices.weighted, column, beam)
                )
        store(out, block * WIDTH, effect)


@inlined
def _along(matrix: Floats3, column: int, beam: Floats2) -> Lanes:
    total = complex_of(0.0, 0.0)
    for m in range(len(beam)):
        total = add_product(total, load_complex(matrix, (m, column)), load_complex(beam, m))
    return total


@kernel
def _combine(prices: BeamPrices, channels: Floats4, listening: Floats4, slopes: Floats3) -> None:
    """B = listening^H H for every user, and heard x W B."""
    combined, weighted, rank = prices.combined, prices.weighted, listening.shape[1]
    for block in range(len(slopes)):
        channel, combiner, slope = channels[block], listening[block], slopes[block]
        share, column = load(prices.heard, block * WIDTH), block * rank
        for m in range(len(combined)):
            for row in range(rank):
                total = complex_of(0.0, 0.0)
                for n in range(len(channel)):
                    total = add_product(
                        total, conj(load_complex(combiner, (row, n))), load_complex(channel, (n, m))
                    )
                store(combined, (m, column + row), total)
            for row in range(rank):
                total = load(slope, row * rank + row) * load_complex(combined, (m, column + row))
                for other in range(rank):
                    if other != row:
                        entry = load_entry(slope, rank, min(row, other), max(row, other))
                        entry = entry if row < other else conj(entry)
                        total = add_product(total, entry, load_complex(combined, (m, column + other)))
                store(weighted, (m, column + row), share * total)


@kernel
def _sum_prices(prices: BeamPrices) -> None:
    """P = the sum over users of B^H W B."""
    price, product = prices.price, prices.product
    antennas, columns = prices.combined.shape[:2]
    fill(price, 0.0)
    for first in range(0, columns, _COLUMNS_AT_ONCE):
        last = first + _COLUMNS_AT_ONCE
        for row in range(antennas):
            multiply(
                prices.weighted[row:, first:last], None, prices.combined[row, first:last], None, True, product
            )
            for column in range(row, antennas):
                entry = load_complex(product, column - row)
                twice = 1.0 if column == row else 2.0
                price[row, column, 0] += twice * lane_sum(real(entry))
                price[row, column, WIDTH] += twice * lane_sum(imag(entry))
