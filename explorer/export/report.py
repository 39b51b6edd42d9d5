"""What is on the page, as one HTML file that needs no network and no server."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape

from explorer.export.document import chart_html, charts_html, document, figure_html, grid_html
from explorer.export.script import run_script, sweep_script
from explorer.plots import run as run_plots
from explorer.plots import solution as solution_plots
from explorer.plots import style
from explorer.plots import sweep as sweep_plots
from explorer.plots.chart import Chart
from explorer.runs import ProblemSpec, Run, Sweep
from explorer.state.visitor import State
from explorer.text import comparison, formulas, wording
from explorer.text.fragments import html_table, paragraph
from explorer.text.varying import varies
from solver.benchmarks import CATALOG
from solver.solution.snapshots import snapshot


def report_html(state: State) -> str:
    """Return the runs on display and the sweep, with their tables, formulas and scripts."""
    # Copied first: the page goes on while a thread writes this.
    runs = list(state.runs)
    shown = state.shown
    result = state.result
    sweep = state.sweep
    parts = []
    if shown:
        norm, *others = run_plots.charts(shown, state.time_axis, state.window)
        # The page's caption speaks of a window to drag, which a file does not have.
        parts.append(_runs(runs, shown, [replace(norm, caption="Marks are steps."), *others]))
    if result is not None:
        parts.append(_solution(result))
    if sweep is not None and sweep.points:
        parts.append(_sweep(sweep, state.sweep_error))
    if not parts:
        raise ValueError("There is nothing to report yet. Press Run first.")
    if shown:
        parts.append(f"<h2>Formulas of run {shown[-1].number}</h2>")
        parts.append(formulas.markup(shown[-1].integrator, varies(shown[-1].spec)))
    return document("Riccati Explorer report", "".join(parts))


def _runs(runs: Sequence[Run], shown: Sequence[Run], charts: Sequence[Chart]) -> str:
    last = shown[-1]
    outcomes = [
        f"Run {run.number}. {wording.outcome(run)}"
        for run in shown
        if run.status not in ("running", "finished")
    ]
    return (
        f"{_heading('Runs', last.spec)}"
        f"{html_table('Runs', comparison.rows(runs), comparison.FIGURES)}"
        f"{''.join(map(paragraph, outcomes))}{charts_html(charts)}"
        f"<h3>Run {last.number} in Python</h3>"
        f"<pre>{escape(run_script(last.spec, last.integrator, last.status))}</pre>"
    )


def _solution(run: Run) -> str:
    assert run.problem is not None and run.solution is not None
    last = snapshot(run.problem, run.solution, len(run.solution.t) - 1)
    colour = style.colour(run.integrator.method)
    figures = [chart_html(solution_plots.singular_values(last, [last], colour))]
    if inputs := len(last.gain.values):
        title = solution_plots.GAIN.title + ", first input" * (inputs > 1)
        if last.gain.grid is None:
            chart = solution_plots.gain_entries(last, 0, colour)
            figures.append(chart_html(replace(chart, title=title)))
        else:
            picture = solution_plots.gain_map(last.gain)
            figures.append(figure_html(title, picture.caption, picture.on_screen(), square=True))
    return f"<h2>Solution of run {run.number} at t = {last.t:.6g}</h2>{grid_html(figures)}"


def _sweep(sweep: Sweep, error: str) -> str:
    points = list(sweep.points)
    return (
        f"{_heading('Work–precision', sweep.spec)}{paragraph(wording.sweep_status(sweep))}"
        f"{html_table('Schemes', comparison.orders(points, error), comparison.FIGURES)}"
        f"{charts_html(sweep_plots.charts(points, error))}<h3>The sweep in Python</h3>"
        f"<pre>{escape(sweep_script(sweep.spec, sweep.keywords))}</pre>"
    )


def _heading(title: str, spec: ProblemSpec) -> str:
    heading = f"<h2>{title}: {escape(spec.title)}</h2>"
    if spec.own:
        return heading
    entry = CATALOG[spec.benchmark]
    return heading + paragraph(f"{entry.description} {entry.source}")
