"""Designs as the state-space systems of other libraries, which are imported only when asked for."""

import math
from importlib import import_module
from typing import Any

from solver import limits
from solver.control.design import Design
from solver.validation import Array


def require_constant_gain(design: Design) -> None:
    """Refuse a design that no small, time-invariant system stands for."""
    if design.t_final < math.inf:
        raise ValueError("Only a constant gain makes a system. Design it with t_final=math.inf.")
    if design.equation.constraints or design.problem.N > limits.MAX_FULL_RANK_STATES:
        raise ValueError(
            "Those libraries hold dense matrices and no E. So E must be nonsingular, and the model "
            f"may have at most {limits.MAX_FULL_RANK_STATES} states."
        )


def scipy_system(matrices: tuple[Array, ...], dt: float | None = None) -> Any:
    """Return SciPy's system of A, B, C and D."""
    return import_module("scipy.signal").StateSpace(*matrices, **{"dt": dt} if dt else {})


def control_system(matrices: tuple[Array, ...], dt: float | None = None) -> Any:
    """Return that of python-control."""
    try:
        control = import_module("control")
    except ImportError as error:
        raise ImportError(
            "This needs python-control: pip install control. Or use to_scipy."
        ) from error
    return control.ss(*matrices, dt or 0)
