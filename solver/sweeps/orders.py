"""Convergence orders read off the points of a work–precision sweep."""

import math
from collections.abc import Iterable

import numpy as np

from solver.sweeps.points import ERRORS, WorkPoint, curves
from solver.validation import choice

#: Errors within this factor of the floor already bend towards it. A judgement: a wider margin
#: leaves fewer points to fit.
FLOOR_MARGIN = 3.0
#: Coarse runs are seldom in the asymptotic regime, so only the finest ones are fitted. A
#: judgement: three is the fewest at which one odd run does not decide the slope.
FITTED_POINTS = 3


def observed_orders(points: Iterable[WorkPoint], error: str = "error_max") -> dict[str, float]:
    """Return, by label, the p in error ≈ c·steps⁻ᵖ over its three finest usable runs.

    Failed points and points at the floor are ignored. A curve that is left with fewer than
    two different step counts has no entry.

    Parameters
    ----------
    points : iterable of WorkPoint
        From `work_precision`.
    error : {"error_final", "error_at", "error_max"}
        The field to fit.

    Returns
    -------
    dict
        The order p of each curve.
    """
    choice("error", error, ERRORS)
    orders = {label: order_of(curve, error) for label, curve in curves(points).items()}
    return {label: order for label, order in orders.items() if not math.isnan(order)}


def order_of(curve: Iterable[WorkPoint], error: str) -> float:
    """Return the order that the finest usable points of one curve show, or NaN."""
    usable = {
        point.steps: value
        for point in curve
        if point.steps
        and FLOOR_MARGIN * point.floor < (value := getattr(point, error)) < np.inf
        and point.success
    }
    if len(usable) < 2:
        return math.nan
    log_steps, log_errors = np.log(sorted(usable.items())[-FITTED_POINTS:]).T
    return -float(np.polyfit(log_steps, log_errors, 1)[0])
