"""`plot`: a finished solution or sweep, in one line."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import holoviews as hv
import numpy as np

from explorer.compat.extension import load_extension
from explorer.plots import style, sweep
from explorer.plots.chart import Chart, Series
from explorer.state.declarations import ERRORS
from solver import Solution, WorkPoint
from solver.studies.sampling import norm_curve
from solver.validation import choice


def plot(
    results: Solution | Iterable[Solution] | Iterable[WorkPoint],
    *,
    time_axis: str = "log",
    error: str = "error_max",
) -> hv.Layout:
    """Plot solutions (norm, step size and rank) or a work–precision sweep.

    Parameters
    ----------
    results : Solution, iterable of Solution, or iterable of WorkPoint
        What `solver.solve` or `solver.work_precision` returns.
    time_axis : {"log", "linear"}
        The scale of time, for solutions.
    error : {"error_max", "error_at", "error_final"}
        For a sweep: the largest error of each run, that at its chosen time, or its final one.

    Returns
    -------
    holoviews.Layout
        Three plots, one below the other. ``holoviews.save(plots, "a.pdf", backend="matplotlib")``
        writes them for a journal's column.

    Examples
    --------
    >>> import solver
    >>> len(plot(solver.solve(solver.benchmarks.two_state())))
    3
    """
    choice("time_axis", time_axis, ("log", "linear"))
    choice("error", error, ERRORS)
    items = list(results) if isinstance(results, Iterable) else [results]
    solutions = [item for item in items if isinstance(item, Solution)]
    points = [item for item in items if isinstance(item, WorkPoint)]
    if not items or len(items) not in (len(solutions), len(points)):
        found = ", ".join(sorted({type(item).__name__ for item in items})) or "nothing"
        raise ValueError(f"results must be solutions or the points of a sweep, got {found}.")
    charts = _charts(solutions, time_axis == "log") if solutions else sweep.charts(points, error)
    return stacked(charts, height=260)


def stacked(charts: Iterable[Chart], height: int) -> hv.Layout:
    """Return charts one below the other, ready to be shown in a notebook or saved."""
    from explorer.plots import journal

    load_extension()
    layout = hv.Layout([chart.plot(height) for chart in charts]).cols(1)
    layout.opts(shared_axes=False, sizing_mode="stretch_width", backend="bokeh")
    return layout.opts(shared_axes=False, **journal.page(), backend="matplotlib")


def _charts(solutions: Sequence[Solution], log: bool) -> list[Chart]:
    norms, sizes, ranks = [], [], []
    for index, solution in enumerate(solutions):
        t = solution.t
        method = solution.method
        variant = sum(other.method == method for other in solutions[:index])
        label = f"{method}, {len(t) - 1} steps"
        label += "" if solution.success else f" ({solution.status})"
        label = f"{index + 1}: {label}" if len(solutions) > 1 else label
        look = style.appearance(method, variant)
        steps = Series("steps", label, t, solution.norms, **look, size=5)
        times, curve = norm_curve(solution)
        norms += [replace(steps, x=times, y=curve, marker=None), replace(steps, dash=None)]
        sizes.append(replace(steps, x=t[1:], y=np.diff(t)))
        ranks.append(replace(steps, y=solution.ranks))
    logy = style.wants_log(solution.norms for solution in solutions)
    return [
        Chart("norm", "Norm", "", "time t", "‖X(t)‖ (Frobenius)", tuple(norms), log, logy),
        Chart("step_size", "Step size", "", "time t", "step size h", tuple(sizes), log, True),
        Chart("rank", "Rank", "", "time t", "rank of X(t)", tuple(ranks), log),
    ]
