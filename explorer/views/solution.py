"""The Solution tab: X(t) under a time slider, and what its feedback does to the model."""

import math
from dataclasses import replace
from html import escape
from typing import Any

from explorer.plots import solution as plots
from explorer.plots import style
from explorer.plots.chart import Chart
from explorer.runs import Run
from explorer.state.computation import Computation
from explorer.text import wording
from explorer.text.fragments import status_box
from explorer.views.base import View
from explorer.widgets.chooser import Chooser
from explorer.widgets.controls import column
from explorer.widgets.live_plot import LivePlot, grid, show_all
from explorer.widgets.markup import Markup
from explorer.workers import tasks

#: Fitted by eye: what a window has left under the slider, if the plots are not too narrow.
_HEIGHT = "clamp(300px, min(100vh - 340px, 26vw), 600px)"
_EMPTY = plots.SINGULAR_VALUES, plots.GAIN, plots.OUTPUT


class SolutionView(View):
    """Singular values, gain and controlled output of the state's latest solution.

    Parameters
    ----------
    state : State, optional
        Whose latest solution is shown. By default a new one, kept as ``.state``.
    """

    _kind = Run

    def _build(self) -> Any:
        self._heading = Markup(margin=(8, 0, 4, 0))
        self._chooser = Chooser(self._draw, "Time", math.inf, margin=(0, -4))
        self._plots = [LivePlot(c, _HEIGHT, own_legend=c is plots.OUTPUT) for c in _EMPTY]
        #: A run's snapshots, and then its outputs. Those of a similar run stay for a moment.
        self._examined = Computation(self.state.jobs, self._update, grows=True)
        self._follow(self._update, "moving")
        return column(self._heading, self._chooser, grid(self._plots))

    def _update(self) -> None:
        state, examined = self.state, self._examined
        run = state.results.current(Run)
        # A run whose steps are all in is about to have a solution.
        arriving = run is not None and run.progress == 1 and not run.ready
        # Dropping each job for the next would draw nothing until the slider rests.
        if not (arriving or (state.moving and examined.job)):
            run = run if run and run.solution is not None else None
            if not (run and examined.key and examined.key.spec.model == run.spec.model):
                examined.clear()
            if run:
                examined.ask(run, tasks.examine, run.problem, run.solution)
        self._draw()

    def _draw(self) -> None:
        examined = self._examined
        drawn, items = examined.key, examined.items
        absence = "Waiting for the run to end" if self.state.busy else "No solution yet. Press Run."
        if drawn:
            absence = "Computing…" if examined.job else "Not available"
        figures: list[Any] = [replace(chart, empty=absence) for chart in _EMPTY]
        snapshots, response = items[0] if items else [], items[1] if items[1:] else None
        inputs = len(snapshots[0].gain.values) if snapshots else 0
        outputs = response.free.shape[1] if response else 0
        input, output, time = self._chooser.offer(
            {f"t = {s.t:.4g}, step {s.step:,} of {snapshots[-1].step:,}": s.t for s in snapshots},
            Input=([str(n + 1) for n in range(inputs)], 0),
            Output=([str(n + 1) for n in range(outputs)], 0),
        )
        if snapshots:
            colour, key = style.colour(drawn.integrator.method), drawn.spec.key
            values = plots.singular_values(snapshots[time], snapshots, colour)
            figures[0] = replace(values, subject=key)
            if inputs:
                gain = plots.gain(snapshots[time], input, colour)
                figures[1] = replace(gain, subject=key) if isinstance(gain, Chart) else gain
            if response and response.free.size:
                figures[2] = plots.outputs(response, output, colour, (key, output))
        show_all(self._plots, figures)
        self._heading.html = self._about(drawn) if drawn else ""

    def _about(self, run: Run) -> str:
        examined = self._examined
        coming = '<span class="muted"> · computing the next…</span>' * (run is not examined.asked)
        title = f"<p><b>{escape(run.spec.title)}</b>, run {escape(run.label)}{coming}</p>"
        note: tuple[str, ...] = ("idle",)
        if examined.waiting:
            note = "running", examined.waiting
        elif examined.error:
            note = "failed", f"Not everything can be shown. {wording.plain(examined.error)}"
        elif run.status != "finished":
            note = wording.final_status(run)[::-1]
        return title + status_box("Solution status", *note)
