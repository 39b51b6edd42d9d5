"""Telling when the γ of an H∞ regulator is too small."""

import numpy as np

from solver import limits
from solver.control.constant import ConstantSolution
from solver.engines.equation import Equation
from solver.problem import Problem
from solver.solution import Solution

#: On a large model, eigenvalues of X down to this many rtol of its norm are the solver's error.
_NEGATIVE = 100


def why_too_small(gamma: float, solution: Solution) -> str:
    """Say in physical time what an escape means."""
    if (left := solution._escape_time) is None:
        return (
            f"gamma = {gamma:g} seems to be too small. The solver, whose t counts back from "
            f"t_final, says: {solution.message}"
        )
    return (
        f"gamma = {gamma:g} is too small: there is no solution before t = "
        f"{solution.t_final - left:#.6g}, from where the disturbance can make the cost infinite. "
        f"Raise gamma, or shorten t_final below {left:.6g}."
    )


def judged(
    gamma: float, problem: Problem, solution: ConstantSolution, rtol: float
) -> ConstantSolution:
    """Return the solution over an infinite horizon, or the failure that γ is to blame for."""
    assert problem.R is not None
    ours = problem.R.diagonal() > 0
    if solution.status == "stopped" or (solution._steady and _holds(problem, solution, rtol)):
        return solution
    S = None if problem.S is None else problem.S[:, ours]
    calm = Problem(problem.A, problem.B[:, ours], problem.C, 1.0, E=problem.E, S=S)
    undisturbed = ConstantSolution.of(calm, rtol, None)
    if not undisturbed._steady:
        return undisturbed
    verdict = "may be" if solution.status == "failed" else "is"
    why = "The solution of the algebraic equation is not positive semidefinite."
    return ConstantSolution(
        solution.status if solution.status == "failed" else "escape",
        f"gamma = {gamma:g} {verdict} too small for an infinite horizon. "
        f"{why if solution._steady else solution.message} Raise gamma, or give a finite t_final.",
    )


def _holds(problem: Problem, solution: ConstantSolution, rtol: float) -> bool:
    """Say whether X is semidefinite. That is so exactly if our inputs alone stabilise the model.

    The second form does not depend on the units, but needs all eigenvalues.
    """
    if problem.N > limits.MAX_FULL_RANK_STATES:
        X = solution.final
        return bool(X.D.diagonal().min(initial=0.0) >= -_NEGATIVE * rtol * X.norm())
    A, _ = Equation(problem).dense()
    feedback = solution._feedback(np.zeros(1))[0]
    B = problem._standard.B
    used = problem._standard.signs > 0
    return bool(np.linalg.eigvals(A - feedback[:, used] @ B[:, used].T).real.max() < 0)
