"""The arithmetic of section 2.2 of [LiLiYang]."""

from typing import Any

import numpy as np
from scipy import linalg

from solver.engines.equation import Equation
from solver.engines.factored.budget import ErrorBudget
from solver.engines.factored.compression import compress, zero
from solver.engines.factored.dynamics import ClosedLoop, OpenLoop
from solver.engines.factored.linearisation import FactoredLinearisation
from solver.engines.factored.taylor import Substep, scaling
from solver.engines.interface import KEPT_LINEAR_FLOWS, Engine
from solver.engines.lru import LRUCache
from solver.engines.saved import SavedForm, factor_arrays
from solver.linalg.lowrank import LowRank, concatenate, frobenius, unchecked
from solver.validation import Array


class HoldsFactors:
    """An engine that holds a matrix as LDLᵀ: N rows in L, orthonormal columns and diagonal D."""

    def rank(self, X: LowRank) -> int:
        """Return the number of L's columns."""
        return X.rank

    def factors(self, X: LowRank) -> LowRank:
        """Return X, which is compressed already."""
        return X

    def nbytes(self, X: LowRank) -> int:
        """Return the memory that X holds."""
        return X.L.nbytes + X.D.nbytes


class FactoredEngine(HoldsFactors, Engine[LowRank]):
    """It factorises E, and otherwise needs only products with A, but for solves in a resolvent.

    `tolerance` is the relative error that the arithmetic may add to a whole run.
    """

    def __init__(self, equation: Equation, tolerance: float) -> None:
        self._equation = equation
        self._tolerance = tolerance
        self._open_loop = OpenLoop(equation)
        crossed = equation.S.any(axis=0)
        SJ = equation.S * equation.signs
        self._no_feedback = ClosedLoop(self._open_loop, SJ[:, crossed], equation.B[:, crossed])
        self._budget = ErrorBudget(equation, self._no_feedback, tolerance)
        self._Q = unchecked(equation.Ct, np.diag(equation.source_signs))
        self._integrals = LRUCache[LowRank](KEPT_LINEAR_FLOWS)
        self.initial = compress(equation.X0)
        self.B = equation.B
        self.S = equation.S
        self.signs = equation.signs
        self.stiffness = equation.stiffness

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "report"}

    def rhs(self, t: float, X: LowRank) -> LowRank:
        self.report("Evaluating F(X)")
        L = X.L
        D = X.D
        DLB = D @ (L.T @ self.B)
        middle = np.block([[-(DLB * self.signs) @ DLB.T, D], [D, np.zeros_like(D)]])
        factor = np.hstack([L, self._no_feedback.times(L), self._Q.L])
        # Only rounding is dropped: h‖F‖ can be far above ‖X‖, and h is not known here.
        return compress(unchecked(factor, linalg.block_diag(middle, self._Q.D)))

    def combine(self, *terms: tuple[float, LowRank]) -> LowRank:
        total = concatenate(*terms)
        return compress(total, self._budget.cutoff(total))

    def times_B(self, X: LowRank) -> Array:
        return X @ self.B

    def linearise(self, t: float, X: LowRank, h: float) -> FactoredLinearisation:
        self._budget.check(X)
        return FactoredLinearisation(
            ClosedLoop(self._open_loop, self.feedback(X) * self.signs, self.B),
            h,
            norm_X=self.norm(X),
            cutoff=self._budget.cutoff(X),
            t_final=self._equation.t_final,
            report=self.report,
        )

    def linear_flow(self, X: LowRank, h: float) -> LowRank:
        # exp(hÂ) X exp(hÂ)ᵀ + hφ₁(hℒ)[Q], whose second term is the same in every step of size h.
        origin = zero(self._equation.N)
        integral = self._integrals.get(h, lambda: self.linearise(0.0, origin, h).phi(1, self._Q))
        self._budget.check(X)
        A = self._no_feedback
        cutoff = self._budget.cutoff(X)
        s, disc = scaling(A, h, self._equation.t_final)
        substep = Substep(
            A, disc, h / s, lambda: self.report(f"Linear flow: substep {k + 1:,} of {s:,}")
        )
        L = X.L
        for k in range(s if X.rank else 0):  # noqa: B007 (the report reads k)
            L = substep.exponential(L, cutoff / s)
        return self.combine((1.0, unchecked(L, X.D)), (h, integral))

    def quadratic_flow(self, X: LowRank, h: float) -> LowRank:
        LB = X.L.T @ self.B
        core = np.linalg.solve(np.eye(X.rank) + h * X.D @ (LB * self.signs) @ LB.T, X.D)
        values, vectors = np.linalg.eigh(0.5 * core + 0.5 * core.T)
        order = np.argsort(-abs(values))
        return unchecked(X.L @ vectors[:, order], np.diag(values[order]))

    def norm(self, X: LowRank) -> float:
        return frobenius(X.D)

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        header = {"form": "factored", "tolerance": self._tolerance}
        return with_checkpoints(self._equation.saved_form(), header, checkpoints)


def with_checkpoints(
    saved: SavedForm, header: dict[str, Any], checkpoints: dict[int, LowRank]
) -> SavedForm:
    """Return an equation's saved form, with an engine's header and the factors of X added."""
    arrays = dict(saved.arrays)
    for step, X in checkpoints.items():
        arrays |= factor_arrays(f"_{step}", X)
    return SavedForm(saved.header | header, arrays)
