"""The plots and the table that a lesson names, for its live page and its published one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from explorer.plots import control, scheme, solution, style
from explorer.plots import run as run_plots
from explorer.plots import sweep as sweep_plots
from explorer.plots.chart import Chart
from explorer.plots.map import Map
from explorer.runs import DesignResult, Run, Sweep
from explorer.state.computation import Computation
from explorer.state.visitor import State
from explorer.text import comparison, design, wording
from explorer.text.fragments import html_table, status_box
from explorer.workers import tasks

#: Those that need more than a run has sent, before that has come.
_EXAMINED = (
    *(solution.SINGULAR_VALUES, solution.GAIN, solution.OUTPUT),
    *(scheme.STABILITY, scheme.measured_order([])),
)
#: Those of the dashboard's tables that fit on a phone.
_RUN_COLUMNS = "Run", "Steps", "Rejected", "Rank", "Time", "True error"
_SWEEP_COLUMNS = "Scheme", "Order", "Observed order", "Smallest error"


def examine(state: State, computation: Computation) -> None:
    """Ask a worker for what the lesson's plots need beyond the run of the present settings."""
    lesson, run = state.lesson_file, state.results.current(Run)
    keys = [chart.key for chart in _EXAMINED if chart.key in lesson.show]
    if keys and run and run.ready and run.request == state.request(Run):
        details = keys, run.integrator.scheme, run.problem, run.solution
        computation.ask((lesson, run), tasks.examine_end, *details)


def figures(state: State, examined: Computation) -> list[Chart | Map]:
    """Return the lesson's plots. `examined` is the computation that `examine` was given."""
    plots: Sequence[Chart | Map]
    result = state.results.current(state.kind)
    if state.kind is Run:
        runs = state.results.shown, state.time_axis, state.window
        plots = [*run_plots.charts(*runs, window_moves=False), *_examined(state, examined)]
    elif state.kind is Sweep:
        points = state.sweep.points if state.sweep else []
        plots = sweep_plots.charts(points, state.sweep_error, state.sweep_cost)
    elif isinstance(result, DesignResult) and result.study and result.name == state.design:
        plots = control.figures(result.study)
    else:
        empty = "Not available" if result and result.ready else "Computing…"
        plots = [replace(chart, empty=empty) for chart in control.EMPTY[state.design]]
    found = {plot.key.removesuffix("_map"): plot for plot in plots}
    return [found[key] for key in state.lesson_file.show if key != "table"]


def table(state: State) -> str:
    """Return the figures of the results if the lesson names the table, and a design's warnings."""
    result = state.results.current(state.kind)
    wanted = "table" in state.lesson_file.show
    rows = []
    if isinstance(result, DesignResult) and result.study:
        warnings = status_box("Warnings", "warning", *map(wording.plain, result.study.warnings))
        return design.summary(result) * wanted + warnings
    if isinstance(result, Sweep):
        orders = comparison.orders(result.points, state.sweep_error)
        rows = [{column: row[column] for column in _SWEEP_COLUMNS} for row in orders]
    elif isinstance(result, Run):
        runs = state.results.shown
        rows = [{column: row[column] for column in _RUN_COLUMNS} for row in comparison.rows(runs)]
    return html_table("Results", rows, comparison.FIGURES) if rows and wanted else ""


def _examined(state: State, examined: Computation) -> Iterator[Chart | Map]:
    """Yield each of these plots empty, and then those that the worker has filled."""
    is_known = examined.key and examined.key[0] is state.lesson_file
    empty = (wording.plain(examined.error) or "Not available") if is_known else "Computing…"
    yield from (replace(chart, empty=empty) for chart in _EXAMINED)
    for key, value in ((is_known and examined.answer) or {}).items():
        method = examined.key[1].integrator.scheme
        colour = style.colour(method.name)
        match key:
            case "order":
                yield scheme.measured_order(value)
            case "stability":
                yield scheme.stability(method, value)
            case "singular_values":
                yield solution.singular_values(value, [value], colour)
            case "gain" if len(value.gain.values):
                yield solution.gain(value, 0, colour)
            case "output" if value.free.size:
                yield solution.outputs(value, 0, colour)
