"""The flow on square roots, in states among which are the measured outputs Bᵀx themselves.

Under a diffuse prior an output is soon known far better than the states it is a sum of. Its row
of the root is then a small difference of large rows. As a state it has a row of its own.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.flow import MIN_LEVELS
from solver.engines.subspace.exact.roots import RootFlow
from solver.linalg.lowrank import LowRank, gram
from solver.validation import Array


class OutputFlow(RootFlow):
    """It holds Y as a root Z of TYTᵀ, and `equation` is the one that TYTᵀ solves."""

    arithmetic = "outputs"

    def __init__(
        self, equation: DenseEquation, t_final: float, min_levels: int = MIN_LEVELS
    ) -> None:
        # Each output replaces the state that brings most uncertainty into it.
        sources = np.hstack([equation.root, equation.Ct * np.sqrt(t_final)])
        sizes = np.maximum(abs(sources).max(axis=1, initial=0.0), 1e-100)  # Its square is above 0.
        Q, R, order = linalg.qr(equation.B.T * sizes, mode="economic", pivoting=True)
        rank = np.count_nonzero(R.diagonal())
        T = np.eye(equation.size)
        B = np.zeros_like(equation.B)
        T[:rank] = R[:rank] / R.diagonal()[:rank, None]
        B[:rank] = (Q * R.diagonal()).T[:rank]
        back = linalg.solve_triangular(T, np.eye(equation.size))
        places = np.argsort(order)
        T = T[:, places] / sizes
        self._back = sizes[:, None] * back[places]
        # Triangular, so that measuring an output shrinks its own columns and cancels nothing.
        root = linalg.qr((T @ equation.root).T, mode="economic")[1].T
        # S stays, since it is added to YB in the original states.
        moved = replace(equation, A=T @ equation.A @ self._back, B=B, Ct=T @ equation.Ct)
        moved = replace(moved, Y0=gram(root))
        super().__init__(moved, t_final, min_levels)

    def matrix(self, Y: Array) -> Array:
        return super().matrix(self._back @ Y)

    def times_B(self, Y: Array) -> Array:
        return self._back @ super().times_B(Y)

    def factors(self, Y: Array, cutoff: float) -> LowRank:
        return super().factors(self._back @ Y, cutoff)

    def rank(self, Y: Array, cutoff: float) -> int:
        return super().rank(self._back @ Y, cutoff)
