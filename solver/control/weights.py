"""Weights and covariances, in the forms people write them, as the factors the equation needs."""

from typing import Any

import numpy as np
from scipy import sparse

from solver.lowrank import EPS, LowRank, factor_symmetric, frobenius, unchecked
from solver.validation import ROUNDING, Array, dense_array, symmetrised


def root(name: str, value: Any, size: int, counted: str) -> Array:
    """Return F with FFᵀ = value, a positive semidefinite weight on `size` of what is `counted`."""
    rounding = _rounding(value)
    X = factor_symmetric(name, _as_matrix(name, value, size, counted), size)
    d, U = np.linalg.eigh(X.D)
    L = X.L @ U
    if frobenius(L[:, d < 0] * np.sqrt(-d[d < 0])) ** 2 > rounding * X.norm():
        # The columns of L may cancel, so only the eigenvalues of X itself can tell.
        basis, triangle = np.linalg.qr(X.L)
        d, U = np.linalg.eigh(triangle @ X.D @ triangle.T)
        L = basis @ U
        if d[0] < -rounding * abs(d).max():
            raise ValueError(
                f"{name} must be positive semidefinite, but its eigenvalues range from "
                f"{d[0]:.3g} to {d[-1]:.3g}."
            )
    return L[:, d > 0] * np.sqrt(d[d > 0])


def inverse_root(name: str, value: Any, size: int, counted: str) -> Array:
    """Return F with FFᵀ = value⁻¹, for a positive definite weight."""
    matrix = _as_matrix(name, value, size, counted)
    matrix = matrix.to_dense() if isinstance(matrix, LowRank) else dense_array(name, matrix)
    matrix = symmetrised(name, matrix)
    if (matrix.diagonal() > 0).all():
        # Equilibrated, so that channels in very different units do not look singular.
        scale = np.sqrt(matrix.diagonal())
        d, U = np.linalg.eigh(matrix / scale / scale[:, None])
        if (d > 10 * size * EPS).all():
            return U / np.sqrt(d) / scale[:, None]
    d = np.linalg.eigvalsh(matrix)
    fault = "singular" if d[0] >= -ROUNDING * abs(d).max() else "not"
    raise ValueError(
        f"{name} must be positive definite, because the gain holds its inverse, but it is {fault}: "
        f"its eigenvalues range from {d[0]:.3g} to {d[-1]:.3g}. Give every one of the "
        f"{counted} a positive value, however small."
    )


def gram(F: Array) -> LowRank:
    """Return FFᵀ."""
    return unchecked(F, np.eye(F.shape[1]))


def _rounding(value: Any) -> float:
    """Return the relative error that the caller's arithmetic may have left in a weight."""
    single = getattr(value, "dtype", None) == np.float32
    return 10 * float(np.finfo(np.float32).eps) if single else ROUNDING


def _as_matrix(name: str, value: Any, size: int, counted: str) -> Any:
    """Read a number as that multiple of the identity, and a vector as a diagonal."""
    rounding = _rounding(value)
    if sparse.issparse(value) and value.ndim == 2:
        value = sparse.csr_array(value)
    elif not isinstance(value, LowRank):
        value = dense_array(name, value)
        if value.shape in ((), (size,)):
            return sparse.diags_array(np.broadcast_to(value, size), format="csr")
    if value.shape != (size, size):
        raise ValueError(
            f"{name} must be a number, {size} diagonal entries or a {size}×{size} matrix, to match "
            f"the {counted}; got shape {value.shape}."
        )
    if rounding > ROUNDING and abs(value - value.T).max() <= rounding * abs(value).max():
        return 0.5 * value + 0.5 * value.T
    return value
