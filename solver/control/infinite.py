"""A design over an infinite horizon: the stabilising solution, or why there is none."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from solver.control.outcome import Termination
from solver.engines.accuracy import Readout
from solver.engines.equation import Equation, equation_of
from solver.engines.interface import LinearMap
from solver.errors import NoSteadyState, Stopped, UnweighedMode
from solver.integrate.events import Monitor
from solver.integrate.integration import Integration
from solver.linalg.lowrank import LowRank, frobenius, zero
from solver.options import SolverOptions
from solver.problem import Problem
from solver.schemes import EXACT
from solver.steady.driver import is_stable, solve_algebraic
from solver.steady.result import Steady
from solver.validation import Array

#: A message spells out a gain of up to this many entries.
_SPELLED_ENTRIES = 12
#: A long horizon spans this many of the model's fastest time constant.
_LONG = 1e6


@dataclass(frozen=True, eq=False, repr=False)
class SteadySolution(Termination):
    """The solution of the algebraic equation, which is the same at every time."""

    steady: Steady | None = None
    t_final = math.inf

    @property
    def t(self) -> Array:
        """The ends of the range in which there is a solution."""
        return np.array([0.0, math.inf if self.steady else -math.inf])

    @property
    def final(self) -> LowRank:
        """X."""
        if self.steady is None:
            raise ValueError(self.message)
        return self.steady.X

    def __call__(self, t: Any) -> LowRank:
        return self.final

    def feedback(self, times: Array, finish: LinearMap | None = None) -> Array:
        assert self.steady is not None
        one = self.steady.feedback[None]
        return np.repeat(finish(one) if finish else one, times.size, axis=0)

    def save(self, path: Any) -> None:
        """Refuse, since a solution's file holds steps in time."""
        raise ValueError(
            "A steady state has no steps in time, and so no solution file. Save the factors "
            "solution.final.L and solution.final.D, or the gain, with numpy.savez."
        )


def steady_solution(
    problem: Problem, equation: Equation, gamma: float | None, **options: Any
) -> SteadySolution:
    """Solve the algebraic equation with the options of `lqr`. A failure is the status."""
    why = "t_final is infinite: the algebraic equation is solved directly"
    rtol, monitor, max_basis = only_options(why, **options)
    solve = partial(_solved, equation.readout, rtol, monitor, max_basis)
    try:
        solution = solve(problem)
        return _robust(gamma, solution, problem, equation, solve, monitor) if gamma else solution
    except Stopped as stop:
        return SteadySolution.failed(stop)


def only_options(
    why: str,
    method: str | None,
    rtol: float,
    monitor: Monitor | None = None,
    max_basis: int | None = None,
    **others: Any,
) -> tuple[float, Monitor | None, int | None]:
    """Return the options that remain where there are no steps to choose, and refuse the others."""
    if unused := [*others, *["method"] * (method not in (None, EXACT))]:
        raise ValueError(
            f"{unused[0]} must be left out where {why}, and takes only rtol, monitor and max_basis."
        )
    return rtol, monitor, SolverOptions(max_basis=max_basis).max_basis


def _solved(
    readout: Readout, rtol: float, monitor: Monitor | None, max_basis: int | None, problem: Problem
) -> SteadySolution:
    try:
        steady = solve_algebraic(problem, rtol, monitor, max_basis=max_basis, readout=readout)
    except NoSteadyState as failure:
        limit = _long_horizon(problem, readout) if isinstance(failure, UnweighedMode) else ""
        return replace(SteadySolution.failed(failure), message=f"{failure}{limit}")
    if steady.warning:
        return SteadySolution("inaccurate", steady.warning, steady)
    return SteadySolution("finished", "Found the stabilising solution.", steady)


def _long_horizon(problem: Problem, readout: Readout) -> str:
    """Return a sentence with the gain on which a small model settles, if it does."""
    if problem.B.size > _SPELLED_ENTRIES:
        return ""
    T = _LONG / equation_of(problem).pencil.fastest_rate
    run = Integration(
        replace(problem, t_final=T, X0=zero(problem.N)),
        SolverOptions(EXACT, readout=readout),
        None,
        None,
    )
    if not (solution := run.result()).success:
        return ""
    half, gain = solution.feedback(np.array([T / 2, T]), run.equation.gain)
    if frobenius(gain - half) > frobenius(gain) / _LONG:
        return ""
    rows = gain.T if readout.design == "regulator" else gain
    spelled = "; ".join(", ".join(f"{entry + 0.0:.6g}" for entry in row) for row in rows)
    return f" That gain settles on [{spelled}]."


def _robust(
    gamma: float,
    solution: SteadySolution,
    problem: Problem,
    equation: Equation,
    solve: Callable[[Problem], SteadySolution],
    monitor: Monitor | None,
) -> SteadySolution:
    """Return the H∞ solution, or the failure that γ is to blame for.

    X is semidefinite exactly if the inputs stabilise the model without the worst disturbance's
    help. That does not depend on the units, as the size of a negative eigenvalue would.
    """
    why = solution.message
    if solution.steady:
        stable = is_stable(equation, solution.steady.feedback * (equation.signs > 0), monitor)
        if stable:
            return solution
        if stable is None:
            why = "The gain was not found to stabilise the model, as if gamma were too small."
            return replace(solution, status="inaccurate", message=f"{why} Check its loop yourself.")
        why = "The solution of the algebraic equation is not positive semidefinite."
    q = equation.readout.inputs
    assert problem.R is not None
    S = None if problem.S is None else problem.S[:, :q]
    undisturbed = solve(replace(problem, B=problem.B[:, :q], R=problem.R[:q, :q], S=S))
    if not undisturbed.steady:
        return undisturbed
    status, verb = ("failed", "may be") if solution.status == "failed" else ("escape", "is")
    return SteadySolution(
        status,
        f"gamma = {gamma:g} {verb} too small for an infinite horizon. {why} Raise gamma, or give a "
        "finite t_final.",
    )
