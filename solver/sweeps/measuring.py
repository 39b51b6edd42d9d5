"""A reference to measure against, and the largest error of a run over its whole interval."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solver.engines import ERROR_FLOOR
from solver.engines.accuracy import ALLOWED
from solver.integrate.cache import Cache
from solver.integrate.driver import solve, solve_reference
from solver.integrate.events import Monitor
from solver.linalg.lowrank import LowRank, frobenius, gram, unchecked
from solver.linalg.threads import one_blas_thread
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.rounding import TINY
from solver.schemes import BEST_VARYING
from solver.solution import Solution
from solver.solution.norms import in_order
from solver.validation import Array, choice, dense_array

NORMS = "frobenius", "mass"
#: A judgement: a reference that is worse than this could measure only the coarsest runs.
LOOSEST_REFERENCE = 1e-4
#: Fractions of the interval at which every run is judged, wherever its steps lie. Without
#: them, a run that leaps over a transient would look better than one that resolves it.
#: They are 2⁻¹², …, 2⁻⁴ and the eighths. A judgement, as each costs about as much as a step.
PROBES = np.r_[2.0 ** -np.arange(12, 3, -1), np.arange(1, 8) / 8]
#: Steps that are looked at first, and then each time the search narrows to the worst stretch.
#: Judgements: fewer can miss a narrow peak, and more make measuring dearer than the run.
FIRST_SAMPLES = 24
LATER_SAMPLES = 7


def find_reference(
    problem: Problem,
    rtol: float,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
    basis_tol: float | None = None,
) -> tuple[Solution, float]:
    """Return the exact flow, and the smallest error that it can measure.

    Data that vary in time have none. A run of the best scheme then stands in, and is trusted as
    far as its own check promises.
    """
    if functions_of(problem):
        reference = solve(problem, BEST_VARYING, rtol=rtol, basis_tol=basis_tol, monitor=monitor)
        floor = max(ALLOWED * rtol, ERROR_FLOOR)
    else:
        reference = solve_reference(problem, cache, monitor, rtol=rtol, basis_tol=basis_tol)
        floor = ERROR_FLOOR
    return reference, max(floor, reference.stats.basis_error or 0.0)


def best_reference(problem: Problem, basis_tol: float, cache: Cache) -> tuple[Solution, float]:
    """Return `find_reference` at the accuracy of the basis.

    On a very stiff model rounding exceeds `basis_tol`. That raises the floor, and no more.
    """
    rtol = basis_tol
    raised = 0.0
    while True:
        reference, floor = find_reference(problem, rtol, cache, basis_tol=basis_tol)
        if reference.status != "inaccurate" or 10 * rtol > LOOSEST_REFERENCE:
            return reference, max(floor, raised)
        rtol *= 10
        raised = ALLOWED * rtol


def reached_the_end(solution: Solution) -> bool:
    """Say whether a run can be measured over its whole interval, accurate or not."""
    return solution.status in ("finished", "inaccurate")


def mass_matrix(problem: Problem, norm: str) -> Any:
    """Return the matrix that weighs the norm of this name, if any. With no E the two are one."""
    choice("norm", norm, NORMS)
    if norm == "frobenius" or problem.E is None:
        return None
    try:
        gram(np.eye(problem.N, 1, -int(problem.E.diagonal().argmin()))).norm(problem.E)
    except ValueError as error:
        raise ValueError(f"norm='mass' cannot use this problem's E: {error}") from None
    return problem.E


def errors_of(X: Callable[[float], Any], reference: Solution, mass: Any) -> Callable[[Any], Array]:
    """Return the function from a list of times to the relative errors of X(t)."""
    if isinstance(X, Solution) and mass is None:
        return partial(X.error, reference)

    def relative(t: float) -> float:
        found, R = X(t), reference(t)
        found = found if isinstance(found, LowRank) else dense_array("X(t)", found)
        if found.shape != R.shape:
            raise ValueError(f"X(t) must have shape {R.shape}, got shape {found.shape}.")
        if isinstance(found, LowRank):
            gap = (found - R).norm(mass)
        elif mass is None:
            gap = frobenius(found - R.to_dense())
        else:
            gap = unchecked(np.eye(len(found)), found - R.to_dense()).norm(mass)
        return gap / max(R.norm(mass), TINY)

    def errors(times: Any) -> Array:
        with one_blas_thread():
            return in_order(np.asarray(times), relative)

    return errors


def largest_error(errors: Callable[[Any], Array], steps: Array) -> float:
    """Return the largest relative error found at the steps and at fixed times between them.

    The reference costs about as much at one time as a step does, so a long run's steps are
    sampled, and then searched more finely around the worst sample.
    """
    worst = errors(PROBES * steps[-1]).max()
    samples = FIRST_SAMPLES
    while True:
        evenly_spaced = np.linspace(0, steps.size - 1, samples)
        chosen = np.unique(evenly_spaced.round().astype(int))
        found = errors(steps[chosen])
        worst = np.maximum(worst, found.max())
        if chosen.size == steps.size:
            return float(worst)
        peak = int(found.argmax())
        before_peak = chosen[max(peak - 1, 0)]
        after_peak = chosen[min(peak + 1, chosen.size - 1)]
        steps = steps[before_peak : after_peak + 1]
        samples = LATER_SAMPLES
