"""The Paper tab."""

from html import escape
from typing import Any

import pandas as pd

from explorer.plots import paper as plots
from explorer.plots.legend import legend
from explorer.request import ExhibitRequest
from explorer.state.jobs import Jobs
from explorer.state.reproduction import Reproduction, published_html
from explorer.state.visitor import State
from explorer.text.fragments import toggles
from explorer.views.base import View
from explorer.views.exports import own_bars
from explorer.widgets.controls import at_least, column, wrapping_row
from explorer.widgets.downloads import Downloads
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import LivePlot, grid, show_all
from explorer.widgets.markup import Markup
from solver.paper import EXHIBITS
from solver.validation import choice

#: Fitted by eye to what a window has left under the controls.
_HEIGHT = "clamp(280px, 100vh - 420px, 600px)"
_ENGINE = Field("engine", label="Engine of the runs", style="flex: 0 0 150px")


class PaperView(View):
    """The paper's figures and tables, computed at a click, with the published numbers.

    Parameters
    ----------
    exhibit : {"figure1", "figure2", "figure3", "table1", "table2"}
        The one shown first. Nothing is computed until it is asked for, unless `autorun`.
    jobs : Jobs, optional
        Those of another state, whose `wait` then waits for the exhibits too.
    autorun : bool
        Start computing that exhibit at once, unless its model is missing.

    Examples
    --------
    >>> view = PaperView("table1")
    >>> float(view.data()["paper_error"][0])
    1.078e-05
    """

    _kind = Reproduction
    _has_status = True

    def __init__(
        self, exhibit: str = "figure1", *, jobs: Jobs | None = None, autorun: bool = False
    ) -> None:
        state = State(exhibit=exhibit, tab="Paper", autorun=autorun)
        state.scheduler.jobs = jobs or state.jobs
        super().__init__(state)

    def run(self, exhibit: str | None = None) -> "PaperView":
        """Show an exhibit and compute it, unless its model is missing. Returns this view."""
        result = self._result(exhibit)
        self.state.configure(exhibit=result.request.name)
        if result.ready and not result.missing_data:
            self.state.start(Reproduction)
        return self

    def wait(self, timeout: float | None = None) -> "PaperView":
        """Block until all is computed, and return this view. Raises `TimeoutError`."""
        self.state.wait(timeout)
        return self

    def data(self, exhibit: str | None = None) -> pd.DataFrame:
        """Return the rows computed so far, by default of the exhibit on display."""
        return pd.DataFrame(self._result(exhibit).records())

    def _build(self) -> Any:
        state = self.state
        choices = Form(state, self._choices, on_action=self._on_action, **at_least(560))
        self._save = Downloads(lambda name: self._result(name.removesuffix(".csv")).csv())
        self._heading = Markup(margin=(8, 0, 6, 0))
        self._plots: list[LivePlot] = []
        self._figure = column()
        self._legend = Markup(margin=(0, 0, 4, 0))
        self._below = Markup(margin=(8, 0))
        self._follow(self._show, "exhibit", "engine")
        state.adjust()
        own = own_bars(state, Reproduction) if self._alone else []
        shown = self._heading, self._legend, self._figure, self._below
        return column(*own, wrapping_row(choices, self._save), *shown)

    def _choices(self) -> list[Field | str]:
        titles = {name: exhibit.title for name, exhibit in EXHIBITS.items()}
        return [toggles(titles, self.state.exhibit), _ENGINE]

    def _result(self, exhibit: str | None = None) -> Reproduction:
        name = self.state.exhibit if exhibit is None else exhibit
        choice("exhibit", name, EXHIBITS)
        return self.state.results.exhibit(ExhibitRequest(name, self.state.engine))

    def _on_action(self, exhibit: str) -> None:
        self.state.adjust(exhibit=exhibit)
        if self._result().status != "finished":
            self.run()

    def _show(self) -> None:
        result = self._result()
        name = result.request.name
        self._save.offer((f"{name}.csv", "All as CSV", result.filled))
        self._heading.html = f"<b>{escape(result.heading)}.</b> {escape(result.exhibit.settings)}"
        charts = plots.charts(name, result.rows) if name in plots.FIGURES else []
        if [plot.figure.key for plot in self._plots] == [chart.key for chart in charts]:
            show_all(self._plots, charts)
        else:
            self._plots = [LivePlot(chart, _HEIGHT) for chart in charts]
            self._figure.objects = [grid(self._plots, most=2)] if charts else []
        self._legend.html = legend(charts)
        self._below.html = result.table_html() or published_html()
