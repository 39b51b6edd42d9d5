"""The Run tab: live plots of the runs, and the table that compares them."""

from html import escape
from typing import Any

from explorer.plots import run as plots
from explorer.plots.chart import Limits
from explorer.plots.legend import legend, swatch
from explorer.runs import Run
from explorer.state.results import MAX_RUNS
from explorer.text import comparison, wording
from explorer.text.fragments import Html, button, html_table
from explorer.views.base import View
from explorer.widgets.controls import column
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import WIDE, LivePlot, grid, show_all
from explorer.widgets.markup import Markup

#: Fitted by eye: two rows of plots fill a screen, with room for the table on a large one.
_HEIGHT = "clamp(253px, 50vh - 110px, 390px)"


class RunView(View):
    """Norm, zoom, step size, errors and rank of the state's runs, and a table of them.

    Parameters
    ----------
    state : State, optional
        Whose runs are shown. By default a new one, kept as ``.state``.
    """

    _kind = Run

    def _build(self) -> Any:
        norm, *others = plots.charts([])
        self._plots = [LivePlot(norm, _HEIGHT, self._on_window)]
        self._plots += [LivePlot(chart, _HEIGHT) for chart in others]
        self._table = Markup(on_action=self._on_action, margin=(8, 0, 16, 0))
        self._legend = ""
        self._zoom: Limits | None = None
        self._form = Form(self.state, self._head, margin=(2, -4, -2, -4))
        self._follow(self._show, "time_axis", "window", "moving")
        return column(self._form, grid(self._plots, WIDE), self._table)

    def _head(self) -> list[Field | str]:
        # Two lines are no higher than the fields, so the plots stand still if a drag wraps it.
        style = "flex-basis: 260px; align-self: center; line-height: 1.1"
        return [
            f'<div style="{style}">{self._legend}</div>',
            Field("window", style="flex: 0 0 140px"),
            Field("time_axis", style="flex: 0 0 104px"),
        ]

    def _show(self) -> None:
        state = self.state
        shown = state.results.shown
        window = state.window or (self._zoom if state.moving else None)
        charts = plots.charts(shown, state.time_axis, window)
        self._zoom = charts[1].limits[0]
        show_all(self._plots, charts, self._zoom, steady=state.moving)
        self._legend = legend(charts, comparison.distinctions(shown)[0])
        self._form.refresh()
        self._table.html = self._comparison() if state.runs else ""

    def _comparison(self) -> str:
        runs = sorted(self.state.runs, key=lambda run: run.number)
        rows = list(map(self._row, runs, comparison.rows(runs)))
        return (
            f'<div class="row"><h2>Compare</h2><p class="grow muted">The kept runs and the last '
            f"{MAX_RUNS} others. Rank and true error are the largest over the run; "
            "times count the set-up in full, also where it was reused.</p>"
            f"{button('clear', 'Clear all')}</div>"
            f"{html_table('Runs', rows, comparison.FIGURES)}"
        )

    def _row(self, run: Run, cells: dict[str, str]) -> dict[str, str]:
        number = run.number
        name = f"{number}{' (live)' * run.live}{' (kept)' * run.kept}"
        checked = " checked" if run in self.state.results.shown else ""
        toggle = f'data-action="toggle:{number}" aria-label="Show run {number}"{checked}'
        message = escape(wording.plain(run.message))
        return {
            "Show": Html(f'<input type="checkbox" {toggle}>'),
            **cells,
            "Run": Html(f'<span class="row figure">{swatch(**plots.appearance(run))}{name}</span>'),
            "Status": Html(f'<span title="{message}">{escape(cells["Status"])}</span>'),
            "Remove": Html(button(f"remove:{number}", "✕", f"Remove run {number}")),
        }

    def _on_action(self, action: str) -> None:
        state = self.state
        verb, _, number = action.partition(":")
        runs = [run for run in state.runs if verb == "clear" or str(run.number) == number]
        if verb != "toggle":
            state.remove(*runs)
        elif runs:
            state.show(runs[0], runs[0] not in state.results.shown)

    def _on_window(self, window: Limits, held: bool) -> None:
        start, end = (min(t, self.state.t_final) for t in window)
        self.state.adjust(held=held, **({"window": (start, end)} if start < end else {}))
