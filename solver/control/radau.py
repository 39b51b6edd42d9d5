"""One Radau IIA step for E x' = A x + B u + f under the law u = v − K x, whose terms vary in time.

The method is collocation at the Radau points, as in [SciPyRadau]. SciPy's stiff integrators take no
mass matrix, and their Jacobian A − BK would be dense. Here only A and E are factorised, and the
inputs at the stages come from a small dense system.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, sparse
from scipy.special import roots_jacobi

from solver.control.feedback import Inputs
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


def interpolate(values: Array, fractions: Array) -> Array:
    """Return, at fractions of a step, the polynomial that has the rows of `values` at `NODES`."""
    return legendre.legvander(2 * fractions - 1, STAGES) @ _TO_LEGENDRE @ values


class RadauStep(ABC):
    """A step of size h. A subclass solves the stages' linear system, which holds A at each."""

    def __init__(self, E: Any, h: float) -> None:
        self._E = E
        self._h = h

    def __call__(self, x: Array, inputs: Inputs) -> tuple[Array, Array, Array]:
        """Return x and u at `NODES` and an estimate of x's error, given the inputs there."""
        K, v, B, f = inputs
        assert B is not None
        slopes = self._times_A(x) + f
        Z, response = self._solve(slopes[1:], B[1:])
        # The stages' increments are Z + response·U, and U = v − K·(x + increments).
        coupling = (K[1:] @ response).reshape(v[1:].size, v[1:].size)
        unforced = v[1:] - np.einsum("ian,in->ia", K[1:], x + Z)
        U = np.linalg.solve(np.eye(len(coupling)) + coupling, unforced.ravel())
        Z = Z + response @ U
        # The polynomial was not made to satisfy the equation at the start of the step.
        u = v[0] - K[0] @ x
        defect = slopes[0] + B[0] @ u - self._E @ (DERIVATIVE[0, 1:] @ Z / self._h)
        return np.vstack([x, x + Z]), np.vstack([u, U.reshape(v[1:].shape)]), self._damped(defect)

    @abstractmethod
    def _times_A(self, x: Array) -> Array:
        """Return a row Ax for each of the `NODES`."""

    @abstractmethod
    def _solve(self, slopes: Array, B: Array) -> tuple[Array, Array]:
        """Return each stage's increment under no input, and its response to all stages' inputs."""

    @abstractmethod
    def _damped(self, defect: Array) -> Array:
        """Return (λE/h − A)⁻¹·defect, for the real eigenvalue λ."""


class DecoupledStep(RadauStep):
    """For a constant A. It serves all steps of its size, with the same B unless that `varies`."""

    def __init__(self, A: sparse.csr_array, E: sparse.csr_array, varies: bool, h: float) -> None:
        super().__init__(E, h)
        self._A = A
        self._varies = varies
        self._factors = [SparseLU((value / h) * E - A) for value in _EIGENVALUES]
        self._response: Any = None

    def _times_A(self, x: Array) -> Array:
        return np.broadcast_to(self._A @ x, (STAGES + 1, len(x)))

    def _solve(self, slopes: Array, B: Array) -> tuple[Array, Array]:
        Z = np.zeros(slopes.shape)
        for projector, lu in zip(_PROJECTORS, self._factors, strict=True):
            # A projector has rank one, so a single solve serves all stages.
            last = lu.solve(projector[-1] @ slopes)
            Z += np.outer(projector[:, -1] / projector[-1, -1], last).real
        if self._varies or self._response is None:
            _, N, q = B.shape
            columns, count = (np.hstack(list(B)), STAGES) if self._varies else (B[0], 1)
            self._response = 0
            for projector, lu in zip(_PROJECTORS, self._factors, strict=True):
                solved = lu.solve(columns.astype(projector.dtype)).reshape(N, count, q)
                self._response += (projector[:, None, :, None] * solved).real
        return Z, self._response.reshape(*slopes.shape, STAGES * B.shape[2])

    def _damped(self, defect: Array) -> Array:
        return self._factors[0].solve(defect)


class CoupledStep(RadauStep):
    """For an A that differs among the `NODES`, so that the stages are factorised together.

    E is sparse if A is.
    """

    def __init__(self, A: list[Any], E: Any, h: float) -> None:
        super().__init__(E, h)
        self._sparse = sparse.issparse(E)
        self._A = A

    def _times_A(self, x: Array) -> Array:
        return np.array([A @ x for A in self._A])

    def _solve(self, slopes: Array, B: Array) -> tuple[Array, Array]:
        rates, A = _INVERSE_BUTCHER / self._h, self._A[1:]
        if self._sparse:
            stages = sparse.kron(rates, self._E) - sparse.block_diag(A)
        else:
            stages = np.kron(rates, self._E) - linalg.block_diag(*A)
        rhs = np.column_stack([slopes.ravel(), linalg.block_diag(*B)])
        solved = self._divided(stages, rhs).reshape(*slopes.shape, -1)
        return solved[..., 0], solved[..., 1:]

    def _damped(self, defect: Array) -> Array:
        return self._divided(_EIGENVALUES[0] / self._h * self._E - self._A[0], defect)

    def _divided(self, matrix: Any, rhs: Array) -> Array:
        return SparseLU(matrix).solve(rhs) if self._sparse else np.linalg.solve(matrix, rhs)
