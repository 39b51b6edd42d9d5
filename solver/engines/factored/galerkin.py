"""(I − hℒₙ)[K] = W by projection on a rational Krylov space, for where ADI does not converge.

ADI needs M = Aₙ − I/(2h) to be stable. It is not after a long step on an unstable model, or once a
long step has made Xₙ indefinite. Projection only needs the equation to have one solution.
"""

from typing import Any

import numpy as np
from scipy import linalg

from solver import limits
from solver.engines.factored.adi import shift_near
from solver.engines.factored.dynamics import BoundedLoop
from solver.engines.interface import Report
from solver.errors import NumericalFailure
from solver.linalg.compression import compress
from solver.linalg.gram_schmidt import extended
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.linalg.sparse_lu import SingularMatrix
from solver.rounding import EPS
from solver.validation import Array

#: A unit vector with less than this outside the basis adds nothing to it. A judgement: the rest of
#: it would be mostly the error of the solve that made it.
_DEPENDENT = 1e-10


def solve_projected(
    A: BoundedLoop, h: float, W: LowRank, negligible: float, report: Report
) -> LowRank:
    """Return K with ‖(I − hℒₙ)[K] − W‖ about `negligible` or at rounding level."""
    offset = 0.5 / h
    most = limits.basis_columns(len(W.L), W.rank)
    # With U in the basis, the feedback, which can be huge, stays out of the residual.
    V = extended(W.L, A.loop.feedback, _DEPENDENT)
    while True:
        report(f"Lyapunov equation: basis of {V.shape[1]}")
        H = V.T @ A.loop.times(V) - offset * np.eye(V.shape[1])
        Y = _small_solution(H, V.T @ W.L, W.D / h)
        image = A.loop.pencil.times(V)
        # The residual is h(RVᵀ + VRᵀ).
        R = (image - V @ (V.T @ image)) @ Y
        rounding = EPS * (frobenius(H) + frobenius(image)) * frobenius(Y)
        if frobenius(R) <= max(0.5 * negligible / h, rounding):
            break
        if V.shape[1] >= most:
            raise NumericalFailure(
                f"The Lyapunov equation of an implicit step does not converge on a basis of "
                f"{most:,} columns. Take more steps: shorter ones need fewer."
            )
        grown = extended(V, _corrections(A, offset, H, R), _DEPENDENT)
        if grown.shape == V.shape:
            grown = extended(V, R, _DEPENDENT)
        if grown.shape == V.shape:
            break  # R lies in the basis, so it is rounding.
        V = grown
    return compress(unchecked(V, Y), absolute=negligible)


def _small_solution(H: Array, L: Array, D: Array) -> Array:
    """Solve HY + YHᵀ = −LDLᵀ."""
    T, Z = linalg.schur(H, check_finite=False)
    L = Z.T @ L
    Y, scale, _ = linalg.lapack.dtrsyl(T, T, -L @ D @ L.T, tranb="T")
    Y = Z @ (0.5 * Y / scale) @ Z.T
    if not np.isfinite(Y).all():
        raise FloatingPointError("The Lyapunov equation's solution overflowed.")
    return Y + Y.T


def _corrections(A: BoundedLoop, offset: float, H: Array, R: Array) -> Array:
    """Estimate the error along the eigenvectors z of Hᵀ that have most of it: (M + λ)⁻¹Rz."""
    values, vectors = np.linalg.eig(H.T)
    upper = values.imag >= 0  # One of each conjugate pair.
    values = values[upper]
    parts = R @ vectors[:, upper]
    blocks: list[Any] = [R[:, :0]]
    for j in np.argsort(-abs(parts).max(axis=0))[: 4 + len(H) // 4]:  # Growth by a share.
        # Where λ is unstable, −λ can lie among M's eigenvalues, and no rounded shift will do.
        shift = (values[j] if values[j].real > 0 else shift_near(values[j], offset)) - offset
        part = np.column_stack([parts[:, j].real, parts[:, j].imag])
        try:
            solved = A.loop.solve(shift, part)
        except (SingularMatrix, np.linalg.LinAlgError):
            continue
        solved = solved @ [1, 1j]
        blocks += [solved.real, solved.imag]
    return np.column_stack(blocks)
