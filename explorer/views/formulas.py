"""The Formulas tab: the chosen scheme, a tableau to edit, and what the scheme does."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

from explorer.plots import scheme as plots
from explorer.request import OWN
from explorer.runs import Run
from explorer.state import tableau
from explorer.state.computation import Computation
from explorer.text import formulas, tableaux, wording
from explorer.text.fragments import button, paragraph
from explorer.views.base import View
from explorer.widgets.controls import column
from explorer.widgets.fields import Field, Form
from explorer.widgets.live_plot import LivePlot, grid
from explorer.widgets.markup import Markup
from explorer.workers import tasks
from solver import Tableau
from solver.limits import MAX_STAGES

#: Fitted by eye, so that a tableau of three stages and the plots are in view at 1280×720.
_HEIGHT = "clamp(200px, 100vh - 490px, 420px)"
_ROW = '<div class="row wrap saves">{}</div>'
_HELP = "Write entries such as 16*phi(3) - 48*phi(4), phi(3, 1/2) or 2*phi(3)/c2^2."


class FormulasView(View):
    """The chosen scheme: its tableau, which can be edited, its order, stability and formulas.

    Parameters
    ----------
    state : State, optional
        Whose scheme and step control are shown. By default a new one, kept as ``.state``.
    """

    _kind = Run

    def _build(self) -> Any:
        state = self.state
        self._form = Form(state, self._parts, on_action=self._act)
        self._order = LivePlot(plots.measured_order([]), _HEIGHT)
        self._order.styles = self._order.styles | {"--greyed": "none"}  # It rests on no run.
        self._stability = LivePlot(plots.STABILITY, _HEIGHT, own_legend=True)
        self._points = Computation(state.jobs, self._draw_order)
        self._spectrum = Computation(state.jobs, self._draw_stability)
        self._pane = Markup(margin=(10, 0))
        self._follow(self._update, "integrator", "varies", "moving")
        return column(self._form, grid([self._order, self._stability], most=2), self._pane)

    def _parts(self) -> Iterator[Field | str]:
        state = self.state
        scheme = state.scheme()
        if not isinstance(scheme, Tableau):
            text = paragraph(f"{scheme.name} has no tableau of φ-functions.", "muted")
            yield _ROW.format(text + button("own", "Try a tableau of your own"))
            return
        editing = scheme.name == OWN
        title = "Your own tableau" if editing else f"The tableau of {escape(scheme.name)}"
        buttons = button("edit", "Edit")
        if editing:
            buttons = button("add", "Add a stage", enabled=state.stages < MAX_STAGES)
            buttons += button("remove", "Remove a stage", enabled=state.stages > 1)
        width = 100 + 152 * max(len(scheme.c), 2)  # Beyond that, the conditions move below it.
        yield f'<div class="beside" style="--width: {width}px"><div>'
        yield _ROW.format(f"<h2>{title}</h2>{buttons}")
        if editing and scheme.c:
            zero = partial(Field, placeholder="0")
            *stages, b, embedded = ([*map(zero, row)] for row in tableau.rows(state.stages))
            if not scheme.adaptive:
                embedded = [replace(field, placeholder="none") for field in embedded]
            yield from tableaux.layout(stages, [b, embedded])
            yield paragraph(_HELP, "caption muted")
        else:
            yield tableaux.printed(scheme)
        yield f"</div>{tableaux.conditions(scheme)}</div>"

    def _act(self, action: str) -> None:
        state = self.state
        changes: dict[str, Any] = {"method": OWN}
        if action == "edit" and isinstance(scheme := state.scheme(), Tableau):
            changes |= tableau.settings_of(scheme)
        elif action in ("add", "remove"):
            changes["stages"] = min(max(state.stages + (action == "add") * 2 - 1, 1), MAX_STAGES)
        try:
            state.adjust(**changes)
        except tableau.BadEntry as bad:
            state.tell(f"{tableau.label(bad.name)} would have no value. Change it first.")

    def _update(self) -> None:
        state = self.state
        self._pane.html = formulas.markup(state.integrator, state.varies, tableau=False)
        self._points.ask(state.scheme(), tasks.measure_order, state.scheme())
        run = state.results.current(Run)
        if run and run.solution is not None and run.solution.t.size > 1:
            if not state.moving:
                self._spectrum.ask(run, tasks.find_spectrum, run.problem, run.solution)
        elif run is None or run.ready:
            self._stability.draw(replace(plots.STABILITY, empty="It needs a run with a step"))

    def _draw_order(self) -> None:
        chart = plots.measured_order(self._points.answer or [])
        self._order.draw(replace(chart, empty=wording.plain(self._points.error)))

    def _draw_stability(self) -> None:
        done = self._spectrum
        failed = replace(plots.STABILITY, empty=wording.plain(done.error))
        scheme = done.key.integrator.scheme
        self._stability.draw(plots.stability(scheme, done.answer) if done.answer else failed)
