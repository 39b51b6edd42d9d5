"""Sums in place and in one pass, where NumPy would make temporary arrays.

On small matrices those cost as much as a product. `total` must be C-ordered.
"""

from scipy.linalg.blas import daxpy, dgemm, dscal

from solver.validation import Array


def add_multiple(total: Array, c: float, W: Array) -> Array:
    """Add cW to `total`, and return that."""
    daxpy(W.ravel(), total.ravel(), W.size, c)
    return total


def weighted_sum(*terms: tuple[float, Array]) -> Array:
    """Return Σ c·W over the pairs (c, W), in a new array."""
    c, first = terms[0]
    total = first.copy()
    entries = total.ravel() if c == 1 else dscal(c, total.ravel())
    for c, W in terms[1:]:
        daxpy(W.ravel(), entries, W.size, c)
    return total


def add_outer(total: Array, c: float, U: Array, V: Array) -> Array:
    """Add cUVᵀ to `total`, and return that."""
    return dgemm(c, V.T, U.T, 1.0, total.T, True, False, True).T


def add_identity(total: Array) -> Array:
    """Add I to `total`, and return that."""
    total.ravel()[:: len(total) + 1] += 1
    return total


def plus_transpose(half: Array) -> Array:
    """Return half + halfᵀ, in a new array."""
    total = half.T.copy()
    daxpy(half.ravel(), total.ravel())
    return total


def symmetric_part(W: Array) -> Array:
    """Return (W + Wᵀ)/2, in a new array."""
    total = plus_transpose(W)
    dscal(0.5, total.ravel())
    return total
