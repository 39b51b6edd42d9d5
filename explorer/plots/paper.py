"""The two panels of each of the paper's figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import holoviews as hv

from explorer import theme
from explorer.plots.chart import Chart, Series
from explorer.plots.results import stacked
from explorer.plots.sweep import guided, scheme_series, with_diagonal
from solver.paper.figures import T_FINAL, T_TRANSIENT, T_ZOOM
from solver.paper.rows import Point, Row, Sample
from solver.schemes import EXACT, METHODS
from solver.validation import choice

_NORM = "‖X(t)‖ (Frobenius)"


def charts(name: str, rows: Iterable[Row]) -> list[Chart]:
    """Return the left and the right panel of a figure, from as many rows as there are."""
    rows = list(rows)
    samples = [row for row in rows if isinstance(row, Sample)]
    points = [row for row in rows if isinstance(row, Point) and not row.failure]
    return [replace(c, empty="Not computed yet") for c in FIGURES[name](samples, points)]


def plot(name: str, rows: Iterable[Row]) -> hv.Layout:
    """Plot one of the paper's figures.

    Parameters
    ----------
    name : {"figure1", "figure2", "figure3"}
    rows : iterable
        What ``solver.paper.reproduce(name)`` yields, or any part of it.

    Returns
    -------
    holoviews.Layout
        The figure's two panels, one below the other. They can be saved as those of `explorer.plot`.
    """
    choice("name", name, FIGURES)
    return stacked(charts(name, rows), height=300)


def _figure1(_samples: list[Sample], points: list[Point]) -> list[Chart]:
    chart = partial(Chart, ylabel=f"relative error at t = {T_FINAL:g}", logx=True, logy=True)
    steps = chart(
        "figure1_steps",
        "Error against steps",
        "The paper finds that adaptive schemes reach smaller errors in fewer steps.",
        "accepted steps",
        series=_curves(points, "steps", "error"),
        xlim=(12, 320),
    )
    time = chart(
        "figure1_time",
        "Error against time",
        "The paper also finds them faster. These times are ours, from this machine.",
        "time in s, set-up included",
        series=_curves(points, "seconds", "error"),
    )
    floor = max((point.floor for point in points), default=0.0)
    return [_with_floor(panel, floor) for panel in (steps, time)]


def _with_floor(chart: Chart, floor: float) -> Chart:
    """Add the reference's accuracy, named in the legend: the curves would cross a tag."""
    floored = guided(chart, floor, [])
    if not chart.series:
        return floored
    line, *curves = floored.series
    series = *curves, replace(line, guide=False)
    return replace(floored, series=series, xlim=chart.limits[0])


def _figure2(samples: list[Sample], _points: list[Point]) -> list[Chart]:
    # A step beyond the window lets each line run to its edge.
    early = [sample for sample in samples if sample.t <= 1.2 * T_ZOOM]
    chart = partial(Chart, xlabel="time t", ylabel=_NORM, logy=True)
    return [
        chart(
            "figure2_norm",
            "Norm over the whole interval",
            "After a short transient, every scheme settles on the reference.",
            series=tuple(replace(s, marker=None) for s in _curves(samples, "t", "norm")),
            xlim=_from_zero(T_FINAL),
        ),
        chart(
            "figure2_zoom",
            "Norm in the transient",
            "Each mark is a step. Adaptive steps follow the reference; fixed ones miss it.",
            series=_curves(early, "t", "norm"),
            xlim=_from_zero(T_ZOOM),
        ),
    ]


def _figure3(samples: list[Sample], points: list[Point]) -> list[Chart]:
    sizes = Chart(
        "figure3_sizes",
        "Step sizes",
        "Steps grow as the transient dies away. The last one is cut to end on time.",
        "time t",
        "step size h",
        _curves([sample for sample in samples if sample.t > 0], "t", "h"),
        logy=True,
        xlim=_from_zero(T_FINAL),
    )
    errors = Chart(
        "figure3_errors",
        "Error against tolerance",
        "The errors follow the tolerance, and stay below it.",
        "tolerance (atol = rtol)",
        f"relative error at t = {T_TRANSIENT:g}",
        _curves(points, "tolerance", "error"),
        logx=True,
        logy=True,
    )
    return [sizes, with_diagonal(errors)]


FIGURES: dict[str, Callable[[list[Sample], list[Point]], list[Chart]]] = {
    "figure1": _figure1,
    "figure2": _figure2,
    "figure3": _figure3,
}


def _curves(rows: Sequence[Row], x: str, y: str) -> tuple[Series, ...]:
    """Return a series for each method, from the rows' attributes `x` and `y`."""
    series = []
    for method in dict.fromkeys(row.method for row in rows):
        own = [row for row in rows if row.method == method]
        xs, ys = ([getattr(row, name) for row in own] for name in (x, y))
        if method == EXACT:
            series.append(Series(method, "reference", xs, ys, theme.HALO, "solid", width=8))
            continue
        adaptive = METHODS[method].adaptive
        size = 4 if adaptive and isinstance(own[0], Sample) else 9
        series.append(scheme_series(method, method, xs, ys, adaptive, size))
    return tuple(series)


def _from_zero(end: float) -> tuple[float, float]:
    return -0.02 * end, 1.02 * end
