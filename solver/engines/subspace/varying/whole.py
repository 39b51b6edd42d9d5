"""A small model on its whole space, in coordinates that keep the digits of small variances."""

import math

import numpy as np
from scipy.linalg import lapack

from solver.engines.saved import SavedForm, factor_arrays
from solver.engines.subspace.exact.roots import eigenpairs
from solver.engines.subspace.varying.expansion import DenseExpansion
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import Terms, VaryingEquation
from solver.linalg.lowrank import EPS, LowRank, frobenius, significant, truncated, unchecked
from solver.validation import Array

FORM = "varying dense"
#: Eigenvalues below this share of the largest are the rounding of an eigensolver.
_CUTOFF = 4 * EPS
#: A state of which less than this share of the variance is its own, and not explained by other
#: states, calls for other coordinates. A judgement: up to here, rounding costs four digits.
_OWN_SHARE = 1e-4


class WholeSpaceEngine(VaryingEngine):
    """X = LYLᵀ with a square L. It is the identity, unless X is held `entrywise` and needs one.

    After a large prior, X is small in directions that are sums of states in which it is large.
    L is then the triangular factor of X, as in a UD filter, so that those directions get entries of
    Y of their own. Such an X must be semidefinite.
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
        super().__init__(equation, self._reframed(start.X0)[0])

    def expand(self, t: float, X: LowRank, h: float) -> DenseExpansion:
        X, inverse = self._reframed(X)

        def framed(terms: Terms) -> Terms:
            if inverse is None:
                return terms
            A, B, Ct, Q, W = terms
            return Terms(inverse @ A @ X.L, X.L.T @ B, inverse @ Ct, Q, W)

        def terms(offset: float) -> Terms:
            return framed(Terms(*[curve.at(t, offset) for curve in self._curves]))

        slopes = framed(Terms(*[curve.slope(t) for curve in self._curves]))
        S = self.equation.S if inverse is None else inverse @ self.equation.S
        return DenseExpansion(X, h, terms, slopes, S, self._doublings)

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
        return SavedForm(saved.header | {"form": FORM, "entrywise": self._entrywise}, arrays)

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

    def _reframed(self, X: LowRank) -> tuple[LowRank, Array | None]:
        """Return X in the coordinates that suit it, and L⁻¹ unless that is the identity.

        Any L would be right, so the rounding of the one that is found does no harm.
        """
        dense = self._dense(X)
        plain = unchecked(self._identity, dense), None
        if not self._entrywise:
            return plain
        sizes = np.sqrt(abs(dense.diagonal()))
        live = sizes > 0
        sizes[~live] = 1
        triangle, pivots, rank, _ = lapack.dpstrf(
            dense / sizes / sizes[:, None], tol=1e-14, lower=1
        )
        own = triangle.diagonal()[:rank]
        if rank == np.count_nonzero(live) and (own * own > _OWN_SHARE).all():
            return plain
        unit = self._identity.copy()
        unit[:, :rank] = (np.tril(triangle)[:, :rank] / own).clip(-1, 1)
        back = np.argsort(pivots)
        units = sizes[:, None] / sizes
        inverse = lapack.dtrtri(unit, lower=1, unitdiag=1)[0][back][:, back] * units
        change = inverse @ X.L
        Y = change @ X.D @ change.T
        return unchecked(unit[back][:, back] * units, 0.5 * (Y + Y.T)), inverse
