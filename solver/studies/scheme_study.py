"""What a scheme does: the order that it shows, and its stability on a run's own equation."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from solver.engines.equation import equation_of
from solver.integrate.cache import Cache
from solver.integrate.driver import solve, solve_reference
from solver.linalg.eigenvalues import on_basis
from solver.linalg.gram_schmidt import extended
from solver.problem import Problem
from solver.rounding import ACCUMULATED_ROUNDING, SOLVE_ROUNDING
from solver.schemes.method import Method
from solver.solution import Solution
from solver.sweeps import WorkPoint
from solver.sweeps.measuring import reached_the_end
from solver.validation import Array

#: A damped oscillator, on which every scheme shows its order within these numbers of steps. Up to
#: order 2 it takes four times as many.
_OSCILLATOR = Problem([[0, 1], [-2, -0.3]], [0, 1], [1, 0], 2, X0=np.eye(2))
_STEP_COUNTS = 8, 16, 32, 64
#: Up to this many states all eigenvalues take under a second. Above it, so many steps of Arnoldi's
#: method find the edges of the spectrum as well as a plot can show them.
_MAX_EIGEN_STATES = 400
_ARNOLDI_STEPS = 50


class Spectrum(NamedTuple):
    """Eigenvalues of hℒₙ in the step from t, or else the corners of a box around them."""

    t: float
    h: float
    values: np.ndarray
    is_box: bool


def order_points(scheme: Method) -> list[WorkPoint]:
    """Return the largest errors at four times, with equal steps on a small test problem."""
    cache = Cache()
    reference = solve_reference(_OSCILLATOR, cache, rtol=1e-12)
    points = []
    for n in (count * (4 if scheme.order <= 2 else 1) for count in _STEP_COUNTS):
        run = solve(_OSCILLATOR, scheme, n_steps=n, basis_tol=1e-12, cache=cache)
        ended = reached_the_end(run)
        error = run.error(reference, run.t[n // 4 :: n // 4]).max() if ended else np.nan
        point = WorkPoint(scheme.name, None, n, 0.0, ended, steps=n, scheme=scheme)
        points.append(replace(point, error_max=error, floor=ACCUMULATED_ROUNDING))
    return points


def spectrum(problem: Problem, solution: Solution) -> Spectrum:
    """Return that halfway through the run. The eigenvalues of ℒₙ are the sums of two of Aₙ."""
    sizes = solution.trajectory.h
    middle = int(np.searchsorted(solution.t[1:], solution.t[-1] / 2))
    near = sorted(range(len(sizes))[max(middle - 1, 0) : middle + 2], key=sizes.__getitem__)
    n = near[len(near) // 2]  # Not one that was cut short to end with a piece of the data.
    h = sizes[n]
    t = solution.t[n if solution.success else sizes.index(h)]  # Unstable steps have spoilt X.
    equation = equation_of(problem, t=t)
    loop = equation.loop.with_feedback(equation.feedback(t, solution(t)))
    N = problem.N
    is_box = N > _MAX_EIGEN_STATES
    V: Array = np.random.default_rng(0).standard_normal((N, 1)) if is_box else np.eye(N)
    V = equation.constraints.admissible(V) if equation.constraints else V
    V = linalg.orth(V, SOLVE_ROUNDING)
    for _ in range(_ARNOLDI_STEPS * is_box):
        V = extended(V, loop.times(V[:, -1:]))
    values = h * on_basis(loop, V)
    if not is_box:
        return Spectrum(t, h, np.add.outer(values, values)[np.triu_indices(values.size)], False)
    left, right, top = values.real.min(), values.real.max(), 1j * values.imag.max()
    return Spectrum(t, h, 2 * np.array([left + top, right + top, right - top, left - top]), True)
