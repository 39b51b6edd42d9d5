"""A small model on its whole space, in coordinates that keep the digits of small variances."""

import math
from functools import partial
from typing import Any, Self

import numpy as np

from solver.engines.saved import SavedForm, factor_arrays
from solver.engines.subspace.varying.linearisation import DenseLinearisation
from solver.engines.subspace.varying.short_flow import short_flow
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import VaryingEquation
from solver.engines.varying.frames import Framed, needs_frame, reframed
from solver.linalg.compression import eigenpairs
from solver.linalg.lowrank import LowRank, frobenius, significant, truncated, unchecked
from solver.rounding import EIGENVALUE_ROUNDING, TINY
from solver.validation import Array

# Judgements of when the short flow is better than a scheme's step.
#: Measurements may bring X down by this factor or more.
_HUGE = 1e3
#: The step spans at most this share of a piece of the data, and X falls by at most that factor,
#: which costs two digits.
_PIECE_SHARE = 0.25
_FALL_PER_STEP = 1e4


class WholeSpaceEngine(VaryingEngine):
    """X = LYLᵀ with a square L. It is the identity, unless X is held `entrywise` and needs a frame.

    An X that is held so must be semidefinite.
    """

    def __init__(self, equation: VaryingEquation, entrywise: bool) -> None:
        self.entrywise = entrywise
        self._identity = np.eye(equation.N)
        curves = equation.curves
        if equation.has_mass:
            pencil = equation.pencil

            def divided(M: Array) -> Array:
                solved = pencil.solve_mass(M)  # Refined, so that the units do not matter.
                return solved + pencil.solve_mass(M - pencil.mass_times(solved))

            A, Ct, S = (curve.mapped(divided) for curve in (curves.A, curves.Ct, curves.S))
            curves = curves._replace(A=A, Ct=Ct, S=S)
        #: The data, with E divided out.
        self.curves = curves
        # A chain of N integrators gives powers of t up to 2N − 1, which one series cannot hold.
        self._doublings = max(1, math.ceil(math.log2(equation.N / 4))) if entrywise else 1
        X0 = equation.X0
        initial = reframed(X0, equation.B)[0] if entrywise else self.holding(X0.to_dense())
        super().__init__(equation, initial)

    def holding(self, X: Array) -> LowRank:
        """Return an array as the engine holds it."""
        return unchecked(self._identity, X)

    def linearise(self, t: float, X: LowRank, h: float) -> DenseLinearisation:
        terms = partial(self.curves.at, t)
        slopes = self.curves.slopes(t)
        dense = self._dense(X)
        if not (self.entrywise and needs_frame(dense)):
            X = self.holding(dense)
            return DenseLinearisation(X, h, terms, slopes, self._doublings)
        framed, inverse = reframed(X, self.curves.B.at(t))
        in_frame = partial(framed.transformed, inverse=inverse)
        return DenseLinearisation(
            framed, h, lambda s: in_frame(terms(s)), in_frame(slopes), self._doublings
        )

    def short_flow(self, t: float, X: LowRank, h: float) -> LowRank | None:
        plain = self.equation.given.S is None and not self.equation.may_escape
        suits = self.entrywise and plain and self._suits_flow(t, X, h)
        return short_flow(X, h, partial(self.curves.at, t)) if suits else None

    def distance(self, X: LowRank, finer: LowRank) -> float:
        return frobenius(self._dense(X) - self._dense(finer))

    def norm(self, X: LowRank) -> float:
        return frobenius(self._dense(X))

    def rank(self, X: LowRank) -> int:
        if self.entrywise:
            return self._root(X).shape[1]
        values = np.linalg.eigvalsh(self._dense(X))
        return int(np.count_nonzero(significant(values, EIGENVALUE_ROUNDING)))

    def factors(self, X: LowRank) -> LowRank:
        if self.entrywise:
            return eigenpairs(self._root(X))
        return truncated(self._dense(X), EIGENVALUE_ROUNDING)

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        arrays = factor_arrays(checkpoints)
        for step, X in checkpoints.items():
            if isinstance(X, Framed):
                arrays |= {f"outer_{step}": X.outer, f"inner_{step}": X.inner}
        saved = self.equation.saved_form()
        return saved.extended(arrays, form="varying dense", entrywise=self.entrywise)

    @classmethod
    def restore(cls, equation: VaryingEquation, saved: SavedForm) -> tuple[Self, dict[int, Any]]:
        """Undo `saved_form`."""
        N = equation.N
        checkpoints = {step: saved.factors(f"_{step}", N) for step in saved.kept}
        for step, X in checkpoints.items():
            if f"outer_{step}" in saved.arrays:
                outer, inner = (saved.array(f"{part}_{step}", N, N) for part in ("outer", "inner"))
                checkpoints[step] = Framed(outer, inner, X.D)
        return cls(equation, saved.header["entrywise"]), checkpoints

    def _dense(self, X: LowRank) -> Array:
        return X.D if X.L is self._identity else X.to_dense()

    def _root(self, X: LowRank) -> Array:
        """Return Z with ZZᵀ = X, but for what a step's error has made negative."""
        dense = self._dense(X)
        sizes = np.sqrt(abs(dense.diagonal()))[:, None]
        divisors = np.where(sizes > 0, sizes, np.inf)
        values, vectors = np.linalg.eigh((dense / divisors / divisors.T).clip(-1, 1))
        kept = values > EIGENVALUE_ROUNDING * values[-1]
        root = vectors[:, kept] * np.sqrt(values[kept])
        return root * (sizes / (np.linalg.norm(root, axis=1, keepdims=True) + TINY))

    def _suits_flow(self, t: float, X: LowRank, h: float) -> bool:
        """Say whether X is or was huge, and h short beside the data's changes and X's fall."""
        if not Framed.is_root(X) and self.equation.fall(t, X) < _HUGE:
            return False
        if h > _PIECE_SHARE * min(curve.width(t) for curve in self.curves):
            return False
        B = self.curves.B.at(t)
        return bool(h * np.trace(self.curves.W.at(t) @ B.T @ (X @ B)) < _FALL_PER_STEP)
