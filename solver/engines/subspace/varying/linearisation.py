"""One step's dense arithmetic on Y, where X = LYLᵀ and the data vary in time."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from scipy.linalg import lapack

from solver.engines.equation import Coefficients
from solver.engines.interface import Linearisation
from solver.engines.subspace.lyapunov import DenseLyapunov
from solver.linalg.counts import count
from solver.linalg.lowrank import LowRank
from solver.linalg.updates import weighted_sum
from solver.rounding import EPS
from solver.validation import Array


class DenseLinearisation(Linearisation[Array]):
    """`terms` gives the data at an offset from tₙ, and `slopes` are theirs at tₙ. E is divided out.

    Fₙ, vₙ and the remainders are the symmetric parts of what is held, which saves transposes.
    """

    def __init__(
        self,
        X: LowRank,
        h: float,
        terms: Callable[[float], Coefficients],
        slopes: Coefficients,
        least_doublings: int = 1,
    ) -> None:
        self._X = X
        self._terms = terms
        A, B, Ct, Q, W, S = now = terms(0.0)
        Y = X.D
        U = Y.dot(B) + S
        self._closed_loop = A - U.dot(W).dot(B.T)
        source = (2 * slopes.Ct.dot(Q) + Ct.dot(slopes.Q)).dot(Ct.T)
        quadratic = (2 * (Y.dot(slopes.B) + slopes.S).dot(W) + U.dot(slopes.W)).dot(U.T)
        self._v = 2 * slopes.A.dot(Y) + source - quadratic
        lyapunov = partial(_lyapunov, self._closed_loop, least_doublings)
        super().__init__(h, _rhs(now, Y), self._v, lyapunov, weighted_sum)

    def remainder(self, c: float, K: Array) -> Array:
        ch = c * self.h
        F = _rhs(self._terms(ch), self._X.D + K)
        return weighted_sum((1, F), (-1, self.F), (-2, self._closed_loop @ K), (-ch, self._v))

    def advance(self, *changes: Array) -> LowRank:
        return self.lift(self._X.D + reduce(operator.add, changes))

    def lift(self, W: Array) -> LowRank:
        lifted = object.__new__(type(self._X))  # It keeps a frame, if X has one.
        vars(lifted).update(vars(self._X), D=W)
        return lifted


def _lyapunov(closed_loop: Array, least_doublings: int, h: float) -> DenseLyapunov:
    Z = h * closed_loop
    if not np.isfinite(Z).all():
        raise FloatingPointError("the linearisation overflowed")
    size = lapack.dlange("1", lapack.dgebal(Z, scale=1, permute=0)[0])
    return DenseLyapunov(Z, size, EPS, doublings=max(math.frexp(size)[1], least_doublings))


def _rhs(terms: Coefficients, Y: Array) -> Array:
    count("f_evaluations")
    A, B, Ct, Q, W, S = terms
    U = Y.dot(B) + S
    return 2 * A.dot(Y) + (Ct.dot(Q).dot(Ct.T) - U.dot(W).dot(U.T))
