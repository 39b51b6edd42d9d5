"""The factored engine where the data vary: that of the frozen data, and the data's change."""

from solver.engines.equation import Coefficients
from solver.engines.factored.engine import FactoredEngine
from solver.engines.interface import FrozenLinearisation, Linearisation
from solver.engines.saved import SavedForm, factor_arrays
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import VaryingEquation
from solver.linalg.compression import compress
from solver.linalg.counts import count, counted_product
from solver.linalg.lowrank import LowRank, concatenate, paired, unchecked
from solver.validation import Array


class VaryingFactoredEngine(VaryingEngine):
    """`tolerance` is as for `FactoredEngine`."""

    def __init__(self, equation: VaryingEquation, tolerance: float) -> None:
        super().__init__(equation, compress(equation.X0))
        self.tolerance = tolerance

    def linearise(self, t: float, X: LowRank, h: float) -> Linearisation[LowRank]:
        frozen = FactoredEngine(self.equation.frozen(t), self.tolerance)
        frozen.report = self.report
        return _VaryingLinearisation(frozen, self.equation, t, X, h)

    def factors(self, X: LowRank) -> LowRank:
        return X

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        saved, arrays = self.equation.saved_form(), factor_arrays(checkpoints)
        return saved.extended(arrays, form="varying factored", tolerance=self.tolerance)


class _VaryingLinearisation(FrozenLinearisation[LowRank]):
    def __init__(
        self, frozen: FactoredEngine, equation: VaryingEquation, t: float, X: LowRank, h: float
    ) -> None:
        self._equation = equation
        self._t = t
        self._now = _, B, Ct, Q, W, S = self._divided(equation.curves.at(t))
        slopes = self._divided(equation.curves.slopes(t))
        U = X @ B + S
        source = paired(slopes.Ct @ Q + 0.5 * Ct @ slopes.Q, Ct)
        quadratic = paired((X @ slopes.B + slopes.S) @ W + 0.5 * U @ slopes.W, U)
        linear = self._linear(slopes.A, X)
        self._v = compress(concatenate((1, linear), (1, source), (-1, quadratic)))
        super().__init__(frozen, X, h, self._v)

    def remainder(self, c: float, K: LowRank) -> LowRank:
        count("f_evaluations")
        ch = c * self.h
        now, then = self._now, self._divided(self._equation.curves.at(self._t, ch))
        stage = concatenate((1, self._X), (1, K))
        # F(tₙ + ch, Xₙ + K) − F(tₙ, Xₙ + K) is formed so that A acts only by its change.
        change = self._linear(then.A - now.A, stage), _thin(then, stage) - _thin(now, stage)
        terms = [(1, W) for W in (super().remainder(c, K), *change)]
        return compress(concatenate(*terms, (-ch, self._v)))

    def _divided(self, terms: Coefficients) -> Coefficients:
        solve = self._equation.pencil.solve_mass
        return terms._replace(Ct=solve(terms.Ct), S=solve(terms.S))

    def _linear(self, A: Array, X: LowRank) -> LowRank:
        """Return E⁻¹AX and its transpose, added."""
        return paired(self._equation.pencil.solve_mass(counted_product(A, X.L)) @ X.D, X.L)


def _thin(terms: Coefficients, X: LowRank) -> LowRank:
    """Return F's constant and quadratic terms."""
    return unchecked(terms.Ct, terms.Q) - unchecked(X @ terms.B + terms.S, terms.W)
