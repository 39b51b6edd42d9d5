"""The Paper tab."""

import time
from collections import deque
from functools import partial
from html import escape
from typing import Any

import pandas as pd
import panel as pn

from explorer.compat.extension import load_extension
from explorer.plots import paper as plots
from explorer.plots.legend import legend
from explorer.state.jobs import Jobs
from explorer.state.reproduction import Reproduction, published_html
from explorer.text import wording
from explorer.text.fragments import button, status_box
from explorer.widgets.controls import at_least, column, select, wrapping_row
from explorer.widgets.downloads import Downloads
from explorer.widgets.live_plot import LivePlot, grid, show_all
from explorer.widgets.markup import THEMED, Markup
from explorer.workers import tasks
from explorer.workers.pool import Job
from solver.engines import ENGINES
from solver.paper import EXHIBITS
from solver.validation import choice

#: Fitted by eye to what a window has left under the controls.
_HEIGHT = "clamp(280px, 100vh - 470px, 600px)"
_STATUS_KINDS = {"waiting": "running", "missing": "notice"}
_BUTTONS = """
.row.wrap { gap: 6px; }
.row.wrap > button[data-action] { border-color: currentColor; padding: 5px 10px; }
.row.wrap > button[aria-pressed="true"]:enabled { background: var(--primary); color: var(--paper); }
"""


