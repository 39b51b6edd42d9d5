"""The plots of a work–precision sweep. Their margins and offsets were chosen by eye."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer import theme
from explorer.plots import style
from explorer.plots.chart import Chart, Series
from solver import METHODS, WorkPoint
from solver.sweeps.points import COSTS, curves

#: The axis reaches this far below the errors for the reference's accuracy, and no further.
_REACH = 1e-5
Curves = dict[str, list[WorkPoint]]


def charts(
    points: Sequence[WorkPoint],
    error: str = "error_max",
    cost: str = "step_time",
    subject: Hashable = None,
) -> list[Chart]:
    """Return the error against the steps, against a measure of work and against the tolerance."""
    at = f"at t = {points[0].at:g}" if points else "at a chosen time"
    ylabel = {
        "error_max": "largest relative error",
        "error_at": f"relative error {at}",
        "error_final": "final relative error",
    }[error] + " (mass norm)" * any("norm" in point.settings for point in points)
    empty = "No run has succeeded" if points else "No points yet"
    chart = partial(
        Chart, ylabel=ylabel, logx=True, logy=True, empty=empty, subject=(subject, error, cost)
    )
    named = curves(points)
    series = partial(_series, named, error)
    steps = chart(
        "steps",
        "Error against steps",
        "A scheme of order p falls like the guide of order p, once it resolves the transient.",
        "accepted steps",
        # A run that fails is put at the steps that it was given, however few of them it took.
        series=series(lambda point: point.n_steps or point.steps),
    )
    time = chart(
        "time",
        f"Error against {'time' if 'time' in cost else 'work'}",
        "Lower left is better." + " The set-up is not counted." * (cost != "total_time"),
        COSTS[cost],
        series=series(lambda point: point.cost(cost)),
    )
    tolerance = chart(
        "tolerance",
        "Error against tolerance",
        "Points below the diagonal are more accurate than was asked for.",
        "relative tolerance",
        series=series(lambda point: point.tolerance),
    )
    if points and not tolerance.series:
        tolerance = replace(tolerance, empty="Needs adaptive steps")
    if points and not time.series:
        time = replace(time, empty="These steps need none")
    floor = max((point.floor for point in points if point.success), default=math.nan)
    (left, right), _, filled = steps.limits
    if filled:  # Room for the tag of a guide.
        steps = replace(steps, xlim=(left, right * (right / left) ** 0.2))
    return [
        guided(steps, floor, _slopes(steps, named)),
        guided(time, floor, []),
        guided(with_diagonal(tolerance), floor, []),
    ]


def _series(named: Curves, error: str, cost: Callable[[WorkPoint], Any]) -> tuple[Series, ...]:
    """Return a series for each curve that has such a cost, and one for its failed runs."""
    # A failed run has no error, so its mark goes above all others.
    errors = (getattr(point, error) for own in named.values() for point in own if point.success)
    top = 3 * max(errors, default=1.0)
    series = []
    looks = style.looks([own[0].method for own in named.values()])
    for (name, own), look in zip(named.items(), looks, strict=True):
        own = [point for point in own if (cost(point) or 0) > 0]
        if good := [point for point in own if point.success]:
            x, y = [*map(cost, good)], [getattr(point, error) for point in good]
            curve = scheme_series(f"points:{name}", name, x, y, bool(good[0].tolerance), size=8)
            series.append(replace(curve, **look))
        if x := [cost(point) for point in own if not point.success]:
            cross = Series(f"failed:{name}", f"{name}, failed", x, [top] * len(x), look["colour"])
            series.append(replace(cross, marker=style.CROSS, size=11, measured=False))
    return tuple(series)


def scheme_series(key: str, method: str, x: list, y: list, adaptive: bool, size: float) -> Series:
    """Return the curve of one scheme among several."""
    label = f"{method.replace(', fixed steps', '')}, {'adaptive' if adaptive else 'fixed steps'}"
    dash = "solid" if adaptive else "dashed"
    return Series(key, label, x, y, dash=dash, size=size, **style.looks([method])[0])


def _guide(name: str, x: np.ndarray, y: np.ndarray) -> Series:
    return Series(name, name, x, y, theme.GUIDE, "dotted", width=1.5, guide=True)


def _slopes(chart: Chart, named: Curves) -> list[Series]:
    """Return one guide per order, beside the finest points of a scheme of that order."""
    _, (low, high), _ = chart.limits
    guides: dict[int, Series] = {}
    for series in chart.series:
        x, y = chart.drawn(series)
        first = named[series.key.partition(":")[2]][0]
        if series.measured and x.size > 1 and (scheme := first.scheme or METHODS.get(first.method)):
            order = scheme.order
            span = np.geomspace(max(x[-1] / 4, x.min()), x[-1], 9)
            # The curves of order 4 lie lowest, so there is room under them.
            anchor = y[-1] * (high / low) ** (0.04 if order < 4 else -0.06)
            line = anchor * (span / x[-1]) ** -order
            guides.setdefault(order, _guide(f"order {order}", span, line))
    return list(guides.values())


def with_diagonal(chart: Chart) -> Chart:
    """Add the line on which the error equals the tolerance."""
    (left, right), (low, high), filled = chart.limits
    if not filled:
        return chart
    x = np.geomspace(left, right, 30)[:-1]
    series = (_guide("error = tolerance", x, x), *chart.series)
    return replace(chart, series=series, ylim=(min(low, left), max(high, right * 2)))


def guided(chart: Chart, floor: float, guides: list[Series]) -> Chart:
    """Add the guides, and the reference's own accuracy, below which errors say nothing."""
    (left, right), (low, high), filled = chart.limits
    if not filled or math.isnan(floor):
        return replace(chart, series=(*guides, *chart.series)) if filled else chart
    line = _guide("reference's accuracy", np.array([left, right]), np.full(2, floor))
    series = (replace(line, dash="solid"), *guides, *chart.series)
    low = min(low, floor / 2) if floor > _REACH * low else low / 2
    return replace(chart, series=series, ylim=(low, high * 2))
