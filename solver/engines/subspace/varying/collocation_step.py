"""One step of collocation at the Radau points, on the dense equation with data that vary in time.

All stages are held in one stack, so that an iteration takes a few products, however many there
are. Picard's iteration serves unless the step is stiff. Then a simplified Newton iteration does,
decoupled by the eigenvectors of the closed loop and of the Butcher matrix [SciPyRadau].
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import roots_jacobi

from solver.engines.equation import Coefficients
from solver.linalg.counts import count
from solver.rounding import EPS, TINY
from solver.validation import Array

#: An even number, and about the degree of the data's polynomials.
STAGES = 14
#: 0, then the stages, as fractions of a step.
NODES = np.r_[0.0, (roots_jacobi(STAGES - 1, 1, 0)[0] + 1) / 2, 1.0]
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, STAGES))
_SLOPES = 2 * chebyshev.chebvander(2 * NODES - 1, STAGES - 1) @ chebyshev.chebder(_TO_CHEBYSHEV)
_BUTCHER = np.linalg.inv(_SLOPES[1:, 1:])
#: From slopes at the `NODES` to their integrals over a unit step.
_INTEGRALS = np.pad(_BUTCHER, (1, 0))
# One of each conjugate pair of the Butcher matrix's eigenvalues stands for both.
_values, _vectors = np.linalg.eig(_BUTCHER)
_upper = _values.imag > 0
_SHIFTS = _values[_upper, None, None]
_TO_SHIFTS = np.pad(np.linalg.inv(_vectors)[_upper], [(0, 0), (1, 0)])
_FROM_SHIFTS = np.pad(2 * _vectors[:, _upper], [(1, 0), (0, 0)])

# These are judgements. They decide the cost, or make a step fail.
#: Convergence is tested after every so many iterations, and at most that often.
_BETWEEN_TESTS = 2
_MAX_TESTS = 20
#: Picard's iteration is slow, or diverges, where |hλ| − Re hλ is above this for some mode.
_STIFF = 3.0
#: Radau's method damps a mode that grows by far more than this exponent in a step.
_MAX_GROWTH = 2.0
#: Newton's iteration could stall unseen where a rate changes by more than this share in a step.
_MAX_RATE_CHANGE = 0.7
#: Noise of this size on h times the closed loop keeps its eigenvectors independent.
_SPLITTING = 1e-3
#: A bound on errors needs no more accuracy than this.
_BOUND_RTOL = 0.05


class NoConvergence(Exception):
    """The step is too long for its iteration."""


class CollocationStep:
    """From X at the time t over h, within one piece of the `curves`, whose E is divided out."""

    def __init__(
        self, curves: Coefficients, t: float, h: float, X: Array, rtol: float, *, newton: bool
    ) -> None:
        self.t, self.h = t, h
        A, self.B, Ct, Q, self.W, S = (curve.within(t, h * NODES) for curve in curves)
        self._A, self._S = A, S if S.any() else None
        self._half_W = 0.5 * self.W
        self._integrals = h * _INTEGRALS
        self._correction: Callable[[Array], Array] | None = None
        #: Whether it takes Newton's iteration. That is considered only on request.
        self.stiff = newton and self._prepare_newton(X)
        source = Ct @ Q @ Ct.mT
        given = X + (
            self._integrated(source) if source.ndim > 2 else np.multiply.outer(h * NODES, source)
        )
        #: X at the `NODES`.
        self.X, change = self._iterated(self._half_slopes, 0.5 * (given + given.mT), X, rtol)
        self.feedback = self._U(self.X) @ self.W
        # Row sums of an error, in the units that X's diagonal sets, bound it by a diagonal matrix.
        sizes = np.sqrt(np.maximum(abs(self.X[[0, -1]].diagonal(0, 1, 2)).max(axis=0), TINY))
        truncation = (tail(self.X) / sizes).sum(axis=1) / sizes
        #: The estimate that the step's size decides, relative to the variances.
        self.error = truncation.max()
        source_terms = np.atleast_2d(h * np.vecdot(abs(Ct) @ abs(Q), abs(Ct))).max(axis=0)
        rounding = EPS * (len(NODES) + source_terms / sizes / sizes)
        self._shares = truncation + (change / sizes).sum(axis=1) / sizes + rounding

    def bounds(self, before: Array) -> Array:
        """Return M at the `NODES`, with −M ≤ X's error ≤ M, given such a bound at the start."""
        loop = self._A - self.feedback @ self.B.mT
        bounds, _ = self._iterated(loop.__matmul__, before, before, _BOUND_RTOL)
        variances = abs(self.X.diagonal(0, 1, 2))
        diagonals = np.einsum("jii->ji", bounds)
        diagonals += self._shares * np.maximum(variances, variances[0])
        return bounds

    def _U(self, X: Array) -> Array:
        return X @ self.B if self._S is None else X @ self.B + self._S

    def _half_slopes(self, X: Array) -> Array:
        """Return H, such that H + Hᵀ is F without its constant term."""
        count("f_evaluations", len(NODES))
        U = self._U(X)
        H = self._A @ X
        H -= U @ (self._half_W @ U.mT)
        return H

    def _integrated(self, slopes: Array) -> Array:
        return self._integrals.dot(slopes.reshape(len(NODES), -1)).reshape(slopes.shape)

    def _iterated(
        self, half_slopes: Callable[[Array], Array], given: Array, start: Array, rtol: float
    ) -> tuple[Array, Array]:
        """Solve X = given + ∫(H + Hᵀ) from a `start`. Return X, and its last change."""
        X = np.broadcast_to(start, (len(NODES), *start.shape))
        floor = np.maximum(start.diagonal(), TINY)
        earlier = math.inf
        for test in range(_MAX_TESTS):
            for _ in range(_BETWEEN_TESTS):
                before = X
                half = self._integrated(half_slopes(X))
                X = half + half.mT
                X += given
                if self._correction:
                    X = before + self._correction(X - before)
            sizes = np.sqrt(np.maximum(abs(X[-1].diagonal()), floor))
            change = abs(X - before).max(axis=0)
            if (largest := (change / sizes / sizes[:, None]).max()) <= rtol:
                return X, change
            if not largest < (earlier if test > 5 or self._correction else math.inf):
                break
            earlier = largest
        raise NoConvergence

    def _prepare_newton(self, X: Array) -> bool:
        """Freeze the closed loop in the middle of the step, unless Picard's iteration will do."""
        sizes = np.sqrt(abs(X.diagonal()))
        known = np.outer(sizes > 0, sizes > 0)
        sizes[sizes == 0] = 1
        loops = self.h * (self._A - self._U(X) @ self.W @ self.B.mT) * known
        loops = np.broadcast_to(loops * sizes / sizes[:, None], (len(NODES), *X.shape))
        noise = _SPLITTING * np.sin(np.arange(X.size) ** 2).reshape(X.shape)
        rates, V = np.linalg.eig(loops[STAGES // 2] + noise * known)
        if (abs(rates) - rates.real).max() < _STIFF:
            return False
        inverse = np.linalg.inv(V)
        at_nodes = (inverse @ loops * V.T).sum(axis=2)
        drift = abs(at_nodes - rates) / (abs(rates) + STAGES)
        if at_nodes.real.max() > _MAX_GROWTH or drift.max() > _MAX_RATE_CHANGE:
            raise NoConvergence
        V, inverse = sizes[:, None] * V, inverse / sizes
        resolvents = 1 / (1 - _SHIFTS * (rates + rates[:, None]))

        def correction(residual: Array) -> Array:
            count("lyapunov_solves", len(_SHIFTS))
            parts = _TO_SHIFTS.dot(residual.reshape(len(NODES), -1)).reshape(resolvents.shape)
            parts = V @ (inverse @ parts @ inverse.T * resolvents) @ V.T
            solved = _FROM_SHIFTS.dot(parts.reshape(len(_SHIFTS), -1)).real.reshape(residual.shape)
            return np.where(known, 0.5 * (solved + solved.mT), residual)

        self._correction = correction
        return True


def series(values: Array) -> Array:
    """Return the Chebyshev coefficients of the polynomial with these values at the `NODES`."""
    return (_TO_CHEBYSHEV @ values.reshape(len(NODES), -1)).reshape(values.shape)


def tail(values: Array) -> Array:
    """Estimate the error of that polynomial in each entry, by its last two coefficients."""
    last = _TO_CHEBYSHEV[-2:] @ values.reshape(len(NODES), -1)
    return abs(last).sum(axis=0).reshape(values.shape[1:])
