"""Large matrix products, in tiles of four rows by two, so that each number loaded is used several times.

A tile is eight sums, of which sums[2 i + j] is that of four[i, d] x two[row + j, d] over d. Past the end of
an array, its last row is used again.
"""

from typing import Any

from cellswap.compiled.jit import inlined
from cellswap.compiled.lanes import HAS_WIDE_REGISTERS, WIDTH, Lanes, add_product, complex_of
from cellswap.compiled.memory import load_complex, pick_complex, store
from cellswap.compiled.record import Floats2, Floats3


@inlined
def multiply_vectors(
    matrix: Floats3, lane: int | None, rows: int, length: int, vectors: Floats3, out: Floats3
) -> None:
    """A v for each of the `vectors` (vector, length), where one A (rows x length) stands for all lanes.

    With a `lane`, A[r, d] is that lane of matrix[r, d], and `out` is (vector, row). With None, it is lane
    r % 8 of matrix[r // 8, d], and `out` is (row, vector).
    """
    for first in range(0, len(vectors), 2):
        for top in range(0, rows, 4):
            if lane is None:
                sums = picked_products(matrix[top // WIDTH], top % WIDTH, vectors, first, 0, length)
            else:
                sums = row_products(matrix, top, lane, vectors, first, length)
            for at in range(8):
                row, vector = top + at // 2, first + at % 2
                if row < rows and vector < len(vectors):
                    store(out, (row, vector) if lane is None else (vector, row), sums[at])


@inlined
def row_products(
    four: Floats3, top: int, lane: int | None, two: Floats3, row: int, length: int
) -> tuple[Lanes, ...]:
    """Of the four rows from `top` on: one `lane`'s for all lanes, or with None, each lane's own."""
    end = len(four) - 1
    rows = four[top], four[min(top + 1, end)], four[min(top + 2, end)], four[min(top + 3, end)]
    return _products(rows, (lane, lane, lane, lane), two, row, 0, length)


@inlined
def picked_products(
    four: Floats2, lane: int, two: Floats3, row: int, first: int, last: int
) -> tuple[Lanes, ...]:
    """Of one matrix for all lanes, whose rows lie across the lanes of `four`: the four from `lane` on."""
    return _products((four, four, four, four), (lane, lane + 1, lane + 2, lane + 3), two, row, first, last)


@inlined
def _products(four: Any, lanes: Any, two: Floats3, row: int, first: int, last: int) -> tuple[Lanes, ...]:
    other = min(row + 1, len(two) - 1)
    if not HAS_WIDE_REGISTERS:
        # Eight sums at once would not stay in the registers, and take over twice as long.
        s0, s2 = _two_sums(four[0], lanes[0], four[1], lanes[1], two[row], first, last)
        s4, s6 = _two_sums(four[2], lanes[2], four[3], lanes[3], two[row], first, last)
        s1, s3 = _two_sums(four[0], lanes[0], four[1], lanes[1], two[other], first, last)
        s5, s7 = _two_sums(four[2], lanes[2], four[3], lanes[3], two[other], first, last)
        return s0, s1, s2, s3, s4, s5, s6, s7
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = complex_of(0.0, 0.0)
    for d in range(first, last):
        x, y = load_complex(two, (row, d)), load_complex(two, (other, d))
        entry = pick_complex(four[0], d, lanes[0])
        s0, s1 = add_product(s0, entry, x), add_product(s1, entry, y)
        entry = pick_complex(four[1], d, lanes[1])
        s2, s3 = add_product(s2, entry, x), add_product(s3, entry, y)
        entry = pick_complex(four[2], d, lanes[2])
        s4, s5 = add_product(s4, entry, x), add_product(s5, entry, y)
        entry = pick_complex(four[3], d, lanes[3])
        s6, s7 = add_product(s6, entry, x), add_product(s7, entry, y)
    return s0, s1, s2, s3, s4, s5, s6, s7


@inlined
def _two_sums(
    upper: Floats2,
    upper_lane: int | None,
    lower: Floats2,
    lower_lane: int | None,
    vector: Floats2,
    first: int,
    last: int,
) -> tuple[Lanes, Lanes]:
    above = below = complex_of(0.0, 0.0)
    for d in range(first, last):
        x = load_complex(vector, d)
        above = add_product(above, pick_complex(upper, d, upper_lane), x)
        below = add_product(below, pick_complex(lower, d, lower_lane), x)
    return above, below
