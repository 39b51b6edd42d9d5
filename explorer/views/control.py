"""The Control tab: a regulator or a filter at work, under sliders for its weights."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import panel as pn

from explorer.export import gains
from explorer.plots import control as plots
from explorer.plots.legend import legend
from explorer.request import number_text
from explorer.runs import Design
from explorer.state.visitor import State
from explorer.text import wording
from explorer.text.fragments import button, paragraph, status_box
from explorer.views.base import View
from explorer.views.exports import Exports
from explorer.views.status import StatusLine
from explorer.views.weights import weight_fields
from explorer.widgets.controls import STRETCHED, column, select, wrapping_row
from explorer.widgets.downloads import Downloads
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import WIDE, LivePlot, grid, show_all
from explorer.widgets.map_plot import MapPlot
from explorer.widgets.markup import Markup
from explorer.widgets.number_box import NumberBox, nearest
from solver.control.regulator_study import RegulatorStudy
from solver.control.study import Gains

#: Fitted by eye: two rows of plots fill a screen under the sliders.
_HEIGHT = "clamp(220px, 50vh - 142px, 400px)"
_TITLES = {"regulator": "Regulator (LQR)", "filter": "Kalman filter"}
_EMPTY = {"regulator": plots.regulator_charts(None), "filter": plots.filter_charts(None)}
_VARIES = (
    "The model varies in time: at t it has the problem's data of the final time less t. The "
    "filter, the set-point and γ are offered for constant data only."
)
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

    _kind = Design
    _has_status = True

    def __init__(self, state: State | None = None) -> None:
        super().__init__(State(benchmark="pendulum") if state is None else state)

    def _build(self) -> Any:
        state = self.state
        self._time = 0.0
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
        self._saves = Downloads(
            {f"gains.{kind}": partial(self._file, write) for kind, write in _FILES.items()}
        )
        margin = {"margin": (4, 4, -2, -4), "styles": {"width": "168px"}}
        design = Form(state, lambda: [Field("design", _TITLES)], **_CHOICE | margin)
        choices = design, self._output, self._input, self._clock
        self._weights = Form(state, partial(weight_fields, state), margin=(0, -4))
        parts = [wrapping_row(*choices, pn.HSpacer(), self._saves), self._weights, self._warnings]
        if self._alone:
            parts[:0] = (view._part(state, Design)._content for view in (StatusLine, Exports))
            state.adjust()
        self._follow(self._show, "design", "moving")
        for choice in (self._output, self._input):
            choice.param.watch(lambda _: self._show(), "value")
        return column(*parts, *self._grids.values())

    def _file(self, write: Callable[[Gains], bytes]) -> bytes:
        design = self.state.results.design
        if design is None or design.study is None:
            raise ValueError("There is no regulator or filter yet.")
        return write(design.study.gains)

    def _on_time(self, text: str) -> None:
        try:
            self._time = float(text)
        except ValueError:
            self._clock.display(text, "Needs a time.")
        else:
            self._show()

    def _show(self) -> None:
        state = self.state
        design = state.results.design
        name = design.name if design else state.design
        study = design.study if design else None
        for other, plots_of_design in self._grids.items():
            plots_of_design.visible = other == name
        self._clock.visible = isinstance(study, RegulatorStudy) and not study.small
        picture = plots.GAIN_MAP
        if design and study:
            regulator = isinstance(study, RegulatorStudy)
            design.plotted = (
                _offer(self._output, study.names.outputs, study.main_output),
                _offer(self._input, study.names.inputs * regulator, study.main_input),
                self._place_clock(study.gains.t),
            )
            charts = plots.charts(study, *design.plotted)
            if isinstance(study, RegulatorStudy):
                picture = plots.gain_map(study, *design.plotted[1:])
        else:
            empty = "Computing…" if design and not design.ready else "Press Run"
            charts = [replace(chart, empty=empty) for chart in _EMPTY[name]]
        self._map.show(picture)
        self._gain.layout.visible = not self._map.layout.visible
        show_all(self._plots[name], charts, steady=state.moving)
        self._weights.refresh()
        warnings = map(wording.plain, study.warnings if study else ())
        note = paragraph(_VARIES, "caption muted") if design and design.spec.varies else ""
        self._warnings.html = note + status_box("Warnings", "doubtful", *warnings)
        self._saves.offer(
            *(button(f"gains.{k}", f"Gains (.{k})", enabled=bool(study)) for k in _FILES)
        )

    def _place_clock(self, times: Iterable[float]) -> int:
        """Move the time slider to the nearest time that has a gain, and return its index."""
        stops = [float(f"{t:.4g}") for t in times]
        if self._clock.visible and stops:
            self._clock.stops = [number_text(stop) for stop in stops]
            self._clock.go_to(nearest(self._time, stops))
        return self._clock.index


class _PlotWithLegend(LivePlot):
    """Each plot of this tab has other curves, so they cannot share a legend."""

    def _legend(self, figure: Any) -> str:
        return legend([figure])


def _offer(choice: pn.widgets.Select, names: Sequence[str], first: int) -> int | None:
    """Let a select offer the names, keeping its choice while they stay, and return the choice."""
    options = {name: index for index, name in enumerate(names)}
    if options and options != choice.options:
        choice.param.update(options=options, value=first)
    choice.visible = len(options) > 1
    return choice.value if options else None
