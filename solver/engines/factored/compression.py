"""Column compression: a QR factorisation and a small eigenproblem [Lang15]."""

import numpy as np
from scipy.linalg import lapack

from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.rounding import EIGENVALUE_ROUNDING


def zero(size: int) -> LowRank:
    """Return the zero matrix, which has no columns."""
    return unchecked(np.zeros((size, 0)), np.zeros((0, 0)))


def compress(X: LowRank, relative: float = 0.0, absolute: float = 0.0) -> LowRank:
    """Return X with orthonormal L and diagonal D, largest magnitude first.

    What is dropped has a Frobenius norm of at most max(relative·‖X‖, absolute), or is rounding.
    """
    N, columns = X.L.shape
    if columns == 0:
        return X
    k = min(N, columns)
    # The recursive QR is several times faster than the usual one on tall, thin blocks.
    reflectors, T, _ = lapack.dgeqrt(min(k, 32), X.L)
    R = np.triu(reflectors[:k])
    RD = R @ X.D
    core = RD @ R.T
    if not np.isfinite(core).all():
        raise FloatingPointError("The factors overflowed.")
    values, vectors = np.linalg.eigh(core)
    order = np.argsort(-abs(values))
    values = values[order]

    # Where terms cancel, the noise is that of the terms, not of their sum.
    largest_term = (abs(RD).max(axis=0) * abs(R).max(axis=0)).max()
    noise = EIGENVALUE_ROUNDING * max(abs(values[0]), largest_term)
    rank = min(
        _needed(values, max(relative * frobenius(values), absolute)),
        int(np.count_nonzero(abs(values) > noise)),
    )
    if rank == 0:
        return zero(N)
    L = np.zeros((N, rank), order="F")
    L[:k] = vectors[:, order[:rank]]
    L, _ = lapack.dgemqrt(reflectors[:, :k], T, L, overwrite_c=True)
    return unchecked(L, np.diag(values[:rank]))


def _needed(values: np.ndarray, allowed: float) -> int:
    """Count the leading values that leave a tail of norm at most `allowed`."""
    return int(np.count_nonzero(np.hypot.accumulate(abs(values[::-1])) > allowed))
