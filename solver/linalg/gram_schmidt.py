"""Block Gram–Schmidt on long vectors. Every projection is made twice."""

from typing import Any

import numpy as np
from scipy import linalg

from solver.linalg.lowrank import frobenius, truncated
from solver.linalg.threads import in_parallel
from solver.rounding import ACCUMULATED_ROUNDING, SOLVE_ROUNDING
from solver.validation import Array

#: Up to this many rows are multiplied one by one, since BLAS would copy the basis for a block.
_FEW_ROWS = 3
#: Rows are taken in pieces of this length, which stay in the cache. It is fixed, so that results
#: do not depend on the number of cores.
_PIECE = 16_384


def orthonormalise(W: Array, known: Array, *, parallel: bool) -> list[int]:
    """Make W's first rows an orthonormal basis of what W adds to the known orthonormal rows.

    Return which of W's rows they were.
    """
    for w in W:
        w /= frobenius(w) or 1
    _subtract(W, known, parallel)
    kept: list[int] = []
    for i, w in enumerate(W):
        done = W[: len(kept)]
        for _ in range(2 if kept else 0):
            w -= done.dot(w).dot(done)
        size = frobenius(w)
        if size > ACCUMULATED_ROUNDING:
            np.divide(w, size, out=W[len(kept)])
            kept.append(i)
    W = W[: len(kept)]
    if len(known) and kept:
        overlaps = _subtract(W, known, parallel)
        # That has spoilt the rows' orthonormality by the square of what it took.
        if frobenius(overlaps) > 1e-8:
            W[:] = np.linalg.inv(np.linalg.cholesky(W @ W.T)) @ W
    return kept


def directions_outside(V: Array, M: Array, least: float) -> tuple[Array, Array]:
    """Return the left singular pairs of M's part outside V, down to the size `least`."""
    if not M.size:
        return M, np.zeros(0)
    Q, R = linalg.qr(M - V @ (V.T @ M), mode="economic", check_finite=False)
    U, sizes, _ = np.linalg.svd(R, full_matrices=False)
    return Q @ U[:, sizes > least], sizes[sizes > least]


def extended(V: Array, columns: Array, rounding: float = SOLVE_ROUNDING) -> Array:
    """Return orthonormal columns that begin with V, and span the given ones beyond `rounding`."""
    sizes = abs(columns).max(axis=0)
    usable = (sizes > 0) & np.isfinite(sizes)
    new = columns[:, usable] / sizes[usable]
    new, _ = directions_outside(V, new / np.linalg.norm(new, axis=0), rounding)
    new -= V @ (V.T @ new)
    again = truncated(new.T @ new, 0.25)
    return np.hstack([V, new @ (again.L / np.sqrt(again.D.diagonal()))])


def _subtract(W: Array, known: Array, parallel: bool) -> Array:
    """Take the known rows' span out of W's rows, and return their components in it."""
    if len(W) <= _FEW_ROWS:
        W = W[:, None]
    pieces = [slice(start, start + _PIECE) for start in range(0, W.shape[-1], _PIECE)]
    overlaps: Any = sum(W[..., piece] @ known[:, piece].T for piece in pieces)

    def remove(piece: slice) -> None:
        W[..., piece] -= overlaps @ known[:, piece]

    in_parallel(remove, pieces, worthwhile=parallel)
    return overlaps
