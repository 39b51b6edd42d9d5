"""The Control tab: a regulator or a filter at work, with its gain and its poles."""

from dataclasses import replace
from typing import Any

from explorer.export.gains import FILES
from explorer.plots import control as plots
from explorer.runs import DesignResult
from explorer.state.arguments import state_of_call
from explorer.state.visitor import State
from explorer.text import wording
from explorer.text.design import matrix_text, printed_gain, summary
from explorer.text.fragments import button, copy_button, paragraph, status_box
from explorer.views.base import View
from explorer.views.exports import own_bars
from explorer.views.weights import weights_form
from explorer.widgets.animation import Animation, has_picture
from explorer.widgets.chooser import Chooser
from explorer.widgets.controls import at_least, column, wrapping_row
from explorer.widgets.downloads import Downloads
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import WIDE, LivePlot, grid, show_all
from explorer.widgets.markup import Markup
from solver import Problem
from solver.studies.regulator_study import RegulatorStudy

#: Fitted by eye: two rows of plots fill a screen under the gain.
_HEIGHT = "clamp(220px, 50vh - 142px, 400px)"
_DESIGN = Field("design", {"regulator": "Regulator (LQR)", "filter": "Kalman filter"})
_VARIES = (
    "The model varies in time: at t it has the problem's data of the final time less t. The "
    "filter is offered for constant data only."
)


class ControlView(View):
    """A regulator or a Kalman filter, redrawn as its weights are typed or dragged.

    Parameters
    ----------
    state : State, System or array_like, optional
        A `State`, whose model and weights are used; by default one with the pendulum. Or a model,
        which gets suggested weights. The view keeps its state as ``.state``.
    *args, **keywords
        With a model or A first, the other arguments of `lqr` or `kalman`, which must be constant.
        G, P0, a noise or ``design="filter"`` means `kalman`. With no t_final the horizon is
        infinite.

    Examples
    --------
    >>> view = ControlView([[0, 1], [0, 0]], [0, 1], Q=[100, 1], R=0.01)
    >>> view.state.wait()
    >>> view.state.status.startswith("Finished the regulator")
    True
    """

    _kind = DesignResult
    _has_status = True

    def __init__(self, state: Any = None, *args: Any, **keywords: Any) -> None:
        if isinstance(state, State | Problem) and (args or keywords):
            raise ValueError("After a State or a Problem there can be no other argument.")
        if state is None and not (args or keywords):
            state = State(benchmark="pendulum")
        elif isinstance(state, Problem):
            state = State(state)
        elif not isinstance(state, State):
            state = state_of_call(*[state] * (state is not None), *args, **keywords)
        super().__init__(state)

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
        self._summary = Markup(on_action=self._toggle_animation)
        self._animation = Animation(visible=False)
        self._is_playing = False
        own = own_bars(state, DesignResult) if self._alone else []
        if self._alone:
            state.adjust()
        self._follow(self._show, "design", "moving")
        head = wrapping_row(design, self._chooser, self._saves, margin=(4, 0, 0, 0))
        parts = head, self._summary, self._animation, *self._grids.values()
        if not self._alone:
            return column(*parts)
        weights = column(weights_form(state), styles={"flex": "0 1 270px"}, margin=(8, 8, 0, 0))
        return column(*own, wrapping_row(weights, column(*parts, **at_least(WIDE))))

    def _file(self, name: str) -> bytes:
        design = self.state.results.design
        if design is None or design.study is None:
            raise ValueError("There is no regulator or filter yet.")
        return FILES[name.removeprefix("gains.")](design.study.gains)

    def _toggle_animation(self, _action: str) -> None:
        self._is_playing = not self._is_playing
        self._show()

    def _show(self) -> None:
        state = self.state
        design = state.results.design
        name = design.name if design else state.design
        study = design.study if design else None
        can_play = isinstance(study, RegulatorStudy) and has_picture(study)
        if design and study:
            regulator = name == "regulator"
            has_times = regulator and not (study.small or study.infinite)
            design.plotted = self._chooser.offer(
                {f"{t:.4g}": t for t in study.gains.t if has_times},
                Output=(study.names.outputs, study.main_output),
                Input=(study.names.inputs * regulator, study.main_input),
            )
            figures = plots.figures(study, *design.plotted)
            self._summary.html = self._texts(design, can_play)
        else:
            self._chooser.offer({})
            self._summary.html = ""
            empty = "Computing…" if design and not design.ready else "Press Run"
            figures = [replace(chart, empty=empty) for chart in plots.EMPTY[name]]
        for other, plots_of_design in self._grids.items():
            plots_of_design.visible = other == name
        show_all(self._plots[name], figures, steady=state.moving)
        self._animation.draw(study if can_play and self._is_playing else None)
        has_gains = bool(study and study.gains.t.size)
        self._saves.offer(*((f"gains.{kind}", f"Gains (.{kind})", has_gains) for kind in FILES))

    def _texts(self, design: DesignResult, can_play: bool) -> str:
        assert design.study is not None
        name, matrix = printed_gain(design)
        actions = ""
        if matrix is not None:
            text = f"{name[0]} = {matrix_text(matrix)}"
            actions = copy_button(f"Copy {name[0]}", "Matrix", f"The gain {name}", text)
        if can_play:
            actions += button("play", "■ Hide" if self._is_playing else "▶ Play")
        warnings = status_box("Warnings", "warning", *map(wording.plain, design.study.warnings))
        note = paragraph(_VARIES, "caption muted") * design.spec.varies
        return f"{summary(design, actions)}{note}{warnings}"
