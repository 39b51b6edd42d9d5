"""Whether a run that reached its end kept its tolerance."""

from dataclasses import dataclass

import numpy as np

from solver import limits
from solver.engines.accuracy import ALLOWED, ErrorReport, Measures, Promise
from solver.engines.equation import Equation
from solver.engines.factory import Request, Setup
from solver.engines.interface import ConstantEngine
from solver.linalg.lowrank import frobenius_norms, semidefinite_part
from solver.solution import Solution
from solver.solution.trajectory import Trajectory

#: At the end of its stability interval, a step errs by about half of its change or more.
_UNRESOLVED = 0.25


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
    if request.equal_steps and trajectory.options.explicit and _is_unstable(trajectory):
        advice = "Take more steps, or a scheme that is not explicit."
        return inaccurate(trajectory, f"steps this long are unstable on this model. {advice}")
    report = setup.step_error(trajectory)
    excess = 0.0 if request.equal_steps else ALLOWED * report.excess
    if report.excess <= 1:
        return Verdict("finished", f"Reached t = {trajectory.t[-1]:.6g}.", excess)
    advice = "Take more steps." if request.equal_steps else setup.advice
    return inaccurate(trajectory, f"{report}. {advice}", excess)


def _is_unstable(trajectory: Trajectory) -> bool:
    """Say whether two half steps disagree with the last step about how X changes in it."""
    engine, t, h, X = trajectory.engine, trajectory.t[-2], trajectory.h[-1], trajectory.last
    assert isinstance(engine, ConstantEngine)
    before = finer = trajectory.at(t)
    try:
        for start in (t, t + h / 2):
            finer, _ = trajectory.step(engine, start, finer, h / 2)
        error, change = (engine.norm(engine.combine((1, X), (-1, Y))) for Y in (finer, before))
    except FloatingPointError:
        return True
    tol = trajectory.options.request.tolerance.at(trajectory.norms[-1])
    return not error <= max(_UNRESOLVED * change, tol)


def inaccurate(trajectory: Trajectory, warning: str, step_excess: float = 0.0) -> Verdict:
    """Return the verdict on a run that reached its end, but may have missed the promise."""
    return Verdict("inaccurate", f"Reached t = {trajectory.t[-1]:.6g}, but {warning}", step_excess)


def compared(
    solution: Solution, equation: Equation, reference: Solution, reference_equation: Equation
) -> ErrorReport:
    """Judge X against a reference, or else a design's gain and a small model's variances."""
    times = reference.t[1:]
    request = solution.trajectory.options.request
    norms = reference.norm(times)
    if not request.readout:
        errors = Measures(norms * solution.error(reference, times))
        return Promise(request.tolerance).judge(times, errors, Measures(norms))
    small = min(limits.MAX_FULL_RANK_STATES, request.max_basis or equation.N) >= equation.N
    ours = solution.feedback(times, equation.gain)
    theirs = reference.feedback(times, reference_equation.gain)
    errors = Measures(0 * times, frobenius_norms(ours - theirs))
    sizes = Measures(norms, frobenius_norms(theirs))
    if small:
        found, right = (
            np.array([equation.variances(semidefinite_part(run(t))) for t in times])
            for run in (solution, reference)
        )
        errors, sizes = errors._replace(variances=found - right), sizes._replace(variances=right)
    return Promise(request.tolerance, request.readout, small).judge(times, errors, sizes)
