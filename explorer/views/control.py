"""The Control tab: a regulator or a filter at work, under sliders for its weights."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from explorer.export import gains
from explorer.export.script import control_script
from explorer.plots import control as plots
from explorer.plots.legend import legend
from explorer.runs import ControlWork, number_text
from explorer.state.visitor import State
from explorer.text import varying
from explorer.text.fragments import button, paragraph, status_box
from explorer.views.base import View
from explorer.views.exports import copy_button
from explorer.views.status import StatusLine
from explorer.views.weights import WeightSliders
from explorer.widgets.backpressure import Backpressure
from explorer.widgets.controls import STRETCHED, column, select, wrapping_row
from explorer.widgets.downloads import Downloads
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import WIDE, LivePlot, grid, show_all
from explorer.widgets.map_plot import MapPlot
from explorer.widgets.markup import Markup
from explorer.widgets.number_box import NumberBox, nearest
from solver.control.filter_study import FilterStudy
from solver.control.regulator_study import RegulatorStudy
from solver.control.study import Gains

#: Fitted by eye: two rows of plots fill a screen under the sliders.
_HEIGHT = "clamp(220px, 50vh - 142px, 400px)"
_TITLES = {"regulator": "Regulator (LQR)", "filter": "Kalman filter"}
_EMPTY = {"regulator": plots.regulator_charts(None), "filter": plots.filter_charts(None)}
_FILES = {"csv": gains.gains_csv, "npz": gains.gains_npz, "mat": gains.gains_mat}
#: With widths of its own, Panel would add them up, and never let the row wrap.
_CHOICE: dict[str, Any] = {
    "width": None,
    "styles": {"width": "160px"},
    "sizing_mode": None,
    "margin": (10, 8, 4, 0),
}


class ControlView(View):
    """A regulator or a Kalman filter for the state's model, redrawn as its weights are dragged.

    Parameters
    ----------
    state : State, optional
        Whose model and weights are used. By default one with the pendulum, kept as ``.state``.

    Examples
    --------
    >>> view = ControlView(State(benchmark="two_state", design="filter"))
    >>> view.state.wait()
    >>> view.state.status.startswith("Finished the filter")
    True
    """

    _alone = True

    def __init__(self, state: State | None = None) -> None:
        super().__init__(State(benchmark="pendulum") if state is None else state)

    def _build(self) -> Any:
        state = self.state
        self._time = 0.0
        self._drawn: Any = None
        self._output = select(label="Output", visible=False, **_CHOICE)
        self._input = select(label="Input", visible=False, **_CHOICE)
        self._clock = NumberBox(self._on_time, label="Time of K(t)", **STRETCHED | _CHOICE)
        self._warnings = Markup()
        self._plots = {
            design: [_PlotWithLegend(chart, _HEIGHT) for chart in charts]
            for design, charts in _EMPTY.items()
        }
        self._map = MapPlot(plots.GAIN_MAP, _HEIGHT)
        output, input, self._gain, cost = self._plots["regulator"]
        self._plots["filter"][0].layout.styles |= {"grid-column": "1 / -1"}
        cells = [output, input, self._gain, self._map, cost], self._plots["filter"]
        # In a column, since a grid cannot be hidden.
        self._grids = dict(
            zip(self._plots, (column(grid(c, WIDE, most=2)) for c in cells), strict=True)
        )
        self._backpressure = Backpressure(state.jobs)
        self._saves = Downloads(
            {f"gains.{kind}": partial(self._file, write) for kind, write in _FILES.items()}
        )
        margin = {"margin": (4, 4, -2, -4), "styles": {"width": "168px"}}
        design = Form(state, lambda: [Field("design", _TITLES)], **_CHOICE | margin)
        choices = design, self._output, self._input, self._clock
        head = wrapping_row(*choices, pn.HSpacer(), self._saves)
        parts = [
            head,
            WeightSliders(state),
            self._warnings,
            *self._grids.values(),
        ]
        if self._alone:
            parts.insert(0, _Status(state))
            state.follow_control()
        state.follow(self._show, "updated")
        for choice in (self._output, self._input):
            choice.param.watch(lambda _: self._show(), "value")
        return column(*parts, self._backpressure)

    def _file(self, write: Callable[[Gains], bytes]) -> bytes:
        work = self.state.control
        if work is None or work.study is None:
            raise ValueError("There is no regulator or filter yet.")
        return write(work.study.gains)

    def _on_time(self, text: str) -> None:
        try:
            self._time = float(text)
        except ValueError:
            self._clock.display(text, "Needs a time.")
        else:
            self._drawn = None
            self._show()

    def _show(self) -> None:
        state = self.state
        work = state.control
        study = work.study if work else None
        design = work.design if work else state.design
        output = input = None
        if study is not None:
            inputs = study.names.inputs if design == "regulator" else ()
            output = _offer(self._output, study.names.outputs, study.main_output)
            input = _offer(self._input, inputs, study.main_input)
        drawn = work, work and work.status, output, input, state.moving
        if drawn == self._drawn:  # Other work fires the same event.
            return
        self._drawn = drawn
        for name, plots_of_design in self._grids.items():
            plots_of_design.visible = name == design
        self._clock.visible = isinstance(study, RegulatorStudy) and not study.small
        if isinstance(study, FilterStudy):
            charts = plots.filter_charts(study, output)
        elif study is not None:
            time = self._place_clock(study.gains.t)
            charts = plots.regulator_charts(study, output, input, time)
            self._map.show(plots.gain_map(study, input, time))
        else:
            empty = "Computing…" if work and not work.ready else "Press Run"
            charts = [replace(chart, empty=empty) for chart in _EMPTY[design]]
            self._map.show(plots.GAIN_MAP)
        self._gain.layout.visible = not self._map.layout.visible
        show_all(self._plots[design], charts, steady=state.moving)
        warnings = status_box("Warnings", "doubtful", *study.warnings) if study else ""
        note = varying.CONTROL if work and varying.varies(work.spec) else ""
        self._warnings.html = (note and paragraph(note, "caption muted")) + warnings
        if not state.moving:
            saves = (button(f"gains.{k}", f"Gains (.{k})", enabled=bool(study)) for k in _FILES)
            copy = copy_button(partial(control_script, work)) if self._alone else ""
            self._saves.offer(*saves, copy)
        self._backpressure.mark()

    def _place_clock(self, times: Iterable[float]) -> int:
        """Move the time slider to the nearest time that has a gain, and return its index."""
        stops = [float(f"{t:.4g}") for t in times]
        if self._clock.visible and stops:
            self._clock.stops = [number_text(stop) for stop in stops]
            self._clock.go_to(nearest(self._time, stops))
        return self._clock.index


class ControlTab(ControlView):
    """The dashboard has its own status line and Copy as Python, and starts its tabs' work."""

    _alone = False


class _PlotWithLegend(LivePlot):
    """Each plot of this tab has other curves, so they cannot share a legend."""

    def _legend(self, figure: Any) -> str:
        return legend([figure])


class _Status(StatusLine):
    def _on_run(self) -> None:
        self.state.start(ControlWork)


def _offer(choice: pn.widgets.Select, names: Sequence[str], first: int) -> int | None:
    """Let a select offer the names, keeping its choice while they stay, and return the choice."""
    options = {name: index for index, name in enumerate(names)}
    if options and options != choice.options:
        choice.param.update(options=options, value=first)
    choice.visible = len(options) > 1
    return choice.value if options else None
