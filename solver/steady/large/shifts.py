"""Shifts from the residual's projected Hamiltonian [RADI], on a grid so that they recur."""

import math

import numpy as np

from solver.linalg.lowrank import TINY
from solver.steady.closed_loop import ClosedLoop
from solver.validation import Array

#: Neighbouring real parts differ by this factor. A finer grid saves steps and costs factorisations.
_RATIO = 4.0
#: Keeps the grid off the round numbers, at which an unstable A + shift·E tends to be singular.
_OFFSET = 0.37
#: Keeps a shift off the imaginary axis, where it would do nothing.
_LEAST_DAMPING = 1e-13
#: The projection is on the leading directions of the residual, and of the latest steps.
_DIRECTIONS = 2
_HISTORY = 10


class Shifts:
    """Chooses the shifts of one iteration, each where most of the error seems to lie."""

    def __init__(self, N: int) -> None:
        self._recent = np.zeros((N, 0))

    def remember(self, V: Array) -> None:
        """Take note of the columns that a step has added."""
        self._recent = np.hstack([_leading(V), self._recent])[:, :_HISTORY]

    def choose(self, loop: ClosedLoop, R: Array, signs: Array | None = None) -> complex:
        """Return a shift for the residual R·diag(signs)·Rᵀ, or with no signs for probes R of Fᵀ."""
        probing = signs is None
        leading = _leading(R)
        recent = self._recent if self._recent.size else loop.times(leading, transpose=probing)
        Q = np.linalg.qr(np.hstack([leading, recent])).Q
        F = Q.T @ loop.times(Q, transpose=probing)
        R = Q.T @ R
        B = Q.T @ loop.equation.B
        G = np.zeros_like(F) if probing else (B * loop.equation.signs) @ B.T
        source = (R if signs is None else R * signs) @ R.T
        values, vectors = np.linalg.eig(np.block([[F.T, -G], [-source, -F]]))
        x, y = np.vsplit(vectors, 2)
        # The size of the eigenvector's share in the solution, yyᴴ/(yᴴx).
        weights = (abs(y) ** 2).sum(axis=0) / (abs((y.conj() * x).sum(axis=0)) + TINY)
        stable = np.argsort(values.real)[: len(F)]
        value = values[stable[np.argmax(weights[stable])]]
        return _on_grid(value or _LEAST_DAMPING * abs(values).max() or 1.0)


def _leading(M: Array) -> Array:
    M = M / max(abs(M).max(), TINY)
    return M @ np.linalg.eigh(M.T @ M).eigenvectors[:, -_DIRECTIONS:]


def _on_grid(value: complex) -> complex:
    """A shift acts on the eigenvalues within about its real part of it, so that is the spacing."""
    damping = max(abs(value.real), _LEAST_DAMPING * abs(value))
    damping = _RATIO ** (round(math.log(damping, _RATIO) - _OFFSET) + _OFFSET)
    return complex(-damping, damping * round(abs(value.imag) / damping))
