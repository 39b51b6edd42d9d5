"""The two ways in: `steady_state` for users, and `solve_algebraic` for the layers above."""

import warnings
from collections.abc import Callable

import numpy as np

from solver import limits
from solver.engines.equation import Equation
from solver.engines.factory import Status
from solver.engines.tolerances import GAIN_ALLOWED
from solver.errors import AccuracyWarning, NoSteadyState, Stopped
from solver.linalg.lowrank import LowRank
from solver.linalg.sparse_lu import SingularMatrix
from solver.linalg.threads import one_blas_thread
from solver.options import MIN_RTOL
from solver.problem import Problem
from solver.steady.large.solving import solve_large
from solver.steady.result import Steady, gain_error, not_found
from solver.steady.small.solving import solve_small
from solver.validation import real_number


def steady_state(problem: Problem, rtol: float = 1e-8) -> LowRank:
    """Solve the algebraic equation A X Eᵀ + E X Aᵀ + CᵀQC − (EXB + S) R⁻¹ (EXB + S)ᵀ = 0.

    Parameters
    ----------
    problem : Problem
        Its `t_final` and `X0` play no part.
    rtol : float
        The gain (EXB + S)R⁻¹ and X are within 1,000·rtol of their norms. With up to 600 states, so
        is each diagonal entry of X of its own size.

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
    X, feedback, doubt = solve_algebraic(problem, rtol)
    if not doubt:
        equation = Equation(problem)
        error = gain_error(equation, X @ equation.B + equation.S, feedback)
        if not error <= GAIN_ALLOWED * rtol:
            doubt = (
                f"X is right, but a gain computed from it is off by {error:.0e} of its size, since "
                "the terms of EXB + S cancel. lqr and kalman keep more of the gain's digits."
            )
    if doubt:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    return X


def solve_algebraic(
    problem: Problem,
    rtol: float,
    monitor: Callable[[Status], bool | None] | None = None,
    *,
    in_norm: bool = False,
) -> Steady:
    """Return the stabilising solution. Raises `NoSteadyState`, or `Stopped` if `monitor` asks.

    `in_norm` settles for the promise of a large model, which is far quicker at hundreds of states.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, got a {type(problem).__name__}.")
    problem._require_constant("A steady state", "Pass the matrices at one time, or use solve().")
    rtol = real_number("rtol", rtol)
    if not MIN_RTOL <= rtol < 1:
        raise ValueError(f"rtol must be at least {MIN_RTOL:g} and below 1, got {rtol!r}.")

    def report(message: str) -> None:
        if monitor is not None and monitor(Status(message)):
            raise Stopped

    solve = solve_large if in_norm or problem.N > limits.MAX_FULL_RANK_STATES else solve_small
    with one_blas_thread(), np.errstate(all="ignore"):
        try:
            return solve(problem, rtol, report)
        except NoSteadyState:
            raise
        except (SingularMatrix, np.linalg.LinAlgError) as error:
            raise not_found(f"the arithmetic broke down ({error}).") from error
