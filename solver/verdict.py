"""Whether a run that reached its end kept its tolerance."""

import math
from dataclasses import dataclass

from solver.engines.subspace.flow import ExactFlow
from solver.engines.subspace.projection import Projection
from solver.lowrank import frobenius
from solver.schemes import EXACT
from solver.settings import Settings
from solver.trajectory import Trajectory
from solver.validation import Array

#: The promise to users: the error is at most this many times atol + rtol·‖X‖.
ALLOWED = 10
#: A check costs one step, k³ on a basis of k. There is one for this many steps, or as many as
#: fit into work too small to notice.
_STEPS_PER_CHECK, _FREE_WORK = 8, 20_000_000


@dataclass(frozen=True)
class Verdict:
    """How a run ended."""

    status: str
    message: str
    #: The error over Tol, where shorter steps would lower it.
    step_excess: float = 0.0


def verdict(trajectory: Trajectory, settings: Settings, projection: Projection | None) -> Verdict:
    """Check the basis's accuracy, and the trajectory against a second solution."""
    reached = f"Reached t = {trajectory.t[-1]:.6g}"
    if projection is None or settings.n_steps is not None:
        return Verdict("finished", f"{reached}.")
    if projection.uncovered_error > ALLOWED * max(settings.rtol, settings.basis_tol or 0):
        return Verdict(
            "inaccurate",
            f"{reached}, but on this model rounding errors keep the relative error near "
            f"{projection.uncovered_error:.1e}. Ask for an rtol above that.",
        )
    if settings.method == EXACT:
        checks = _second_opinion(projection.flow, settings)
        advice = "stiffness or growth amplifies rounding errors. Loosen rtol, or shorten t_final."
    else:
        checks = _some_samples(projection.flow, len(trajectory.h))
        advice = "on this model the errors of the steps add up. Use method 'exact', which has none."
    noise, excesses = 1e-13 * max(trajectory.norms) + 1e-300, [(0.0, 0.0)]
    for t, Y in checks.items():
        excess = frobenius(trajectory.state(t) - Y) / (settings.tolerance(frobenius(Y)) + noise)
        excesses.append((math.inf if math.isnan(excess) else excess, t))
    excess, t = max(excesses)
    if excess <= ALLOWED:
        return Verdict("finished", f"{reached}.")
    return Verdict(
        "inaccurate",
        f"{reached}, but at t = {t:.6g} the error is {excess:.3g} times the tolerance: {advice}",
        excess if settings.adaptive else 0.0,
    )


def _some_samples(flow: ExactFlow, n_steps: int) -> dict[float, Array]:
    """Return the exact solution at the end, and at as many earlier times as is affordable.

    The controller bounds each step's error alone; oscillation or growth can pile them up.
    """
    count = max(n_steps // _STEPS_PER_CHECK, _FREE_WORK // flow.core.size**3, 2)
    stride = math.ceil(len(flow.samples) / count)
    return {t: flow.samples[t] for t in sorted(list(flow.samples)[::-stride])}


def _second_opinion(flow: ExactFlow, settings: Settings) -> dict[float, Array]:
    """Where rounding errors may exceed rtol, return the end state rounded differently."""
    if flow.rounding < settings.rtol:
        return {}
    other = ExactFlow(flow.core, flow.t_final / 3)
    Y = flow.core.Y0.to_dense()
    for _ in range(3):
        Y = other.advance(Y, other.t_final)
    return {flow.t_final: Y}
