"""What the solver and the page know of every scheme, however it is defined."""

from abc import ABC, abstractmethod
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

#: The stability interval is sought at these points of the negative real axis, 1% apart.
_NEGATIVE_AXIS = -np.geomspace(1e-3, 1e6, 2000)
#: An amplification up to this is 1 but for rounding, which grows with |z|.
_NEUTRAL = 1 + 1e-6


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """A scheme, as an immutable value that holds only numbers and text."""

    name: str
    order: int
    #: That of the embedded scheme, which adaptive steps need.
    embedded_order: int | None = None
    #: The heading under which it is listed, and the start of its description.
    family: str = field(default="Your own", compare=False)
    title: str = field(default="A scheme", compare=False)
    #: Lines of LaTeX.
    formulas: tuple[str, ...] = field(default=(), compare=False)
    #: Whether it takes data that vary in time, as one does that needs only `Engine.linearise`.
    varying: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise ValueError(f"name must be one line of text, got {self.name!r}.")

    @abstractmethod
    def step(self, engine: Any, t: float, X: Any, h: float, *past: Any) -> tuple[Any, Any]:
        """Take a step as a `StepFunction` does."""

    @abstractmethod
    def amplification(self, z: Any) -> Any:
        """Return the factor by which each step multiplies |x| where x' = λx, for z = hλ."""

    @property
    def adaptive(self) -> bool:
        """Whether a tolerance can choose its steps."""
        return self.embedded_order is not None

    @property
    def estimate_order(self) -> int:
        # The p of the step-size rule: the error estimate is of the size hᵖ⁺¹.
        return min(self.order, self.embedded_order or 0)

    @property
    def implicit(self) -> bool:
        # Whether it solves with ℒₙ. A resolvent averages the flow over all later times, so a basis
        # that holds the solution up to t_final may not hold the steps.
        return False

    @property
    def memory(self) -> int:
        # How many values before Xₙ a step takes. Only a scheme with fixed steps can have any.
        return 0

    @cached_property
    def stability_interval(self) -> float:
        """How far hλ may reach along the negative real axis. It is finite for explicit schemes."""
        with np.errstate(all="ignore"):
            unstable = _NEGATIVE_AXIS[~(self.amplification(_NEGATIVE_AXIS) <= _NEUTRAL)]
        return -float(unstable.max(initial=-np.inf))

    @property
    def explicit(self) -> bool:
        # Whether stiffness limits its steps.
        return self.stability_interval < np.inf

    @property
    def description(self) -> str:
        """Its kind and its orders, in a sentence."""
        chosen = f"steps chosen by an embedded order {self.embedded_order}"
        steps = chosen if self.adaptive else "fixed steps"
        return f"{self.title} of order {self.order}, with {steps}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!a} of order {self.order}>"


def listed(method: Method, family: str, title: str, *formulas: str) -> Method:
    """Return a built-in scheme with the texts that present it."""
    method = copy(method)
    vars(method).update(family=family, title=title, formulas=formulas or method.formulas)
    return method
