"""A caller's function of t, with the checks that each of its values must pass."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from solver.problem.interpolation import Spline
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
    """A term of the equation, as a function of the equation's time. It raises `BadValue`."""

    name: str
    given: Callable[[float], Any]
    conversions: tuple[Conversion, ...] = ()
    #: Where the caller's time runs against the equation's, the time at which the equation starts.
    counts_back_from: float | None = None
    #: The times at which it may jump or kink, as the caller counts.
    named: tuple[float, ...] = ()
    #: Whether it is known to be smooth between those.
    smooth: bool = False

    def __call__(self, t: float) -> Any:
        return self.values([t])[0]

    def values(self, times: Iterable[float]) -> list[Any]:
        """Return its value at each time. One that is the same as the last is not checked again."""
        values: list[Any] = []
        last = None
        for t in times:
            own = self._own_times.get(t, self._other_clock(t))
            try:
                value = _plain(self.given(own))
            except BadValue:
                raise
            except Exception as error:  # The caller's own function may raise anything.
                message = f"{self.name}({own:.6g}) raised {type(error).__name__}: {error}"
                raise BadValue(message, t) from error
            before = last
            last = type(value) is np.ndarray and (value.shape, value.dtype, value.tobytes())
            values.append(values[-1] if last and last == before else self._checked(value, own, t))
        return values

    @property
    def knots(self) -> list[float]:
        """The `named` times, as the equation counts."""
        return list(self._own_times)

    def _checked(self, value: Any, own: float, t: float) -> Any:
        try:
            return converted(f"{self.name}({own:.6g})", value, *self.conversions)
        except ValueError as error:
            raise BadValue(str(error), t) from None

    @cached_property
    def _own_times(self) -> dict[float, float]:
        """Counting back twice would round a named time, perhaps to the other side of its jump."""
        return {self._other_clock(t): t for t in self.named}

    def _other_clock(self, t: float) -> float:
        return t if self.counts_back_from is None else self.counts_back_from - t


def as_term(
    name: str, value: Any, *conversions: Conversion, jumps: Any = (), back_from: float | None = None
) -> Any:
    """Apply the conversions to a caller's matrix, or to every value of a function."""
    if callable(value) and not (isinstance(value, TimeFunction) and back_from is None):
        smooth = isinstance(value, Spline)
        named = (*jumps, *(value.times.tolist() if smooth else ()))
        value = TimeFunction(name, value, (), back_from, named, smooth)
    if isinstance(value, TimeFunction):
        return replace(value, conversions=value.conversions + conversions)
    return converted(name, value, *conversions)


def combined(name: str, operation: Callable[..., Any], *terms: Any) -> Any:
    """Apply an operation to terms, or to their values at every t if some are functions."""
    functions = [term for term in terms if callable(term)]
    if len(functions) > 1:
        knots = tuple(t for function in functions for t in function.knots)
        smooth = all(function.smooth for function in functions)
        values = partial(_values_at, terms)
        return TimeFunction(
            name, values, (lambda _, found: operation(*found),), None, knots, smooth
        )

    def convert(_: str, value: Any) -> Any:
        return operation(*(value if callable(term) else term for term in terms))

    return as_term(name, functions[0], convert) if functions else operation(*terms)


def converted(name: str, value: Any, *conversions: Conversion) -> Any:
    """Apply the conversions to one value."""
    for convert in conversions:
        value = convert(name, value)
    return value


def value_at(term: Any, t: float = 0.0) -> Any:
    """Return a matrix as it is, and a function's value at the equation's time t."""
    return term(t) if callable(term) else term


def _values_at(terms: tuple[Any, ...], t: float) -> tuple[Any, ...]:
    return tuple(value_at(term, t) for term in terms)


def _plain(value: Any) -> Any:
    """Return a number or a list of them as an array, which is quick to compare and to check."""
    if isinstance(value, int | float | list):
        with suppress(ValueError):  # A later check names the fault.
            return np.array(value)
    return value


def square(name: str, value: Any) -> Any:
    """Check a square matrix. A dense one stays dense, which is many times quicker."""
    if sparse.issparse(value):
        return square_matrix(name, value)
    matrix = np.atleast_2d(dense_array(name, value))
    return matrix if len(matrix) == matrix.shape[1] > 0 else square_matrix(name, matrix)


def transposed(name: str, matrix: Any) -> Any:
    """Transpose a matrix. A sparse one stays in CSR form."""
    return sparse.csr_array(matrix.T) if sparse.issparse(matrix) else matrix.T


def same_shape(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Refuse a matrix whose shape has changed."""
    if value.shape != shape:
        raise ValueError(
            f"{name} must have the same shape at every t, but it gives the equation a matrix of "
            f"shape {value.shape} after one of shape {shape}."
        )
    return value
