"""A reference to measure against, and the largest error of a run over its whole interval."""

import numpy as np

from solver.engines import ERROR_FLOOR
from solver.engines.accuracy import ALLOWED
from solver.integrate.cache import Cache
from solver.integrate.driver import solve, solve_reference
from solver.integrate.events import Monitor
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.schemes import BEST_VARYING
from solver.solution import Solution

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


def largest_error(solution: Solution, reference: Solution) -> float:
    """Return the largest relative error found at the steps and at fixed times between them.

    The reference costs about as much at one time as a step does, so a long run's steps are
    sampled, and then searched more finely around the worst sample.
    """
    steps = solution.t[1:]
    worst = np.max(solution.error(reference, PROBES * solution.t_final))
    samples = FIRST_SAMPLES
    while True:
        evenly_spaced = np.linspace(0, steps.size - 1, samples)
        chosen = np.unique(evenly_spaced.round().astype(int))
        errors = np.asarray(solution.error(reference, steps[chosen]))
        worst = np.maximum(worst, errors.max())
        if chosen.size == steps.size:
            return float(worst)
        peak = int(errors.argmax())
        before_peak = chosen[max(peak - 1, 0)]
        after_peak = chosen[min(peak + 1, chosen.size - 1)]
        steps = steps[before_peak : after_peak + 1]
        samples = LATER_SAMPLES
