"""Whether a run that reached its end kept its tolerance."""

from dataclasses import dataclass

import numpy as np

from solver import limits
from solver.engines.accuracy import ALLOWED, USELESS, ErrorReport, Measures, Promise
from solver.engines.equation import Equation
from solver.engines.factory import Request, Setup
from solver.linalg.lowrank import frobenius_norms, semidefinite_part
from solver.solution import Solution
from solver.solution.trajectory import Trajectory

#: So many of a run's steps are compared with a reference, beside that one's own times.
_COMPARED_STEPS = 32


@dataclass(frozen=True)
class Verdict:
    """How a run ended."""

    status: str
    message: str
    #: The error over Tol, where shorter steps would lower it.
    step_excess: float = 0.0


def verdict(trajectory: Trajectory, setup: Setup, request: Request) -> Verdict:
    """Hear the engine's checks of its basis, and of the steps.

    The controller bounds each step's error alone; oscillation or growth can pile them up.
    """
    if warning := setup.basis_warning(max(trajectory.norms)):
        return inaccurate(trajectory, warning)
    report = setup.step_error(trajectory)
    excess = 0.0 if request.equal_steps else ALLOWED * report.excess
    if report.excess <= 1:
        return Verdict("finished", f"Reached t = {trajectory.t[-1]:.6g}.", excess)
    advice = "Take more steps." if request.equal_steps else setup.advice
    if not (request.equal_steps or isinstance(trajectory.options.method, str)):
        advice += " Or else your scheme's error estimate is too small."
    return inaccurate(trajectory, f"{report}. {advice}", excess)


def inaccurate(trajectory: Trajectory, warning: str, step_excess: float = 0.0) -> Verdict:
    """Return the verdict on a run that reached its end, but may have missed the promise."""
    return Verdict("inaccurate", f"Reached t = {trajectory.t[-1]:.6g}, but {warning}", step_excess)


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
    return "" if report.excess <= 1 else f"{report}. The errors of the steps add up: lower rtol."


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
