"""The Control tab: a regulator or a filter at work, under sliders for its weights."""

from dataclasses import replace
from functools import partial
from typing import Any

from explorer.export import gains
from explorer.plots import control as plots
from explorer.runs import DesignResult
from explorer.state.visitor import State
from explorer.text import wording
from explorer.text.fragments import paragraph, status_box
from explorer.views.base import View
from explorer.views.exports import own_bars
from explorer.views.weights import weight_fields
from explorer.widgets.chooser import Chooser
from explorer.widgets.controls import at_least, column, wrapping_row
from explorer.widgets.downloads import Downloads
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import WIDE, LivePlot, grid, show_all
from explorer.widgets.markup import Markup

#: Fitted by eye: two rows of plots fill a screen under the sliders.
_HEIGHT = "clamp(220px, 50vh - 142px, 400px)"
_DESIGN = Field("design", {"regulator": "Regulator (LQR)", "filter": "Kalman filter"})
_VARIES = (
    "The model varies in time: at t it has the problem's data of the final time less t. The "
    "filter is offered for constant data only."
)
_FILES = {"csv": gains.gains_csv, "npz": gains.gains_npz, "mat": gains.gains_mat}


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

    _kind = DesignResult
    _has_status = True

    def __init__(self, state: State | None = None) -> None:
        super().__init__(State(benchmark="pendulum") if state is None else state)

    def _build(self) -> Any:
        state = self.state
        self._plots = {
            name: [LivePlot(chart, _HEIGHT, own_legend=True) for chart in charts]
            for name, charts in plots.EMPTY.items()
        }
        self._plots["filter"][0].styles |= {"grid-column": "1 / -1"}
        # In a column, since a grid cannot be hidden.
        self._grids = {name: column(grid(each, WIDE, 2)) for name, each in self._plots.items()}
        design = Form(state, lambda: [_DESIGN], margin=(0, 0, 0, -4), styles={"flex": "0 0 168px"})
        self._chooser = Chooser(self._show, "Time of K(t)", 0.0, **at_least(180))
        self._saves = Downloads(self._file)
        self._weights = Form(state, partial(weight_fields, state), margin=(0, -4))
        self._warnings = Markup()
        own = own_bars(state, DesignResult) if self._alone else []
        if self._alone:
            state.adjust()
        self._follow(self._show, "design", "moving")
        head = wrapping_row(design, self._chooser, self._saves, margin=(4, 0, 0, 0))
        return column(*own, head, self._weights, self._warnings, *self._grids.values())

    def _file(self, name: str) -> bytes:
        design = self.state.results.design
        if design is None or design.study is None:
            raise ValueError("There is no regulator or filter yet.")
        return _FILES[name.removeprefix("gains.")](design.study.gains)

    def _show(self) -> None:
        state = self.state
        design = state.results.design
        name = design.name if design else state.design
        study = design.study if design else None
        if design and study:
            regulator = name == "regulator"
            design.plotted = self._chooser.offer(
                {f"{t:.4g}": t for t in study.gains.t if regulator and not study.small},
                Output=(study.names.outputs, study.main_output),
                Input=(study.names.inputs * regulator, study.main_input),
            )
            figures = plots.figures(study, *design.plotted)
        else:
            self._chooser.offer({})
            empty = "Computing…" if design and not design.ready else "Press Run"
            figures = [replace(chart, empty=empty) for chart in plots.EMPTY[name]]
        for other, plots_of_design in self._grids.items():
            plots_of_design.visible = other == name
        show_all(self._plots[name], figures, steady=state.moving)
        self._weights.refresh()
        warnings = map(wording.plain, study.warnings if study else ())
        note = paragraph(_VARIES, "caption muted") if design and design.spec.varies else ""
        self._warnings.html = note + status_box("Warnings", "warning", *warnings)
        self._saves.offer(*((f"gains.{kind}", f"Gains (.{kind})", bool(study)) for kind in _FILES))
