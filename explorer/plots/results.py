"""`plot`: a finished solution or sweep, in one line."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np

from explorer.compat.extension import load_extension
from explorer.plots import style, sweep
from explorer.plots.chart import Chart, Series
from explorer.state.declarations import ERRORS
from solver import ParameterPoint, Solution, WorkPoint
from solver.studies.sampling import norm_curve
from solver.sweeps.points import COSTS
from solver.validation import choice


def plot(
    results: Solution | Iterable[Solution] | Iterable[WorkPoint] | Iterable[ParameterPoint],
    *,
    time_axis: str = "log",
    error: str = "error_max",
    cost: str | None = None,
) -> hv.Layout:
    """Plot solutions (norm, step size and rank) or the points of a sweep.

    Parameters
    ----------
    results : Solution, or iterable of Solution, of WorkPoint or of ParameterPoint
        What `solver.solve`, `solver.work_precision` or `solver.parameter_sweep` returns.
    time_axis : {"log", "linear"}
        The scale of time, for solutions and a parameter sweep.
    error : {"error_max", "error_at", "error_final"}
        For a sweep: the largest error of each run, that at its chosen time, or its final one.
    cost : str, optional
        The second plot's axis in a work–precision sweep: "step_time", "total_time", or a field of
        the points' `counts`. The default is "step_time", or "total_time" beside an outside solver,
        whose time holds its set-up.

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
    items: list[Any] = list(results) if isinstance(results, Iterable) else [results]
    known = Solution, WorkPoint, ParameterPoint
    kinds = {next((k for k in known if isinstance(item, k)), type(item)) for item in items}
    if kinds == {WorkPoint}:
        outside = any(point.success and point.counts is None for point in items)
        cost = cost or ("total_time" if outside else "step_time")
        choice("cost", cost, COSTS)
        return stacked(sweep.charts(items, error, cost), height=260)
    if cost is not None:
        raise ValueError("cost is for the points of work_precision alone.")
    if kinds == {ParameterPoint}:
        choice("error", error, ("error_max", "error_final"))
        charts = parameter_charts(items, error, time_axis == "log")
    elif kinds == {Solution}:
        charts = _charts(items, time_axis == "log")
    else:
        found = ", ".join(sorted(kind.__name__ for kind in kinds)) or "nothing"
        raise ValueError(f"results must be solutions or the points of a sweep, got {found}.")
    return stacked(charts, height=260)


def stacked(charts: Iterable[Chart], height: int) -> hv.Layout:
    """Return charts one below the other, ready to be shown in a notebook or saved."""
    from explorer.plots import journal

    load_extension()
    layout = hv.Layout([chart.plot(height) for chart in charts]).cols(1)
    layout.opts(shared_axes=False, sizing_mode="stretch_width", backend="bokeh")
    return layout.opts(shared_axes=False, **journal.PAGE, backend="matplotlib")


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


def parameter_charts(points: Sequence[ParameterPoint], error: str, log_time: bool) -> list[Chart]:
    """Return each run's norm, and the steps and the errors against the first number that varies."""
    facts = [{**point.parameters, **point.settings} for point in points]
    keys = list(dict.fromkeys(key for own in facts for key in own))
    varied = [key for key in keys if len({repr(own.get(key)) for own in facts}) > 1]
    numeric = (k for k in varied if all(isinstance(own.get(k), numbers.Real) for own in facts))
    axis = next(numeric, None)
    x = [own[axis] if axis else number for number, own in enumerate(facts, 1)]
    order = sorted(range(len(points)), key=x.__getitem__)

    def label(i: int, names: list[str]) -> str:
        values = ((name, facts[i].get(name)) for name in names)
        return ", ".join(f"{k} = {getattr(v, 'name', v)}" for k, v in values) or "all runs"

    norms: list[Series] = []
    steps, errors = [], []
    groups: dict[str, list[int]] = {}
    for i, look in zip(order, style.looks([""] * len(order)), strict=True):
        if not points[i].success:
            name = f"{label(i, varied)}, no success"
            cross = Series("failed", name, [x[i]], [0], look["colour"], marker=style.CROSS, size=11)
            steps.append(replace(cross, measured=False))
            continue
        groups.setdefault(label(i, [name for name in varied if name != axis]), []).append(i)
        line = look["colour"], style.DASHES[len(norms) % len(style.DASHES)]
        norms.append(Series("norm", label(i, varied), points[i].t, points[i].norms, *line))
    for (name, own), look in zip(groups.items(), style.looks([""] * len(groups)), strict=True):
        curve = partial(Series, "points", name, [x[i] for i in own], dash="solid", **look)
        steps.append(curve(y=[points[i].t.size - 1 for i in own]))
        errors.append(curve(y=[getattr(points[i], error) for i in own]))
    kind = "mass norm" if any(own.get("norm") == "mass" for own in facts) else "Frobenius"
    logy = style.wants_log(point.norms for point in points if point.success)
    xlabel, logx = axis or "run", 0 < 20 * min(x) < max(x)
    ylabel = "largest relative error" if error == "error_max" else "final relative error"
    return [
        Chart("norm", "Norm", "", "time t", f"‖X(t)‖ ({kind})", (*norms,), log_time, logy),
        Chart("steps", "Steps", "", xlabel, "accepted steps", (*steps,), logx),
        Chart("error", "Error", "", xlabel, ylabel, (*errors,), logx, True, empty="No reference"),
    ]
