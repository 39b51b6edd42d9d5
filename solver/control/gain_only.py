"""The gain of a large design with a weight of full rank: solve on nested bases until it settles."""

import math
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from scipy import linalg

from solver import limits
from solver.control.design import solved
from solver.control.gain_basis import GROWTH, GainBasis, natural_units
from solver.control.infinite import SteadySolution, only_options
from solver.control.outcome import Solved, Termination
from solver.engines.accuracy import ALLOWED, ERROR_FLOOR, GAIN_ALLOWED, Readout, relative
from solver.engines.equation import Equation, equation_of
from solver.engines.factory import Status
from solver.engines.interface import LinearMap
from solver.errors import NoSteadyState, NumericalFailure, Stopped
from solver.integrate.events import Monitor, tell, without_steps
from solver.integrate.integration import Integration
from solver.linalg.lowrank import concatenate, frobenius_norms, gram, zero
from solver.linalg.sparse_lu import SingularMatrix
from solver.linalg.threads import one_blas_thread
from solver.options import SolverOptions, relative_tolerance
from solver.problem import Problem
from solver.problem.full_rank import FullRankProblem, refuse_all_of_P
from solver.problem.weights import root
from solver.rounding import EPS, TINY
from solver.schemes import EXACT
from solver.solution import Solution
from solver.steady.driver import is_stable, solve_algebraic
from solver.steady.small.solving import solve_unchecked
from solver.validation import Array

#: The tolerance of the search for unstable modes. The bases refine what it finds.
_ROUGH_RTOL = 1e-5
#: An input needs about as many columns as this many outputs do: 1,200.
_OUTPUTS_PER_INPUT = 30
#: Early bases may have no solution though the model has. By judgement, not this many in a row.
_MAX_UNSOLVED = 6
#: So many changes of the last size are taken to follow, where they fall slowly. A judgement.
_SLOW_CHANGES = 5
#: An infinite horizon is followed over this many of the loop's slowest time constant.
_TIME_CONSTANTS = 5


@dataclass(frozen=True, eq=False, repr=False)
class GainSolution(Termination):
    """What a design has in the place of X where that has full rank: XB + S alone."""

    problem: FullRankProblem
    t_final: float
    #: The columns U, and Y on them. UYUᵀ has the gain of X, and nothing else of it.
    _basis: Array | None = None
    _projected: Solved | None = None

    @property
    def t(self) -> Array:
        """Some times, up to the last at which there is a gain."""
        return self._projected.t if self._projected else np.array([0.0, -math.inf])

    @property
    def escape_time(self) -> float | None:
        """When X reaches infinity, if it does."""
        return getattr(self._projected, "escape_time", None)

    def feedback(self, times: Array, finish: LinearMap | None = None) -> Array:
        U = self._basis
        assert self._projected is not None
        assert U is not None
        return self._projected.feedback(times, lambda K: finish(U @ K) if finish else U @ K)

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        refuse_all_of_P(self.problem.N)

    norm = error = save = __call__
    final = norms = ranks = property(__call__)


def solved_for_gain(
    problem: Problem, readout: Readout, t_final: float, gamma: float | None = None, **options: Any
) -> tuple[Problem, Solved, Equation]:
    """Do as `solved` does, but compute only the gain of a `FullRankProblem`."""
    if not isinstance(problem, FullRankProblem):
        return solved(problem, readout, t_final, gamma, **options)
    why = f"{problem.N:,} states have a weight of high rank: the gain is solved for on its own"
    search = _GainSearch(problem, readout, t_final, gamma, *only_options(why, **options))
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            solution = search.solve()
        except (Stopped, NoSteadyState) as failure:
            solution = GainSolution.failed(failure, problem, t_final)
        except (NumericalFailure, SingularMatrix, np.linalg.LinAlgError, MemoryError) as failure:
            solution = search.ended("failed", f"No gain was found. {failure}")
    return problem, solution, search.equation


