"""The Solution tab: X(t) under a time slider, and what its feedback does to the model."""

import math
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel as pn

from explorer.plots import solution as plots
from explorer.plots import style
from explorer.plots.legend import legend
from explorer.runs import Run
from explorer.state.jobs import Ended, Message, Queued, Received
from explorer.text import wording
from explorer.text.fragments import status_box
from explorer.views.base import View
from explorer.widgets.controls import STRETCHED, column, row, select
from explorer.widgets.live_plot import LivePlot, grid
from explorer.widgets.map_plot import MapPlot
from explorer.widgets.markup import Markup
from explorer.widgets.number_box import NumberBox
from explorer.workers import tasks
from explorer.workers.pool import Job
from solver.control import Response
from solver.solution.snapshots import Snapshot

#: Fitted by eye: what a window has left under the slider, if the plots are not too narrow.
_HEIGHT = "clamp(300px, min(100vh - 340px, 26vw), 600px)"


class SolutionView(View):
    """Singular values, gain and controlled output of the state's latest solution.

    Parameters
    ----------
    state : State, optional
        Whose latest solution is shown. By default a new one, kept as ``.state``.
    """

    _kind = Run

    def _build(self) -> Any:
        self._title = Markup(margin=(8, 0, 0, 0))
        self._note = Markup()
        self._time = NumberBox(self._on_time, label="Time", **STRETCHED | {"margin": (10, 0)})
        self._input = _selector("Input")
        self._output = _selector("Output")
        self._values = LivePlot(plots.SINGULAR_VALUES, _HEIGHT)
        self._entries = LivePlot(plots.GAIN, _HEIGHT)
        self._map = MapPlot(plots.GAIN_MAP, _HEIGHT)
        self._outputs = LivePlot(plots.OUTPUT, _HEIGHT)
        self._legend = Markup()
        #: The run that was last sent to a worker, which is on display or soon will be.
        self._asked: Run | None = None
        self._job: Job | None = None
        self._snapshots: list[Snapshot] = []
        self._display(None, [])

        self._input.param.watch(lambda _: self._draw_snapshot(), "value")
        self._output.param.watch(lambda _: self._draw_outputs(), "value")
        self._follow(self._update, "moving")
        controls = row(self._time, self._input, self._output)
        gain = column(self._entries, self._map)
        output = column(self._outputs, self._legend)
        return column(self._title, self._note, controls, grid([self._values, gain, output]))

    def _on_time(self, text: str) -> None:
        """Take one of the slider's stops, or a typed time."""
        stops = self._time.stops
        try:
            index = stops.index(text) if text in stops else self._nearest(float(text))
        except ValueError:
            self._time.display(text, "Time must be a number.")
            return
        self._time.display(text)  # Or a typed text would stay where it leads to the same stop.
        self._time.go_to(index)
        self._draw_snapshot()

    def _nearest(self, t: float) -> int:
        if not math.isfinite(t):
            raise ValueError(t)
        distances = [abs(snapshot.t - t) for snapshot in self._snapshots]
        return distances.index(min(distances)) if distances else 0

    def _update(self) -> None:
        state = self.state
        current = next(reversed(state.results.shown), None)
        solved = current if current and current.solution is not None else None
        # A run whose steps are all in is about to have a solution.
        arriving = current is not None and current.progress == 1 and not current.ready
        # Dropping each job for the next would draw nothing until the slider rests.
        later = state.moving and self._job is not None
        if solved is not self._asked and not (arriving or later):
            self._examine(solved)
        self._draw_snapshot()
        self._draw_outputs()
        self._tell()

    def _examine(self, run: Run | None) -> None:
        """Turn to a run. The plots of a similar one stay for a moment, so that none blinks."""
        self.state.jobs.cancel(self._job)
        self._asked = run
        self._job = None
        if not (run and self._run and self._snapshots and run.spec.model == self._run.spec.model):
            self._display(run, [])
        if run is None:
            return
        items: list[Any] = []

        def hear(message: Message) -> None:
            match message:
                case Queued(place):
                    return self._tell(place)
                case Received(more):
                    items.extend(more)
                case Ended():
                    self._job = None
            if self._run is run or not isinstance(message, Received):
                self._display(run, items, getattr(message, "error", None) or "")
                self._update()

        self._job = self.state.jobs.submit(hear, tasks.examine, run.problem, run.solution)

    def _display(self, run: Run | None, items: list[Any], trouble: str = "") -> None:
        """Take what `tasks.examine` has yielded so far."""
        self._run = run
        self._trouble = trouble
        snapshots = items[0] if items else []
        self._response: Response | None = items[1] if len(items) > 1 else None
        if snapshots:
            _offer(self._input, len(snapshots[0].gain.values))
        if self._response is not None:
            _offer(self._output, self._response.free.shape[1])
        if snapshots is not self._snapshots:
            self._offer_times(snapshots)

    def _offer_times(self, snapshots: list[Snapshot]) -> None:
        """Stay at the end, or else near the time that the visitor has chosen."""
        index = self._time.index
        chosen = self._snapshots[index].t if index < len(self._snapshots) - 1 else None
        self._snapshots = snapshots
        stops = [f"t = {s.t:.4g}, step {s.step:,} of {snapshots[-1].step:,}" for s in snapshots]
        self._time.stops = stops or ["–"]
        self._time.go_to(len(self._time.stops) - 1 if chosen is None else self._nearest(chosen))

    def _tell(self, place: int = 0) -> None:
        run = self._run
        title = f"<b>{escape(run.spec.title)}</b>, run {escape(run.label)}" if run else ""
        coming = '<span class="muted"> · computing the next…</span>' * (run is not self._asked)
        self._title.html = f"<p>{title}{coming}</p>"
        tell = partial(status_box, "Solution status")
        if place:
            self._note.html = tell("running", wording.waiting(place))
        elif self._trouble:
            self._note.html = tell(
                "failed", f"Not everything can be shown. {wording.plain(self._trouble)}"
            )
        elif run is not None and run.status != "finished":
            remark = wording.outcome(run)
            self._note.html = tell("idle" if run.status == "stopped" else "failed", remark)
        else:
            self._note.html = ""

    def _absence(self) -> str:
        if self._run is not None:
            return "Computing…" if self._job else "Not available"
        return "Waiting for the run to end" if self.state.busy else "No solution yet. Press Run."

    def _colour(self) -> str:
        return style.colour(self._run.integrator.method if self._run else "")

    def _draw_snapshot(self) -> None:
        every = self._snapshots
        shown = every[self._time.index] if every else None
        has_gain = shown is not None and len(shown.gain.values) > 0
        mapped = shown is not None and has_gain and shown.gain.grid is not None
        picture = plots.GAIN_MAP
        self._entries.layout.visible = not mapped
        values = replace(plots.SINGULAR_VALUES, empty=self._absence())
        entries = replace(plots.GAIN, empty=self._absence())
        if shown is not None:
            values = plots.singular_values(shown, every, self._colour())
            if mapped:
                picture = plots.snapshot_map(shown, self._input.value - 1)
            elif has_gain:
                entries = plots.gain_entries(shown, self._input.value - 1, self._colour())
        subject = self._run and self._run.spec.key
        self._map.show(picture)
        self._values.show(replace(values, subject=subject))
        self._entries.show(replace(entries, subject=subject))

    def _draw_outputs(self) -> None:
        chart = replace(plots.OUTPUT, empty=self._absence())
        number = self._output.value
        if self._run is not None and self._response is not None and self._response.free.size:
            subject = self._run.spec.key, number
            chart = plots.outputs(self._response, number - 1, self._colour(), subject)
        self._outputs.show(chart)
        self._legend.html = legend([chart])


def _selector(label: str) -> pn.widgets.Select:
    return select(label=label, options=[1], width=90, visible=False, margin=(10, 4))


def _offer(selector: pn.widgets.Select, count: int) -> None:
    value = selector.value if selector.value <= count else 1
    selector.param.update(options=list(range(1, max(count, 1) + 1)), value=value, visible=count > 1)
