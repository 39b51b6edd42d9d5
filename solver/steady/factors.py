"""Eigenpairs of a solution, in which the states with small numbers keep their digits."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from solver.linalg.cholesky import unit_scale
from solver.linalg.lowrank import EPS, LowRank, truncated, unchecked
from solver.validation import Array


def factored(X: Array) -> LowRank:
    """Return the eigenpairs of a symmetric array."""
    scale = unit_scale(X)[:, None]
    scaled = truncated(X / scale / scale.T, 4 * EPS)
    values = scaled.D.diagonal()
    root = scale * scaled.L * np.sqrt(abs(values)) * X.any(axis=1, keepdims=True)
    return diagonalised(root, np.sign(values))


def diagonalised(Z: Array, signs: Array) -> LowRank:
    """Return the eigenpairs of Z·diag(signs)·Zᵀ, for a Z that is no wider than tall."""
    if not Z.size:
        return unchecked(Z, np.zeros((0, 0)))
    values, U, V, scaling, _, _ = lapack.dgejsv(Z, joba=2, jobr=0, jobp=1)
    values = values * (scaling[1] / scaling[0])
    if (signs > 0).all():
        return unchecked(U, np.diag(values**2))
    # With the large entries first, the QR algorithm leaves the small ones their digits.
    core = values[:, None] * ((V.T * signs) @ V) * values
    values, vectors = linalg.eigh(core, driver="ev")
    order = np.argsort(-abs(values))
    return unchecked(U @ vectors[:, order], np.diag(values[order]))
