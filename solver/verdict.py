"""Whether a run that reached its end kept its tolerance."""

import numpy as np

from solver.engines.subspace.flow import ExactFlow
from solver.engines.subspace.projection import Projection
from solver.lowrank import frobenius
from solver.schemes import EXACT
from solver.settings import Settings
from solver.trajectory import Trajectory
from solver.validation import Array

#: The promise to users: the error is at most this many times atol + rtol·‖X‖.
ALLOWED = 10
#: A check costs one step, so there is one for this many.
_STEPS_PER_CHECK = 16
_MAX_CHECKS = 16


def verdict(
    trajectory: Trajectory, settings: Settings, projection: Projection | None
) -> tuple[str, str]:
    """Return the status and the message."""
    reached = f"Reached t = {trajectory.t[-1]:.6g}"
    if projection is None or settings.n_steps is not None:
        return "finished", f"{reached}."
    if projection.uncovered_error > ALLOWED * max(settings.rtol, settings.basis_tol or 0):
        return "inaccurate", (
            f"{reached}, but on this model rounding errors keep the relative error near "
            f"{projection.uncovered_error:.1e}. Ask for an rtol above that."
        )
    if settings.method == EXACT:
        checks = _second_opinion(projection.flow, settings)
        advice = "stiffness or growth amplifies rounding errors. Loosen rtol, or shorten t_final."
    else:
        checks = _some_samples(projection.flow, trajectory)
        advice = "on this model the errors of the steps add up. Use method 'exact', which has none."
    noise = 1e-13 * max(trajectory.norms) + 1e-300
    for t, Y in checks.items():
        excess = frobenius(trajectory.state(t) - Y) / (settings.tolerance(frobenius(Y)) + noise)
        if not excess <= ALLOWED:
            return "inaccurate", (
                f"{reached}, but at t = {t:.6g} the error is {excess:.3g} times the tolerance: "
                f"{advice}"
            )
    return "finished", f"{reached}."


def _some_samples(flow: ExactFlow, trajectory: Trajectory) -> dict[float, Array]:
    """Return the exact solution at the end, and at a few times where the steps were taken.

    The controller bounds each step's error alone; oscillation or growth can pile them up.
    """
    times, n_steps = np.array(list(flow.samples)), len(trajectory.h)
    count = min(n_steps // _STEPS_PER_CHECK, _MAX_CHECKS) + 1
    near = [trajectory.t[n_steps * (i + 1) // count] for i in range(count)]
    return {t: flow.samples[t] for t in times[np.searchsorted(times, near)].tolist()}


def _second_opinion(flow: ExactFlow, settings: Settings) -> dict[float, Array]:
    """Where rounding errors may exceed rtol, return the end state rounded differently."""
    if flow.rounding < settings.rtol:
        return {}
    other = ExactFlow(flow.core, flow.t_final / 3)
    Y = flow.core.Y0.to_dense()
    for _ in range(3):
        Y = other.advance(Y, other.t_final)
    return {flow.t_final: Y}
