"""The choice of problem and method."""

from collections.abc import Iterator
from functools import partial
from html import escape
from typing import Any

from explorer.request import OWN
from explorer.runs import Dimensions, Run, Sweep
from explorer.state.computation import Computation
from explorer.state.declarations import COMMON, CONSTANTS, STEP_LIMITS
from explorer.text.fragments import checkbox, paragraph
from explorer.views.base import View, show_while
from explorer.views.model_input import ModelInput
from explorer.views.weights import weights_form
from explorer.widgets.controls import column
from explorer.widgets.fields import HALF, Field, Form, parameter_field, scheme_field
from explorer.workers import tasks
from solver.benchmarks import CATALOG
from solver.engines import ENGINES, engine_class

_TITLES = {name: entry.title for name, entry in CATALOG.items()} | {OWN: "Your own model"}
#: What the sliders cover, by judgement. The boxes take all that the settings allow.
_TOLERANCES = 1e-9, 0.1
_STEP_COUNTS = 1, 10_000
_ADVANCED = "engine", "basis_tol", "true_error", *CONSTANTS, *STEP_LIMITS


class Sidebar(View):
    """The problem, the method and the advanced settings.

    Parameters
    ----------
    state : State, optional
        Whose settings the fields show and change. By default a new one, kept as ``.state``.
    """

    def _build(self) -> Any:
        state = self.state
        self._advanced = False
        self._sizes = ""
        self._measured = Computation(state.jobs, lambda: self._form.refresh())
        state.follow(self._reveal_changes, *_ADVANCED)
        choice = "<h2>Problem</h2>", Field("benchmark", _TITLES)
        head = Form(state, lambda: choice, margin=(4, 0, 0, 0))
        self._form = Form(state, self._parts, on_action=self._toggle_advanced)
        layout = column(head, self._form, max_width=420)
        if not self._alone:
            weights = partial(weights_form, state, "Control", '<h2 data-key="model">Model</h2>')
            show_while(state, lambda: state.tab == "Control", weights, partial(layout.insert, 1))
        show_while(state, lambda: state.benchmark == OWN, self._input, partial(layout.insert, -1))
        state.follow(self._measure, "spec", "busy", "moving", self._dimensions)
        return layout

    def _input(self) -> Any:
        return column(ModelInput.part(self.state).content)

    def _parts(self) -> Iterator[Field | str]:
        state = self.state
        yield f'<div class="note" data-key="about">{self._description()}</div>'
        designs = not self._alone and state.tab == "Control"  # Its horizon is among the weights.
        names = [n for n in state.parameters if state.spec and not (designs and n == "t_final")]
        for index, name in enumerate(names):
            # A long label needs the whole width.
            yield parameter_field(state, name, style=HALF if index >= len(names) % 2 else "")
        if not designs:  # They choose their own.
            yield from self._method()

    def _method(self) -> Iterator[Field | str]:
        state = self.state
        method = state.scheme()
        yield '<h2 data-key="heading">Method</h2>'
        yield scheme_field(state, "method")
        description = paragraph(f"{method.description}.", "caption muted")
        yield f'<div class="note" data-key="scheme">{description}</div>'
        if state.adaptive:
            yield Field("rtol", label="Tolerance", span=_TOLERANCES, linked=self._with_atol)
            yield from (Field(name, style=HALF) for name in ("rtol", "atol"))
        else:
            yield Field("n_steps", span=_STEP_COUNTS)
        if method.adaptive or state.fixed_steps:
            yield Field("fixed_steps")
        advanced = self._advanced or bool(state.complaint(*_ADVANCED))
        more = checkbox("Advanced", advanced, 'data-action="advanced"')
        yield f'<div data-key="advanced">{more}</div>'
        if advanced:
            yield Field("engine", {n: f"{n} ({engine_class(n).title})" for n in ENGINES})
            yield Field("basis_tol", placeholder="a tenth of the tolerance")
            boxes = state.boxes(Sweep if state.kind is Sweep else Run)
            for name in filter(boxes.__contains__, (*CONSTANTS, *STEP_LIMITS)):
                yield Field(name, placeholder="automatic" * (name in STEP_LIMITS), style=HALF)
            yield Field("true_error")

    def _with_atol(self, rtol: float) -> dict[str, float]:
        """Keep the ratio of the two tolerances."""
        ratio = self.state.atol / self.state.rtol
        return {"atol": rtol if ratio == 1 else float(f"{rtol * ratio:.3g}")}

    def _description(self) -> str:
        state = self.state
        if (spec := state.spec) is None:
            self._sizes = ""
        elif sizes := self._dimensions():
            counts = _count(sizes.inputs, "input"), _count(sizes.outputs, "output")
            self._sizes = f"<p><b>N = {sizes.N:,}</b>, {', '.join(counts)}</p>"
            if sizes.constraints and not (spec.own and spec.own.code):  # An upload's notes say it.
                self._sizes += paragraph(sizes.constraints, "caption muted")
        elif not state.moving:  # The sizes of a moment ago are steadier than dots.
            missing = "Its matrices are not on this server yet: Run downloads them."
            self._sizes = paragraph(missing if spec.missing_data else "N = …")
        if entry := CATALOG.get(state.benchmark):
            text = paragraph(entry.description, "caption muted")
            return f'<div title="Source: {escape(entry.source)}">{text}</div>{self._sizes}'
        return self._sizes

    def _dimensions(self) -> Dimensions | None:
        """Return those of the chosen problem, if a worker has told them."""
        state = self.state
        coming = (task.result for task in state.scheduler.tasks)
        results = [*state.runs, state.sweep, state.results.design, *coming]
        measured = self._measured.key, self._measured.answer
        known = [measured, *((r.spec, r.dimensions) for r in results if r and r.dimensions)]
        return next((sizes for spec, sizes in known if sizes and spec == state.spec), None)

    def _measure(self) -> None:
        """Ask a worker for the dimensions, unless a result is about to tell them."""
        state = self.state
        spec = state.spec
        if spec and not (self._dimensions() or state.busy or state.moving or spec.missing_data):
            self._measured.ask(spec, tasks.dimensions, spec)
        self._form.refresh()

    def _reveal_changes(self) -> None:
        """Open the advanced settings when a link or a lesson has changed one."""
        if any(getattr(self.state, name) != COMMON[name].default for name in _ADVANCED):
            self._advanced = True

    def _toggle_advanced(self, _action: str) -> None:
        self._advanced = not self._advanced
        self._form.refresh()


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
