"""What a tab shows, as one HTML file that needs no network and no server."""

from dataclasses import replace
from html import escape
from typing import Any

from explorer.export.document import charts_html, document, figures_html
from explorer.export.script import script
from explorer.plots import control as control_plots
from explorer.plots import paper as paper_plots
from explorer.plots import run as run_plots
from explorer.plots import scheme as scheme_plots
from explorer.plots import solution as solution_plots
from explorer.plots import style
from explorer.plots import sweep as sweep_plots
from explorer.request import OWN, ProblemSpec
from explorer.runs import DesignResult, Result, Run, Sweep
from explorer.state.reproduction import Reproduction
from explorer.state.visitor import State
from explorer.text import comparison, formulas, tableaux, wording
from explorer.text.design import summary
from explorer.text.fragments import html_table, paragraph
from solver import Tableau
from solver.benchmarks import CATALOG
from solver.studies.scheme_study import order_points, spectrum
from solver.studies.snapshots import snapshots


def report_html(state: State, result: Result) -> str:
    """Return a result that is on display, with its plots, its tables and its script."""
    match result:
        case Run():
            body = _runs(state, result)
        case Sweep():
            body = _sweep(result, state.sweep_error, state.sweep_cost)
        case DesignResult():
            body = _design(result)
        case Reproduction():
            body = exhibit_html(result)
    code = f"<h2>In Python</h2><pre>{escape(script(result.request, result))}</pre>"
    return document("Riccati Explorer report", body + code)


def exhibit_html(result: Reproduction) -> str:
    """Return one of the paper's figures or tables."""
    name = result.request.name
    text = paragraph(f"{result.exhibit.settings} {result.sentence()}")
    plots = (
        charts_html(paper_plots.charts(name, result.rows)) if name in paper_plots.FIGURES else ""
    )
    return f"<h2>{escape(result.heading)}</h2>{text}{plots}{result.table_html()}"


def _runs(state: State, last: Run) -> str:
    runs, shown = state.runs, state.results.shown  # The page goes on while a thread writes this.
    charts = run_plots.charts(shown, state.time_axis, state.window, window_moves=False)
    outcomes = [
        f"Run {run.number}. {wording.outcome(run)}"
        for run in shown
        if run.status not in ("running", "finished")
    ]
    outcomes += [
        f"Run {run.number}: {run.integrator.scheme!r}"
        for run in runs
        if run.integrator.method == OWN
    ]
    return (
        f"{_heading('Runs', last.spec)}"
        f"{html_table('Runs', comparison.rows(runs), comparison.FIGURES)}"
        f"{''.join(map(paragraph, outcomes))}{charts_html(charts)}"
        f"{_solution(last) if last.solution is not None else ''}"
        f"<h2>Formulas of run {last.number}</h2>"
        f"{formulas.markup(last.integrator, last.spec.varies)}"
        f"{_scheme(last) if state.tab == 'Formulas' else ''}"
    )


def _scheme(run: Run) -> str:
    scheme = run.integrator.scheme
    charts = [scheme_plots.measured_order(order_points(scheme))]
    if run.problem and run.solution and run.solution.t.size > 1:
        charts.append(scheme_plots.stability(scheme, spectrum(run.problem, run.solution)))
    conditions = tableaux.conditions(scheme) if isinstance(scheme, Tableau) else ""
    return conditions + figures_html(charts, own_legends=True)


def _solution(run: Run) -> str:
    assert run.problem is not None and run.solution is not None
    (last,) = snapshots(run.problem, run.solution, [len(run.solution.t) - 1])
    colour = style.colour(run.integrator.method)
    figures: list[Any] = [solution_plots.singular_values(last, [last], colour)]
    if inputs := len(last.gain.values):
        gain = solution_plots.gain(last, 0, colour)
        figures.append(replace(gain, title=gain.title + ", first input" * (inputs > 1)))
    return f"<h2>Solution of run {run.number} at t = {last.t:.6g}</h2>{figures_html(figures)}"


def _sweep(sweep: Sweep, error: str, cost: str) -> str:
    points = list(sweep.points)
    return (
        f"{_heading('Work–precision', sweep.spec)}{paragraph(wording.sweep_status(sweep))}"
        f"{html_table('Schemes', comparison.orders(points, error), comparison.FIGURES)}"
        f"{charts_html(sweep_plots.charts(points, error, cost))}"
    )


def _design(design: DesignResult) -> str:
    study = design.study
    assert study is not None
    figures = figures_html(control_plots.figures(study, *design.plotted), own_legends=True)
    warnings = "".join(paragraph(wording.plain(text), "status warning") for text in study.warnings)
    return f"{_heading(f'The {design.name}', design.spec)}{warnings}{summary(design)}{figures}"


def _heading(title: str, spec: ProblemSpec) -> str:
    heading = f"<h2>{title}: {escape(spec.title)}</h2>"
    if spec.own:
        return heading
    entry = CATALOG[spec.benchmark]
    return heading + paragraph(f"{entry.description} {entry.source}")
