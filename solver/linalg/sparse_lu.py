"""Sparse LU factorisations: fast settings first, checked, with a safe second attempt."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow
from scipy.sparse.linalg import splu

from solver.linalg.capacity import room_for
from solver.linalg.counts import count
from solver.linalg.ordering import dissection
from solver.linalg.superlu_memory import OwnedLU
from solver.rounding import ACCUMULATED_ROUNDING, EPS

#: A diagonal entry is the pivot if it is this share of its column. The fast settings are for
#: matrices in which less than the second share of them is not. Both are judgements.
_PIVOT_SHARE, _FEW_SWAPS = 0.01, 0.01
# Without relax=1, this ordering is many times slower on finite-element meshes.
# Narrow panels save a fifth of the time on 2-D meshes, and can cost a tenth on 3-D ones.
_FAST = {
    "permc_spec": "MMD_AT_PLUS_A",
    "relax": 1,
    "panel_size": 4,
    "diag_pivot_thresh": _PIVOT_SHARE,
    "options": {"SymmetricMode": True},
}
#: For a matrix that is already ordered. Panels wider than 20 overrun a buffer of SuperLU's.
_DISSECTED = {"permc_spec": "NATURAL", "relax": 8, "panel_size": 16}
#: Pivots down to 1% of their column can cost two digits; a third is the margin.
_BACKWARD_ERROR = 2 * ACCUMULATED_ROUNDING


class SingularMatrix(ArithmeticError):
    """The matrix is singular to working precision."""


class SparseLU:
    """Solves with a real or complex sparse square matrix. It may raise `SingularMatrix`."""

    def __init__(self, matrix: Any) -> None:
        matrix = sparse.csc_array(matrix)
        diagonal = matrix.diagonal()
        self._diagonal = diagonal if diagonal.all() and matrix.nnz == diagonal.size else None
        if self._diagonal is not None:
            return
        count("factorisations")
        # SuperLU can crash the process on a matrix that is singular by its pattern alone.
        if not diagonal.all() and _structural_rank(matrix) < diagonal.size:
            raise SingularMatrix("structurally singular")
        fast = _FAST if diagonal.all() and _keeps_its_diagonal(matrix, diagonal) else None
        ordering = dissection(matrix) if fast else None
        self._order = None if ordering is None else ordering.order
        if ordering is not None:
            self._position = np.argsort(ordering.order)
            matrix = matrix[ordering.order][:, ordering.order]
            fast = _FAST | _DISSECTED
        with room_for(matrix, 0 if ordering is None else ordering.fill):
            self._lu = _factor(matrix, fast)

    def solve(self, rhs: Any, *, transpose: bool = False) -> Any:
        """Return M⁻¹·rhs, or M⁻ᵀ·rhs, for a vector or a block of columns."""
        if self._diagonal is not None:
            return (rhs.T / self._diagonal).T
        count("sparse_solves", rhs.size // len(rhs))
        trans = "T" if transpose else "N"
        if self._order is None:
            return self._lu.solve(rhs, trans)
        return self._lu.solve(rhs[self._order], trans)[self._position]


def is_singular(matrix: sparse.csr_array) -> bool:
    """Say whether a matrix is singular to working precision, whatever the scale of its rows."""
    try:
        lu = SparseLU(equilibrated(matrix)[0])
    except SingularMatrix:
        return True
    x = np.random.default_rng(0).standard_normal(matrix.shape[0])
    with np.errstate(all="ignore"):
        for transpose in (False, True):
            x = lu.solve(x / np.linalg.norm(x), transpose=transpose)
        return not np.linalg.norm(x) < 0.01 / EPS  # A solve would have under two digits.


def is_semidefinite(matrix: Any, rounding: float) -> bool:
    """Say whether a symmetric matrix is so, once its diagonal has grown by the share `rounding`."""
    matrix = sparse.csr_array(matrix)
    diagonal = matrix.diagonal()
    if abs(matrix)[diagonal <= 0].sum():
        return False
    scale = sparse.diags_array(diagonal[diagonal > 0] ** -0.5)
    matrix = scale @ matrix[diagonal > 0][:, diagonal > 0] @ scale
    if abs(matrix).sum(axis=1).max(initial=0) <= 2 + rounding:  # Gershgorin's discs.
        return True
    matrix = sparse.csc_array(matrix + rounding * sparse.eye_array(matrix.shape[0]))
    try:  # Without swaps, the pivots have the signs of the eigenvalues.
        lu = splu(matrix, **_FAST | {"diag_pivot_thresh": 0})
    except RuntimeError:
        return False
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal() > 0).all())


def equilibrated(matrix: sparse.csr_array) -> tuple[sparse.csr_array, Any, Any]:
    """Scale rows, then columns, by powers of two. Return the matrix and the two sets of factors."""
    factors = []
    for _ in range(2):
        _, exponents = np.frexp(abs(matrix).max(axis=1).toarray().ravel())
        factors.append(np.ldexp(1.0, -exponents))
        matrix = sparse.csr_array((sparse.diags_array(factors[-1]) @ matrix).T)
    return matrix, factors[0], factors[1]


def _structural_rank(matrix: sparse.csc_array) -> int:
    """Match rows to columns as a flow. SciPy's `structural_rank` can take minutes on a mesh."""
    n = matrix.shape[0]
    rows, columns = matrix.nonzero()
    each = np.arange(n)
    source, sink = 2 * n, 2 * n + 1
    tails = np.r_[np.full(n, source), rows, n + each].astype(np.int32)
    heads = np.r_[each, n + columns, np.full(n, sink)].astype(np.int32)
    graph = sparse.csr_array((np.ones_like(tails), (tails, heads)), shape=(sink + 1, sink + 1))
    return int(maximum_flow(graph, source, sink).flow_value)


def _keeps_its_diagonal(matrix: sparse.csc_array, diagonal: Any) -> bool:
    """Where rows are swapped for their pivots, no symmetric ordering survives."""
    largest = np.maximum.reduceat(abs(matrix.data), matrix.indptr[:-1])
    return bool(np.mean(abs(diagonal) < _PIVOT_SHARE * largest) < _FEW_SWAPS)


def _factor(matrix: sparse.csc_array, fast: dict[str, Any] | None) -> OwnedLU:
    try:
        if fast:
            lu = OwnedLU(lambda: splu(matrix, **fast))
            if _is_accurate(lu, matrix):
                return lu
        return OwnedLU(lambda: splu(matrix))
    except SystemError as error:  # SuperLU's count of the bytes that it lacks has overflowed.
        raise MemoryError(str(error)) from error
    except RuntimeError as error:
        if "alloc" in str(error).lower():
            raise MemoryError(str(error)) from error
        raise SingularMatrix(str(error)) from error


def _is_accurate(lu: OwnedLU, matrix: sparse.csc_array) -> bool:
    """Test the weak pivoting of the fast settings on one right-hand side."""
    b = matrix @ np.random.default_rng(0).standard_normal(matrix.shape[0])
    x = lu.solve(b)
    with np.errstate(all="ignore"):
        residual = abs(matrix @ x - b).max()
        return bool(residual <= _BACKWARD_ERROR * abs(matrix.data).max() * abs(x).max())
