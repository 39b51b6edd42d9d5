"""The checked options of one run."""

from dataclasses import dataclass, fields
from typing import Any

from solver import limits
from solver.engines import DEFAULT_ENGINE, ENGINES, ERROR_FLOOR, engine_class
from solver.engines.factory import EqualSteps, Request
from solver.engines.tolerances import Tolerance
from solver.schemes import BEST_VARYING, EXACT, METHODS
from solver.validation import choice, real_number, whole_number

#: Below this, rounding errors in a step exceed the tolerance.
MIN_RTOL = 1e-14
#: The basis gets this many times less error than a step, so that the steps decide the result.
_BASIS_MARGIN = 10
#: Equal steps have no tolerance, and are used to study orders, so interpolation must not show.
_EQUAL_STEPS_INTERPOLATION = 1e-11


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
    """

    safety: float = 0.9
    max_growth: float = 1.5
    reject_safety: float = 0.5
    min_shrink: float = 0.1
    theta: float = 0.1

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(self, field.name, real_number(field.name, getattr(self, field.name)))
        if self.max_growth < 1:
            raise ValueError(f"max_growth must be at least 1, got {self.max_growth!r}.")
        for name in ("reject_safety", "min_shrink"):
            if getattr(self, name) >= 1:
                raise ValueError(
                    f"{name} must be below 1, so that a rejected step shrinks; "
                    f"got {getattr(self, name)!r}."
                )


@dataclass(frozen=True)
class SolverOptions:
    """The arguments of `solve` that decide its result. Raises `ValueError`."""

    method: str = "exprb32"
    rtol: float = 1e-5
    atol: float = 0.0
    n_steps: int | None = None
    engine: str = DEFAULT_ENGINE
    basis_tol: float | None = None
    controller: Controller | None = None
    max_steps: int | None = None
    max_basis: int | None = None
    #: Whether "exact" answers for X in norm alone, as a reference for other runs may.
    norm_only: bool = False

    def __post_init__(self) -> None:
        choice("method", self.method, (*METHODS, EXACT))
        choice("engine", self.engine, ENGINES)
        self._check_tolerances()
        for name, most in (
            ("n_steps", limits.MAX_STEPS),
            ("max_steps", limits.MAX_STEPS),
            ("max_basis", limits.MAX_EIGEN_SIZE),
        ):
            if getattr(self, name) is not None:
                self._set(name, whole_number(name, getattr(self, name), 1, most))
        if not isinstance(self.controller, Controller | None):
            raise ValueError(f"controller must be a solver.Controller, got {self.controller!r}.")
        if self.method == EXACT:
            if self.n_steps is not None:
                raise ValueError(f"'exact' has no steps to choose; got n_steps={self.n_steps}.")
            if not engine_class(self.engine).has_exact_flow:
                able = " or ".join(repr(e) for e in ENGINES if engine_class(e).has_exact_flow)
                raise ValueError(f"'exact' needs engine={able}, got {self.engine!r}.")
        elif self.n_steps is None and not METHODS[self.method].adaptive:
            adaptive = " or ".join(repr(m.name) for m in METHODS.values() if m.adaptive)
            raise ValueError(
                f"{self.method!r} takes fixed steps, so it needs n_steps, got None. "
                f"For steps chosen by a tolerance, use {adaptive}."
            )

    @property
    def request(self) -> Request:
        """What these options ask of an engine."""
        if self.basis_tol is None:
            basis_tolerance = Tolerance(self.rtol / _BASIS_MARGIN, self.atol / _BASIS_MARGIN)
        else:
            basis_tolerance = Tolerance(self.basis_tol, 0.0)
        if self.n_steps is None:
            equal_steps = None
            interpolation_rtol = max(self.rtol, ERROR_FLOOR)
        else:
            scheme = METHODS[self.method]
            equal_steps = EqualSteps(scheme.step, self.n_steps, scheme.implicit, scheme.memory)
            interpolation_rtol = _EQUAL_STEPS_INTERPOLATION
        return Request(
            Tolerance(self.rtol, self.atol),
            basis_tolerance,
            interpolation_rtol,
            self.max_basis,
            equal_steps,
            exact=self.method == EXACT,
            norm_only=self.norm_only,
            pilot=METHODS[BEST_VARYING].varying_step,
        )

    def _check_tolerances(self) -> None:
        self._set("rtol", real_number("rtol", self.rtol, zero=True))
        self._set("atol", real_number("atol", self.atol, zero=True))
        if not (MIN_RTOL <= self.rtol < 1 or (self.rtol == 0 and self.atol > 0)):
            raise ValueError(
                f"rtol must be at least {MIN_RTOL:g} and below 1, or 0 with a positive atol; "
                f"got rtol={self.rtol!r}, atol={self.atol!r}."
            )
        if self.basis_tol is not None:
            self._set("basis_tol", real_number("basis_tol", self.basis_tol))
            if self.basis_tol >= 1:
                raise ValueError(f"basis_tol must be below 1, got {self.basis_tol!r}.")

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)
