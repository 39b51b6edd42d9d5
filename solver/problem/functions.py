"""A caller's function of t, with the checks that each of its values must pass."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from solver.problem.interpolation import Interpolant
from solver.validation import dense_array, square_matrix

#: From a value's name and the value to the value in another form. It raises `ValueError`.
Conversion = Callable[[str, Any], Any]


class BadValue(ValueError):
    """A function has raised, or has returned what the equation cannot hold."""

    def __init__(self, message: str, t: float = 0.0) -> None:
        super().__init__(message)
        #: The equation's time.
        self.t = t


@dataclass(frozen=True, eq=False)
class TimeFunction:
    """A term of the equation, as a function of the equation's time."""

    name: str
    given: Callable[[float], Any]
    conversions: tuple[Conversion, ...] = ()
    #: Where the caller's time runs against the equation's, the time at which the equation starts.
    counts_back_from: float | None = None

    def __call__(self, t: float) -> Any:
        return self.in_callers_time(self._other_clock(t))

    def in_callers_time(self, t: float) -> Any:
        """Return the converted value of the caller's function at t. Raises `BadValue`."""
        name = f"{self.name}({t:.6g})"
        try:
            value = self.given(t)
        except Exception as error:  # The caller's own function may raise anything.
            message = f"{name} raised {type(error).__name__}: {error}"
            raise BadValue(message, self._other_clock(t)) from error
        try:
            for convert in self.conversions:
                value = convert(name, value)
        except ValueError as error:
            raise BadValue(str(error), self._other_clock(t)) from None
        return value

    @property
    def knots(self) -> list[float]:
        """The equation's times at which an interpolant's pieces meet."""
        times = self.given.times.tolist() if isinstance(self.given, Interpolant) else []
        return [self._other_clock(t) for t in times]

    def _other_clock(self, t: float) -> float:
        return t if self.counts_back_from is None else self.counts_back_from - t


def converted(name: str, value: Any, *conversions: Conversion) -> Any:
    """Apply the conversions to a matrix, or to every value of a function."""
    if callable(value):
        function = value if isinstance(value, TimeFunction) else TimeFunction(name, value)
        return replace(function, conversions=function.conversions + conversions)
    for convert in conversions:
        value = convert(name, value)
    return value


def at_start(value: Any) -> Any:
    """Return a matrix as it is, and a function's value at the equation's t = 0."""
    return value(0.0) if callable(value) else value


def square(name: str, value: Any) -> Any:
    """Check a square matrix. A dense one stays dense, which is many times quicker."""
    if sparse.issparse(value):
        return square_matrix(name, value)
    matrix = np.atleast_2d(dense_array(name, value))
    return matrix if len(matrix) == matrix.shape[1] > 0 else square_matrix(name, matrix)


def same_shape(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Refuse a matrix whose shape has changed."""
    if value.shape != shape:
        raise ValueError(
            f"{name} must have the same shape at every t, but it gives the equation a matrix of "
            f"shape {value.shape} after one of shape {shape}."
        )
    return value
