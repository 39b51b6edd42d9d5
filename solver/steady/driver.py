"""The two ways in: `steady_state` for users, and `solve_algebraic` for the layers above."""

import warnings
from contextlib import suppress
from functools import partial

import numpy as np

from solver import limits
from solver.engines.accuracy import Readout
from solver.engines.equation import Equation, equation_of
from solver.engines.interface import Report
from solver.errors import AccuracyWarning, NoSteadyState
from solver.integrate.events import Monitor, tell
from solver.linalg.lowrank import LowRank
from solver.linalg.sparse_lu import SingularMatrix
from solver.linalg.threads import one_blas_thread
from solver.options import SolverOptions, relative_tolerance
from solver.problem import Problem
from solver.problem.definition import require_constant
from solver.steady.large.solving import LargeSolver
from solver.steady.result import Steady, gain_error, not_found
from solver.steady.small.solving import solve_small
from solver.validation import Array


def steady_state(problem: Problem, rtol: float = 1e-8, *, max_basis: int | None = None) -> LowRank:
    """Solve the algebraic equation A X Eᵀ + E X Aᵀ + CᵀQC − (EXB + S) R⁻¹ (EXB + S)ᵀ = 0.

    Parameters
    ----------
    problem : Problem
        Its `t_final` and `X0` play no part.
    rtol : float
        The gain (EXB + S)R⁻¹ and X are within 1,000·rtol of their norms. The manual's page on
        accuracy has the whole promise.
    max_basis : int, optional
        N takes the whole space, for up to 3,000 states. Less takes the iteration of a large model.

    Returns
    -------
    LowRank
        The stabilising solution, with orthonormal L and diagonal D.

    Raises
    ------
    numpy.linalg.LinAlgError
        With the cause. Its attribute ``certain`` is true if there is no stabilising solution, and
        false if none was found.

    Warns
    -----
    AccuracyWarning
        If the result may be less accurate than that, or is not known to stabilise.

    Examples
    --------
    >>> steady_state(Problem(A=3, B=1, C=4, t_final=1)).to_dense().round(6)
    array([[8.]])
    """
    X, feedback, warning = solve_algebraic(problem, rtol, max_basis=max_basis)
    equation = equation_of(problem)
    report = gain_error(equation, rtol, equation.feedback(0.0, X), feedback)
    if report.excess > 1 and not warning:
        warning = (
            f"X is right, but in a gain computed from it the terms of EXB + S cancel, and "
            f"{report}. lqr and kalman keep more of the gain's digits."
        )
    if warning:
        warnings.warn(warning, AccuracyWarning, stacklevel=2)
    return X


def solve_algebraic(
    problem: Problem,
    rtol: float,
    monitor: Monitor | None = None,
    *,
    max_basis: int | None = None,
    readout: Readout | None = None,
) -> Steady:
    """Return the stabilising solution. Raises `NoSteadyState`, or `Stopped` if `monitor` asks.

    A `max_basis` below N settles for the promise of a large model, which is far quicker.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, got a {type(problem).__name__}.")
    require_constant(problem, "A steady state", "Pass the matrices at one time, or use solve().")
    rtol = relative_tolerance("rtol", rtol)
    max_basis = SolverOptions(max_basis=max_basis).max_basis
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            return _solve(equation_of(problem, readout), rtol, max_basis, partial(tell, monitor))
        except NoSteadyState:
            raise
        except (SingularMatrix, np.linalg.LinAlgError) as error:
            raise not_found(f"the arithmetic broke down ({error}).") from error


def _solve(equation: Equation, rtol: float, max_basis: int | None, report: Report) -> Steady:
    """Take the whole space where it is asked for or nothing else serves, as `solve` does."""
    N = equation.N
    most = max_basis or limits.basis_columns(N, equation.source_columns)
    fits = min(most, limits.MAX_WHOLE_STATES) >= N
    wide = equation.Ct.shape[1] > limits.MAX_COLUMNS
    if fits and (N <= limits.MAX_FULL_RANK_STATES or max_basis == N or wide):
        return solve_small(equation, rtol, report)
    try:
        return LargeSolver(equation, rtol, report).solve()
    except NoSteadyState as failure:
        if failure.certain or N > limits.MAX_WHOLE_STATES:
            raise
        if not fits:
            raise NoSteadyState(f"{failure} max_basis={N} takes the whole space.") from None
    return solve_small(equation, rtol, report)


def is_stable(equation: Equation, feedback: Array, monitor: Monitor | None) -> bool | None:
    """Say whether the closed loop of any feedback is stable, or None if that cannot be told."""
    with one_blas_thread(), np.errstate(all="ignore"):
        if equation.N <= limits.MAX_FULL_RANK_STATES:
            loop = equation.dense()[0] - feedback @ equation.loop.B.T
            return bool(np.linalg.eigvals(loop).real.max() < 0)
        with suppress(SingularMatrix, np.linalg.LinAlgError):
            return LargeSolver(equation, 1.0, partial(tell, monitor)).is_stable(feedback)
    return None
