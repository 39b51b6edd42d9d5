"""The checked options of one run."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from solver import limits
from solver.engines import DEFAULT_ENGINE, ENGINES, WITHOUT_BASIS, engine_class
from solver.engines.accuracy import Readout, Tolerance
from solver.engines.factory import EqualSteps, Request
from solver.engines.step_size import Controller
from solver.errors import warn_unused
from solver.problem import Problem
from solver.problem.definition import require_constant
from solver.problem.functions import Conversion
from solver.schemes import (
    BEST_VARYING,
    COLLOCATION,
    EXACT,
    METHODS,
    SWITCHING,
    checked_method,
    scheme_of,
)
from solver.schemes.method import Method
from solver.validation import choice, real_number, whole_number

#: Below this, rounding errors in a step exceed the tolerance.
MIN_RTOL = 1e-14
#: The basis gets this many times less error than a step, so that the steps decide the result.
_BASIS_MARGIN = 10
_ADAPTIVE_OPTIONS = "controller", "max_steps", "first_step", "max_step"
_CHECKS: dict[str, Conversion] = {
    **dict.fromkeys(("rtol", "atol"), partial(real_number, zero=True)),
    **dict.fromkeys(("basis_tol", "first_step", "max_step"), real_number),
    **dict.fromkeys(("n_steps", "max_steps"), partial(whole_number, low=1, high=limits.MAX_STEPS)),
    "max_basis": partial(whole_number, low=1, high=limits.MAX_EIGEN_SIZE),
}


@dataclass(frozen=True)
class SolverOptions:
    """The arguments of `solve` that decide its result. Raises `ValueError`."""

    method: str | Method = "exprb32"
    rtol: float = 1e-5
    atol: float = 0.0
    n_steps: int | None = None
    engine: str = DEFAULT_ENGINE
    basis_tol: float | None = None
    controller: Controller | None = None
    max_steps: int | None = None
    max_basis: int | None = None
    first_step: float | None = None
    max_step: float | None = None
    #: What must be accurate beside X in norm, if anything.
    readout: Readout | None = None

    def __post_init__(self) -> None:
        method = checked_method("method", self.method, COLLOCATION, SWITCHING, EXACT)
        object.__setattr__(self, "method", method)
        choice("engine", self.engine, ENGINES)
        if isinstance(self.max_step, float) and self.max_step == math.inf:  # As in solve_ivp.
            object.__setattr__(self, "max_step", None)
        for name, check in _CHECKS.items():
            if (value := getattr(self, name)) is not None or name in ("rtol", "atol"):
                object.__setattr__(self, name, check(name, value))
        if not (MIN_RTOL <= self.rtol < 1 or (self.rtol == 0 and self.atol > 0)):
            raise ValueError(
                f"rtol must be at least {MIN_RTOL:g} and below 1, or 0 with a positive atol; "
                f"got rtol={self.rtol!r}, atol={self.atol!r}."
            )
        if self.basis_tol and self.basis_tol >= 1:
            raise ValueError(f"basis_tol must be below 1, got {self.basis_tol!r}.")
        if not isinstance(self.controller, Controller | None):
            raise ValueError(f"controller must be a solver.Controller, got {self.controller!r}.")
        if self.scheme is None:
            if self.n_steps is not None:
                raise ValueError(f"'exact' has no steps to choose; got n_steps={self.n_steps}.")
            if not engine_class(self.engine).has_basis:
                able = " or ".join(repr(e) for e in ENGINES if engine_class(e).has_basis)
                raise ValueError(f"'exact' needs engine={able}, got {self.engine!r}.")
        elif self.n_steps is None and not self.scheme.adaptive:
            adaptive = ", ".join(repr(m.name) for m in METHODS.values() if m.adaptive)
            raise ValueError(
                f"{self.name!r} takes fixed steps, so it needs n_steps, got None. "
                f"For steps chosen by a tolerance, use one of {adaptive}."
            )

    @cached_property
    def scheme(self) -> Method | None:
        """What takes the steps, unless the method is "exact"."""
        return scheme_of(self.method)

    @property
    def name(self) -> str:
        """The method's name."""
        return self.method if isinstance(self.method, str) else self.method.name

    @property
    def explicit(self) -> bool:
        """Whether the scheme must meet the model's fastest modes, which a basis leaves out."""
        return self.scheme is not None and self.scheme.explicit

    @property
    def request(self) -> Request:
        """What these options ask of an engine."""
        if self.basis_tol is None:
            basis_tolerance = Tolerance(self.rtol / _BASIS_MARGIN, self.atol / _BASIS_MARGIN)
        else:
            basis_tolerance = Tolerance(self.basis_tol, 0.0)
        equal_steps = None
        if self.n_steps and (scheme := self.scheme):
            equal_steps = EqualSteps(scheme.step, self.n_steps, scheme.implicit, scheme.memory)
        # Only a scheme's steps can follow these options.
        steered = any(getattr(self, name) for name in ("n_steps", *_ADAPTIVE_OPTIONS))
        return Request(
            Tolerance(self.rtol, self.atol),
            basis_tolerance,
            self.max_basis,
            equal_steps,
            exact=self.method == EXACT,
            readout=self.readout,
            pilot=METHODS[BEST_VARYING].step,
            whole_space=self.explicit,
            collocation=self.method == COLLOCATION and not steered,
        )

    def for_problem(self, problem: Problem) -> "SolverOptions":
        """Return the options with the engine that the problem needs, or refuse the two together."""
        if not isinstance(problem, Problem):
            raise ValueError(
                f"problem must be a solver.Problem, got a {type(problem).__name__}. "
                "For a loaded model, pass system.riccati(t_final)."
            )
        if not (self.scheme and self.scheme.varying):
            able = ", ".join(repr(name) for name, scheme in METHODS.items() if scheme.varying)
            instead = f"The methods that take functions are {able}, and any Tableau."
            require_constant(problem, f"The method {self.name!r}", instead)
        T = problem.t_final
        if (first := self.first_step or T) > T:
            raise ValueError(f"first_step must be at most t_final = {T:g}, got {first!r}.")
        most = self.max_steps or limits.MAX_ADAPTIVE_STEPS
        if self.max_step and most * self.max_step < T:
            raise ValueError(
                f"max_step = {self.max_step:g} needs more steps than the limit of {most:,}. Make "
                "it larger, or raise max_steps."
            )
        too_large = self.explicit and problem.N > limits.MAX_FULL_RANK_STATES
        return replace(self, engine=WITHOUT_BASIS) if too_large else self

    def warn_of_unused(self, *, varies: bool) -> None:
        """Warn of each option that can have no effect, given whether the data vary in time."""
        if self.n_steps is not None or self.method == EXACT:
            for name in _ADAPTIVE_OPTIONS:
                if getattr(self, name) is not None:
                    warn_unused(name, "this run has no adaptive steps")
        elif self.controller and self.controller.theta != Controller.theta:
            if self.first_step:
                warn_unused("theta", "first_step is given")
            elif varies:
                warn_unused("theta", "the first step follows from data that vary in time")
        if self.max_basis and not engine_class(self.engine).has_basis:
            warn_unused("max_basis", f"the engine {self.engine!r} has no basis")
        elif self.max_basis and self.explicit:
            warn_unused("max_basis", "an explicit scheme takes no basis")


def relative_tolerance(name: str, value: Any, least: float = MIN_RTOL) -> float:
    """Return a checked tolerance."""
    if not least <= (value := real_number(name, value)) < 1:
        raise ValueError(f"{name} must be at least {least:g} and below 1, got {value!r}.")
    return value
