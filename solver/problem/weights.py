"""Weights and covariances, in the forms people write them, as the factors the equation needs."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.errors import HighRank
from solver.linalg.cholesky import unit_scale
from solver.linalg.lowrank import (
    LowRank,
    factor_symmetric,
    gram,
    is_indefinite,
    signed_root,
    square_root,
    unchecked,
)
from solver.linalg.sparse_lu import is_semidefinite
from solver.rounding import DATA_ROUNDING, SINGLE_ROUNDING
from solver.validation import Array, dense_array, square_matrix, symmetrised

_sparse_diagonal = partial(sparse.diags_array, format="csr")


def root_or_sparse(
    name: str, value: Any, size: int, counted: str, max_basis: int | None = None
) -> tuple[Array, sparse.csr_array | None]:
    """Return a weight's `root` and None; or at a high rank, no columns and the sparse weight."""
    is_whole = (max_basis or 0) >= size or isinstance(value, LowRank)
    whole = limits.MAX_WHOLE_STATES if is_whole else limits.MAX_FULL_RANK_STATES
    try:
        return root(name, value, size, counted, whole), None
    except HighRank:
        if isinstance(value, LowRank):
            raise
    matrix = symmetrised(name, square_matrix(name, _as_matrix(name, value, size, counted)))
    if not is_semidefinite(matrix, _rounding(value)):
        raise ValueError(f"{name} must be positive semidefinite, but it has a negative eigenvalue.")
    return np.zeros((size, 0)), sparse.csr_array(matrix)


def root(
    name: str, value: Any, size: int, counted: str, whole: int = limits.MAX_WHOLE_STATES
) -> Array:
    """Return F with FFᵀ = value, a positive semidefinite weight on `size` of what is `counted`."""
    rounding = _rounding(value)
    if size <= limits.MAX_FULL_RANK_STATES and not isinstance(value, LowRank):
        F, signs = signed_root(dense_weight(name, value, size, counted))
        X = unchecked(F, np.diag(signs))
    else:
        X = factor_symmetric(name, _as_matrix(name, value, size, counted), size, whole)
    if not is_indefinite(X):
        return square_root(X)
    basis, triangle = np.linalg.qr(X.L)
    d, U = np.linalg.eigh(triangle @ X.D @ triangle.T)
    if d[0] < -rounding * abs(d).max():
        raise ValueError(
            f"{name} must be positive semidefinite, but its eigenvalues range from "
            f"{d[0]:.3g} to {d[-1]:.3g}."
        )
    # What is negative is rounding. It is left out state by state, unless that changes too much.
    F = square_root(X)
    if (X - gram(F)).norm() <= rounding * X.norm():
        return F
    positive = d > 0
    return (basis @ U[:, positive]) * np.sqrt(d[positive])


def dense_weight(name: str, value: Any, size: int, counted: str) -> Array:
    """Return a symmetric weight of any sign as an array."""
    matrix = _as_matrix(name, value, size, counted, diagonal=np.diag)
    matrix = matrix.to_dense() if isinstance(matrix, LowRank) else dense_array(name, matrix)
    return symmetrised(name, matrix)


def cross_weight(name: str, value: Any, shape: tuple[int, ...], counted: str) -> Array:
    """Return a weight between two things. Where either is single, it may be a vector."""
    matrix = dense_array(name, value)
    if matrix.ndim < 2 and 1 in shape and matrix.size == math.prod(shape):
        return matrix.reshape(shape)
    if matrix.shape != shape:
        hint = " Is it transposed?" if matrix.shape == shape[::-1] else ""
        raise ValueError(
            f"{name} must have shape {shape}, to match {counted}; got shape {matrix.shape}.{hint}"
        )
    return matrix


def feedthrough(value: Any, outputs: int, inputs: int) -> Array | None:
    """Return a model's D, or None if it is zero, in whatever shape."""
    if value is None or not dense_array("D", value).any():
        return None
    return cross_weight("D", value, (outputs, inputs), "the outputs and the inputs")


def signed_inverse_root(name: str, matrix: Array) -> tuple[Array, Array]:
    """Return F and signs with F·diag(signs)·Fᵀ = matrix⁻¹."""
    F, signs = signed_root(matrix, DATA_ROUNDING)
    if len(signs) < len(matrix):
        sizes = abs(np.linalg.eigvalsh(matrix))
        raise ValueError(
            f"{name} must be nonsingular, because the equation holds its inverse, but the sizes "
            f"of its eigenvalues range from {sizes.min():.3g} to {sizes.max():.3g}."
        )
    scale = unit_scale(matrix)[:, None]  # With rows of one size, the inverse keeps its digits.
    return np.linalg.inv(F / scale).T / scale, signs


def weight_inverse(matrix: Array) -> Array:
    """Return the inverse of a nonsingular weight, with its digits in any units."""
    scale = unit_scale(matrix)
    scales = scale * scale[:, None]
    return np.linalg.inv(matrix / scales) / scales


def same_signs(name: str, matrix: Array, signs: Array) -> Array:
    """Refuse a weight that is singular, or must have been so since it had these signs."""
    if signed_root(matrix, DATA_ROUNDING)[1].sum() != signs.sum():
        signed_inverse_root(name, matrix)  # Raises if it is singular.
        raise ValueError(
            f"{name} must be nonsingular at every t, but an eigenvalue has changed its sign."
        )
    return matrix


def semidefinite(name: str, value: Any, size: int, counted: str) -> Array:
    """Return a positive semidefinite weight as an array, without what rounding made negative."""
    matrix = dense_weight(name, value, size, counted)
    if (signed_root(matrix)[1] > 0).all():
        return matrix
    return gram(root(name, value, size, counted)).to_dense()


def definite(name: str, value: Any, size: int, counted: str) -> Array:
    """Return a positive definite weight as an array."""
    matrix = dense_weight(name, value, size, counted)
    if signed_root(matrix)[1].sum() == size:
        return matrix
    d = np.linalg.eigvalsh(matrix)
    fault = "singular" if d[0] >= -DATA_ROUNDING * abs(d).max() else "not"
    raise ValueError(
        f"{name} must be positive definite, because the gain holds its inverse, but it is {fault}: "
        f"its eigenvalues range from {d[0]:.3g} to {d[-1]:.3g}. Give every one of the "
        f"{counted} a positive value, however small."
    )


def _rounding(value: Any) -> float:
    """Return the relative error that the caller's arithmetic may have left in a weight."""
    is_single = getattr(value, "dtype", None) == np.float32
    return SINGLE_ROUNDING if is_single else DATA_ROUNDING


def _as_matrix(
    name: str, value: Any, size: int, counted: str, diagonal: Any = _sparse_diagonal
) -> Any:
    """Read a number as that multiple of the identity, and a vector as a diagonal."""
    rounding = _rounding(value)
    if sparse.issparse(value) and value.ndim == 2:
        value = sparse.csr_array(value)
    elif not isinstance(value, LowRank):
        value = dense_array(name, value)
        if value.shape in ((), (size,)):
            return diagonal(np.broadcast_to(value, size))
    if value.shape != (size, size):
        raise ValueError(
            f"{name} must be a number, {size} diagonal entries or a {size}×{size} matrix, to match "
            f"the {counted}; got shape {value.shape}."
        )
    # Later checks for symmetry allow only for the rounding of doubles.
    if rounding > DATA_ROUNDING and abs(value - value.T).max() <= rounding * abs(value).max():
        return 0.5 * value + 0.5 * value.T
    return value
