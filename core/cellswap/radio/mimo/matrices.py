"""Small complex matrix operations, on eight links at once.

A complex array ends in an axis of `PAIR`. A *packed* Hermitian n x n matrix takes n^2 real rows of lanes:
entry (r, c) above the diagonal has its real part in row r n + c and its imaginary part in row c n + r.
A `lane` argument picks one link's matrix to stand in all lanes; None takes each lane's own.
"""

from cellswap.compiled.jit import inlined
from cellswap.compiled.lanes import Lanes, abs2, add_product, complex_of, conj, imag, real, spread
from cellswap.compiled.memory import load, load_complex, pick_complex, prefetch, store
from cellswap.compiled.record import Floats2, Floats3


@inlined
def multiply(
    matrix: Floats3,
    matrix_lane: int | None,
    vector: Floats2,
    vector_lane: int | None,
    conjugate: bool,
    out: Floats2,
) -> None:
    """out = matrix x vector, or x conj(vector). Four rows at a time keep the multipliers busy."""
    last = len(matrix) - 1
    for row0 in range(0, last + 1, 4):
        row1, row2, row3 = min(row0 + 1, last), min(row0 + 2, last), min(row0 + 3, last)
        sum0 = sum1 = sum2 = sum3 = complex_of(0.0, 0.0)
        for column in range(len(vector)):
            factor = pick_complex(vector, column, vector_lane)
            if conjugate:
                factor = conj(factor)
            sum0 = add_product(sum0, pick_complex(matrix, (row0, column), matrix_lane), factor)
            sum1 = add_product(sum1, pick_complex(matrix, (row1, column), matrix_lane), factor)
            sum2 = add_product(sum2, pick_complex(matrix, (row2, column), matrix_lane), factor)
            sum3 = add_product(sum3, pick_complex(matrix, (row3, column), matrix_lane), factor)
        store(out, row0, sum0)
        store(out, row1, sum1)
        store(out, row2, sum2)
        store(out, row3, sum3)


@inlined
def load_entry(packed: Floats2, size: int, row: int, column: int) -> Lanes:
    """Entry (row, column), above the diagonal."""
    return complex_of(load(packed, row * size + column), load(packed, column * size + row))


@inlined
def store_entry(packed: Floats2, size: int, row: int, column: int, value: Lanes) -> None:
    """On the diagonal, the real part."""
    store(packed, column * size + row, imag(value))
    store(packed, row * size + column, real(value))


@inlined
def clear(packed: Floats2) -> None:
    for row in range(len(packed)):
        store(packed, row, spread(0.0))


@inlined
def add_block(packed: Floats2, blocks: Floats3, block: int, weight: Lanes) -> None:
    """packed += weight x blocks[block], for a caller that goes on to the next block."""
    other = blocks[block]
    prefetch(other, other.size)
    for row in range(len(packed)):
        store(packed, row, load(packed, row) + weight * load(other, row))


@inlined
def add_outer_products(packed: Floats2, vectors: Floats3, size: int, weight: Lanes) -> None:
    """packed += weight x the sum of v v^H over `vectors`, of which the first `size` entries count."""
    count = len(vectors)
    for row in range(size):
        power = spread(0.0)
        for vector in range(count):
            power += abs2(load_complex(vectors, (vector, row)))
        store(packed, row * size + row, load(packed, row * size + row) + weight * power)
        for column in range(row + 1, size):
            cross = complex_of(0.0, 0.0)
            for vector in range(count):
                other = conj(load_complex(vectors, (vector, column)))
                cross = add_product(cross, load_complex(vectors, (vector, row)), other)
            store_entry(packed, size, row, column, load_entry(packed, size, row, column) + weight * cross)


@inlined
def combined_pair(combiner: Floats3, lane: int | None, arrival: Floats3) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For two layers: the packed A A^H, where A = combiner^H arrival."""
    a00 = a01 = a10 = a11 = complex_of(0.0, 0.0)
    for antenna in range(arrival.shape[1]):
        u0, u1 = (
            conj(pick_complex(combiner, (0, antenna), lane)),
            conj(pick_complex(combiner, (1, antenna), lane)),
        )
        g0, g1 = load_complex(arrival, (0, antenna)), load_complex(arrival, (1, antenna))
        a00, a01 = add_product(a00, u0, g0), add_product(a01, u0, g1)
        a10, a11 = add_product(a10, u1, g0), add_product(a11, u1, g1)
    cross = add_product(a00 * conj(a10), a01, conj(a11))
    return abs2(a00) + abs2(a01), real(cross), imag(cross), abs2(a10) + abs2(a11)


@inlined
def add_combined(
    packed: Floats2, combiner: Floats3, lane: int | None, arrival: Floats3, weight: Lanes, scratch: Floats3
) -> None:
    """packed += weight x A A^H, where A = combiner^H arrival; both are (layer, antenna)."""
    layers, antennas = arrival.shape[:2]
    if layers == 2:
        entries = combined_pair(combiner, lane, arrival)
        for row in range(4):
            store(packed, row, load(packed, row) + weight * entries[row])
        return
    for sent in range(layers):
        for heard in range(layers):
            amplitude = complex_of(0.0, 0.0)
            for antenna in range(antennas):
                weighting = conj(pick_complex(combiner, (heard, antenna), lane))
                amplitude = add_product(amplitude, weighting, load_complex(arrival, (sent, antenna)))
            store(scratch, (sent, heard), amplitude)
    add_outer_products(packed, scratch, layers, weight)


@inlined
def add_sandwich(packed: Floats2, combiner: Floats3, covariance: Floats2, scratch: Floats2) -> None:
    """packed += combiner^H covariance combiner."""
    layers, antennas = combiner.shape[:2]
    for column in range(layers):
        for n in range(antennas):
            total = load(covariance, n * antennas + n) * load_complex(combiner, (column, n))
            for p in range(n):
                entry = conj(load_entry(covariance, antennas, p, n))
                total = add_product(total, entry, load_complex(combiner, (column, p)))
            for p in range(n + 1, antennas):
                total = add_product(
                    total, load_entry(covariance, antennas, n, p), load_complex(combiner, (column, p))
                )
            store(scratch, n, total)
        for row in range(column + 1):
            total = complex_of(0.0, 0.0)
            for n in range(antennas):
                total = add_product(total, conj(load_complex(combiner, (row, n))), load_complex(scratch, n))
            if row < column:
                store_entry(packed, layers, row, column, load_entry(packed, layers, row, column) + total)
            else:
                store(packed, row * layers + row, load(packed, row * layers + row) + real(total))


@inlined
def eliminate(packed: Floats2, size: int, pivot: int, inverse: Lanes) -> None:
    """One step of L D L^H: take row `pivot` times its conjugate, times `inverse`, from the rows after it."""
    for row in range(pivot + 1, size):
        entry = load_entry(packed, size, pivot, row)
        store(packed, row * size + row, load(packed, row * size + row) - inverse * abs2(entry))
        factor = inverse * conj(entry)
        for column in range(row + 1, size):
            reduced = load_entry(packed, size, row, column) - factor * load_entry(packed, size, pivot, column)
            store_entry(packed, size, row, column, reduced)
