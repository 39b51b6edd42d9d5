"""Eigenpairs of a solution, in which the states with small numbers keep their digits."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from solver.linalg.lowrank import LowRank, truncated, unchecked
from solver.rounding import EIGENVALUE_ROUNDING, EPS
from solver.validation import Array

#: Columns in a panel of the recursive QR, which on tall matrices is quicker than the usual one.
_PANEL = 32
#: Each sweep of the equilibration about halves the exponent of what is left to do.
_SWEEPS = 8


def factored(X: Array) -> LowRank:
    """Return the eigenpairs of a symmetric array."""
    # Equilibration from the diagonal follows any change of units, also if X is indefinite.
    scale = np.sqrt(abs(X.diagonal()))[:, None]
    scale[scale == 0] = 1
    for _ in range(_SWEEPS):
        largest = abs(X / scale / scale.T).max(axis=1, keepdims=True)
        scale *= np.sqrt(np.where(largest > 0, largest, 1))
    scaled = truncated(X / scale / scale.T, EIGENVALUE_ROUNDING)
    values = scaled.D.diagonal()
    root = scale * scaled.L * np.sqrt(abs(values)) * X.any(axis=1, keepdims=True)
    return diagonalised(root, np.sign(values))


def compressed(Z: Array, signs: Array) -> LowRank:
    """Return the eigenpairs of Z·diag(signs)·Zᵀ quickly, to the rounding of its norm."""
    size = min(Z.shape)
    if not size:
        return unchecked(Z, np.zeros((0, 0)))
    packed, T, _ = lapack.dgeqrt(min(size, _PANEL), Z)
    R = np.triu(packed[:size])
    core = truncated((R * signs) @ R.T, EPS)
    L = np.zeros((len(Z), core.rank), order="F")
    L[:size] = core.L
    return unchecked(lapack.dgemqrt(packed[:, :size], T, L, overwrite_c=True)[0], core.D)


def diagonalised(Z: Array, signs: Array) -> LowRank:
    """Return the eigenpairs of Z·diag(signs)·Zᵀ by Jacobi's method: small rows keep digits."""
    if not Z.size:
        return unchecked(Z, np.zeros((0, 0)))
    if Z.shape[1] > len(Z):
        return factored((Z * signs) @ Z.T)
    values, U, V, scaling, _, _ = lapack.dgejsv(Z, joba=2, jobr=0, jobp=1)
    values = values * (scaling[1] / scaling[0])
    if (signs > 0).all():
        return unchecked(U, np.diag(values**2))
    # With the large entries first, the QR algorithm leaves the small ones their digits.
    core = values[:, None] * ((V.T * signs) @ V) * values
    values, vectors = linalg.eigh(core, driver="ev")
    order = np.argsort(-abs(values))
    return unchecked(U @ vectors[:, order], np.diag(values[order]))
