"""Step-size selection: section 3.2 of [LiLiYang], after [Hairer93], and the cases it leaves out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from solver.engines.accuracy import Tolerance
from solver.engines.interface import ConstantEngine
from solver.linalg.lowrank import frobenius
from solver.rounding import TIME_ROUNDING
from solver.validation import real_number


@dataclass(frozen=True)
class Controller:
    """The constants of the step-size controller. The defaults are those of [LiLiYang].

    Attributes
    ----------
    safety, max_growth : float
        σ₁ and δmax: after an accepted step, h is multiplied by min(δmax, σ₁(Tol/err)^(1/(p+1))).
    reject_safety, min_shrink : float
        σ₂ and δmin: after a rejected one, by max(δmin, σ₂(Tol/err)^(1/(p+1))).
    theta : float
        θ, the safety factor of the first step.
    icoeff, pcoeff : float
        The gains of a PI rule, such as 0.3 and 0.4. The factor after an accepted step is raised to
        the power `icoeff`, and multiplied by (earlier err/err)^(pcoeff/(p+1)), each err over its
        Tol. The defaults give the rule above.
    """

    safety: float = 0.9
    max_growth: float = 1.5
    reject_safety: float = 0.5
    min_shrink: float = 0.1
    theta: float = 0.1
    icoeff: float = 1.0
    pcoeff: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = real_number(field.name, getattr(self, field.name), zero=field.name == "pcoeff")
            object.__setattr__(self, field.name, value)
        if self.icoeff > 2 or self.pcoeff > 1:
            raise ValueError(
                "icoeff must be at most 2 and pcoeff at most 1, beyond which the step sizes swing "
                f"ever wider; got {self.icoeff!r} and {self.pcoeff!r}."
            )
        if self.max_growth < 1:
            raise ValueError(f"max_growth must be at least 1, got {self.max_growth!r}.")
        for name in ("reject_safety", "min_shrink"):
            if getattr(self, name) >= 1:
                raise ValueError(
                    f"{name} must be below 1, so that a rejected step shrinks; "
                    f"got {getattr(self, name)!r}."
                )

    def changed_constants(self) -> dict[str, float]:
        # For labels and scripts: those that differ from the paper's.
        pairs = ((item, getattr(self, item.name)) for item in fields(self))
        return {item.name: value for item, value in pairs if value != item.default}


def select_initial_step(
    engine: ConstantEngine[Any], controller: Controller, tolerance: Tolerance
) -> float:
    """Return h₀ = θ(Tol/‖FBBᵀF‖)^(1/3), with F at X₀, but at most 1/‖E⁻¹A‖. It may be infinite."""
    F = engine.rhs(engine.initial)
    FB = engine.times_B(F)
    curvature = frobenius(FB.T @ FB)
    tol = tolerance.at(engine.norm(engine.initial))
    if curvature == 0:
        h = math.inf
    elif tol > 0:
        h = controller.theta * (tol / curvature) ** (1 / 3)
    else:  # X₀ = 0 and atol = 0: the tolerance after one step is rtol·h·‖F‖.
        h = controller.theta * math.sqrt(tolerance.rtol * engine.norm(F) / curvature)
    # The estimate sees KB only at the stage times, so one huge step could pass it and be wrong.
    return min(h, 1 / engine.stiffness) if engine.stiffness > 0 else h


def step_factor(
    controller: Controller, error: float, tol: float, embedded_order: int, earlier: float = 0.0
) -> float:
    """Return the ratio of the next attempt's size to that of the one just made.

    `earlier` is err/Tol of the accepted step before it, or 0 if that says nothing.
    """
    if not math.isfinite(error):
        return controller.min_shrink
    if error == 0:
        return controller.max_growth
    exponent = 1 / (embedded_order + 1)
    ideal = (tol / error) ** exponent
    if error > tol:
        return max(controller.min_shrink, controller.reject_safety * ideal)
    trend = ideal * earlier**exponent if earlier else 1.0
    factor = (controller.safety * ideal) ** controller.icoeff * trend**controller.pcoeff
    return min(controller.max_growth, factor)


class StepSizes:
    """Chooses the steps from `t` to the last of the `stops`, and lands on each of them.

    `order` is that of the embedded scheme, `h` the size of the first attempt, and `longest` that
    which no step exceeds.
    """

    def __init__(
        self,
        controller: Controller,
        order: int,
        stops: Iterable[Any],
        h: float,
        t: Any = 0.0,
        longest: float = math.inf,
    ) -> None:
        self._controller = controller
        self._order = order
        self._longest = longest
        self._earlier = 0.0
        self._stops = iter(stops)
        #: The time reached, the last stop up to it, and the next one, which is None at the end.
        self.t = self.start = t
        self.stop: Any = next(self._stops, None)
        self.h = h

    @property
    def stalled(self) -> bool:
        """Whether the step size has fallen to the rounding of t."""
        return not self.h > TIME_ROUNDING * self.t

    def propose(self) -> Any:
        """Return the end of the next attempt. It leaves no last step of rounding size."""
        end = self.t + min(self.h, self._longest)
        return self.stop if end >= self.stop * (1 - 2 * TIME_ROUNDING) else end

    def judge(self, end: Any, error: float, tol: float) -> bool:
        """Say whether the attempt that led to `end` is accepted, and choose the next size."""
        wanted = self.h
        factor = step_factor(self._controller, error, tol, self._order, self._earlier)
        self.h = float(end - self.t) * factor
        if accepted := error <= tol:
            self.t = end
            self._earlier = error / tol if error and end != self.stop else 0.0
            if end == self.stop:  # This step was cut short, so its size says little.
                self.start, self.stop = end, next(self._stops, None)
                self.h = max(self.h, wanted)
        return accepted
