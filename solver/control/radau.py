"""One Radau IIA step for E x' = A x + B u + f under the law u = v − K x, whose terms vary in time.

The method is collocation at the Radau points, as in [SciPyRadau]. SciPy's stiff integrators take no
mass matrix, and their Jacobian A − BK would be dense. Here only A and E are factorised, and the
inputs at the stages come from a small dense system.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.special import roots_jacobi

from solver.control.feedback import Terms
from solver.linalg.sparse_lu import SparseLU
from solver.validation import Array

#: The method has order 2s − 1 = 9; its polynomial, which the error estimate judges, has degree 5.
#: It must be odd. A judgement: two more would allow longer steps, but cost another factorisation.
STAGES = 5
#: The inner Radau points on [−1, 1] are the roots of a Jacobi polynomial.
_INNER_POINTS = roots_jacobi(STAGES - 1, 1, 0)[0]
#: 0, then the stages, as fractions of a step.
NODES = np.r_[0.0, (_INNER_POINTS + 1) / 2, 1.0]

#: From values at `NODES` to the Legendre coefficients of their polynomial.
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, STAGES))
#: From values at `NODES` to the polynomial's derivatives there.
DERIVATIVE = 2 * legendre.legvander(2 * NODES - 1, STAGES - 1) @ legendre.legder(_TO_LEGENDRE)
#: The inverse of the Butcher matrix.
_INVERSE_BUTCHER = DERIVATIVE[1:, 1:]
#: From values at the stages to their integrals from the start of a unit step.
BUTCHER = np.linalg.inv(_INVERSE_BUTCHER)
#: Quadrature weights at the stages.
WEIGHTS = BUTCHER[-1]


def _decouple_stages() -> tuple[list[Any], list[Any]]:
    """Return the eigenvalues and spectral projectors of the inverse Butcher matrix.

    The real eigenvalue comes first. Of each complex pair one stands for both, and counts twice.
    """
    values, vectors = np.linalg.eig(_INVERSE_BUTCHER)
    inverse = np.linalg.inv(vectors)
    real, *pairs = np.argsort(values.imag)[STAGES // 2 :]
    eigenvalues = [values[real].real]
    projectors = [np.outer(vectors[:, real], inverse[real]).real]
    for pair in pairs:
        eigenvalues.append(values[pair])
        projectors.append(2 * np.outer(vectors[:, pair], inverse[pair]))
    return eigenvalues, projectors


_EIGENVALUES, _PROJECTORS = _decouple_stages()
#: The error estimate solves with this over h, times E, less A.
REAL_EIGENVALUE = _EIGENVALUES[0]


def interpolate(values: Array, fractions: Array) -> Array:
    """Return, at fractions of a step, the polynomial that has the rows of `values` at `NODES`."""
    return legendre.legvander(2 * fractions - 1, STAGES) @ _TO_LEGENDRE @ values


class RadauStep:
    """Steps of one size h."""

    def __init__(self, A: sparse.csr_array, B: Array, E: sparse.csr_array, h: float) -> None:
        self._A = A
        self._B = B
        self._E = E
        self._h = h
        self._factors = [SparseLU((value / h) * E - A) for value in _EIGENVALUES]

    def __call__(self, x: Array, terms: Terms) -> tuple[Array, Array, Array]:
        """Return x and u at `NODES` and an estimate of x's error, given the terms there."""
        K, v, B, f = terms
        slopes = np.broadcast_to(self._A @ x + f, (STAGES + 1, len(x)))
        inputs = K.shape[1]
        solved_Bs = self._solved_B if B is None else self._solve_stages(B[1:])

        # Z holds the stages' increments, at first those without any input.
        Z = np.zeros((STAGES, len(x)))
        for projector, lu in zip(_PROJECTORS, self._factors, strict=True):
            # A projector has rank one, so a single solve serves all stages.
            solved = lu.solve(projector[-1] @ slopes[1:])
            Z += np.outer(projector[:, -1] / projector[-1, -1], solved).real

        # How each stage's input changes Kx at every stage.
        coupling = np.zeros((STAGES, inputs, STAGES, inputs))
        for projector, solved_B in zip(_PROJECTORS, solved_Bs, strict=True):
            coupling += (projector[..., None, None] * (K[1:, None] @ solved_B)).real.swapaxes(1, 2)

        unforced_u = v[1:] - np.einsum("ian,in->ia", K[1:], x + Z)
        unknowns = STAGES * inputs
        system = np.eye(unknowns) + coupling.reshape(unknowns, unknowns)
        U = np.linalg.solve(system, unforced_u.ravel()).reshape(STAGES, inputs)
        for projector, solved_B in zip(_PROJECTORS, solved_Bs, strict=True):
            Z += (projector @ (solved_B @ U[..., None])[..., 0]).real

        # The polynomial was not made to satisfy the equation at the start of the step.
        u = v[0] - K[0] @ x
        slope = (DERIVATIVE[0, 1:] @ Z) / self._h
        defect = slopes[0] + (self._B if B is None else B[0]) @ u - self._E @ slope
        error = self._factors[0].solve(defect)
        return np.vstack([x, x + Z]), np.vstack([u, U]), error

    @cached_property
    def _solved_B(self) -> list[Any]:
        return self._solve_stages(self._B[None])

    def _solve_stages(self, B: Array) -> list[Any]:
        """Return (λE/h − A)⁻¹B for each of the eigenvalues λ, and each B of a stack."""
        columns = np.hstack(list(B))
        return [
            np.array(np.hsplit(lu.solve(columns.astype(value.dtype)), len(B)))
            for value, lu in zip(_EIGENVALUES, self._factors, strict=True)
        ]
