"""A scheme that is written as a function, and kept as the list of operations that it calls.

No operation lets a step see a number of the problem, so it calls the same ones every time. It is
run once with h = 1 to record them. A step of any size then applies them to the equation X' = hF(X).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from solver.engines.interface import ConstantEngine
from solver.schemes.combination import LinearCombination
from solver.schemes.method import Method
from solver.validation import real_number, whole_number

#: A step is recorded again with this size. A power of two changes no rounding.
_OTHER_SIZE = 2.0**-40
#: At this hλ, the terms in h² lie far below those in h, and rounding far below both.
_SMALL = 1e-7
#: The operations whose results an engine holds as rates, which h turns into changes of X.
_RATES = "rhs", "resolvent"


class StepMatrix(LinearCombination):
    """A matrix within a step. The symbol 0 is Xₙ, and i is the result of the i-th operation."""

    def __repr__(self) -> str:
        return f"StepMatrix{self.terms}"


class Call(NamedTuple):
    """An operation on W, over the share c of the step. A resolvent is that of ℒ at X."""

    operation: str
    W: StepMatrix
    c: float = 1.0
    X: StepMatrix = StepMatrix()


class Operations:
    """All that the step of a `Scheme` can do, beside adding matrices and scaling them.

    With the mass matrix and the weights absorbed, X' = F(X) = AX + XAᵀ + CᵀC − XBBᵀX.
    """

    def __init__(self, h: float) -> None:
        self._h = h
        self.calls: dict[Call, int] = {}

    def rhs(self, X: StepMatrix) -> StepMatrix:
        """Return F(X)."""
        return self._recorded(Call("rhs", _matrix("rhs's X", X))) / self._h

    def resolvent(self, X: StepMatrix, h: float, W: StepMatrix) -> StepMatrix:
        """Return (I − hℒ)⁻¹[W], where ℒ is the derivative of F at X: one Lyapunov solve."""
        _, size = _matrix("resolvent's W", W).terms[-1]  # Then F and hF make the same call.
        call = Call("resolvent", W / size, self._share(h), _matrix("resolvent's X", X))
        return size * self._recorded(call)

    def linear_flow(self, X: StepMatrix, h: float) -> StepMatrix:
        """Return the flow of X' = AX + XAᵀ + CᵀC over the time h."""
        return self._recorded(Call("linear_flow", _matrix("linear_flow's X", X), self._share(h)))

    def quadratic_flow(self, X: StepMatrix, h: float) -> StepMatrix:
        """Return the flow of X' = −XBBᵀX over the time h."""
        X = _matrix("quadratic_flow's X", X)
        return self._recorded(Call("quadratic_flow", X, self._share(h)))

    def _share(self, h: float) -> float:
        return real_number("The h of an operation", h) / self._h

    def _recorded(self, call: Call) -> StepMatrix:
        return StepMatrix(((self.calls.setdefault(call, len(self.calls) + 1), 1.0),))


