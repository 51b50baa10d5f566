"""Eigenvectors of many small Hermitian matrices at once, by cyclic Jacobi rotations across lanes."""

from cellswap.compiled.jit import inlined, kernel
from cellswap.compiled.lanes import abs2, complex_of, conj, imag, lane_max, maximum, real, spread, sqrt, where
from cellswap.compiled.memory import load, load_complex, store
from cellswap.compiled.record import Floats3, Floats4

# Sweeps converge quadratically, so about five are taken.
_MOST_SWEEPS = 30
# Squared sizes, for a trace of 1.
_CONVERGED = 1e-30
_NEGLIGIBLE = 1e-60


@kernel
def diagonalise(matrices: Floats4, vectors: Floats4, leading: int) -> None:
    """Leaves eigenvalues on the diagonals of `matrices`, each of trace 1 or 0, and eigenvectors in `vectors`.

    vectors[block, i] belongs to diagonal entry i. The `leading` largest come first, in order.
    """
    blocks, size = matrices.shape[:2]
    for block in range(blocks):
        for i in range(size):
            for n in range(size):
                store(vectors, (block, i, n), complex_of(1.0 if i == n else 0.0, 0.0))
    for _ in range(_MOST_SWEEPS):
        if not _largest_off_diagonal(matrices) > _CONVERGED:
            break
        for p in range(size):
            for q in range(p + 1, size):
                # Blocks are independent, so one's square roots overlap with the next one's.
                for block in range(blocks):
                    _rotate(matrices[block], vectors[block], p, q)
    for block in range(blocks):
        for p in range(min(leading, size)):
            for q in range(p + 1, size):
                _order(matrices[block], vectors[block], p, q)


@inlined
def _largest_off_diagonal(matrices: Floats4) -> float:
    largest = spread(0.0)
    for block in range(len(matrices)):
        for p in range(matrices.shape[1]):
            for q in range(p):
                largest = maximum(largest, abs2(load_complex(matrices, (block, p, q))))
    return lane_max(largest)


@inlined
def _rotate(matrix: Floats3, vectors: Floats3, p: int, q: int) -> None:
    """Zero entry (p, q): matrix (N, N) becomes G^H matrix G, and `vectors` (N, N) turn with it.

    G is the rotation in the plane of p and q by the smaller angle t with tan 2t = 2 |a_pq| / (a_qq - a_pp).
    """
    entry = load_complex(matrix, (p, q))
    at_p, at_q, size2 = load(matrix, (p, p)), load(matrix, (q, q)), abs2(entry)
    gap = 0.5 * (at_q - at_p)
    root = sqrt(gap * gap + size2)
    # Skipping lanes that have converged keeps them out of slow subnormal arithmetic.
    slope = where(size2 > _NEGLIGIBLE, 1.0 / (gap + where(gap < 0.0, 0.0 - root, root)), 0.0)
    cosine = 1.0 / sqrt(1.0 + slope * slope * size2)
    sine = cosine * slope * entry
    for r in range(len(matrix)):
        if r != p and r != q:
            x, y = load_complex(matrix, (r, p)), load_complex(matrix, (r, q))
            x, y = cosine * x - conj(sine) * y, sine * x + cosine * y
            store(matrix, (r, p), x)
            store(matrix, (p, r), conj(x))
            store(matrix, (r, q), y)
            store(matrix, (q, r), conj(y))
        x, y = load_complex(vectors, (p, r)), load_complex(vectors, (q, r))
        store(vectors, (p, r), cosine * x - conj(sine) * y)
        store(vectors, (q, r), sine * x + cosine * y)
    store(matrix, (p, p), at_p - slope * size2)
    store(matrix, (q, q), at_q + slope * size2)
    store(matrix, (p, q), complex_of(0.0, 0.0))
    store(matrix, (q, p), complex_of(0.0, 0.0))


@inlined
def _order(matrix: Floats3, vectors: Floats3, p: int, q: int) -> None:
    """Exchange eigenpairs p and q in the lanes where q's value is the larger."""
    at_p, at_q = load(matrix, (p, p)), load(matrix, (q, q))
    swap = at_q > at_p
    store(matrix, (p, p), where(swap, at_q, at_p))
    store(matrix, (q, q), where(swap, at_p, at_q))
    for n in range(len(matrix)):
        x, y = load_complex(vectors, (p, n)), load_complex(vectors, (q, n))
        store(vectors, (p, n), complex_of(where(swap, real(y), real(x)), where(swap, imag(y), imag(x))))
        store(vectors, (q, n), complex_of(where(swap, real(x), real(y)), where(swap, imag(x), imag(y))))
