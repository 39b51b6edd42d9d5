"""The Run tab: live plots of the runs, and the table that compares them."""

from html import escape
from typing import Any

from explorer.plots import run as plots
from explorer.plots.chart import Limits
from explorer.plots.legend import legend, swatch
from explorer.runs import Run
from explorer.state.results import MAX_RUNS
from explorer.text import comparison
from explorer.text.fragments import Html, button, html_table
from explorer.views.base import View
from explorer.widgets.backpressure import Backpressure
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

    def _build(self) -> Any:
        state = self.state
        norm, *others = plots.charts(state.shown, state.time_axis, state.window)
        self._plots = [LivePlot(norm, _HEIGHT, self._on_window)]
        self._plots += [LivePlot(chart, _HEIGHT) for chart in others]
        self._table = Markup(on_action=self._on_action, margin=(8, 0, 16, 0))
        self._backpressure = Backpressure(state.jobs)
        self._legend = ""
        state.follow(self._show, "updated", "time_axis", "window")
        head = Form(state, self._head, margin=(2, -4, -2, -4))  # It follows after `_show`.
        return column(head, grid(self._plots, WIDE), self._table, self._backpressure)

    def _head(self) -> list[Field | str]:
        # Two lines are no higher than the fields, so the plots stand still if a drag wraps it.
        style = "flex-basis: 260px; align-self: center; line-height: 1.1"
        return [
            f'<div style="{style}">{self._legend}</div>',
            Field("window", label="Zoom from, to", style="flex: 0 0 140px"),
            Field("time_axis", style="flex: 0 0 104px"),
        ]

    def _show(self) -> None:
        state = self.state
        window = self._plots[1].chart.xlim if state.moving else state.window
        charts = plots.charts(state.shown, state.time_axis, window)
        show_all(self._plots, charts, charts[1].limits()[0], steady=state.moving)
        self._legend = legend(charts, comparison.distinctions(state.shown)[0])
        self._table.html = self._comparison() if state.runs else ""
        self._backpressure.mark()

    def _comparison(self) -> str:
        runs = self.state.runs
        rows = list(map(self._row, runs, comparison.rows(runs)))
        return (
            f'<div class="row"><h2>Compare</h2><p class="grow muted">The last '
            f"{MAX_RUNS} runs. Rank and true error are the largest over the run; "
            "times count the set-up in full, also where it was reused.</p>"
            f"{button('clear', 'Clear all')}</div>"
            f"{html_table('Runs', rows, comparison.FIGURES)}"
        )

    def _row(self, run: Run, cells: dict[str, str]) -> dict[str, str]:
        number = run.number
        name = f"{number} (live)" if run.live else number
        checked = " checked" if run in self.state.shown else ""
        toggle = f'data-action="toggle:{number}" aria-label="Show run {number}"{checked}'
        return {
            "Show": Html(f'<input type="checkbox" {toggle}>'),
            **cells,
            "Run": Html(f'<span class="row">{swatch(**plots.appearance(run))}{name}</span>'),
            "Status": Html(f'<span title="{escape(run.message)}">{escape(run.status)}</span>'),
            "Remove": Html(button(f"remove:{number}", "✕", f"Remove run {number}")),
        }

    def _on_action(self, action: str) -> None:
        state = self.state
        verb, _, number = action.partition(":")
        if verb == "clear":
            state.clear()
        for run in [run for run in state.runs if str(run.number) == number]:
            if verb == "remove":
                state.remove(run)
            else:
                state.show(run, run not in state.shown)

    def _on_window(self, window: Limits) -> None:
        self.state.configure(window=window)
