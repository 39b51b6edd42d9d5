"""What a regulator and a filter share: a solved equation, read in physical time."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from solver import limits
from solver.control.infinite import steady_solution
from solver.control.outcome import Solved
from solver.engines.accuracy import Readout
from solver.engines.equation import Equation, equation_of
from solver.engines.interface import LinearMap
from solver.engines.varying.equation import VaryingEquation, with_fits
from solver.errors import AccuracyWarning, warn_unused
from solver.integrate.cache import Cache
from solver.integrate.events import Monitor
from solver.integrate.integration import Integration, default_method
from solver.linalg.closed_loop import ClosedLoop
from solver.linalg.eigenvalues import on_basis, rightmost
from solver.linalg.lowrank import semidefinite_part
from solver.linalg.threads import one_blas_thread
from solver.options import SolverOptions
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.rounding import SOLVE_ROUNDING, TIME_ROUNDING
from solver.schemes.method import Method
from solver.solution import Solution
from solver.validation import Array, dense_array


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A Riccati equation and its solution, with fits in the place of the caller's functions."""

    problem: Problem
    solution: Solved
    equation: Equation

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
        if self.solution.success:
            return f"Solved over [0, {self.t_final:.6g}]."
        reached = self.solution.t[-1]
        if math.isinf(reached) or self.t_final == math.inf:
            return self.solution.message
        if self._backward:
            return (
                f"There is a gain for t in [{self.t_final - reached:.6g}, {self.t_final:.6g}]. "
                f"The solver, whose t counts back from t_final, says: {self.solution.message}"
            )
        return f"There is a gain for t in [0, {reached:.6g}]. {self.solution.message}"

    def poles(self, t: Any = 0.0) -> Any:
        """Return the closed loop's eigenvalues at t, from right to left; for n times, a row each.

        They are those of A − BK(t), or of A − L(t)C, with the data of that time and with E. A
        large model gives only the six rightmost that a search finds, and warns if it gave up.
        With a sample time they are those from one sample to the next, largest first.
        """
        times = self._equation_times(t)
        gains = self._gains(t) if times.ndim else [self._gains(t)]
        with one_blas_thread(), np.errstate(all="ignore"):
            found = [*map(self._poles, times.ravel().tolist(), gains)]
        if not all(is_whole for _, is_whole in found):
            message = "The search for the poles did not settle, so there may be more to the right."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        poles = np.array([values for values, _ in found], complex)
        return poles if times.ndim else poles[0]

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(N={self.problem.N}, t_final={self.t_final:g}, "
            f"status={status_of(self)!r})"
        )

    @property
    def _backward(self) -> bool:
        """Whether the equation's time is the time that remains."""
        return self.equation.readout.design == "regulator"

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

    def _poles(self, counted: float, gain: Array) -> tuple[Any, bool]:
        equation = self.equation
        if functions_of(self.problem):
            equation = equation_of(self.problem, t=counted)
        pencil, N = equation.pencil, equation.N
        loop = ClosedLoop(pencil, pencil.solve_mass(gain), equation.thin.B[:, : gain.shape[1]])
        if N > limits.MAX_FULL_RANK_STATES:
            return rightmost(loop)
        V = np.eye(N)
        if equation.constraints:  # The other eigenvalues are infinite.
            V = linalg.orth(equation.constraints.admissible(V), SOLVE_ROUNDING)
        return on_basis(loop, V), True

    def _P(self, t: Any) -> Any:
        """Return the cost-to-go or covariance at a physical time, or a list for several."""
        times = self._equation_times(t)
        found = {  # In order, so that no step is replayed twice.
            s: self.equation.in_states(semidefinite_part(self.solution(s)))
            for s in np.unique(times).tolist()
        }
        return [found[s] for s in times.tolist()] if times.ndim else found[float(times)]

    def _gains(self, t: Any) -> Array:
        """Return (EXB + S)R⁻¹ at a physical time, or stacked along the first axis for several."""
        times = self._equation_times(t)
        with one_blas_thread(), np.errstate(all="ignore"):
            gains = feedback_of(self, np.ravel(times), self.equation.gain)
        return gains if np.ndim(times) else gains[0]


def feedback_of(design: Design, counted: Array, finish: LinearMap) -> Array:
    """Return a linear map of XB + S at each of the equation's times."""
    if counted.size and design.solution.t[-1]:
        return design.solution.feedback(counted, finish)
    first = finish(design.equation.feedback(0.0, design.equation.X0))  # The engine may not know B.
    return np.tile(first, (counted.size, 1, 1))


def solved(
    problem: Problem, readout: Readout, t_final: float, gamma: float | None = None, **options: Any
) -> tuple[Problem, Solved, Equation]:
    """Return the parts of a `Design` up to `t_final`, which is the problem's own or infinite."""
    if t_final == math.inf:
        equation = equation_of(problem, readout)
        return problem, steady_solution(problem, equation, gamma, **options), equation
    return _integrated(problem, readout, **options)


def _integrated(
    problem: Problem,
    readout: Readout,
    method: str | Method | None,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
    progress: bool = False,
    refine: bool = True,
    **given: Any,
) -> tuple[Problem, Solution, Equation]:
    method = default_method(problem) if method is None else method
    options = SolverOptions(method, readout=readout, **given)
    run = Integration(problem, options, cache, monitor)
    options.warn_of_unused(varies=bool(functions_of(problem)))
    if cache:
        warn_unused("cache", "each design is an equation of its own")
    solution = run.result(refine=refine, progress=progress)
    if isinstance(run.equation, VaryingEquation):
        problem = with_fits(problem, run.equation)
    return problem, solution, run.equation


def status_of(design: Design) -> str:
    """Return the solution's status, unless something else about the design is inaccurate."""
    solution = design.solution
    return "inaccurate" if solution.success and not design.success else solution.status


def announce(design: Design) -> None:
    """Warn the caller of `lqr` or `kalman` of whatever is amiss."""
    if not design.success:
        what = f"The Riccati equation ended with the status {status_of(design)!r}."
        warnings.warn(f"{what} {design.message}", AccuracyWarning, stacklevel=3)
