"""What every beam of a station would do to the other users, to first order, without working any of them out.

Let W[k] be the slope of user k's term against its interference, and B[k] its channel after its combiner.
A beam F then changes the utility by tr(F^H P F), where the station's M x M price matrix P is the sum of
B^H W B over users. That costs M^2 a beam, where its exact effect costs K N M.
"""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import WIDTH, Lanes, add_product, complex_of, conj, imag, lane_sum, real, spread
from cellswap.compiled.memory import fill, load, load_complex, store
from cellswap.compiled.record import Floats, Floats2, Floats3
from cellswap.radio.association import Association
from cellswap.radio.beam_cache.cache import BeamCache, BeamPrices
from cellswap.radio.beam_cache.rates import heard_by, start_from_present
from cellswap.radio.mimo.matrices import load_entry, multiply
from cellswap.radio.mimo.reception import served_rates, served_terms

# For slopes by finite differences, in units of the noise.
_STEP = 1e-3
# Columns of B that are multiplied together, few enough to stay in the processor's cache.
_COLUMNS_AT_ONCE = 32


@kernel
def find_slopes(cache: BeamCache) -> None:
    """W[k] = d term / d V (n x n), by finite differences."""
    now, prices, reception, layers = cache.now, cache.prices, cache.reception, cache.beams.layers
    for block in range(len(prices.slope)):
        first = block * WIDTH
        for row in range(layers * layers):
            start_from_present(cache, block)
            store(reception.interference, row, load(reception.interference, row) + _STEP)
            change = served_terms(reception, first, served_rates(reception, first), now.alpha) - load(
                now.terms, first
            )
            # A row off the diagonal stands for two entries.
            store(
                prices.slope, (block, row), change * (1 / _STEP if row % (layers + 1) == 0 else 0.5 / _STEP)
            )


@kernel
def price_beams(cache: BeamCache, station: int, out: Floats) -> None:
    """out (K,) = tr(F^H P F) for each user's beam F from `station`, at the station's present share."""
    prices = cache.prices
    _combine(prices, cache, cache.now, station)
    _sum_prices(prices)
    precoders, product, layers = cache.beams.precoder[station], prices.product, cache.beams.layers
    for block in range(len(precoders)):
        effect = spread(0.0)
        for beam in precoders[block]:
            multiply(prices.price, 0, beam, None, False, product)
            for m in range(len(beam)):
                effect += real(conj(load_complex(beam, m)) * load_complex(product, m))
            # The user whose beam it is does not suffer from it.
            for column in range(block * layers, (block + 1) * layers):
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
def _combine(prices: BeamPrices, cache: BeamCache, now: Association, station: int) -> None:
    """B = combiner^H H (n x M) for every user, and W B / Q."""
    combined, weighted, layers = prices.combined, prices.weighted, cache.beams.layers
    for block in range(len(prices.slope)):
        channel, combiner, slope = (
            cache.beams.channel[station, block],
            cache.combiner[block],
            prices.slope[block],
        )
        share, column = heard_by(cache, now, block, station, 1 / max(now.count[station], 1)), block * layers
        for m in range(len(combined)):
            for layer in range(layers):
                total = complex_of(0.0, 0.0)
                for n in range(len(channel)):
                    total = add_product(
                        total, conj(load_complex(combiner, (layer, n))), load_complex(channel, (n, m))
                    )
                store(combined, (m, column + layer), total)
            for layer in range(layers):
                total = load(slope, layer * layers + layer) * load_complex(combined, (m, column + layer))
                for other in range(layers):
                    if other != layer:
                        entry = load_entry(slope, layers, min(layer, other), max(layer, other))
                        entry = entry if layer < other else conj(entry)
                        total = add_product(total, entry, load_complex(combined, (m, column + other)))
                store(weighted, (m, column + layer), share * total)


@kernel
def _sum_prices(prices: BeamPrices) -> None:
    """P = the sum over users of B^H W B (M x M)."""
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
                price[row, column, 0] += lane_sum(real(entry))
                price[row, column, WIDTH] += lane_sum(imag(entry))
    for row in range(antennas):
        for column in range(row):
            price[row, column, 0], price[row, column, WIDTH] = (
                price[column, row, 0],
                -price[column, row, WIDTH],
            )
