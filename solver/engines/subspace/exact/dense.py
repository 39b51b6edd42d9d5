"""The exact flow on plain k×k matrices: the quickest form, and the one for indefinite data.

It is accurate in norm, unless a large Y meets a large G.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from solver.engines.subspace import taylor
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.dense_map import DenseMap, damped, neglected, short_map
from solver.engines.subspace.exact.flow import MIN_LEVELS, Combination, ExactFlow
from solver.linalg.cholesky import unit_scale
from solver.linalg.lowrank import LowRank, frobenius, significant, truncated, unchecked
from solver.rounding import EPS
from solver.validation import Array

#: The shortest map times the rate: near ln 2, below which the inverted corner cannot be singular.
_RADIUS = 0.75
#: The shortest map's series has no higher power of A than this.
_LOOP_POWERS = 20
#: The rate stays within this factor of ‖H‖. The shortest map loses as much to rounding as the
#: doublings that it saves would.
_MAX_SHARPENING = 64
#: Each doubling can cost P one bit. Beyond this many, five digits, that is worth preventing.
_STIFF_LEVELS = 17
#: Y0 is followed through each halving of the range in up to 2⁴ pieces. A judgement.
_SNAPSHOT_LEVELS = 4
#: Thin roots may neglect a hundred times the flow's rounding, up to this. The estimate is some
#: thousand times their error.
_MAX_NEGLECTED = 1e-8


class DenseFlow(ExactFlow):
    """It holds Y as it is."""

    arithmetic = "dense"

    def __init__(
        self, equation: DenseEquation, t_final: float, min_levels: int = MIN_LEVELS
    ) -> None:
        self._rate = equation.rate + _loop_rate(equation)
        self._thin_roots = True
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
            columns = [PL @ damped(D, L.T @ start.G @ L, D) @ np.linalg.qr(PL).R.T]
            finer = max(level - _SNAPSHOT_LEVELS, 0)
            for _ in range(2 ** (level - finer)):
                columns.append(self._maps[finer].P @ columns[-1])
            yield math.ldexp(self.unit, level), np.hstack(columns) / math.sqrt(len(columns))

    @property
    def rounding(self) -> float:
        """A rough bound on the relative error: stiffness amplifies it, and growth without limit."""
        return math.ldexp(EPS, self.levels) if self.repeats == 1 else math.inf

    def is_relatively_accurate(self, rtol: float) -> bool:
        """Say whether `rounding` is below rtol beside Y's least eigenvalue, from t = 0 on."""

        def holds(Y: Array) -> bool:
            shift = self.rounding / rtol * frobenius(Y)
            return 0 < shift < math.inf and not lapack.dpotrf(Y - shift * np.eye(len(Y)))[1]

        first = self.initial if self.equation.Y0.rank else self.equation.Q
        return rtol > 0 and holds(first) and all(map(holds, self.samples.values()))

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
        step = short_map(self.equation, h, h * self._rate, stiff=self.levels > _STIFF_LEVELS)
        return step if self._thin_roots else replace(step, root=None)

    def _doubled_maps(self) -> list[Any]:
        """Thin roots are cut by the norm of G, which mixed units can make the wrong measure."""
        maps: list[Any] = super()._doubled_maps()
        if neglected(maps, self.initial) <= min(math.ldexp(100 * EPS, self.levels), _MAX_NEGLECTED):
            return maps
        self._thin_roots = False
        return super()._doubled_maps()


def _loop_rate(equation: DenseEquation) -> float:
    """Return what B and Ct add to the rate at which the Hamiltonian's powers grow.

    ‖Ct‖·‖B‖ bounds it. But in those powers the two meet only as CtᵀAⁿB, which is far smaller where
    inputs and outputs lie apart.
    """
    s = equation.scale[:, None]
    bound = frobenius(equation.Ct / s) * frobenius(equation.B * s)
    if not 0 < equation.rate < bound < math.inf:
        return bound
    powers = taylor.power_rows(equation.B.T, equation.A.T / equation.rate, _LOOP_POWERS)
    return max(bound / _MAX_SHARPENING, *map(frobenius, powers @ equation.Ct))


def _root(M: Array) -> Array:
    """Return F with FFᵀ = M, for an M that is semidefinite but for its errors."""
    scale = unit_scale(M)[:, None]
    values, vectors = np.linalg.eigh(M / scale / scale.T)
    return scale * vectors * np.sqrt(np.maximum(values, 0))


def _lowest(M: Array) -> float:
    """Return the lowest eigenvalue, raised by its rounding."""
    values = np.linalg.eigvalsh(M)
    return float(values[0] + len(M) * EPS * values[-1])
