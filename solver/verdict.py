"""Whether a run that reached its end kept its tolerance."""

from solver.engines.subspace.flow import ExactFlow
from solver.lowrank import frobenius
from solver.settings import Settings
from solver.trajectory import Trajectory

#: The promise to users: the error is at most this many times atol + rtol·‖X‖.
ALLOWED = 10


def verdict(
    trajectory: Trajectory, settings: Settings, flow: ExactFlow | None, basis_error: float | None
) -> tuple[str, str]:
    """Return the status and the message."""
    reached = f"Reached t = {trajectory.t[-1]:.6g}"
    if flow is None or not settings.adaptive:
        return "finished", f"{reached}."
    excess, t = _global_error(trajectory, settings, flow)
    if excess <= ALLOWED:
        return "finished", f"{reached}."
    return "inaccurate", (
        f"{reached}, but at t = {t:.6g} the error is {excess:.3g} times the tolerance: on this "
        "problem the errors of the steps add up. Use method 'exact', which takes no steps."
    )


def _global_error(
    trajectory: Trajectory, settings: Settings, flow: ExactFlow
) -> tuple[float, float]:
    """Return the largest error over Tol at a few times, and its time.

    The controller bounds each step's error alone; oscillation or growth can pile them up.
    """
    worst = []
    for t in list(flow.samples)[-8:]:
        Y = flow.samples[t]
        allowed = settings.tolerance(frobenius(Y)) + 1e-13 * max(trajectory.norms)
        worst.append((frobenius(trajectory.state(t) - Y) / max(allowed, 1e-300), t))
    return max(worst)
