"""Eigenpairs of a symmetric matrix: quickly and in norm, or with the digits of small rows."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from solver.linalg.lowrank import LowRank, frobenius, truncated, unchecked, zero
from solver.rounding import EIGENVALUE_ROUNDING
from solver.validation import Array

#: Each sweep of an equilibration about halves the exponent of what is left to do.
_SWEEPS = 8


def compress(X: LowRank, relative: float = 0.0, absolute: float = 0.0) -> LowRank:
    """Return X with orthonormal L and diagonal D, largest magnitude first [Lang15].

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


def eigenpairs(Z: Array, signs: Array | None = None) -> LowRank:
    """Return those of Z·diag(signs)·Zᵀ by Jacobi's method, in which small rows keep digits."""
    if not Z.size:
        return zero(len(Z))
    signs = np.ones(Z.shape[1]) if signs is None else signs
    if Z.shape[1] > len(Z):
        return dense_eigenpairs((Z * signs) @ Z.T)
    definite = (signs > 0).all()
    values, U, V, scaling, _, _ = lapack.dgejsv(Z, joba=2, jobv=3 * int(definite), jobr=0, jobp=1)
    values = values * (scaling[1] / scaling[0])
    if definite:
        return unchecked(U, np.diag(values**2))
    # With the large entries first, the QR algorithm leaves the small ones their digits.
    core = values[:, None] * ((V.T * signs) @ V) * values
    values, vectors = linalg.eigh(core, driver="ev")
    order = np.argsort(-abs(values))
    return unchecked(U @ vectors[:, order], np.diag(values[order]))


def dense_eigenpairs(X: Array) -> LowRank:
    """Return `eigenpairs` of a symmetric array."""
    # Equilibration from the diagonal follows any change of units, also if X is indefinite.
    scale = np.sqrt(abs(X.diagonal()))[:, None]
    scale[scale == 0] = 1
    for _ in range(_SWEEPS):
        largest = abs(X / scale / scale.T).max(axis=1, keepdims=True)
        scale *= np.sqrt(np.where(largest > 0, largest, 1))
    scaled = truncated(X / scale / scale.T, EIGENVALUE_ROUNDING)
    values = scaled.D.diagonal()
    root = scale * scaled.L * np.sqrt(abs(values)) * X.any(axis=1, keepdims=True)
    return eigenpairs(root, np.sign(values))


def eigenvalues_beyond(Y: Array, bound: float) -> int:
    """Return how many eigenvalues of a symmetric matrix exceed `bound` in size.

    Sylvester's law of inertia counts them in half the time of finding them.
    """
    shift = np.zeros(Y.shape)
    shift.ravel()[:: len(Y) + 1] = bound
    _, has_negative = lapack.dpotrf((Y + shift).T, True, False, True)  # Seldom, and quick to see.
    return _positive_count(Y - shift) + (has_negative and _positive_count(-Y - shift))


def _positive_count(M: Array) -> int:
    D, pivots, _ = lapack.dsytrf(M.T, True, 32 * len(M), True)
    # A 2×2 pivot, marked by two negative entries, has an eigenvalue of each sign.
    single = D.diagonal()[pivots > 0]
    return int(np.count_nonzero(single > 0)) + (len(M) - len(single)) // 2


def _needed(values: np.ndarray, allowed: float) -> int:
    """Count the leading values that leave a tail of norm at most `allowed`."""
    return int(np.count_nonzero(np.hypot.accumulate(abs(values[::-1])) > allowed))
