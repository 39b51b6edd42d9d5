"""The product E·X(t)·B, from which every gain follows. E and B are the `Problem`'s own."""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from solver.lowrank import frobenius
from solver.problem import Problem
from solver.solution import Solution
from solver.validation import Array

#: Chebyshev points, moved to 64ths of an interval: the exact flow has maps for such distances.
_NODES = np.array([0, 1, 2, 5, 9, 14, 20, 26, 32, 38, 44, 50, 55, 59, 62, 63, 64]) / 64
_FIT = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _NODES.size - 1))
#: A fraction off that grid, where an oscillation in step with the grid would show.
_PROBE = (math.sqrt(5) - 1) / 2
_MAX_BISECTIONS = 12


def feedback(problem: Problem, solution: Solution, t: float) -> Array:
    """Return E·X(t)·B, without forming the factors of X."""
    if t == 0:  # A run that ended before its first step has an engine that knows nothing of B.
        XB = problem.X0 @ problem.B
        return XB if problem.E is None else problem.E @ XB
    trajectory = solution._trajectory
    return _lifted(problem, solution, trajectory.engine.times_B(trajectory.state(t)))


class Schedule:
    """`feedback` at the thousands of times that a simulation asks for.

    The exact flow takes dozens of its maps to reach an arbitrary time, but only one or two from
    node to node. So it is interpolated, on the halvings of the range that get used.
    """

    def __init__(self, problem: Problem, solution: Solution, rtol: float) -> None:
        self._problem, self._solution = problem, solution
        # Below the solution's own tolerance there may be only rounding left to interpolate.
        self._rtol = max(rtol, solution._settings.rtol)
        self._polynomial = cache(self._fit)

    def __call__(self, t: float) -> Array:
        """Return E·X(t)·B."""
        problem, solution = self._problem, self._solution
        if t > 0 and solution.success and solution._trajectory.flow is not None:
            start = width = problem.t_final / 2
            while start > t:
                start = width = width / 2
            for _ in range(_MAX_BISECTIONS):
                if (coefficients := self._polynomial(start, width)) is not None:
                    return _lifted(problem, solution, _value(coefficients, (t - start) / width))
                width /= 2
                start += width * (t > start + width)
        return feedback(problem, solution, t)

    def _fit(self, start: float, width: float) -> Array | None:
        """Return the Chebyshev coefficients of XB on an interval, or None if it is too long."""
        trajectory = self._solution._trajectory
        flow, B = trajectory.flow, trajectory.engine.B
        assert flow is not None
        Y = trajectory.state(start)
        values = [Y @ B]
        for gap in np.diff(_NODES):
            Y = flow.advance(Y, gap * width)
            values.append(Y @ B)
        coefficients = np.tensordot(_FIT, values, 1)
        allowed = self._rtol * max(map(frobenius, values)) + 1e-13 * frobenius(abs(Y) @ abs(B))
        if not frobenius(coefficients[-2:]) <= allowed:
            return None
        miss = _value(coefficients, _PROBE) - trajectory.state(start + _PROBE * width) @ B
        return coefficients if frobenius(miss) <= allowed else None


def _value(coefficients: Array, fraction: float) -> Array:
    angle = math.acos(min(max(2 * fraction - 1, -1.0), 1.0))
    return np.tensordot(np.cos(angle * np.arange(len(coefficients))), coefficients, 1)


def _lifted(problem: Problem, solution: Solution, XB: Array) -> Array:
    basis = solution._trajectory.engine.basis
    XB = XB if basis is None else basis @ XB
    return XB if problem.E is None else problem.E @ XB
