"""Convergence orders read off the points of a work–precision sweep."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from solver.sweeps.precision import WorkPoint
from solver.validation import choice

ERRORS = ("error_final", "error_at", "error_max")
#: Errors within this factor of the floor already bend towards it.
FLOOR_MARGIN = 3.0
#: Coarse runs are seldom in the asymptotic regime, so only the finest ones are fitted.
FITTED_POINTS = 3


def observed_orders(points: Iterable[WorkPoint], error: str = "error_max") -> dict[str, float]:
    """Return, by method, the p in error ≈ c·steps⁻ᵖ over its three finest usable runs.

    Failed points and points at the floor are ignored. A method that is left with fewer than
    two different step counts has no entry.
    """
    choice("error", error, ERRORS)
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    for point in points:
        value = getattr(point, error)
        if point.success and point.steps > 0 and FLOOR_MARGIN * point.floor < value < np.inf:
            curves[point.method][point.steps] = value
    orders = {}
    for method, curve in curves.items():
        if len(curve) > 1:
            steps, errors = np.log(sorted(curve.items())[-FITTED_POINTS:]).T
            orders[method] = -float(np.polyfit(steps, errors, 1)[0])
    return orders
