"""The three ways through time: controlled steps, equal steps, and the exact solution.

Each yields its attempts, records the accepted ones in the trajectory, and raises
`NumericalFailure` or `Escape` where it cannot reach the end.
"""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

from solver import limits
from solver.engines.factory import Setup
from solver.engines.interface import Engine
from solver.engines.step_size import Controller, StepSizes
from solver.errors import OVERFLOWS, Escape, NumericalFailure
from solver.linalg.counts import counting
from solver.linalg.lowrank import frobenius
from solver.options import SolverOptions
from solver.schemes.method import Method
from solver.solution.trajectory import Trajectory

#: Controlled steps call it an escape once the time left is this share of the time gone, which
#: gives the escape time to four digits at least.
_ESCAPE_SHARE = 1e-4
#: Equal steps do so where the next step would reach the escape, with half a step to spare.
_ESCAPE_STEPS = 1.5
#: An implicit scheme can stall some steps short of it, at a false equilibrium. Up to this many,
#: by judgement.
_STALL_STEPS = 8
#: Beyond this norm, the product of three such matrices overflows.
_HUGE_NORM = 1e100
#: Where t·‖BᵀX₀B‖ is above this, X has cancelled half of its digits on the way down from X₀.
_HUGE_INITIAL_VALUE = 1e8


class Attempt(NamedTuple):
    """A step from t − h to t."""

    t: float
    h: float
    accepted: bool = True
    error: float = math.nan
    tolerance: float = math.nan


def attempts(trajectory: Trajectory, setup: Setup, options: SolverOptions) -> Iterator[Attempt]:
    """Fill the trajectory in the way that the options ask for."""
    if setup.exact is not None:
        return _exact_steps(trajectory, setup.exact.sample_times)
    if options.n_steps is not None:
        return _equal_steps(trajectory, setup, options.n_steps)
    return _controlled_steps(trajectory, setup, options)


def _controlled_steps(
    trajectory: Trajectory, setup: Setup, options: SolverOptions
) -> Iterator[Attempt]:
    """Step under the controller, as in section 3.2 of [LiLiYang]."""
    controller = options.controller or Controller()
    tolerance = options.request.tolerance
    max_steps = options.max_steps or limits.MAX_ADAPTIVE_STEPS
    scheme = options.scheme
    assert scheme is not None and scheme.adaptive
    with counting(None):  # This is no step's work.
        if scheme.explicit:
            _require_stable_steps(setup, scheme, max_steps)
        first = options.first_step or setup.first_step(controller, tolerance)
    order = scheme.estimate_order
    sizes = StepSizes(controller, order, setup.stops, first, longest=options.max_step or math.inf)
    for _ in range(max_steps):
        if sizes.stalled:
            raise NumericalFailure(_why_too_short(setup.engine, sizes.t, trajectory.norms[-1]))
        t = sizes.propose()
        h = t - sizes.t
        X, norm, error = _try_step(trajectory, h, setup)
        tol = tolerance.at(max(trajectory.norms[-1], norm if math.isfinite(norm) else 0))
        if accepted := sizes.judge(t, error, tol):
            trajectory.append(t, h, X, norm)
        yield Attempt(t, h, accepted, error, tol)
        if sizes.stop is None:
            return
        left = setup.time_to_escape(t, X) if accepted else math.inf
        if left < _ESCAPE_SHARE * t and left < setup.equation.t_final - t:
            raise Escape(t + left)
    raise NumericalFailure(
        f"The limit of {max_steps:,} steps was reached at t = {sizes.t:.6g}. Loosen the tolerance, "
        "or raise max_steps."
    )


def _require_stable_steps(setup: Setup, scheme: Method, max_steps: int) -> None:
    """Fail at once if stability alone needs too many. ℒₙ has twice the eigenvalues of Aₙ."""
    needed = 2 * setup.equation.pencil.fastest_rate * setup.stops[-1] / scheme.stability_interval
    if needed > max_steps:
        raise NumericalFailure(
            f"The model is so stiff that {scheme.name!r} needs about {needed:.1e} steps to stay "
            f"stable, and the limit is {max_steps:,}. Use a scheme that is not explicit, or raise "
            "max_steps."
        )


def _equal_steps(trajectory: Trajectory, setup: Setup, n_steps: int) -> Iterator[Attempt]:
    """Take those of `n_steps` equal steps over [0, t_final] that end by the set-up's last stop."""
    t_final = setup.equation.t_final
    for t_next, h in chain(setup.equation.equal_steps(n_steps), [(math.inf, t_final / n_steps)]):
        t = trajectory.t[-1]
        left = setup.time_to_escape(t, trajectory.last)
        if left <= _ESCAPE_STEPS * h or left <= min(_STALL_STEPS * h, t_final - t):
            raise Escape(t + left, certain=False)
        if t_next > setup.stops[-1]:
            return
        try:
            X, norm, _ = _try_step(trajectory, h)
        except NumericalFailure:
            if setup.escape_time is None:
                raise
            return  # However short the steps, their equations have no root just before an escape.
        if not math.isfinite(norm):
            raise NumericalFailure(
                f"The step from t = {t:.6g} overflowed: either the solution does, or "
                f"{n_steps} steps are too few for this scheme. Take more, or an adaptive scheme."
            )
        trajectory.append(t_next, h, X, norm)
        yield Attempt(t_next, h)


def _exact_steps(trajectory: Trajectory, times: list[float]) -> Iterator[Attempt]:
    """Record the exact solution at the given times."""
    for t in times:
        h = t - trajectory.t[-1]
        X = trajectory.at(t)
        norm = trajectory.engine.norm(X)
        if not math.isfinite(norm):
            cause = _why_overflow(trajectory.engine, t)
            raise NumericalFailure(
                f"The solution overflows between t = {t - h:.6g} and {t:.6g}{cause}"
            )
        trajectory.append(t, h, X, norm)
        yield Attempt(t, h)


def _try_step(
    trajectory: Trajectory, h: float, judge: Setup | None = None
) -> tuple[Any, float, float]:
    """Return the next X, its norm and the `judge`'s error estimate: infinite after an overflow."""
    engine = trajectory.engine
    t = trajectory.t[-1]
    before = trajectory.last
    overflowed = None, math.inf, math.inf
    try:
        X, difference = trajectory.step(engine, t, before, h, *trajectory.past)
        norm = engine.norm(X)
        error = 0.0
        if judge and difference is not None:
            error = judge.local_error(t, h, before, X, difference)
    except OVERFLOWS:
        return overflowed
    return (X, norm, error) if math.isfinite(norm + error) else overflowed


def _why_overflow(engine: Engine[Any], t: float) -> str:
    """Return the end of a sentence that says why X overflows by the time t."""
    if engine.growth is None:
        return (
            ", as from an unstable mode that B cannot reach. Shorten t_final, or rescale the units."
        )
    if engine.growth * t > 1:
        return ": the model has an unstable mode that B cannot reach. Shorten t_final."
    return ". Rescale the model's units, or shorten t_final."


def _why_too_short(engine: Engine[Any], t: float, norm: float) -> str:
    if norm > _HUGE_NORM:
        return f"The solution overflows near t = {t:.6g}{_why_overflow(engine, t)}"
    fell = f"The step size fell to rounding level at t = {t:.6g}, where ‖X‖ = {norm:.3g}"
    initial_rate = frobenius(engine.B.T @ engine.feedback(0.0, engine.initial))
    if initial_rate * t > _HUGE_INITIAL_VALUE:
        return f"{fell}: the initial value (P0, terminal or X0) is too large for steps to follow."
    return f"{fell}. Loosen the tolerance, or rescale the model's units."