class PaperView(pn.viewable.Viewer):
    """The paper's figures and tables, computed at a click, with the published numbers.

    Parameters
    ----------
    exhibit : {"figure1", "figure2", "figure3", "table1", "table2"}
        The one shown first. Nothing is computed until it is asked for, unless `autorun`.
    jobs : Jobs, optional
        Those of the page that the view is part of, whose Stop button then serves it.
    autorun : bool
        Start computing that exhibit at once, unless its model is missing.

    Examples
    --------
    >>> view = PaperView("table1")
    >>> float(view.data()["paper_error"][0])
    1.078e-05
    """

    def __init__(
        self, exhibit: str = "figure1", *, jobs: Jobs | None = None, autorun: bool = False
    ) -> None:
        load_extension()
        super().__init__()
        choice("exhibit", exhibit, EXHIBITS)
        self._name = exhibit
        self._alone = jobs is None
        self._jobs = Jobs() if jobs is None else jobs
        self._results = {(n, e): Reproduction(n, e) for n in EXHIBITS for e in ENGINES}
        #: One at a time, so that they neither distort each other's times nor fill the pool.
        self._queue: deque[Reproduction] = deque()
        self._started = 0.0
        self._drawn: Any = None

        # Not Material's buttons, which miss the changes made while they first appear.
        look: dict[str, Any] = {
            "stylesheets": [*THEMED["stylesheets"], _BUTTONS],
            "align": "center",
        }
        self._buttons = Markup(on_action=self._on_action, margin=(4, 0), **look, **at_least(500))
        self._save = Downloads({f"{name}.csv": partial(self._csv, name) for name in EXHIBITS})
        self._engine = select(label="Engine of the runs", options=[*ENGINES], width=150, margin=8)
        self._engine.param.watch(lambda _: self._show(), "value")
        self._status = Markup()
        self._heading = Markup(margin=(8, 0, 6, 0))
        self._plots: list[LivePlot] = []
        self._figure = column()
        self._legend = Markup(margin=(0, 0, 4, 0))
        self._below = Markup(margin=(8, 0))
        controls = wrapping_row(self._buttons, self._save, self._engine)
        shown = self._heading, self._legend, self._figure, self._below
        self._layout = column(controls, self._status, *shown)
        self._show()
        if autorun:
            self.run()

    def __panel__(self) -> Any:
        return self._layout

    def run(self, exhibit: str | None = None) -> "PaperView":
        """Show an exhibit and compute it, unless its model is missing. Returns this view."""
        self._name = self._result(exhibit).name
        if not self._result().exhibit.missing():
            self._enqueue()
        self._show()
        return self

    def wait(self, timeout: float | None = None) -> "PaperView":
        """Block until all is computed, and return this view. Raises `TimeoutError`."""
        self._jobs.wait(timeout)
        return self

    def data(self, exhibit: str | None = None) -> pd.DataFrame:
        """Return the rows computed so far, by default of the exhibit on display."""
        return pd.DataFrame(self._result(exhibit).records())

    def _result(self, exhibit: str | None = None) -> Reproduction:
        name = self._name if exhibit is None else exhibit
        choice("exhibit", name, EXHIBITS)
        return self._results[name, self._engine.value]

    def _csv(self, exhibit: str) -> str:
        return self._result(exhibit).csv()

    def _on_action(self, action: str) -> None:
        if action == "stop":
            self._jobs.stop_all()
        elif action == "compute":
            self._enqueue()
        elif action in EXHIBITS:
            self._name = action
            if self._result().status != "finished":
                self.run()
        self._show()

    def _enqueue(self) -> None:
        if self._result().busy:
            return
        result = Reproduction(self._name, self._engine.value, "waiting")
        self._results[result.name, result.engine] = result
        self._queue.append(result)
        if len(self._queue) == 1:
            self._start()
        self._show()

    def _start(self) -> None:
        result = self._queue[0]
        self._on_wait(0)
        self._jobs.submit(
            tasks.exhibit_rows,
            result.name,
            result.engine,
            on_items=self._on_items,
            on_end=self._on_end,
            on_wait=self._on_wait,
            stoppable=True,
        )

    def _on_wait(self, place: int) -> None:
        result = self._queue[0]
        self._started = time.monotonic()
        result.status = "waiting" if place else "running"
        result.detail = wording.waiting(place) if place else ""
        self._show()

    def _on_items(self, items: list[Any]) -> None:
        result = self._queue[0]
        for item in items:
            if isinstance(item, str):
                result.detail = item
            else:
                result.rows.append(item)
        self._show()

    def _on_end(self, job: Job) -> None:
        self._queue.popleft().finish(time.monotonic() - self._started, job.error, job.stopped)
        while job.stopped and self._queue:
            self._queue.pop().status = "new"
        if self._queue:
            self._start()
        self._show()

    def _show(self) -> None:
        result = self._result()
        if result.status in ("new", "missing"):
            result.detail = result.exhibit.missing()
            result.status = "missing" if result.detail else "new"
        self._show_buttons(result)
        kind = _STATUS_KINDS.get(result.status, result.status)
        self._status.html = status_box("Paper status", kind, result.sentence())
        if self._drawn != (drawn := (result.name, result.engine, len(result.rows))):
            self._drawn = drawn
            self._draw(result)

    def _show_buttons(self, result: Reproduction) -> None:
        buttons = [
            f'<button data-action="{name}" aria-pressed="{str(name == self._name).lower()}">'
            f"{escape(exhibit.title)}</button>"
            for name, exhibit in EXHIBITS.items()
        ]
        compute = "Compute" if result.status == "new" or result.busy else "Compute again"
        if not result.busy and result.exhibit.missing():
            compute = "Download and compute"
        buttons += [
            '<span class="grow"></span>',
            button("compute", compute, enabled=not result.busy),
        ]
        if self._alone:
            buttons.append(button("stop", "Stop", enabled=bool(self._queue)))
        self._buttons.html = f'<div class="row wrap">{"".join(buttons)}</div>'
        filled = bool(result.rows or result.exhibit.published)
        self._save.offer(button(f"{self._name}.csv", "All as CSV", enabled=filled))

    def _draw(self, result: Reproduction) -> None:
        self._heading.html = f"<b>{escape(result.heading)}.</b> {escape(result.exhibit.settings)}"
        charts = plots.charts(result.name, result.rows) if result.name in plots.FIGURES else []
        if [plot.chart.key for plot in self._plots] == [chart.key for chart in charts]:
            show_all(self._plots, charts)
        else:
            self._plots = [LivePlot(chart, _HEIGHT) for chart in charts]
            self._figure.objects = [grid(self._plots, most=2)] if charts else []
        self._legend.html = legend(charts)
        self._below.html = result.table_html() or published_html()
