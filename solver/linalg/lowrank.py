"""Symmetric matrices in LDLᵀ form."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import ddot, dnrm2

from solver import limits
from solver.errors import HighRank
from solver.linalg.cholesky import cholesky, unit_scale
from solver.rounding import DATA_ROUNDING, EPS, SERIES_ROUNDING, TINY
from solver.validation import Array, dense_array, square_matrix, symmetrised

#: A smaller sum of squares may have lost terms to underflow.
_LEAST_SQUARE = 1e-280


@dataclass(frozen=True, eq=False, init=False, repr=False)
class LowRank:
    """The symmetric matrix X = L D Lᵀ.

    Parameters
    ----------
    L : array_like, shape (N, r)
        A vector is one column.
    D : array_like, shape (r, r), optional
        Symmetric, of any sign. A vector is the diagonal, a number that multiple of the
        identity. The default is the identity.

    Examples
    --------
    >>> LowRank([3, 4], 2).norm()
    50.0
    """

    L: Array
    D: Array

    # Makes ``array @ X`` defer to __rmatmul__.
    __array_ufunc__ = None

    def __init__(self, L: Any, D: Any = 1.0) -> None:
        L = dense_array("L", L)
        D = dense_array("D", D)
        if L.ndim < 2:
            L = L.reshape(-1, 1)
        r = L.shape[1]
        if D.shape not in ((), (r,), (r, r)):
            raise ValueError(f"D must have shape {(r, r)} to match L, got shape {D.shape}.")
        if D.ndim < 2:
            D = D * np.eye(r)
        self.__dict__.update(L=L, D=symmetrised("D", D))

    @property
    def rank(self) -> int:
        """The number of columns of L."""
        return self.L.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """(N, N)."""
        return self.L.shape[0], self.L.shape[0]

    def norm(self, mass: Any = None) -> float:
        """Return the Frobenius norm, without forming X.

        With a symmetric, semidefinite `mass` matrix E it is √trace(XEXE). That is the L² norm of
        the kernel whose nodal values X holds, and so it converges as the mesh is refined.
        """
        if mass is None:
            return frobenius(self._core())
        basis, R = np.linalg.qr(self.L)
        E = symmetrised("mass", square_matrix("mass", mass, len(basis)))
        values, vectors = np.linalg.eigh(basis.T @ (E @ basis))
        if values.min(initial=0) < -DATA_ROUNDING * abs(E).max():
            raise ValueError(
                "mass must be positive semidefinite, but it has a negative eigenvalue."
            )
        F = R.T @ (vectors * np.sqrt(values.clip(0)))
        return frobenius(F.T @ self.D @ F)

    def eigenvalues(self) -> Array:
        """Return the eigenvalues on the range of L, largest magnitude first."""
        values = np.linalg.eigvalsh(self._core())
        return values[np.argsort(-abs(values))]

    def to_dense(self) -> Array:
        """Return X as an N×N array."""
        X = self.L @ self.D @ self.L.T
        return 0.5 * X + 0.5 * X.T

    def diagonal(self) -> Array:
        """Return the diagonal of X, without forming X."""
        return np.vecdot(self.L @ self.D, self.L)

    def __getitem__(self, index: Any) -> Any:
        """Index as into the N×N array, computing only the entries that are asked for."""
        states = np.arange(self.shape[0])
        rows = np.broadcast_to(states[:, None], self.shape)[index]
        _require_dense(np.size(rows))
        columns = np.broadcast_to(states, self.shape)[index]
        i, in_i = np.unique(rows, return_inverse=True)
        j, in_j = np.unique(columns, return_inverse=True)
        left = self.L[i] @ self.D
        if i.size * j.size <= np.size(rows) * self.rank:
            entries = (left @ self.L[j].T)[in_i, in_j]
        else:
            entries = (left[in_i] * self.L[j][in_j]).sum(axis=-1)
        return entries.reshape(np.shape(rows))[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if sys._getframe(1).f_globals.get("__name__") == "scipy.sparse._base":  # noqa: SLF001
            # SciPy converts X in ``sparse @ X``, and defers to __rmatmul__ only if that fails.
            return np.empty((), dtype=object)
        if copy is False:
            raise ValueError("A LowRank holds factors, so its array must be made anew.")
        _require_dense(self.shape[0] ** 2)
        return np.asarray(self.to_dense(), dtype)

    def __matmul__(self, other: Any) -> Array:
        return self.L @ (self.D @ (self.L.T @ other))

    def __rmatmul__(self, other: Any) -> Array:
        return ((other @ self.L) @ self.D) @ self.L.T

    def __sub__(self, other: LowRank) -> LowRank:
        if not isinstance(other, LowRank):
            return NotImplemented
        return concatenate((1.0, self), (-1.0, other))

    def __repr__(self) -> str:
        return f"LowRank(N={self.shape[0]}, rank={self.rank})"

    def _core(self) -> Array:
        # QR, not the trace of (LᵀLD)²: that loses half the digits of a difference.
        R = np.asarray(np.linalg.qr(self.L, mode="r"))
        return R @ self.D @ R.T


def unchecked(L: Array, D: Array) -> LowRank:
    """Wrap factors that the solver computed itself, with no checks and no copies."""
    X = object.__new__(LowRank)
    X.__dict__["L"], X.__dict__["D"] = L, D
    return X


def zero(size: int) -> LowRank:
    """Return the zero matrix, which has no columns."""
    return unchecked(np.zeros((size, 0)), np.zeros((0, 0)))


def concatenate(*terms: tuple[float, LowRank]) -> LowRank:
    """Return Σ c·X with the factors side by side, uncompressed."""
    if len(terms) == 1:
        return unchecked(terms[0][1].L, terms[0][0] * terms[0][1].D)
    L = np.concatenate([X.L for _, X in terms], axis=1)
    D = np.zeros((L.shape[1], L.shape[1]))  # SciPy's block_diag would cost as much as a small step.
    end = 0
    for c, X in terms:
        start, end = end, end + len(X.D)
        D[start:end, start:end] = c * X.D
    return unchecked(L, D)


def paired(left: Array, right: Array) -> LowRank:
    """Return left·rightᵀ + right·leftᵀ."""
    return unchecked(np.hstack([left, right]), np.kron([[0, 1], [1, 0]], np.eye(left.shape[1])))


def frobenius(M: Array) -> float:
    """Return the Frobenius norm, also where the squares of the entries over- or underflow."""
    if not M.size:
        return 0.0
    entries = M.ravel("K")
    square = ddot(entries, entries)
    return math.sqrt(square) if _LEAST_SQUARE < square < math.inf else float(dnrm2(entries))


def frobenius_norms(matrices: Iterable[Array]) -> Array:
    """Return the norm of each."""
    if isinstance(matrices, np.ndarray) and matrices.size:
        rows = matrices.reshape(len(matrices), -1)
        squares = np.einsum("ij,ij->i", rows, rows)
        if squares.min() > _LEAST_SQUARE and squares.max() < math.inf:
            return np.sqrt(squares)
    return np.array([frobenius(M) for M in matrices])


def near(Y: Array, Z: Array, tolerance: float) -> bool:
    """Compare symmetric matrices entry by entry, in the units that the diagonal sets."""
    sizes = np.sqrt(abs(Y.diagonal()))
    return bool((abs(Y - Z) <= tolerance * np.outer(sizes, sizes) + TINY).all())


def significant(values: Array, cutoff: float) -> Any:
    """Mark the eigenvalues that exceed `cutoff` times the largest one."""
    return abs(values) > cutoff * abs(values).max(initial=0.0)


def truncated(Y: Array, cutoff: float) -> LowRank:
    """Return the significant eigenpairs of a small symmetric matrix, largest first."""
    values, vectors = np.linalg.eigh(Y)
    order = np.argsort(-abs(values))[: np.count_nonzero(significant(values, cutoff))]
    return unchecked(vectors[:, order], np.diag(values[order]))


def is_indefinite(X: LowRank) -> bool:
    """Say whether X has a negative eigenvalue beyond rounding. Only such an X₀ can escape."""
    if (signed_root(X.D)[1] > 0).all():
        return False
    values, _ = _unit_free_eigenpairs(X)
    return bool(values[0] < -SERIES_ROUNDING * abs(values).max())


def square_root(X: LowRank) -> Array:
    """Return F with FFᵀ = X, leaving out what is negative."""
    F, signs = signed_root(X.D)
    if (signs > 0).all():
        return X.L @ F
    values, vectors = _unit_free_eigenpairs(X)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])


def _unit_free_eigenpairs(X: LowRank) -> tuple[Array, Array]:
    """Return d and W with X = W·diag(d)·Wᵀ, found with every state scaled to one size."""
    scale = unit_scale(X.D)
    L = X.L * scale
    sizes = np.maximum(abs(L).max(axis=1, keepdims=True), TINY)
    basis, triangle = np.linalg.qr(L / sizes)
    values, vectors = np.linalg.eigh(triangle @ (X.D / scale / scale[:, None]) @ triangle.T)
    return values, sizes * (basis @ vectors)


def semidefinite_part(X: LowRank) -> LowRank:
    """Return eigenpairs without the negative ones."""
    kept = X.D.diagonal() >= 0
    return unchecked(X.L[:, kept], X.D[np.ix_(kept, kept)])


def gram(F: Array) -> LowRank:
    """Return FFᵀ."""
    return unchecked(F, np.eye(F.shape[1]))


def signed_root(matrix: Array, cutoff: float = 0.0) -> tuple[Array, Array]:
    """Return F and signs with F·diag(signs)·Fᵀ = matrix, in as few columns as its rank.

    An indefinite matrix loses its eigenvalues at rounding level, or below `cutoff` of the largest.
    A positive and a negative block, such as of inputs and disturbances, stay apart.
    """
    d = matrix.diagonal()
    if np.count_nonzero(matrix) == np.count_nonzero(d):
        return np.diag(np.sqrt(abs(d)))[:, d != 0], np.sign(d[d != 0])
    if (d < 0).any() and not matrix[d < 0][:, d >= 0].any():
        negative = matrix * (d < 0)
        (F, signs), (G, others) = (signed_root(M, cutoff) for M in (matrix - negative, -negative))
        return np.hstack([F, G]), np.append(signs, -others)
    if (root := cholesky(matrix)) is not None:
        return root, np.ones(root.shape[1])
    scale = unit_scale(matrix)[:, None]
    X = truncated(matrix / scale / scale.T, max(cutoff, len(matrix) * EPS))
    values = X.D.diagonal()
    return scale * X.L * np.sqrt(abs(values)), np.sign(values)


def factor_symmetric(
    name: str, value: Any, size: int, whole: int = limits.MAX_WHOLE_STATES
) -> LowRank:
    """Return a caller's `LowRank`, or dense or sparse symmetric matrix, as a `LowRank`.

    Raises `HighRank` for that, if there are more states than `whole`.
    """

    def require_low_rank(rank: int, bound: str = "") -> None:
        if size > whole and rank > limits.MAX_COLUMNS:
            raise HighRank(
                f"{name} has rank {rank:,}{bound}. With more than {whole:,} states (here {size:,}) "
                f"the limit is rank {limits.MAX_COLUMNS}, since the solution is kept in low-rank "
                "form. For the gain alone, lqr and kalman take a sparse matrix of any rank."
            )

    if isinstance(value, LowRank):
        if value.shape[0] != size:
            raise ValueError(
                f"{name}.L must have {size} rows to match A, got shape {value.L.shape}."
            )
        require_low_rank(value.rank)
        return value
    matrix = square_matrix(name, value, size)
    support = np.flatnonzero(np.diff(matrix.indptr))
    if matrix.nnz == np.count_nonzero(matrix.diagonal()):
        require_low_rank(support.size)
    elif support.size > limits.MAX_FULL_RANK_STATES:  # A part shows a high rank in far less time.
        some = support[:: support.size // limits.MAX_FULL_RANK_STATES]
        part = matrix[some][:, some].toarray()
        require_low_rank(len(signed_root(part + part.T)[1]), " or more")
    matrix = sparse.csr_array(symmetrised(name, matrix))
    if support.size > limits.MAX_EIGEN_SIZE:
        raise ValueError(
            f"{name} has {support.size:,} nonzero rows; a matrix with more than "
            f"{limits.MAX_EIGEN_SIZE:,} must have low rank and be given as LowRank(L, D)."
        )
    F, signs = signed_root(matrix[support][:, support].toarray())
    require_low_rank(len(signs))
    L = np.zeros((size, len(signs)))
    L[support] = F
    return unchecked(L, np.diag(signs))


def _require_dense(entries: int) -> None:
    if entries > limits.MAX_DENSE_ENTRIES:
        raise ValueError(
            f"That would be an array of {entries:,} entries, and the limit is "
            f"{limits.MAX_DENSE_ENTRIES:,}. Use X @ v, X.diagonal() or a smaller slice."
        )