@dataclass(frozen=True, init=False, repr=False)
class Scheme(Method):
    """A one-step scheme for constant data. It goes wherever a method's name does.

    Parameters
    ----------
    name : str
    step : callable
        ``step(ops, X, h)`` returns the next X, by means of the `Operations` in ``ops``. It is
        called only here, to record them, so workers and saved files do not need it.
    order : int
    embedded_order : int, optional
        Makes the scheme adaptive. `step` then returns the next X and that of the embedded scheme.

    Examples
    --------
    >>> def trapezoid(ops, X, h):
    ...     return X + h * ops.resolvent(X, h / 2, ops.rhs(X))
    >>> Scheme("trapezoid", trapezoid, order=2).stability_interval
    inf
    """

    calls: tuple[Call, ...] = ()
    #: The next X and, if it is adaptive, the difference from that of the embedded scheme.
    results: tuple[StepMatrix, ...] = ()

    def __init__(
        self, name: str, step: Callable[..., Any], order: int, embedded_order: int | None = None
    ) -> None:
        order = whole_number("order", order, 1, 20)
        if embedded_order is not None:
            embedded_order = whole_number("embedded_order", embedded_order, 1, order)
        if not callable(step):
            raise ValueError(f"step must be a function of (ops, X, h), got {step!r}.")
        super().__init__(name, order, embedded_order)
        calls, results = record = _record(step, 1.0, self.adaptive)
        if record != _record(step, _OTHER_SIZE, self.adaptive):
            raise ValueError(
                "step must not depend on the unit of time. Each F(X) needs one factor h, the times "
                "of operations must be multiples of h, and nothing else may depend on h."
            )
        vars(self).update(calls=calls, results=results)
        for parts in ((_SMALL, 0.0), (0.0, _SMALL)):
            following, *estimate = self._on_test_equation(*parts)
            if max(map(abs, (following - 1 - _SMALL, *estimate))) > 1e-3 * _SMALL:
                raise ValueError("step is not consistent: each result must be X + h·F(X) + O(h²).")

    @property
    def implicit(self) -> bool:
        return any(call.operation == "resolvent" for call in self.calls)

    def amplification(self, z: Any) -> Any:
        return abs(self._on_test_equation(z, 0.0)[0])

    def step(
        self, engine: ConstantEngine[Any], t: float, X: Any, h: float, *past: Any
    ) -> tuple[Any, Any]:
        values, units = [X], [1.0]
        operators = {}

        def held(W: StepMatrix, unit: float = 1.0) -> Any:
            i, weight = W.terms[0]
            if len(W.terms) == 1 and weight * units[i] == unit:
                return values[i]
            return engine.combine(*[(w * (units[i] / unit), values[i]) for i, w in W.terms])

        for operation, W, c, point in self.calls:
            if operation == "rhs":
                values.append(engine.rhs(held(W)))
            elif operation == "resolvent":
                if (key := (c, point.terms)) not in operators:
                    operators[key] = engine.lyapunov(held(point), c * h)
                values.append(operators[key].resolvent(held(W, h)))
            else:
                flow = engine.linear_flow if operation == "linear_flow" else engine.quadratic_flow
                values.append(flow(held(W), c * h))
            units.append(h if operation in _RATES else 1.0)
        return held(self.results[0]), held(self.results[1]) if self.adaptive else None

    def saved(self) -> dict[str, Any]:
        # For files: docs/saving.md defines it.
        calls = [[operation, W.terms, c, X.terms] for operation, W, c, X in self.calls]
        orders = [self.order, self.embedded_order]
        return {"orders": orders, "calls": calls, "results": [W.terms for W in self.results]}

    @classmethod
    def restore(cls, name: str, orders: Any, calls: Any, results: Any) -> Self:
        # Undoes `saved`, by a step that makes the same calls.
        def step(ops: Operations, start: StepMatrix, h: float) -> Any:
            values = [start]

            def matrix(terms: Any) -> Any:
                return sum(weight * values[i] for i, weight in terms)

            for operation, W, c, X in calls:
                if operation == "rhs":
                    values.append(h * ops.rhs(matrix(W)))
                elif operation == "resolvent":
                    values.append(ops.resolvent(matrix(X), c * h, matrix(W)))
                else:
                    flows = {"linear_flow": ops.linear_flow, "quadratic_flow": ops.quadratic_flow}
                    values.append(flows[operation](matrix(W), c * h))
            following, *estimate = map(matrix, results)
            return (following, following - estimate[0]) if estimate else following

        return cls(name, step, *orders)

    def _on_test_equation(self, z: Any, y: float) -> list[Any]:
        """Return the results from x = 1 with h = 1, where zx and yx are the two parts of F."""
        values = [1 + 0 * z]
        for operation, W, c, _ in self.calls:
            factors = {"rhs": z + y, "resolvent": 1 / (1 - c * (z + y))}
            factors |= {"linear_flow": np.exp(c * z), "quadratic_flow": math.exp(c * y)}
            values.append(factors[operation] * sum(w * values[i] for i, w in W.terms))
        return [sum(w * values[i] for i, w in X.terms) for X in self.results]


def _record(step: Callable[..., Any], h: float, adaptive: bool) -> tuple[Any, Any]:
    """Return the calls of a step, and its results."""
    ops = Operations(h)
    result = step(ops, StepMatrix(((0, 1.0),)), h)
    if adaptive != (isinstance(result, tuple) and len(result) == 2):
        raise ValueError(
            "step must return a pair, the next X and that of the embedded scheme, if there is an "
            "embedded_order, and else the next X alone."
        )
    following, *embedded = (_matrix("step's result", X) for X in (result if adaptive else [result]))
    estimates = [_matrix("The error estimate", following - X) for X in embedded]
    return tuple(ops.calls), (following, *estimates)


def _matrix(name: str, value: Any) -> StepMatrix:
    if not isinstance(value, StepMatrix):
        raise ValueError(f"{name} must be made from X and the operations' results, got {value!r}.")
    if not (value.terms and all(math.isfinite(weight) for _, weight in value.terms)):
        raise ValueError(f"{name} must have finite coefficients, and must not be 0.")
    return value