class _GainSearch:
    def __init__(
        self,
        problem: FullRankProblem,
        readout: Readout,
        t_final: float,
        gamma: float | None,
        rtol: float,
        monitor: Monitor | None,
        max_basis: int | None,
    ) -> None:
        self.equation = equation = equation_of(problem.thin, readout)
        self._problem = problem
        self._t_final = t_final
        self._gamma = gamma
        self._blame_gamma = f" gamma = {gamma:g} may be too small." if gamma else ""
        self._rtol = max(relative_tolerance("rtol", rtol), ERROR_FLOOR)
        self._monitor = without_steps(monitor)
        inputs = equation.B.shape[1]
        most = max_basis or limits.basis_columns(problem.N, _OUTPUTS_PER_INPUT * inputs)
        self._most = min(most, limits.MAX_WHOLE_STATES)

    def ended(self, status: str, message: str, *found: Any) -> GainSolution:
        return GainSolution(status, message, self._problem, self._t_final, *found)

    def solve(self) -> GainSolution:
        N = self._problem.N
        tell(self._monitor, "Looking for unstable modes")
        sizes = natural_units(self._problem, self.equation)
        rough = self._randomly_weighed(1.0 if sizes is None else sizes)
        modes, warning = self._unstable_modes(rough)
        basis = GainBasis(self._problem, self.equation, sizes, modes)
        found, error = self._converge(basis)
        converged = error <= GAIN_ALLOWED * self._rtol
        # Where no basis had a solution, the whole space seldom has, and is not worth minutes.
        if not converged and min(self._most, N if found else limits.MAX_BASIS) >= N:
            return self._on_the_whole_space()
        if not found:
            raise NumericalFailure(
                "The projected equation has no solution, as where B hardly reaches an unstable "
                f"mode.{self._blame_gamma}"
            )
        solution = self.ended(found.status, found.message, basis.U, found)
        if not converged:
            whole = f" ({N} gives the whole space)" * (N <= limits.MAX_WHOLE_STATES)
            warning = (
                f"The gain did not converge within {self._most:,} columns, and may be off by "
                f"{error:.1e}. That happens with waves, with strong advection, or where B hardly "
                "reaches an unstable mode or what is weighed. Try a shorter t_final, a looser "
                f"rtol, or a larger max_basis{whole}."
            )
        elif self._t_final == math.inf:
            feedback = solution.feedback(np.zeros(1))[0][:, self.equation.signs > 0]
            if not is_stable(equation_of(rough, self.equation.readout), feedback, self._monitor):
                warning = f"The gain was not found to stabilise the model.{self._blame_gamma}"
        return replace(solution, status="inaccurate", message=warning) if warning else solution

    def _converge(self, basis: GainBasis) -> tuple[Solved | None, float]:
        """Return the last solution, and an estimate of its gain's relative error."""
        before: tuple[Solved, Array] | None = None
        change, unsolved = math.inf, 0
        while True:
            tell(self._monitor, Status(f"Building the basis: {basis.size} columns", basis.size))
            found, error = self._projected_solution(basis.projected), math.inf
            unsolved = 0 if found else unsolved + 1
            if found and before:
                last, change = change, self._change(basis.U, found, *before)
                # Where the changes fall slowly, more of them are still to come.
                error = change if change < last / 2 else _SLOW_CHANGES * change
                error = error if last < math.inf else math.inf
            room = min(self._most, self._problem.N) - basis.size
            is_full = room <= GROWTH * basis.size
            if error <= GAIN_ALLOWED * self._rtol or is_full or unsolved == _MAX_UNSOLVED:
                return found, error
            before = (found, basis.U) if found else None
            basis.grow(*self._trajectories(basis.projected, found), room)

    def _projected_solution(self, projected: Problem) -> Solved | None:
        """Nested bases judge its gain, so it needs few checks of its own."""
        if self._t_final == math.inf:
            steady = solve_unchecked(equation_of(projected))
            return SteadySolution("finished", "Found the gain.", steady) if steady else None
        rtol = min(self._rtol * GAIN_ALLOWED / ALLOWED, _ROUGH_RTOL)
        found = self._integrated(projected, SolverOptions(EXACT, rtol, max_basis=projected.N))
        return found if found.t[-1] > 0 and found.status != "failed" else None

    def _on_the_whole_space(self) -> GainSolution:
        problem, thin, N = self._problem, self._problem.thin, self._problem.N
        F, L = (root("A weight", M, N, "states") for M in (problem.source, problem.initial))
        X0 = concatenate((1.0, thin.X0), (1.0, gram(self.equation.pencil.solve_mass(L))))
        whole = replace(thin, C=np.vstack([thin.C, F.T]), X0=X0)
        options: Any = {
            "method": EXACT,
            "rtol": self._rtol,
            "monitor": self._monitor,
            "max_basis": N,
        }
        found = solved(whole, self.equation.readout, self._t_final, self._gamma, **options)[1]
        is_solved = found.t[-1] > 0
        return self.ended(found.status, found.message, np.eye(N), found if is_solved else None)

    def _change(self, U: Array, found: Solved, before: Solved, smaller: Array) -> float:
        """Return the largest change of the gain over the largest gain, or that of an escape."""
        ends = found.t[-1], before.t[-1]
        times = before.t[before.t <= min(ends) / (1 if found.success else 2)]
        gains, changes = [], []
        for t in times[times < math.inf].tolist():
            ours, theirs = (_feedback(solution, t) for solution in (found, before))
            gains.append(self.equation.gain(U @ ours))
            changes.append(gains[-1] - self.equation.gain(smaller @ theirs))
        change = relative(frobenius_norms(changes).max(), frobenius_norms(gains).max())
        in_escape = 0.0 if ends[0] == ends[1] else abs(ends[0] / ends[1] - 1)
        return float(np.maximum(change, in_escape))

    def _trajectories(
        self, projected: Problem, found: Solved | None
    ) -> tuple[Array, list[Array], float]:
        """Return a closed loop, some Y, and the time over which they matter."""
        A, span = projected.A.toarray(), self._t_final
        solutions = [0 * A]
        if isinstance(found, Solution):
            solutions = [found.trajectory.at(t) for t in found.t[1:].tolist()]
        elif found:
            solutions = [found(0.0).to_dense()]
        if found:  # With no disturbance, which near an escape would make the loop explode.
            B = equation_of(projected).B * (self.equation.signs > 0)
            A = A - _feedback(found, found.t[-1]) @ B.T
        rates = np.linalg.eigvals(A)
        if span == math.inf:
            span = _TIME_CONSTANTS / max(abs(rates.real).min(), EPS * abs(rates).max(), TINY)
        return A - max(rates.real.max(), 0) * np.eye(len(A)), solutions, span

    def _randomly_weighed(self, sizes: Any) -> Problem:
        """Return a problem of low rank whose weight sees the same modes, with the inputs alone."""
        thin, inputs = self._problem.thin, self.equation.signs > 0
        # No more modes than there are inputs can share an eigenvalue, and be stabilised.
        count = 1 if self._t_final < math.inf else int(inputs.sum())
        x = np.random.default_rng(0).standard_normal((thin.N, count)) / sizes
        x = self.equation.pencil.solve_mass(x, transpose=True)
        source, initial = self._problem.weights_times(x)
        weighed = source + initial / thin.t_final
        C = weighed.T / np.sqrt(np.maximum(np.vecdot(x.T, weighed.T), TINY))[:, None]
        B = self.equation.B[:, inputs]
        return replace(thin, B=B, C=C, X0=zero(thin.N), Q=None, R=None, S=None)

    def _unstable_modes(self, rough: Problem) -> tuple[Array, str]:
        """Return columns that span them, and a warning. B may reach one too faintly to show it."""
        if self._t_final == math.inf:
            steady = solve_algebraic(
                rough, _ROUGH_RTOL, self._monitor, readout=self.equation.readout
            )
            return steady.X.L[:, : self._most // 2], ""
        solution = self._integrated(rough, SolverOptions(EXACT, _ROUGH_RTOL))
        V = solution.trajectory.engine.basis
        V = np.eye(rough.N) if V is None else V
        A = V.T @ self.equation.pencil.times(V) * self._t_final
        _, vectors, count = linalg.schur(A, sort=lambda real, _: real > 1)
        warning = f"The search for unstable modes says: {solution.message}"
        return V @ vectors[:, : min(count, self._most // 2)], "" if solution.success else warning

    def _integrated(self, problem: Problem, options: SolverOptions) -> Solution:
        solution = Integration(problem, options, None, self._monitor).result()
        if solution.status == "stopped":
            raise Stopped
        return solution


def _feedback(solution: Solved, t: float) -> Array:
    """Return YB + S at one time, without the interpolant that many times would need."""
    if isinstance(solution, Solution):
        engine: Any = solution.trajectory.engine
        return engine.times_B(solution.trajectory.at(t)) + engine.S
    return solution.feedback(np.zeros(1))[0]
