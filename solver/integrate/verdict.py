"""Whether a run that reached its end kept its tolerance."""

from dataclasses import dataclass

from solver.engines.factory import Request, Setup
from solver.engines.tolerances import ALLOWED
from solver.solution.trajectory import Trajectory

_FINER_ADVICE = (
    "The model amplifies the errors of the steps, of the basis or of rounding. Lower rtol and "
    "basis_tol, and see whether the result settles."
)


@dataclass(frozen=True)
class Verdict:
    """How a run ended."""

    status: str
    message: str
    #: The error over Tol, where shorter steps would lower it.
    step_excess: float = 0.0


def verdict(trajectory: Trajectory, setup: Setup, request: Request) -> Verdict:
    """Hear the engine's checks of its own accuracy, and of controlled steps.

    The controller bounds each step's error alone; oscillation or growth can pile them up.
    """
    reached = f"Reached t = {trajectory.t[-1]:.6g}"
    largest_norm = max(trajectory.norms)
    if doubt := setup.doubt(largest_norm):
        return Verdict("inaccurate", f"{reached}, but {doubt}")
    excess = 0.0
    if trajectory.engine.varies:
        excess, t = setup.compare_runs(trajectory)
        if excess > ALLOWED:
            equal = request.equal_steps is not None
            advice = "Take more steps." if equal else _FINER_ADVICE
            return Verdict(
                "inaccurate",
                f"{reached}, but at t = {t:.6g} a finer run differs by {excess:.3g} times the "
                f"tolerance. {advice}",
                0.0 if equal else excess,
            )
    elif request.equal_steps is None and not request.exact:
        excess, t = setup.step_error(trajectory.at, len(trajectory.h), largest_norm)
        if excess > ALLOWED:
            return Verdict(
                "inaccurate",
                f"{reached}, but at t = {t:.6g} the error is {excess:.3g} times the tolerance: on "
                "this model the errors of the steps add up. Use method 'exact', which has none.",
                excess,
            )
    return Verdict("finished", f"{reached}.", 0.0 if request.equal_steps else excess)
