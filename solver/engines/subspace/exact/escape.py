"""When the solution reaches infinity. The flow's formula passes through that time unnoticed.

From Y it does so where M(s) = I + Y·G(s) turns singular, and G(s) is that of the map over the time
s. So each map is asked before it is applied, and where it objects, one of half the length is.

If R is definite, or the solution rises from zero, M's eigenvalues pass 0 in one direction only, and
M at the end of a map tells all. Otherwise an eigenvalue may dip below 0 and return. The maps must
then resolve the solution's time scales, and M may not fall by half from s/2 to s.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from solver.engines.subspace.dense_equation import DenseEquation
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius, near
from solver.rounding import TINY
from solver.validation import Array

#: The relative accuracy of an escape time: three digits more than its message shows.
ESCAPE_RESOLUTION = 1e-9
#: Maps for the transient and for closing in, beyond a flow's own limit. A judgement.
_APPROACH = 500
#: An oscillation has died out after this many of its time constants: nine digits.
_DIED_OUT = 20
#: Y has settled if a map that can grow no longer moves it by some thousand roundings.
_SETTLED = 1e-12

#: Σ c·G over pairs of c and a map.
Combination = list[tuple[float, Any]]


class Flow(Protocol):
    """What the search needs of an `ExactFlow`."""

    equation: DenseEquation
    t_final: float
    unit: float

    @property
    def initial(self) -> Any: ...

    def matrix(self, Y: Any) -> Array: ...

    def map(self, level: int) -> Any: ...

    def turns_singular(self, Y: Any, combinations: list[Combination]) -> bool: ...


def escape_time(flow: Flow, top: int, max_repeats: int) -> float | None:
    """Return the time if it comes by t_final. The flow's longest map spans 2**top units."""
    equation = flow.equation
    one_way = len(set(equation.signs)) <= 1 or (equation.definite and not equation.Y0.rank)
    resolving = (lambda t: top) if one_way else _resolving_level(flow)
    Y = flow.initial
    t = 0.0
    level = top
    for _ in range(max_repeats + _APPROACH):
        previous = level
        level = min(level + 1, top, resolving(t))
        while flow.turns_singular(Y, _asked(flow, level, one_way)):
            level -= 1
            if (h := math.ldexp(flow.unit, level)) <= ESCAPE_RESOLUTION * t:
                return t + h if t + h <= flow.t_final else None
        before = flow.matrix(Y)
        Y = flow.map(level)(Y)
        now = flow.matrix(Y)
        h = math.ldexp(flow.unit, level)
        t += h
        settled = level == previous and t >= 16 * h and near(now, before, _SETTLED)
        if t >= flow.t_final or settled or not np.isfinite(now).all():
            return None
    raise NumericalFailure(
        f"The data are indefinite, and an escape to infinity cannot be ruled out beyond "
        f"t = {t:.6g}: t_final is too long beside the model's time scales. Shorten it."
    )


def _asked(flow: Flow, level: int, one_way: bool) -> list[Combination]:
    if one_way:
        return [[(1, flow.map(level))]]
    whole, half, quarter = (flow.map(level - j) for j in range(3))
    return [[(2, whole), (-1, half)], [(2, half), (-1, quarter)], [(1, quarter)]]


def _resolving_level(flow: Flow) -> Callable[[float], int]:
    """Return, for each time, the level of a map that spans no transient and no oscillation."""
    equation = flow.equation
    rates = np.linalg.eigvals(equation.hamiltonian)
    rates = rates[abs(rates.imag) > abs(rates.real)]
    first = min(flow.unit, 0.25 / max(frobenius(equation.B.T @ (equation.Y0 @ equation.B)), TINY))

    def level(t: float) -> int:
        frequency = abs(rates.imag[abs(rates.real) * t < _DIED_OUT]).max(initial=TINY)
        return math.floor(math.log2(min(max(t / 2, first), 1 / frequency) / flow.unit))

    return level
