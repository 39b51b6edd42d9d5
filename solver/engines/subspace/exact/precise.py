"""The exact flow in many digits, for small models on which doubles are not enough."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb_mat
from scipy import linalg

from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.exact.flow import ExactFlow
from solver.engines.subspace.exact.roots import RootFlow
from solver.linalg.cholesky import unit_scale
from solver.linalg.compression import eigenpairs
from solver.linalg.digits import exact, rounded, solve, working
from solver.linalg.lowrank import LowRank, unchecked
from solver.rounding import EPS, TINY
from solver.validation import Array


@dataclass(frozen=True, eq=False)
class PreciseMap:
    """The flow over one length of time."""

    transition: Any
    Q: Any
    G: Any
    bits: int

    @cached_property
    def P(self) -> Array:
        """The transition matrix, in doubles."""
        return rounded(self.transition)

    def __call__(self, Y: Any) -> Any:
        P = self.transition
        with working(self.bits):
            return _symmetric(self.Q + P * solve(Y * self.G + 1, Y) * P.transpose())

    def doubled(self) -> PreciseMap:
        """Return the flow over twice the time."""
        P = self.transition
        Q = self.Q
        G = self.G
        with working(self.bits):
            WP = solve(Q * G + 1, P)
            gained = _symmetric(G + P.transpose() * G * WP)
            longer = _symmetric(Q + P * Q * solve(G * Q + 1, P.transpose()))
            return PreciseMap((P * WP).mid(), longer, gained, self.bits)


class PreciseFlow(ExactFlow):
    """It holds Y as a matrix of FLINT's, with `bits` binary digits."""

    arithmetic = "precise"

    def __init__(self, equation: DenseEquation, t_final: float, bits: int, levels: int) -> None:
        super().__init__(equation, t_final, 0.0, levels)
        self.bits = bits
        self._max_growth = 2.0 ** (bits / 8)  # Its square takes a quarter of the digits.

    @property
    def initial(self) -> Any:
        Y0 = self.equation.Y0
        with working(self.bits):
            if self.equation.definite:
                return _gram(self.equation.root)
            return _symmetric(exact(Y0.L) * exact(Y0.D) * exact(Y0.L.T))

    @cached_property
    def escape_time(self) -> float | None:
        if not self.equation.may_escape:
            return None
        kind = RootFlow if self.equation.definite else DenseFlow
        return kind(self.equation, self.t_final).escape_time

    def matrix(self, Y: Any) -> Array:
        return rounded(Y)

    def times_B(self, Y: Any) -> Array:
        with working(self.bits):
            return rounded(Y * exact(self.equation.B))

    def factors(self, Y: Any, cutoff: float) -> LowRank:
        if self.equation.definite:
            return eigenpairs(self._root(Y))
        # With the large states first, the QR algorithm mostly leaves the small ones their digits.
        X = rounded(Y)
        graded = np.argsort(-abs(X).max(axis=1))
        values, vectors = linalg.eigh(X[np.ix_(graded, graded)], driver="ev")
        order = np.argsort(-abs(values))
        return unchecked(vectors[np.ix_(np.argsort(graded), order)], np.diag(values[order]))

    def rank(self, Y: Any, cutoff: float) -> int:
        X = rounded(Y)
        scale = unit_scale(X)
        return int(np.linalg.matrix_rank(X / scale / scale[:, None], hermitian=True))

    @property
    def _max_repeats(self) -> int:
        """Some seconds of work, where a product costs thousands of times one in doubles."""
        return min(max(2**21 // self.equation.size**3, 2**7), 2**14)

    def turns_singular(self, Y: Any, combinations: list[Any]) -> bool:
        return False  # With so many digits, a map may pass through an escape of its own.

    def _root(self, Y: Any) -> Array:
        """Return a Cholesky factor, pivoted by what is left of each variance, in doubles."""
        k = self.equation.size
        columns = []
        variances = np.array([float(Y[i, i]) for i in range(k)])
        with working(self.bits):
            for _ in range(k):
                left = np.array([float(Y[i, i]) for i in range(k)]) / np.maximum(variances, TINY)
                j = int(np.argmax(left * (variances > 0)))
                if not left[j] > EPS**2:
                    break
                column = (arb_mat([[Y[i, j]] for i in range(k)]) / Y[j, j].sqrt()).mid()
                Y = (Y - column * column.transpose()).mid()
                columns.append(rounded(column))
        return np.hstack([np.zeros((k, 0)), *columns])

    def _short_map(self, h: float) -> PreciseMap:
        equation = self.equation
        k = self.equation.size
        with working(self.bits):
            first = exact(np.eye(2 * k, k))
            second = exact(np.eye(2 * k, k, -k))
            A = exact(equation.A)
            top = first.transpose()
            bottom = second.transpose()
            H = first * (_gram(equation.B, equation.signs) * bottom - A.transpose() * top)
            H += second * (_gram(equation.Ct, equation.source_signs) * top + A * bottom)
            M = (H * h).mid().exp().mid()
            inverse = solve(top * M * first, exact(np.eye(k)))
            Q = bottom * M * first * inverse
            G = inverse * top * M * second
            return PreciseMap(inverse.transpose(), _symmetric(Q), _symmetric(G), self.bits)


def _gram(F: Array, signs: Array | float = 1.0) -> Any:
    return (exact(F * signs) * exact(F.T)).mid()


def _symmetric(M: Any) -> Any:
    return ((M + M.transpose()) / 2).mid()
