"""The factored engine where the data vary in time."""

from collections.abc import Generator
from functools import cached_property

import numpy as np

from solver.engines.factored.budget import ErrorBudget
from solver.engines.factored.compression import compress
from solver.engines.factored.dynamics import ClosedLoop, OpenLoop
from solver.engines.factored.engine import HoldsFactors, with_checkpoints
from solver.engines.factored.factory import FactoredFactory
from solver.engines.factored.linearisation import FactoredLinearisation
from solver.engines.factory import Request, Restored, Setup, Status
from solver.engines.interface import Report
from solver.engines.saved import SavedForm
from solver.engines.tolerances import ERROR_FLOOR
from solver.engines.varying.engine import Expansion, VaryingEngine
from solver.engines.varying.equation import Terms, VaryingEquation
from solver.engines.varying.setup import VaryingSetup
from solver.linalg.lowrank import LowRank, concatenate, frobenius, unchecked
from solver.problem.weights import signed_root
from solver.validation import Array

_FORM = "varying factored"
#: The run that checks another compresses this many times more finely. A judgement.
_FINER = 10


class VaryingFactoredEngine(HoldsFactors, VaryingEngine):
    """`tolerance` is as for `FactoredEngine`."""

    def __init__(self, equation: VaryingEquation, tolerance: float) -> None:
        super().__init__(equation, compress(equation.start.X0))
        self.tolerance = tolerance

    def expand(self, t: float, X: LowRank, h: float) -> "_FactoredExpansion":
        return _FactoredExpansion(self, t, X, h)

    def difference(self, X: LowRank, finer: LowRank) -> LowRank:
        return compress(X - finer)

    def saved_form(self, checkpoints: dict[int, LowRank]) -> SavedForm:
        header = {"form": _FORM, "tolerance": self.tolerance}
        return with_checkpoints(self.equation.saved_form(), header, checkpoints)


class _FactoredExpansion(Expansion[LowRank]):
    def __init__(self, engine: VaryingFactoredEngine, t: float, X: LowRank, h: float) -> None:
        self._engine = engine
        self._equation = equation = engine.equation
        self._t = t
        self._X = X
        self._h = h
        self._now = now = self._terms(0.0)
        self._U = X @ now.B + equation.S
        root, _ = signed_root(now.W)
        frozen = equation.start.with_A(now.A, now.B @ root)
        open_loop = OpenLoop(frozen)
        budget = ErrorBudget(
            frozen, ClosedLoop(open_loop, equation.S @ now.W, now.B), engine.tolerance
        )
        budget.check(X)
        self._cutoff = budget.cutoff(X)
        self._closed_loop = ClosedLoop(open_loop, self._U @ now.W, now.B)

    def euler(self, c: float) -> LowRank:
        ch = c * self._h
        chL = self._linearisation(ch)
        return self._sum((ch, chL.phi(1, self._F)), (ch, chL.phi(2, _scaled(ch, self._v))))

    def remainder(self, c: float, K: LowRank) -> LowRank:
        ch = c * self._h
        now = self._now
        then = self._terms(ch)
        stage = concatenate((1, self._X), (1, K))
        KB = K @ now.B
        # F(tₙ + ch, Xₙ + K) − F(tₙ, Xₙ + K), so that A acts only by its change.
        drift = self._linear(then.A - now.A, stage), self._thin(then, stage)
        lost = self._thin(now, stage), unchecked(KB, now.W), _scaled(ch, self._v)
        return compress(concatenate(*((1, W) for W in drift), *((-1, W) for W in lost)))

    def phi(self, l: int, *terms: tuple[float, LowRank]) -> LowRank:
        return _scaled(self._h, self._linearisation(self._h).phi(l, concatenate(*terms)))

    def advance(self, *changes: LowRank) -> LowRank:
        return self._sum((1, self._X), *((1, W) for W in changes))

    def lift(self, W: LowRank) -> LowRank:
        return W

    @cached_property
    def _F(self) -> LowRank:
        now = self._now
        return compress(
            concatenate((1, self._linear(now.A, self._X)), (1, self._thin(now, self._X)))
        )

    @cached_property
    def _v(self) -> LowRank:
        now = self._now
        slopes = Terms(*[curve.slope(self._t) for curve in self._equation.curves])
        Ct_slope = self._equation.start.solve_mass(slopes.Ct)
        source = _paired(Ct_slope @ now.Q + 0.5 * now.Ct @ slopes.Q, now.Ct)
        quadratic = _paired(self._X @ slopes.B @ now.W + 0.5 * self._U @ slopes.W, self._U)
        return compress(
            concatenate((1, self._linear(slopes.A, self._X)), (1, source), (-1, quadratic))
        )

    def _terms(self, offset: float) -> Terms:
        terms = Terms(*[curve.at(self._t, offset) for curve in self._equation.curves])
        return terms._replace(Ct=self._equation.start.solve_mass(terms.Ct))

    def _linear(self, A: Array, X: LowRank) -> LowRank:
        """Return E⁻¹AX and its transpose, added."""
        return _paired(self._equation.start.solve_mass(A @ X.L) @ X.D, X.L)

    def _thin(self, terms: Terms, X: LowRank) -> LowRank:
        """Return F's constant and quadratic terms."""
        return unchecked(terms.Ct, terms.Q) - unchecked(X @ terms.B + self._equation.S, terms.W)

    def _sum(self, *terms: tuple[float, LowRank]) -> LowRank:
        return compress(concatenate(*terms), self._cutoff)

    def _linearisation(self, h: float) -> FactoredLinearisation:
        return FactoredLinearisation(
            self._closed_loop,
            h,
            norm_X=frobenius(self._X.D),
            cutoff=self._cutoff,
            t_final=self._equation.start.t_final,
            report=self._engine.report,
        )


def _scaled(factor: float, X: LowRank) -> LowRank:
    return unchecked(X.L, factor * X.D)


def _paired(left: Array, right: Array) -> LowRank:
    """Return left·rightᵀ + right·leftᵀ."""
    return unchecked(np.hstack([left, right]), np.kron([[0, 1], [1, 0]], np.eye(left.shape[1])))


class VaryingFactoredFactory(FactoredFactory):
    """It samples the data, and leaves all else to the steps."""

    saved_forms = (_FORM,)

    def set_up(self, request: Request, report: Report) -> Generator[Status, None, Setup]:
        problem = self.problem
        yield Status("Sampling the data")
        equation = VaryingEquation.fitted(problem, request.tolerance.rtol, report, dense=False)
        tolerance = request.basis_tolerance.rtol or ERROR_FLOOR
        engine = VaryingFactoredEngine(equation, tolerance)
        finer = VaryingFactoredEngine(equation, tolerance / _FINER)
        engine.report = finer.report = report
        return VaryingSetup(
            engine, problem.t_final, failure=equation.failure, finer=finer, request=request,
            stops=equation.stops, gains=problem._for_gains,
        )  # fmt: skip

    @staticmethod
    def restore(saved: SavedForm, kept: list[int], request: Request) -> Restored:
        equation = VaryingEquation.restore(saved)
        checkpoints = {step: saved.factors(f"_{step}", equation.start.N) for step in kept}
        return Restored(VaryingFactoredEngine(equation, saved.header["tolerance"]), checkpoints)
