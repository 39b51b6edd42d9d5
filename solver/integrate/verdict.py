"""Whether a run that reached its end kept its tolerance."""

import numpy as np

from solver import limits
from solver.engines.accuracy import ALLOWED, USELESS, ErrorReport, Measures, Promise
from solver.engines.equation import Equation
from solver.engines.factory import Setup
from solver.linalg.lowrank import frobenius_norms, semidefinite_part
from solver.solution import Solution
from solver.solution.trajectory import Trajectory

#: So many of a run's steps are compared with a reference, beside that one's own times.
_COMPARED_STEPS = 32


def step_warning(trajectory: Trajectory, setup: Setup) -> tuple[str, float]:
    """Return a warning if the steps' errors add up, and that error over Tol where they are chosen.

    The controller bounds each step's error alone; oscillation or growth can pile them up.
    """
    report = setup.step_error(trajectory)
    if setup.request.equal_steps:
        return report.warning("Take more steps."), 0.0
    advice = setup.advice
    if not isinstance(trajectory.options.method, str):
        advice += " Or else your scheme's error estimate is too small."
    return report.warning(advice), ALLOWED * report.excess


def departure(solution: Solution, reference: Solution) -> str:
    """Say how X departs from a reference, if it does. Equal steps need only be stable."""
    steps = solution.t[1:]  # They crowd where X changes quickly, as after a large X₀.
    times = np.union1d(reference.t[1:], steps[:: len(steps) // _COMPARED_STEPS + 1])
    norms = reference.norm(times)
    errors = norms * solution.error(reference, times)
    request = solution.trajectory.options.request
    if request.equal_steps:
        stable = errors.max() <= reference.norms.max() and errors[-1] <= USELESS * norms[-1]
        advice = "Take more steps, or a scheme that is not explicit."
        return "" if stable else f"steps this long are unstable, or leave no digit right. {advice}"
    report = Promise(request.tolerance).judge(times, Measures(errors), Measures(norms))
    return report.warning("The errors of the steps add up: lower rtol.")


def compared(
    solution: Solution, equation: Equation, reference: Solution, reference_equation: Equation
) -> ErrorReport:
    """Judge a design's gain, and a small model's variances, against a reference."""
    times = reference.t[1:]
    request = solution.trajectory.options.request
    small = min(limits.MAX_FULL_RANK_STATES, request.max_basis or equation.N) >= equation.N
    ours = solution.feedback(times, equation.gain)
    theirs = reference.feedback(times, reference_equation.gain)
    errors = Measures(0 * times, frobenius_norms(ours - theirs))
    sizes = Measures(reference.norm(times), frobenius_norms(theirs))
    if small:
        found, right = (
            np.array([equation.variances(semidefinite_part(run(t))) for t in times])
            for run in (solution, reference)
        )
        errors, sizes = errors._replace(variances=found - right), sizes._replace(variances=right)
    return Promise(request.tolerance, request.readout, small).judge(times, errors, sizes)
