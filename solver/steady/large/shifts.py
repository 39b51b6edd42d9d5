"""Shifts from the residual's projected Hamiltonian [RADI], on a grid so that they recur."""

from collections import deque

import numpy as np

from solver.engines.equation import Equation
from solver.linalg.closed_loop import on_grid
from solver.linalg.lowrank import truncated
from solver.rounding import SOLVE_ROUNDING, TINY
from solver.validation import Array

#: Neighbouring real parts differ by this factor. A finer grid saves steps and costs factorisations.
_RATIO = 4.0
#: Keeps the grid off the round numbers, at which an unstable A + shift·E tends to be singular.
_OFFSET = 0.37
#: Keeps a shift off the imaginary axis, where it would do nothing.
_LEAST_DAMPING = 1e-13
#: The projection is on the leading direction of each of so many latest residuals.
_HISTORY = 6


class Shifts:
    """Chooses the shifts of one iteration, each where most of the error seems to lie."""

    def __init__(self, equation: Equation, *, transpose: bool) -> None:
        self._equation = equation
        self._transpose = transpose
        #: The directions as rows, and their products with Ã or Ãᵀ.
        self._recent: deque[Array] = deque(maxlen=_HISTORY)

    def choose(self, feedback: Array, R: Array, signs: Array | float) -> complex:
        """Return a shift for the residual R·diag(signs)·Rᵀ of the loop with this feedback."""
        equation = self._equation
        self._recent.append(self._leading(R))
        rows, products = np.concatenate(self._recent, axis=1)
        gram = truncated(rows @ rows.T, SOLVE_ROUNDING)
        T = (gram.L / np.sqrt(gram.D.diagonal())).T  # Makes the rows orthonormal.
        R, B, K = (T @ (rows @ M) for M in (R, equation.B, feedback))
        thin = (K * equation.signs) @ B.T
        F = T @ (rows @ products.T) @ T.T - (thin.T if self._transpose else thin)
        G = np.zeros_like(F) if self._transpose else (B * equation.signs) @ B.T
        source = (R * signs) @ R.T
        values, vectors = np.linalg.eig(np.block([[F.T, -G], [-source, -F]]))
        x, y = np.vsplit(vectors, 2)
        # The size of the eigenvector's share in the solution, yyᴴ/(yᴴx).
        weights = (abs(y) ** 2).sum(axis=0) / (abs((y.conj() * x).sum(axis=0)) + TINY)
        if self._transpose:  # Probes must vanish in the fast modes too, whose share is small.
            weights *= np.sqrt(abs(values.real))
        stable = np.argsort(values.real)[: len(F)]
        value = values[stable[np.argmax(weights[stable])]]
        return grid_shift(value or _LEAST_DAMPING * abs(values).max() or 1.0)

    def _leading(self, R: Array) -> Array:
        R = R / max(abs(R).max(), TINY)
        v = R @ np.linalg.eigh(R.T @ R).eigenvectors[:, -1:]
        v /= np.linalg.norm(v)
        pencil = self._equation.pencil
        product = pencil.transposed_times(v) if self._transpose else pencil.times(v)
        return np.array([v.T, product.T])


def grid_shift(value: complex) -> complex:
    """Round an eigenvalue to a shift."""
    return on_grid(value, _RATIO**_OFFSET, _RATIO, _LEAST_DAMPING * abs(value))
