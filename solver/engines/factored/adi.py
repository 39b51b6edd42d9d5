"""The LDLᵀ ADI iteration [Lang15] for (I − hℒₙ)[K] = W, with shifts as in [PyMORADI].

That is the Lyapunov equation MK + KMᵀ = −W/h with M = Aₙ − I/(2h). Each shift p shrinks the
residual R·D·Rᵀ by R ← (M − p̄)(M + p)⁻¹R and adds columns to K, so the residual is always known.
It is checked against that residual, so the counts below decide the speed alone, by judgement.
"""

import math
from typing import Any

import numpy as np

from solver.engines.factored.dynamics import BoundedLoop
from solver.engines.interface import Report
from solver.linalg.closed_loop import adi_step, on_grid
from solver.linalg.compression import compress
from solver.linalg.lowrank import LowRank, concatenate, frobenius, unchecked, zero
from solver.linalg.sparse_lu import SingularMatrix
from solver.rounding import SOLVE_ROUNDING
from solver.validation import Array

#: After a few iterations' grace, the residual must fall at a pace that ends within this many.
#: Where it does not, projection is quicker.
_GRACE = 10
_ITERATIONS = 100
#: A residual that has grown by this factor has taken the answer's digits with it.
_DIVERGED = 1e3
#: Directions of the residual from which the next shift is chosen.
_PROBES = 4
#: Recent columns of K that join them. With too few, the Ritz values fall between the frequencies
#: of lightly damped modes, where a shift does next to nothing.
_HISTORY = 8
#: Columns that may pile up before K is compressed.
_PENDING_COLUMNS = 100


def solve_lyapunov(
    A: BoundedLoop, h: float, W: LowRank, negligible: float, report: Report
) -> LowRank | None:
    """Return K with ‖(I − hℒₙ)[K] − W‖ about `negligible`, or None. W is compressed."""
    offset = 0.5 / h
    K = zero(W.L.shape[0])
    pending: list[tuple[float, LowRank]] = []
    residual = W
    start = frobenius(W.D)
    latest = W.L[:, :0]
    for iteration in range(1, _GRACE + _ITERATIONS + 1):
        size = frobenius(residual.D)
        if size <= negligible:
            return compress(concatenate((1.0, K), *pending), absolute=negligible)
        due = (negligible / start) ** ((iteration - _GRACE) / _ITERATIONS)
        if size > min(due, _DIVERGED) * start:
            break
        report(f"ADI iteration {iteration}: residual {size / start:.1e}")
        R = residual.L
        D = residual.D
        if not (solved := _solve(A, offset, _next_shift(A, offset, residual, latest), R)):
            break
        p, V = solved
        R, V = adi_step(R, p, V)
        blocks = np.hsplit(V, V.shape[1] // len(D))
        latest = np.hstack([*(block[:, :_PROBES] for block in blocks), latest])[:, :_HISTORY]
        pending += [(-2 * p.real / h, unchecked(block, D)) for block in blocks]
        residual = compress(unchecked(R, D), absolute=0.1 * negligible)
        if sum(X.rank for _, X in pending) > _PENDING_COLUMNS:
            K = compress(concatenate((1.0, K), *pending), absolute=0.1 * negligible)
            pending = []
    return None


def _next_shift(A: BoundedLoop, offset: float, residual: LowRank, latest: Array) -> complex:
    """Return the Ritz value of M that shrinks the leading part of the residual most."""
    leading = residual.L[:, :_PROBES] * np.sqrt(abs(np.diag(residual.D)[:_PROBES]))
    Q = np.linalg.qr(np.hstack([leading, A.loop.times(leading), latest]))[0]
    identity = np.eye(Q.shape[1])
    H = Q.T @ A.loop.times(Q) - offset * identity
    R = Q.T @ leading

    def remaining(p: complex) -> float:
        rest = R
        for shift in (p, p.conjugate()) if p.imag else (p,):
            try:
                rest = rest - 2 * p.real * np.linalg.solve(H + shift * identity, rest)
            except np.linalg.LinAlgError:
                return math.inf
        return float(np.linalg.norm(rest / abs(R).max()))

    candidates = dict.fromkeys(shift_near(value, offset) for value in np.linalg.eigvals(H))
    return min(candidates, key=remaining)


def shift_near(value: complex, offset: float) -> complex:
    """Round a Ritz value to a shift, and keep that off the imaginary axis."""
    return on_grid(value, offset, 2, offset / 2**20)


def _solve(A: BoundedLoop, offset: float, p: complex, R: Array) -> tuple[complex, Any] | None:
    """Return a shift at or near p, and (M + p)⁻¹R, unless that is too ill-conditioned.

    Where Ã is unstable, Ã + (p − offset)·I can be singular though M + p is not.
    """
    for nudge in (1.0, 1.1, 1.23):  # Arbitrary, but near enough to act like p.
        shift = nudge * p - offset
        try:
            V = A.loop.solve(shift, R)
        except (SingularMatrix, np.linalg.LinAlgError):
            continue
        v = V[:, :1]
        product = A.loop.times(v) + shift * v
        scale = (A.norm + abs(shift)) * np.linalg.norm(v)
        if math.isfinite(scale) and np.linalg.norm(product - R[:, :1]) <= SOLVE_ROUNDING * scale:
            return nudge * p, V
    return None
