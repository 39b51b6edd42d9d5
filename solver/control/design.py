"""What a regulator and a filter share: a solved equation, read in physical time."""

import math
import numbers
import warnings
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from solver import limits
from solver.control.constant import ConstantSolution
from solver.engines import DEFAULT_ENGINE, engine_class
from solver.engines.equation import Equation
from solver.engines.tolerances import GAIN_ALLOWED, SMALLEST_JUDGED
from solver.engines.varying.engine import VaryingEngine
from solver.errors import AccuracyWarning
from solver.integrate.driver import solve
from solver.integrate.events import Monitor
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.linalg.threads import one_blas_thread
from solver.options import SolverOptions
from solver.problem import Problem
from solver.problem.weights import weight_inverse
from solver.rounding import DATA_ROUNDING, TIME_ROUNDING, TINY
from solver.schemes import BEST_VARYING, EXACT
from solver.solution import Solution
from solver.validation import Array, dense_array, real_number

_DEPARTS = (
    "at t = {t:.6g} {what} is less accurate than rtol asks, as no scheme's steps watch it. "
    "Use method {method!r}, the default, on the default engine."
)
_ON_A_BASIS = (
    "it was solved on a basis, so the gain is accurate beside its largest value and P in norm, and "
    "small variances may not be. Give a max_basis below {N} to accept that, or max_basis={N} for "
    "the whole space, which can take hours."
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class WeightedProblem(Problem):
    """An equation in which the weights are absorbed. It is judged on what a design returns."""

    #: F with FFᵀ = R⁻¹ or V⁻¹. B and S have been multiplied by it. A disturbance's columns are 0.
    _whitening: Array
    _for_gains = True

    def __init__(self, *args: Any, _whitening: Array, **keywords: Any) -> None:
        self.__dict__["_whitening"] = _whitening
        super().__init__(*args, **keywords)

    def _require_convex(self, names: str) -> None:
        """Refuse a cross term that outweighs the two weights beside it, beyond their rounding."""
        standard = self._standard
        if (standard.source_signs > 0).all():
            return
        sizes = np.maximum(abs(standard.Ct).max(axis=1, keepdims=True), TINY)
        lowest = unchecked(standard.Ct / sizes, np.diag(standard.source_signs)).eigenvalues().min()
        if lowest < -DATA_ROUNDING:
            raise ValueError(f"N is too large: {names}. Make N smaller, or those two larger.")

    def _gain(self, feedback: Array) -> Array:
        return self._input_gain(feedback) @ self._whitening.T

    def _in_states(self, X: LowRank) -> LowRank:
        return unchecked(self._constraints.with_multipliers(X.L), X.D) if self._constraints else X

    def _varying_gain(self, t: float, X: LowRank) -> Array:
        """Return EXBR⁻¹ at a physical time, from the caller's own functions."""
        _, B, _, _, R = self._terms
        B, R = (M.in_callers_time(t) if callable(M) else M for M in (B, R))
        return self._with_mass(X @ B) @ weight_inverse(R)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A Riccati equation and its solution."""

    problem: WeightedProblem
    solution: Solution | ConstantSolution
    #: Whether the equation's time is the time that remains.
    _backward: ClassVar[bool] = False

    @property
    def t_final(self) -> float:
        """The end of the horizon."""
        return self.solution.t_final

    @property
    def success(self) -> bool:
        """Whether the equation was solved over the whole horizon, within its tolerance."""
        return self.solution.success

    @property
    def message(self) -> str:
        """What happened and, after a failure, what to try."""
        if self.success:
            return f"Solved over [0, {self.t_final:.6g}]."
        if self.t_final == math.inf:
            return self.solution.message
        reached = self.solution.t[-1]
        if self._backward:
            return (
                f"There is a gain for t in [{self.t_final - reached:.6g}, {self.t_final:.6g}]. "
                f"The solver, whose t counts back from t_final, says: {self.solution.message}"
            )
        return f"There is a gain for t in [0, {reached:.6g}]. {self.solution.message}"

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(N={self.problem.N}, t_final={self.t_final:g}, "
            f"status={self.solution.status!r})"
        )

    def _equation_times(self, t: Any, reached: float = math.inf) -> Array:
        """Check physical times, and return them as the equation counts, up to `reached`."""
        endless = self.t_final == math.inf
        times = dense_array("t", 0 if endless and isinstance(t, float) and t == math.inf else t)
        slack = 0.0 if endless else 2 * TIME_ROUNDING * self.t_final
        if times.ndim > 1:
            raise ValueError(f"t must be a time or a list of times, got shape {times.shape}.")
        outside = times[(times < -slack) | (times > self.t_final + slack)]
        if outside.size:
            raise ValueError(f"t must lie in [0, {self.t_final:.10g}], got {outside[0]:.10g}.")
        counted = self.t_final - times if self._backward and not endless else times
        reached = min(reached, self.solution.t[-1])
        if (unsolved := times[counted > reached + slack]).size:
            raise ValueError(f"t = {unsolved[0]:.10g} was not reached. {self.message}")
        return np.clip(counted, 0.0, reached)

    def _P(self, t: Any) -> Any:
        """Return the cost-to-go or covariance at a physical time, or a list for several."""
        times = self._equation_times(t)
        found = {s: self._P_at(s) for s in np.unique(times).tolist()}  # No step is replayed twice.
        return [found[s] for s in times.tolist()] if times.ndim else found[float(times)]

    def _P_at(self, counted: float) -> LowRank:
        X = self.solution(counted)
        kept = X.D.diagonal() >= 0  # Only a step's error makes an eigenvalue negative.
        return self.problem._in_states(unchecked(X.L[:, kept], X.D[np.ix_(kept, kept)]))

    def _X_at(self, counted: float) -> LowRank:
        """Return X where the data vary, with all the digits that its engine holds."""
        assert isinstance(self.solution, Solution)
        return self.solution._trajectory.at(counted) if counted else self.problem.X0

    def _gains(self, t: Any) -> Array:
        """Return (EXB + S)Fᵀ at a time, or stacked along the first axis for several."""
        times = self._equation_times(t)
        gains = self._gains_at(np.ravel(times), np.ravel(t))
        return gains if np.ndim(times) else gains[0]

    def _gains_at(self, counted: Array, physical: Array | None = None) -> Array:
        """At a jump of the data, the gain is on the side that the `physical` time is."""
        problem = self.problem
        with one_blas_thread(), np.errstate(all="ignore"):
            if problem._frozen:
                if physical is None:
                    physical = self.t_final - counted if self._backward else counted
                gains = np.empty((counted.size, *problem._start.B.shape))
                for i in np.argsort(counted):  # No step is replayed twice.
                    t = min(max(float(physical[i]), 0.0), self.t_final)
                    gains[i] = problem._varying_gain(t, self._X_at(float(counted[i])))
                return gains
            if not (counted.size and self.solution.t[-1]):  # Then the engine may not know B.
                equation = Equation(problem)
                first = problem._gain(equation.X0 @ equation.B + equation.S)
                return np.tile(first, (counted.size, 1, 1))
            return self.solution._feedback(counted, problem._gain)

    @classmethod
    def _solve(cls, problem: WeightedProblem, t_final: float, **options: Any) -> Self:
        """Solve up to `t_final`, which is the problem's own unless it is infinite."""
        if t_final == math.inf:
            return cls(problem, _constant_solution(problem, **options))
        solution = solve(problem, **options)
        design = cls(problem, solution)
        if design.success and solution.method != EXACT:
            design._check_steps(solution)
        return design

    def _announced(self) -> Self:
        """Warn the caller of `lqr` or `kalman` of whatever is amiss."""
        if not self.success:
            what = f"The Riccati equation ended with the status {self.solution.status!r}."
            warnings.warn(f"{what} {self.message}", AccuracyWarning, stacklevel=3)
        return self

    def _check_steps(self, solution: Solution) -> None:
        """Hold the steps of a scheme to the promise on gains and variances."""
        asked = solution._options
        small = self.problem.N <= limits.MAX_FULL_RANK_STATES
        if not small and not engine_class(asked.engine).has_exact_flow:
            return  # That engine is for models on which there is no exact flow to compare with.
        options = {name: getattr(asked, name) for name in ("rtol", "atol", "max_basis")}
        method = default_method(self.problem)
        engine = solution._trajectory.engine
        if isinstance(engine, VaryingEngine) and asked.engine == DEFAULT_ENGINE:
            N = self.problem.N
            if engine.entrywise or not small or (asked.max_basis or N) < N:
                return  # The run's own check has held it to the promise.
            doubt = _ON_A_BASIS.format(N=N)
        elif (exact := type(self)(self.problem, solve(self.problem, method, **options))).success:
            doubt = self._departure(exact, asked, small=small)
        else:
            doubt = f"the check by {method!r} says: {exact.solution.message}"
        if doubt:
            solution.status = "inaccurate"
            solution.message = f"Reached t = {self.t_final:.6g}, but {doubt}"

    def _departure(self, exact: Self, asked: SolverOptions, *, small: bool) -> str:
        assert isinstance(exact.solution, Solution)
        times = exact.solution.t[1:]
        ours = self._gains_at(times)
        theirs = exact._gains_at(times)
        sizes = np.array([frobenius(K) for K in theirs])
        for i, t in enumerate(times):
            rtol = asked.rtol + asked.atol / max(exact.solution.norm(t), TINY)
            size = sizes[i] if small else sizes.max()
            if not _within(frobenius(ours[i] - theirs[i]), rtol, size):
                return _DEPARTS.format(t=t, what="the gain", method=exact.solution.method)
            if small:
                variances = exact._P_at(t).diagonal()
                if not _within(abs(self._P_at(t).diagonal() - variances), rtol, variances):
                    return _DEPARTS.format(t=t, what="a variance", method=exact.solution.method)
        return ""


def default_method(problem: Problem) -> str:
    """Return the method that keeps the promise on gains and variances."""
    return BEST_VARYING if problem._frozen else EXACT


def horizon(t_final: Any) -> float:
    """Return a checked t_final, which may be infinite."""
    endless = isinstance(t_final, numbers.Real) and t_final == math.inf
    return math.inf if endless else real_number("t_final", t_final)


def _constant_solution(
    problem: Problem,
    method: str,
    rtol: float,
    monitor: Monitor | None = None,
    max_basis: int | None = None,
    **others: Any,
) -> ConstantSolution:
    if unused := [*others, *["method"] * (method != EXACT)]:
        raise ValueError(
            f"{unused[0]} must be left out where t_final is infinite: the algebraic equation is "
            "solved directly, and takes only rtol, monitor and max_basis."
        )
    most = SolverOptions(max_basis=max_basis).max_basis or problem.N
    return ConstantSolution.of(problem, rtol, monitor, in_norm=most < problem.N)


def _within(error: Array | float, rtol: float, size: Array | float) -> bool:
    return bool(np.all(error <= GAIN_ALLOWED * rtol * size + SMALLEST_JUDGED))
