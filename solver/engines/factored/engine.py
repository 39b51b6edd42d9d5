"""The arithmetic of section 2.2 of [LiLiYang]."""

import numpy as np
from scipy import linalg

from solver.engines.equation import Equation
from solver.engines.factored.budget import ErrorBudget
from solver.engines.factored.dynamics import BoundedLoop, OpenLoop
from solver.engines.factored.lyapunov import FactoredLyapunov
from solver.engines.interface import KEPT_LINEAR_FLOWS, ConstantEngine
from solver.engines.saved import SavedForm, factor_arrays
from solver.linalg.compression import compress
from solver.linalg.counts import count
from solver.linalg.lowrank import LowRank, concatenate, frobenius, unchecked, zero
from solver.linalg.lru import LRUCache
from solver.validation import Array


class FactoredEngine(ConstantEngine[LowRank]):
    """It holds a matrix as LDLᵀ, with N rows in L, orthonormal columns and diagonal D.

    It factorises E, and otherwise needs only products with A, but for solves in a resolvent.
    `tolerance` is the relative error that the arithmetic may add to a whole run.
    """

    def __init__(self, equation: Equation, tolerance: float) -> None:
        self._equation = equation
        self.tolerance = tolerance
        self._open_loop = OpenLoop(equation.pencil)
        self._no_feedback = BoundedLoop(self._open_loop, equation.loop)
        self._budget = ErrorBudget(equation, self._no_feedback, tolerance)
        self._Q = unchecked(equation.Ct, np.diag(equation.source_signs))
        self._integrals = LRUCache[LowRank](KEPT_LINEAR_FLOWS)
        self.initial = compress(equation.X0)
        self.B = equation.B
        self.S = equation.S
        self.signs = equation.signs
        self.stiffness = equation.stiffness

    def rhs(self, X: LowRank) -> LowRank:
        count("f_evaluations")
        self.report("Evaluating F(X)")
        L = X.L
        D = X.D
        DLB = D @ (L.T @ self.B)
        middle = np.block([[-(DLB * self.signs) @ DLB.T, D], [D, np.zeros_like(D)]])
        factor = np.hstack([L, self._equation.loop.times(L), self._Q.L])
        # Only rounding is dropped: h‖F‖ can be far above ‖X‖, and h is not known here.
        return compress(unchecked(factor, linalg.block_diag(middle, self._Q.D)))

    def combine(self, *terms: tuple[float, LowRank]) -> LowRank:
        total = concatenate(*terms)
        return compress(total, self._budget.cutoff(total))

    def times_B(self, X: LowRank) -> Array:
        return X @ self.B

    def lyapunov(self, X: LowRank, h: float) -> FactoredLyapunov:
        loop = self._equation.loop.with_feedback(X @ self.B + self.S)
        return self._operator(BoundedLoop(self._open_loop, loop), X, h)

    def linear_flow(self, X: LowRank, h: float) -> LowRank:
        count("phi_actions")
        # exp(hÂ) X exp(hÂ)ᵀ + hφ₁(hℒ)[Q], whose second term is the same in every step of size h.
        origin = zero(self._equation.N)
        integral = self._integrals.get(h, lambda: self.lyapunov(origin, h).phi(1, self._Q))
        moved = self._operator(self._no_feedback, X, h).exponential(X)
        return self.combine((1.0, moved), (h, integral))

    def quadratic_flow(self, X: LowRank, h: float) -> LowRank:
        LB = X.L.T @ self.B
        core = np.linalg.solve(np.eye(X.rank) + h * X.D @ (LB * self.signs) @ LB.T, X.D)
        values, vectors = np.linalg.eigh(0.5 * core + 0.5 * core.T)
        order = np.argsort(-abs(values))
        return unchecked(X.L @ vectors[:, order], np.diag(values[order]))

    def norm(self, X: LowRank) -> float:
        return frobenius(X.D)

    def factors(self, X: LowRank) -> LowRank:
        return X

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        saved = self._equation.saved_form()
        return saved.extended(factor_arrays(checkpoints), form="factored", tolerance=self.tolerance)

    def _operator(self, A: BoundedLoop, X: LowRank, h: float) -> FactoredLyapunov:
        self._budget.check(X)
        cutoff, t_final = self._budget.cutoff(X), self._equation.t_final
        return FactoredLyapunov(A, h, self.norm(X), cutoff, t_final, self.report)
