"""A small model on its whole space, in coordinates that keep the digits of small variances."""

import math

import numpy as np

from solver.engines.factory import Restored
from solver.engines.saved import SavedForm, factor_arrays
from solver.engines.subspace.exact.roots import eigenpairs
from solver.engines.subspace.varying.expansion import DenseExpansion
from solver.engines.varying.frames import Framed, needs_frame, reframed
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import Terms, VaryingEquation
from solver.linalg.lowrank import EPS, LowRank, frobenius, significant, truncated, unchecked
from solver.validation import Array

FORM = "varying dense"
#: Eigenvalues below this share of the largest are the rounding of an eigensolver.
_CUTOFF = 4 * EPS
#: A sensor that starts at a late t can bring a large X down within a few roundings of t. So a step
#: below this share of t, in which X falls by more than that share of itself, is an `_Instant`.
_INSTANT = 1e-12, 1e-3


class WholeSpaceEngine(VaryingEngine):
    """X = LYLᵀ with a square L. It is the identity, unless X is held `entrywise` and needs a frame.

    An X that is held so must be semidefinite, and R definite.
    """

    def __init__(self, equation: VaryingEquation, entrywise: bool) -> None:
        start = equation.start
        self._entrywise = entrywise
        self._identity = np.eye(start.N)
        curves = equation.curves
        if start.has_mass:
            curves = curves._replace(
                A=curves.A.mapped(start.solve_mass), Ct=curves.Ct.mapped(start.solve_mass)
            )
        self._curves = curves
        # A chain of N integrators gives powers of t up to 2N − 1, which one series cannot hold.
        self._doublings = max(1, math.ceil(math.log2(start.N / 4))) if entrywise else 1
        super().__init__(equation, self._reframed(start.X0, 0.0)[0])

    def expand(self, t: float, X: LowRank, h: float) -> DenseExpansion:
        X, inverse = self._reframed(X, t)

        def framed(terms: Terms) -> Terms:
            if not isinstance(X, Framed):
                return terms
            A, B, Ct, Q, W = terms
            return Terms(inverse @ A @ X.L, X.coordinates(B), inverse @ Ct, Q, W)

        def terms(offset: float) -> Terms:
            return framed(Terms(*[curve.at(t, offset) for curve in self._curves]))

        kind = DenseExpansion
        if self._entrywise and h < _INSTANT[0] * t:
            _, B, _, _, W = terms(0.0)
            kind = _Instant if h * np.trace(W @ B.T @ X.D @ B) > _INSTANT[1] else kind
        slopes = framed(Terms(*[curve.slope(t) for curve in self._curves]))
        S = self.equation.S if inverse is None else inverse @ self.equation.S
        return kind(X, h, terms, slopes, S, self._doublings)

    def difference(self, X: LowRank, finer: LowRank) -> LowRank:
        return unchecked(self._identity, self._dense(X) - self._dense(finer))

    def norm(self, X: LowRank) -> float:
        return frobenius(self._dense(X))

    def rank(self, X: LowRank) -> int:
        if self._entrywise:
            return self._root(X).shape[1]
        return int(np.count_nonzero(significant(np.linalg.eigvalsh(self._dense(X)), _CUTOFF)))

    def factors(self, X: LowRank) -> LowRank:
        return eigenpairs(self._root(X)) if self._entrywise else truncated(self._dense(X), _CUTOFF)

    def nbytes(self, X: LowRank) -> int:
        return X.L.nbytes + X.D.nbytes

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        saved = self.equation.saved_form()
        arrays = dict(saved.arrays)
        for step, X in checkpoints.items():
            arrays |= factor_arrays(f"_{step}", X)
            if isinstance(X, Framed):
                arrays |= {f"outer_{step}": X.outer, f"inner_{step}": X.inner}
        return SavedForm(saved.header | {"form": FORM, "entrywise": self._entrywise}, arrays)

    @classmethod
    def restore(cls, equation: VaryingEquation, saved: SavedForm, kept: list[int]) -> Restored:
        """Undo `saved_form`."""
        N = equation.start.N
        checkpoints = {step: saved.factors(f"_{step}", N) for step in kept}
        for step, X in checkpoints.items():
            if f"outer_{step}" in saved.arrays:
                outer, inner = (saved.array(f"{part}_{step}", N, N) for part in ("outer", "inner"))
                checkpoints[step] = Framed(outer, inner, X.D)
        return Restored(cls(equation, saved.header["entrywise"]), checkpoints)

    def _dense(self, X: LowRank) -> Array:
        return X.D if X.L is self._identity else X.to_dense()

    def _root(self, X: LowRank) -> Array:
        """Return Z with ZZᵀ = X, but for what a step's error has made negative."""
        dense = self._dense(X)
        sizes = np.sqrt(abs(dense.diagonal()))[:, None]
        divisors = np.where(sizes > 0, sizes, np.inf)
        values, vectors = np.linalg.eigh((dense / divisors / divisors.T).clip(-1, 1))
        kept = values > _CUTOFF * values[-1]
        return sizes * vectors[:, kept] * np.sqrt(values[kept])

    def _reframed(self, X: LowRank, t: float) -> tuple[LowRank, Array | None]:
        """Return X in the coordinates that suit it, and L⁻¹ unless that is the identity."""
        dense = self._dense(X)
        if self._entrywise and needs_frame(dense):
            return reframed(X, self._curves.B.at(t))
        return (X if X.L is self._identity else unchecked(self._identity, dense)), None


class _Instant(DenseExpansion):
    """A step so short that only the quadratic term acts. It follows that term's exact flow."""

    def euler(self, c: float) -> Array:
        _, B, _, _, W = self._terms(0.0)
        YB = self._X.D @ B
        drop = YB @ np.linalg.solve(np.linalg.inv(c * self._h * W) + B.T @ YB, YB.T)
        return -0.5 * (drop + drop.T)

    def phi(self, l: int, *terms: tuple[float, Array]) -> Array:
        return np.zeros_like(self._X.D)
