"""What is on the page, as one HTML file that needs no network and no server."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import metadata, resources
from typing import Any

import holoviews as hv
from bokeh.embed import components
from bokeh.resources import Resources

from explorer import comparison, mathematics, wording
from explorer.plots import run as run_plots
from explorer.plots import solution as solution_plots
from explorer.plots import style
from explorer.plots import sweep as sweep_plots
from explorer.plots.chart import Chart
from explorer.plots.legend import legend
from explorer.runs import Recipe, Run, Sweep
from explorer.script import run_script, sweep_script
from explorer.state import State
from explorer.views.markup import table
from explorer.workers.snapshots import snapshot
from solver.benchmarks import CATALOG

_HEIGHT = 280
_STYLE = """
body.markup { max-width: 1200px; margin: 24px auto; padding: 0 20px; font-size: 14px; }
body > h2 { font-size: 18px; margin: 28px 0 6px; border-bottom: 1px solid #dadce0; }
body > p, body > div { margin: 8px 0; }
h3 { font-size: 14px; margin: 12px 0 0; }
.plots { display: grid; gap: 4px 16px;
         grid-template-columns: repeat(auto-fit, minmax(320px, 1fr)); }
figure { margin: 0; min-width: 0; break-inside: avoid; }
pre { background: #f1f3f4; padding: 10px 14px; border-radius: 4px; overflow-x: auto; }
"""


def report_html(state: State) -> str:
    """Return the runs on display and the sweep, with their tables, formulas and scripts."""
    # Copied first: the page goes on while a thread writes this.
    runs, shown, result, sweep = list(state.runs), state.shown, state.result, state.sweep
    parts = []
    if shown:
        parts.append(_runs(runs, shown, run_plots.charts(shown, state.time_axis, state.window)))
    if result is not None:
        parts.append(_solution(result))
    if sweep is not None and sweep.points:
        parts.append(_sweep(sweep, state.sweep_error))
    if not parts:
        raise ValueError("There is nothing to report yet. Press Run first.")
    if shown:
        parts.append(f"<h2>Formulas of run {shown[-1].number}</h2>")
        parts.append(mathematics.markup(shown[-1].options))
    shared = resources.files("explorer.views").joinpath("markup.css").read_text(encoding="utf-8")
    made = f"{datetime.datetime.now().astimezone():%Y-%m-%d %H:%M %Z}"
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,"><title>Riccati Explorer report</title>'
        f"<style>{shared}{mathematics.STYLE}{_STYLE}</style>"
        f"{Resources('inline', components=['bokeh']).render_js()}</head>"
        '<body class="markup"><h1>Riccati Explorer report</h1><p class="muted">'
        f"Made on {made} with version {metadata.version('riccati-explorer')}.</p>"
        f"{''.join(parts)}</body></html>"
    )


def _runs(runs: Sequence[Run], shown: Sequence[Run], charts: Sequence[Chart]) -> str:
    outcomes = [
        f"Run {run.number}. {wording.outcome(run)}"
        for run in shown
        if run.status not in ("running", "finished")
    ]
    return (
        f"{_heading('Runs', shown[-1].recipe)}{_table('Runs', comparison.rows(runs))}"
        f"{''.join(map(_paragraph, outcomes))}{_charts(charts)}"
        f"<h3>Run {shown[-1].number} in Python</h3>"
        f"<pre>{escape(run_script(shown[-1].recipe, shown[-1].options))}</pre>"
    )


def _solution(run: Run) -> str:
    assert run.problem is not None and run.solution is not None
    last = snapshot(run.problem, run.solution, len(run.solution.t) - 1)
    colour = style.colour(run.options.method)
    figures = [_chart(solution_plots.singular_values(last, [last], colour))]
    if inputs := len(last.gain.values):
        title = solution_plots.GAIN.title + ", first input" * (inputs > 1)
        if last.gain.grid is None:
            plot = solution_plots.gain_entries(last, 0, colour).plot(_HEIGHT, legend=False)
        else:
            plot = solution_plots.gain_map(last)
        figures.append(_figure(title, solution_plots.gain_caption(last.gain), plot))
    return f"<h2>Solution of run {run.number} at t = {last.t:.6g}</h2>{_grid(figures)}"


def _sweep(sweep: Sweep, error: str) -> str:
    points = list(sweep.points)
    return (
        f"{_heading('Work–precision', sweep.recipe)}{_paragraph(wording.sweeping(sweep))}"
        f"{_table('Schemes', comparison.orders(points, error))}"
        f"{_charts(sweep_plots.charts(points, error))}<h3>The sweep in Python</h3>"
        f"<pre>{escape(sweep_script(sweep.recipe, sweep.keywords))}</pre>"
    )


def _heading(title: str, recipe: Recipe) -> str:
    heading = f"<h2>{title}: {escape(recipe.title)}</h2>"
    if recipe.own:
        return heading
    entry = CATALOG[recipe.benchmark]
    return heading + _paragraph(f"{entry.description} {entry.source}")


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(label: str, rows: Iterable[Mapping[str, str]]) -> str:
    cells = [{name: escape(text) for name, text in row.items()} for row in rows]
    return table(label, cells, comparison.FIGURES)


def _charts(charts: Sequence[Chart]) -> str:
    return f'<div class="row wrap">{legend(charts)}</div>{_grid(map(_chart, charts))}'


def _grid(figures: Iterable[str]) -> str:
    return f'<div class="plots">{"".join(figures)}</div>'


def _chart(chart: Chart) -> str:
    return _figure(chart.title, chart.caption, chart.plot(_HEIGHT, legend=False))


def _figure(title: str, caption: str, plot: Any) -> str:
    figure = hv.render(plot, backend="bokeh")
    figure.update(name=title, title=None, sizing_mode="stretch_width", height=_HEIGHT)
    script, div = components(figure)
    return (
        f'<figure><figcaption><h3>{escape(title)}</h3><p class="caption muted">{escape(caption)}'
        f"</p></figcaption>{div}{script}</figure>"
    )
