"""The plots of runs of one problem. Their sizes, margins and thresholds were chosen by eye."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer import theme
from explorer.plots import style
from explorer.plots.chart import Chart, Limits, Series
from explorer.runs import Run
from explorer.text import comparison
from explorer.text.wording import reference_name

_NORM = "‖X(t)‖ (Frobenius)"
#: Axes stand still during a drag, so they leave this factor of room above Tol.
_ROOM = 300
#: A steady state this many times the largest norm stays out of the frame.
_FAR = 10
#: A larger relative error leaves the frame.
_LOST = 1e4


def charts(
    runs: Sequence[Run],
    time_axis: str = "log",
    window: Limits | None = None,
    *,
    window_moves: bool = True,
) -> list[Chart]:
    """Return the norm, its zoom, the step size, the local error, the true error and the rank."""
    t_final = max((run.spec.t_final for run in runs), default=1.0)
    log = time_axis == "log"
    _, entries = comparison.distinctions(runs)
    first = min([4e-6 * t_final, *(t for run in runs for t in run.steps["t"][:1])])
    over_time = partial(
        Chart,
        xlabel="time t",
        logx=log,
        logy=True,
        xlim=(first / 1.5, t_final * 1.3) if log else (-0.02 * t_final, 1.02 * t_final),
        empty="No steps yet" if runs else "Press Run",
        subject=runs[0].spec.model if runs else None,
    )
    reference, norms = _reference(runs), [series for run in runs for series in _norm(run)]
    norm = over_time(
        "norm",
        "Norm of the solution",
        "Marks are steps."
        + " Drag the shaded window, or its edges, to move the zoom." * window_moves,
        ylabel=_NORM,
        series=(*reference, *norms),
        logy=style.wants_log(run.curve["norm"] for run in runs),
    )
    steady, remark = _steady_states(norm, runs)
    local = over_time(
        "local_error",
        "Estimated local error",
        "The controller holds each step's estimate just below Tol, in grey.",
        ylabel="absolute error",
        series=tuple(series for run in runs for series in _local_error(run)),
    )
    tolerances = np.hstack([[np.nan], *(run.steps["tolerance"] for run in runs)])
    if (tolerances > 0).any():
        # Near a steady state the estimate falls to rounding, which would flatten all the rest.
        tolerances = tolerances[tolerances > 0]
        high = max(local.limits[1][1], _ROOM * tolerances.max())
        local = replace(local, ylim=(tolerances.min() / 1e4, high))
    against = reference_name(runs[-1].spec) if runs else "the reference"
    true = over_time(
        "true_error",
        "True error",
        f"Against {against}. The end can be right though the transient was missed.",
        ylabel="relative error",
        series=tuple(map(_true_error, runs)),
    )
    if true.limits[1][1] > _LOST:  # An unstable run would flatten all the others.
        capped = tuple(replace(line, y=np.minimum(line.y, _LOST)) for line in true.series)
        true = replace(true, ylim=replace(true, series=capped).limits[1])
    if any(run.steps.size for run in runs):
        fixed = all(run.integrator.n_steps for run in runs)
        local = replace(local, empty="Fixed steps make no estimate" if fixed else "Exactly zero")
        waiting = any(run.request.compare and not (run.compared or run.reference) for run in runs)
        true = replace(true, empty="Follows the steps" if waiting else "None to show")
    dips = " A dip lands on the end of a piece of the fitted data." * any(
        run.spec.varies and not run.integrator.n_steps for run in runs
    )
    # From 4 on, the ticks are whole numbers.
    top = max([4, *(int(run.steps["rank"].max(initial=0)) for run in runs)])
    plots = [
        replace(norm, series=(*reference, *steady, *norms), caption=norm.caption + remark),
        _zoom(norm, _window(runs, window, t_final)),
        over_time(
            "step_size",
            "Step size",
            "Steps are short where X changes fast. Crosses are rejected attempts." + dips,
            ylabel="step size h",
            series=tuple(series for run in runs for series in _attempts(run, "h")),
        ),
        local,
        true,
        over_time(
            "rank",
            "Rank",
            "The numerical rank of X(t). On large models it stays far below N.",
            ylabel="rank of X(t)",
            series=tuple(_line(run, "steps", run.accepted, "rank") for run in runs),
            logy=False,
            ylim=(-0.03 * top, 1.06 * top),
        ),
    ]
    return [replace(c, series=tuple(_entered(s, entries) for s in c.series)) for c in plots]


def appearance(run: Run) -> dict[str, Any]:
    """Return the colour, dash and marks of a run."""
    return style.appearance(run.integrator.method, run.variant)


def _entered(series: Series, entries: dict[str, str]) -> Series:
    return replace(series, entry=entries[series.label]) if series.label in entries else series


def _line(run: Run, kind: str, rows: np.ndarray, column: str, **changes: Any) -> Series:
    # Crowded marks must not merge into a band that hides the other runs.
    size, width = (4, 1.2) if len(rows) > 70 and kind == "steps" else (6, 2)
    options = {**appearance(run), "label": run.label, "size": size, "width": width, **changes}
    return Series(f"{kind}:{run.number}", x=rows["t"], y=rows[column], **options)


def _norm(run: Run) -> list[Series]:
    return [
        _line(run, "curve", run.curve, "norm", marker=None),
        _line(run, "steps", run.accepted, "norm", dash=None),
    ]


def _reference(runs: Sequence[Run]) -> list[Series]:
    """Return one for each problem. A live run has that of the run it replaced, until its own."""
    known: dict[Any, list[np.ndarray]] = {run.spec.key: [] for run in reversed(runs)}
    for run in runs:
        known[run.spec.key].append(run.truth)
        if run.earlier and run.earlier[0] == run.spec.key and not run.compared:
            known[run.spec.key].append(run.earlier[1])
    series = []
    for index, parts in enumerate(known.values()):
        rows = np.concatenate(parts)
        t, first = np.unique(rows["t"], return_index=True)
        # Wide and pale, so that a run that lies on it does not hide it.
        key = f"curve {index + 1}" if index else "curve"
        series.append(
            Series(key, "reference", t, rows["norm"][first], theme.HALO, "solid", width=8)
        )
    return series


def _steady_states(norm: Chart, runs: Sequence[Run]) -> tuple[list[Series], str]:
    """Return a line for each problem, and a remark if one has none, or none within the frame."""
    known = {run.spec.endless_key: run for run in runs if run.steady is not None}
    lines = []
    remark = ""
    for index, run in enumerate(known.values()):
        assert run.steady is not None
        low, high = run.curve["norm"].min(initial=np.inf), run.curve["norm"].max(initial=0.0)
        if math.isnan(run.steady):
            remark = " No steady state was found."
        elif run.steady > _FAR * high or (norm.logy and run.steady < low / _FAR**4):
            remark = f" The steady state, at {run.steady:.3g}, is out of the frame."
        else:
            x = np.clip(norm.limits[0], 0, run.spec.t_final)
            y = np.full(2, run.steady)
            key = f"steady {index + 1}" if index else "steady"
            lines.append(Series(key, "steady state", x, y, theme.BLACK, "dotted"))
    return lines, remark


def _attempts(run: Run, column: str) -> list[Series]:
    series = [_line(run, "steps", run.accepted, column)]
    if run.n_rejected:
        rows = run.steps[~run.steps["accepted"]]
        size = 5 if len(rows) > 20 else 9
        cross = {"dash": None, "marker": style.CROSS, "size": size, "colour": theme.BLACK}
        names = {"label": f"rejected in run {run.number}", "entry": "rejected"}
        series.append(_line(run, "rejected", rows, column, **cross, **names))
    return series


def _local_error(run: Run) -> list[Series]:
    if run.integrator.n_steps:
        return []
    grey = {"colour": theme.GUIDE, "marker": None, "label": f"Tol of run {run.number}"}
    tolerance = _line(run, "tolerance", run.accepted, "tolerance", entry="Tol", **grey)
    return [tolerance, *_attempts(run, "error")]


def _true_error(run: Run) -> Series:
    # Most of these times are not steps, and marks would say that they are.
    if run.earlier and run.request.compare and not run.errors.size:  # Those of earlier settings.
        rows = np.sort(run.earlier[1], order="t")
        return _line(
            run, "curve", rows, "error", marker=None, colour=theme.HALO, guide=True, label=""
        )
    return _line(run, "curve", run.errors, "error", marker=None)


def _window(runs: Sequence[Run], chosen: Limits | None, t_final: float) -> Limits:
    if chosen is not None and chosen[0] < min(chosen[1], t_final):
        return chosen[0], min(chosen[1], t_final)
    for run in runs:
        if run.status != "running" and run.t == t_final and (end := run.transient_end()):
            return 0.0, float(f"{min(end, t_final / 3):.1g}")
    return 0.0, t_final / 50


def _zoom(norm: Chart, window: Limits) -> Chart:
    cut = []
    for series in norm.series:
        x, y = np.asarray(series.x), np.asarray(series.y)
        first, last = int((x < window[0]).sum()), int((x <= window[1]).sum())
        if series.dash:  # A line runs on to its neighbours beyond the window's edges.
            first, last = max(first - 1, 0), last + 1
        cut.append(replace(series, x=x[first:last], y=y[first:last]))
    return replace(
        norm,
        key="zoom",
        title="Transient zoom",
        caption="A run that leaves the grey reference has missed the transient.",
        series=tuple(cut),
        logx=False,
        xlim=window,
    )
