"""What every beam of a station would do to the other users, to first order, without working any of them out.

Let W[k] (r x r) be the slope of user k's term against its interference, and B[k] (r x M) its channel after
the r vectors that it listens with. A beam F then changes the utility by tr(F^H P F), where the station's
M x M price matrix P is the sum of B^H W B over users. That costs M^2 a beam, where its exact effect costs
K N M.
"""

from cellswap.compiled.allocation import floats
from cellswap.compiled.jit import allocating, inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, add_product, complex_of, conj, imag, lane_sum, real
from cellswap.compiled.memory import PAIR, fill, load, load_complex, padded, prefetch, staggered, store
from cellswap.compiled.parallel import parallel
from cellswap.compiled.record import Floats, Floats2, Floats3, Floats4, Ints2, Record, new
from cellswap.compiled.thread_copies import ThreadCopy, add_thread_copy
from cellswap.radio.mimo.beams import Beams
from cellswap.radio.mimo.matrices import load_entry
from cellswap.radio.mimo.products import picked_products, row_products

SLOPE_STEP = 1e-3
"""For slopes by finite differences: in units of the noise, or as a share."""
# A *batch* is the blocks that make this many columns of B, few enough to stay in the processor's cache.
_COLUMNS_AT_ONCE = 32


class BeamPrices(Record):
    mailboxes: Ints2
    thread_copy: ThreadCopy
    heard: Floats
    """(user,): the share of the station's power that a beam has, or 0 for a user whom it does not reach."""
    batch_blocks: int
    combined: Floats3
    """(M, block and r): conj(B), of one batch. It is work space, like the next."""
    weighted: Floats3
    """The same for W B."""
    price: Floats4
    """(batch, block of rows, M): its part of P, with the lower triangle folded onto the upper."""


@allocating
def new_prices(beams: Beams, rank: int, mailboxes: Ints2) -> BeamPrices:
    blocks, antennas = beams.channel.shape[1], beams.channel.shape[3]
    prices = new(BeamPrices)
    prices.mailboxes, prices.heard = mailboxes, floats(blocks * WIDTH)
    batch = prices.batch_blocks = min(max(_COLUMNS_AT_ONCE // rank, 1), blocks)
    prices.price = floats(((blocks + batch - 1) // batch, padded(antennas) // WIDTH, antennas, PAIR))
    for thread in range(len(mailboxes) + 1):
        if thread:
            add_thread_copy(prices)
        prices.combined = floats((antennas, staggered(batch * rank), PAIR))
        prices.weighted = floats((antennas, staggered(batch * rank), PAIR))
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
    price, precoders = prices.price, beams.precoder[sender]
    _price_batches(prices, 0, len(price), beams.channel[sender], precoders, listening, slope, out)
    for batch in range(1, len(price)):
        for rows in range(price.shape[1]):
            for column in range(rows * WIDTH, price.shape[2]):
                total = load_complex(price, (0, rows, column)) + load_complex(price, (batch, rows, column))
                store(price, (0, rows, column), total)
    _add_traces(prices, 0, len(precoders), precoders, out)


@parallel
def _price_batches(
    prices: BeamPrices,
    first: int,
    last: int,
    channels: Floats4,
    precoders: Floats4,
    listening: Floats4,
    slopes: Floats3,
    out: Floats,
) -> None:
    """Each batch's `price`. The user whose beam it is does not suffer from it, so out -= its own part."""
    rank = listening.shape[1]
    for batch in range(first, last):
        begin, columns = batch * prices.batch_blocks, 0
        for block in range(begin, min(begin + prices.batch_blocks, len(slopes))):
            share, effect = load(prices.heard, block * WIDTH), load(out, block * WIDTH)
            prefetch(precoders[block], 0)
            _combine(prices, columns, channels[block], listening[block], slopes[block], share)
            for column in range(columns, columns + rank):
                for layer in range(precoders.shape[1]):
                    effect -= _own_part(prices, column, precoders[block, layer])
            store(out, block * WIDTH, effect)
            columns += rank
        _sum_prices(prices, columns, prices.price[batch])


@inlined
def _combine(
    prices: BeamPrices, column: int, channel: Floats3, combiner: Floats3, slope: Floats2, share: Lanes
) -> None:
    """One block's columns of `combined` = conj(B) and `weighted` = share x W B, from `column` on.

    B (r x M) = combiner^H H, for `combiner` (r, N) and `channel` (N, M). `slope` is W, packed r x r.
    """
    combined, weighted, rank = prices.combined, prices.weighted, len(combiner)
    for m in range(len(combined)):
        for n in range(len(channel)):
            prefetch(channel[n, m], channel.size)
        for row in range(rank):
            total = complex_of(0.0, 0.0)
            for n in range(len(channel)):
                total = add_product(
                    total, load_complex(combiner, (row, n)), conj(load_complex(channel, (n, m)))
                )
            store(combined, (m, column + row), total)
        for row in range(rank):
            total = load(slope, row * rank + row) * conj(load_complex(combined, (m, column + row)))
            for other in range(rank):
                if other != row:
                    entry = load_entry(slope, rank, min(row, other), max(row, other))
                    entry = entry if row < other else conj(entry)
                    total = add_product(total, entry, conj(load_complex(combined, (m, column + other))))
            store(weighted, (m, column + row), share * total)


@inlined
def _own_part(prices: BeamPrices, column: int, beam: Floats2) -> Lanes:
    """conj(b f) (w f), for one row b of B and that row w of W B."""
    plain = weighted = complex_of(0.0, 0.0)
    for m in range(len(beam)):
        entry = load_complex(beam, m)
        plain = add_product(plain, load_complex(prices.combined, (m, column)), conj(entry))
        weighted = add_product(weighted, load_complex(prices.weighted, (m, column)), entry)
    return real(plain * weighted)


@kernel
def _sum_prices(prices: BeamPrices, columns: int, price: Floats3) -> None:
    """price = the sum over the batch's users of B^H W B, from the first `columns` of the work space.

    P[r, c] goes in lane r % 8 of price[r // 8, c]. Entries above the diagonal are doubled and those below are
    0, which leaves the real part of f^H P f as it is.
    """
    antennas = len(prices.combined)
    fill(price, 0.0)
    for top in range(0, antennas, 4):
        for left in range(top, antennas, 2):
            sums = row_products(prices.combined, top, None, prices.weighted, left, columns)
            for at in range(8):
                row, column = top + at // 2, left + at % 2
                if row <= column < antennas:
                    twice = 1.0 if column == row else 2.0
                    price[row // WIDTH, column, row % WIDTH] = twice * lane_sum(real(sums[at]))
                    price[row // WIDTH, column, WIDTH + row % WIDTH] = twice * lane_sum(imag(sums[at]))


@parallel
def _add_traces(prices: BeamPrices, first: int, last: int, precoders: Floats4, out: Floats) -> None:
    """out += tr(F^H P F), for those blocks."""
    price, layers, antennas = prices.price[0], precoders.shape[1], precoders.shape[2]
    for block in range(first, last):
        beam, effect = precoders[block], load(out, block * WIDTH)
        for layer in range(0, layers, 2):
            for top in range(0, antennas, 4):
                sums = picked_products(price[top // WIDTH], top % WIDTH, beam, layer, top, antennas)
                for at in range(8):
                    if top + at // 2 < antennas and layer + at % 2 < layers:
                        effect += real(conj(load_complex(beam, (layer + at % 2, top + at // 2))) * sums[at])
        store(out, block * WIDTH, effect)
