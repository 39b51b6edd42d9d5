"""The Solution tab: X(t) under a time slider, and what its feedback does to the model."""

import math
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

from explorer.plots import solution as plots
from explorer.plots import style
from explorer.plots.chart import Chart
from explorer.runs import Run
from explorer.state.jobs import Ended, Message, Queued, Received
from explorer.text import wording
from explorer.text.fragments import status_box
from explorer.views.base import View
from explorer.widgets.chooser import Chooser
from explorer.widgets.controls import column
from explorer.widgets.live_plot import LivePlot, grid, show_all
from explorer.widgets.markup import Markup
from explorer.workers import tasks
from explorer.workers.pool import Job

#: Fitted by eye: what a window has left under the slider, if the plots are not too narrow.
_HEIGHT = "clamp(300px, min(100vh - 340px, 26vw), 600px)"
_EMPTY = plots.SINGULAR_VALUES, plots.GAIN, plots.OUTPUT


@dataclass
class _Examination:
    """A run, and what `tasks.examine` has sent of it: its snapshots, and then its outputs."""

    run: Run
    items: list[Any] = field(default_factory=list)
    #: None once it has ended.
    job: Job | None = None
    place: int = 0
    error: str = ""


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
        #: The latest, and the one in the plots. That of a similar run stays for a moment.
        self._asked: _Examination | None = None
        self._drawn: _Examination | None = None
        self._follow(self._update, "moving")
        return column(self._heading, self._chooser, grid(self._plots))

    def _update(self) -> None:
        state, asked = self.state, self._asked
        run = state.results.current(Run)
        # A run whose steps are all in is about to have a solution.
        arriving = run is not None and run.progress == 1 and not run.ready
        # Dropping each job for the next would draw nothing until the slider rests.
        later = state.moving and asked and asked.job
        run = run if run and run.solution is not None else None
        if run is not (asked and asked.run) and not (arriving or later):
            state.jobs.cancel(asked.job if asked else None)
            self._asked = asked = _Examination(run) if run else None
            if not (run and self._drawn and self._drawn.run.spec.model == run.spec.model):
                self._drawn = asked
            if asked and run:
                asked.job = state.jobs.submit(self._hear, tasks.examine, run.problem, run.solution)
        self._draw()

    def _hear(self, message: Message) -> None:
        asked = self._asked
        assert asked is not None
        match message:
            case Queued(place):
                asked.place = place
            case Received(items):
                asked.items += items
            case Ended(error):
                asked.job, asked.error, self._drawn = None, error or "", asked
            case _:
                self._drawn = asked
        self._update()

    def _draw(self) -> None:
        drawn = self._drawn
        absence = "Waiting for the run to end" if self.state.busy else "No solution yet. Press Run."
        if drawn:
            absence = "Computing…" if drawn.job else "Not available"
        figures: list[Any] = [replace(chart, empty=absence) for chart in _EMPTY]
        items = drawn.items if drawn else []
        snapshots, response = items[0] if items else [], items[1] if items[1:] else None
        inputs = len(snapshots[0].gain.values) if snapshots else 0
        outputs = response.free.shape[1] if response else 0
        input, output, time = self._chooser.offer(
            {f"t = {s.t:.4g}, step {s.step:,} of {snapshots[-1].step:,}": s.t for s in snapshots},
            Input=([str(n + 1) for n in range(inputs)], 0),
            Output=([str(n + 1) for n in range(outputs)], 0),
        )
        if drawn and snapshots:
            colour, key = style.colour(drawn.run.integrator.method), drawn.run.spec.key
            values = plots.singular_values(snapshots[time], snapshots, colour)
            figures[0] = replace(values, subject=key)
            if inputs:
                gain = plots.gain(snapshots[time], input, colour)
                figures[1] = replace(gain, subject=key) if isinstance(gain, Chart) else gain
            if response and response.free.size:
                figures[2] = plots.outputs(response, output, colour, (key, output))
        show_all(self._plots, figures)
        self._heading.html = self._about(drawn) if drawn else ""

    def _about(self, drawn: _Examination) -> str:
        run, asked = drawn.run, self._asked
        coming = '<span class="muted"> · computing the next…</span>' * (drawn is not asked)
        title = f"<p><b>{escape(run.spec.title)}</b>, run {escape(run.label)}{coming}</p>"
        note: tuple[str, ...] = ("idle",)
        if asked and asked.place:
            note = "running", wording.waiting(asked.place)
        elif drawn.error:
            note = "failed", f"Not everything can be shown. {wording.plain(drawn.error)}"
        elif run.status != "finished":
            note = wording.final_status(run)[::-1]
        return title + status_box("Solution status", *note)
