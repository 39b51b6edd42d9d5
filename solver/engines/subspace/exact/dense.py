"""The exact flow on plain k×k matrices: the quickest form, and the one for indefinite data.

It is accurate in norm, unless a large Y meets a large G.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from solver.engines.subspace import taylor
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.escape import Combination
from solver.engines.subspace.exact.flow import MIN_LEVELS, ExactFlow
from solver.linalg.cholesky import unit_scale
from solver.linalg.lowrank import EPS, LowRank, frobenius, significant, truncated, unchecked
from solver.validation import Array

#: ‖hH‖ of the shortest map: near ln 2, below which the corner that is inverted cannot be singular.
_RADIUS = 0.75
#: Each doubling can cost P one bit. Beyond this many, five digits, that is worth preventing.
_STIFF_LEVELS = 17
#: Y0 is followed through each halving of the range in up to 2⁴ pieces. A judgement.
_SNAPSHOT_LEVELS = 4
#: Above this order, a product with an inverse is quicker than two triangular solves. A judgement.
_INVERSE_PAYS = 32


@dataclass(frozen=True, eq=False)
class DenseMap:
    """The flow over one length of time."""

    P: Array
    Q: Array
    G: Array
    #: P − I, on a stiff model and while P is near I in its slowest mode. Rounded into P, the
    #: change of such a mode over a short time would lose a digit to each factor ten in stiffness.
    change: Array | None = None

    def __call__(self, Y: Array) -> Array:
        return self._propagate(self.P, _damped(Y, self.G, Y))

    def of_factors(self, Y: LowRank) -> Array:
        """Apply the map to LDLᵀ, which is far cheaper when its rank is small."""
        return self._propagate(self.P @ Y.L, _damped(Y.D, Y.L.T @ self.G @ Y.L, Y.D))

    def doubled(self) -> DenseMap:
        """Return the flow over twice the time."""
        P = self.P
        Q = self.Q
        G = self.G
        k = len(P)
        both = _damped(Q, G, np.concatenate([P, Q], axis=1))
        WP = both[:, :k]
        WQ = both[:, k:]
        GWP = G @ WP
        gained = P.T @ GWP
        longer_Q = self._propagate(P, WQ)
        longer_G = G + 0.5 * (gained + gained.T)
        if self.change is None or frobenius(P) < 0.5:
            return DenseMap(P @ WP, longer_Q, longer_G)
        change = self.change @ self.change + 2 * self.change - P @ (Q @ GWP)
        return DenseMap(change + np.eye(k), longer_Q, longer_G, change)

    def _propagate(self, P: Array, Y: Array) -> Array:
        moved = P @ Y @ P.T
        return self.Q + 0.5 * (moved + moved.T)


class DenseFlow(ExactFlow):
    """It holds Y as it is."""

    arithmetic = "dense"

    def __init__(
        self, equation: DenseEquation, t_final: float, min_levels: int = MIN_LEVELS
    ) -> None:
        s = equation.scale[:, None]
        self._rate = equation.rate + frobenius(equation.Ct / s) * frobenius(equation.B * s)
        super().__init__(equation, t_final, self._rate / _RADIUS, min_levels)

    @property
    def initial(self) -> Array:
        return self.equation.Y0.to_dense()

    def matrix(self, Y: Array) -> Array:
        return Y

    def times_B(self, Y: Array) -> Array:
        return Y @ self.equation.B

    def factors(self, Y: Array, cutoff: float) -> LowRank:
        X = truncated(Y, cutoff)
        possible = self._possible(X.D.diagonal())
        return unchecked(X.L[:, possible], X.D[np.ix_(possible, possible)])

    def rank(self, Y: Array, cutoff: float) -> int:
        values = np.linalg.eigvalsh(Y)
        return int(np.count_nonzero(significant(values, cutoff) & self._possible(values)))

    def initial_value_snapshots(self) -> Iterator[tuple[float, Array]]:
        """Yield times t, and columns that span what is left of Y0 at many times in [t, 2t].

        Y0 travels through the space faster than `samples` can follow, but its few columns are
        cheap to carry along. They are sized like their part of Y(t).
        """
        L = self.equation.Y0.L
        D = self.equation.Y0.D
        for level, start in enumerate(self._maps[: self.levels]):
            PL = start.P @ L
            columns = [PL @ _damped(D, L.T @ start.G @ L, D) @ np.linalg.qr(PL).R.T]
            finer = max(level - _SNAPSHOT_LEVELS, 0)
            for _ in range(2 ** (level - finer)):
                columns.append(self._maps[finer].P @ columns[-1])
            yield math.ldexp(self.unit, level), np.hstack(columns) / math.sqrt(len(columns))

    @property
    def rounding(self) -> float:
        """A rough bound on the relative error: stiffness amplifies it, and growth without limit."""
        return math.ldexp(EPS, self.levels) if self.repeats == 1 else math.inf

    def turns_singular(self, Y: Array, combinations: list[Combination]) -> bool:
        Gs: list[Any] = [sum(c * step.G for c, step in terms) for terms in combinations]
        Gs = [G for G in Gs if 1 <= frobenius(Y @ G) < math.inf]
        if Gs and self.equation.definite:
            root = _root(Y)
            return any(_lowest(root.T @ G @ root) <= -1 for G in Gs)
        if Gs and (self.equation.signs > 0).all():
            return any(_lowest(root.T @ Y @ root) <= -1 for root in map(_root, Gs))
        # Rounding may turn a double eigenvalue into a complex pair.
        spectra = (1 + np.linalg.eigvals(Y @ G) for G in Gs)
        return any((values.real <= -abs(values.imag)).any() for values in spectra)

    def _possible(self, eigenvalues: Array) -> Any:
        """Mark all but those that only an error can have made negative."""
        return (eigenvalues > 0) | (not self.equation.definite)

    def _from_start(self, step: DenseMap) -> Array:
        return step.of_factors(self.equation.Y0)

    def _short_map(self, h: float) -> DenseMap:
        # ‖G‖ and ‖Q‖ need no balancing: a Taylor series rounds alike at any ratio of the two.
        k = self.equation.size
        M = taylor.expm1(h * self.equation.hamiltonian, taylor.degree(h * self._rate, EPS) + 2)
        inverse = np.linalg.inv(M[:k, :k] + np.eye(k))
        G = inverse @ M[:k, k:]
        Q = M[k:, :k] @ inverse
        change = -(inverse @ M[:k, :k]).T if self.levels > _STIFF_LEVELS else None
        return DenseMap(inverse.T, 0.5 * (Q + Q.T), 0.5 * (G + G.T), change)


def _root(M: Array) -> Array:
    """Return F with FFᵀ = M, for an M that is semidefinite but for its errors."""
    scale = unit_scale(M)[:, None]
    values, vectors = np.linalg.eigh(M / scale / scale.T)
    return scale * vectors * np.sqrt(np.maximum(values, 0))


def _lowest(M: Array) -> float:
    """Return the lowest eigenvalue, raised by its rounding."""
    values = np.linalg.eigvalsh(M)
    return float(values[0] + len(M) * EPS * values[-1])


def _damped(Y: Array, G: Array, rhs: Array) -> Array:
    """Return (I + YG)⁻¹·rhs, or NaN where rounding has swallowed the I."""
    matrix = Y @ G
    well_conditioned = len(matrix) > _INVERSE_PAYS and frobenius(matrix) < 0.5
    matrix.flat[:: len(matrix) + 1] += 1
    # Triangular solves run at a third of the speed of a product.
    try:
        return _inverse(matrix) @ rhs if well_conditioned else np.linalg.solve(matrix, rhs)
    except np.linalg.LinAlgError:
        return np.full_like(rhs, np.nan)


def _inverse(M: Array) -> Array:
    """Invert a well-conditioned matrix, with half the work of `np.linalg.inv`."""
    lu, pivots, _ = lapack.dgetrf(M.T)
    return lapack.dgetri(lu, pivots, lwork=64 * len(M), overwrite_lu=True)[0].T
