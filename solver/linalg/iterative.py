"""Solves by BiCGStab where a sparse LU would cost more, as in three dimensions.

They are as accurate as the LU's. Rougher ones would leave one error in all nested bases, which no
comparison of those could see.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab

from solver.linalg.counts import count
from solver.linalg.lowrank import frobenius
from solver.linalg.ordering import factorisation_work
from solver.linalg.sparse_lu import SparseLU
from solver.linalg.threads import in_parallel
from solver.rounding import SERIES_ROUNDING
from solver.validation import Array

#: A solve takes some tens of iterations at best, so with fewer to spare it is not tried.
_LEAST_ITERATIONS = 50
#: A residual says little of the error where a row's sum is this many times its diagonal entry, as
#: in mixed units. Nor does the iteration then converge. A judgement.
_MAX_ROW_SUM = 10
#: The iteration may break down, or drift from its true residual. It is started this often.
_STARTS = 3


def cheapest_solver(matrix: sparse.csr_array, solves: int) -> "SparseLU | IterativeSolver":
    """Return what suits about that many right-hand sides."""
    iterations = int(factorisation_work(matrix) / solves)
    diagonal = abs(matrix.diagonal())
    if iterations < _LEAST_ITERATIONS or (abs(matrix).sum(axis=1) >= _MAX_ROW_SUM * diagonal).any():
        return SparseLU(matrix)
    return IterativeSolver(matrix, iterations)


class IterativeSolver:
    """It turns to the LU for good once a solve takes more than so many `iterations`."""

    def __init__(self, matrix: sparse.csr_array, iterations: int) -> None:
        self._iterations = iterations
        self._diagonal = matrix.diagonal()
        self._matrix = sparse.diags_array(1 / self._diagonal) @ matrix
        offsets = np.unique(np.subtract(*matrix.nonzero()))
        if offsets.size * matrix.shape[0] < 1.5 * matrix.nnz:  # On a grid, that saves a third.
            self._matrix = self._matrix.todia()
        self._lu: SparseLU | None = None

    def solve(self, rhs: Array) -> Array:
        """Return M⁻¹·rhs for a block of columns. It may raise `SingularMatrix`."""
        rows = np.ascontiguousarray(rhs.T) / self._diagonal
        if self._lu is None:
            found = in_parallel(self._iterate, list(rows))
            if all(x is not None for x in found):
                count("sparse_solves", len(rows))
                return np.array(found).T
            self._lu = SparseLU(self._matrix)
        return self._lu.solve(rows.T)

    def _iterate(self, b: Array) -> Any:
        """Return None unless the residual falls to the rounding of its terms."""
        x, residual = np.zeros_like(b), b
        iterate = partial(bicgstab, self._matrix, maxiter=self._iterations)
        for _ in range(_STARTS):
            size = frobenius(residual) or 1.0
            step, info = iterate(residual / size, rtol=SERIES_ROUNDING * frobenius(b) / size)
            x += size * step
            residual = b - self._matrix @ x
            if frobenius(residual) <= 10 * SERIES_ROUNDING * (frobenius(b) + frobenius(x)) < np.inf:
                return x
            if info > 0:
                break
        return None
