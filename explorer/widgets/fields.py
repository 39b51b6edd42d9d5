"""Controls that are tied to one setting of a `State`, in both directions."""

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn
import panel_material_ui as pmui
import param

from explorer.compat.server import batch
from explorer.runs import OWN
from explorer.state import values
from explorer.state.visitor import State
from explorer.widgets.controls import COMPACT, STRETCHED, select
from explorer.widgets.number_box import NumberBox, round_values

#: Where a slider has only a suggestion to go by, it reaches this factor either way: a judgement.
_REACH = 1000


class Field(pn.viewable.Viewer):
    """A select, a checkbox or a box for numbers, whichever suits the setting's declaration.

    A bad entry stays on display with its complaint, and keeps runs from starting. `span` is the
    range of a slider. `linked` returns the other settings that change along with this one.
    """

    def __init__(
        self,
        state: State,
        name: str,
        titles: Mapping[Any, str] | None = None,
        *,
        span: tuple[float, float] | None = None,
        linked: Callable[[Any], dict[str, Any]] = lambda _: {},
        **params: Any,
    ) -> None:
        super().__init__()
        self._state = state
        self._name = name
        self._declared = state.declarations()[name]
        self._span = span
        self._linked = linked
        self._suggested: float | None = None
        self.widget = self._widget(titles or {}, {"label": self._declared.label, **params})
        self._follow()
        if not isinstance(self.widget, NumberBox):
            self.widget.param.watch(self._choose, "value")
        source = name if name in state.param and name not in state.parameters else "parameters"
        self._watcher = state.param.watch(self._follow, [source, "field_errors", "updated"])

    def __panel__(self) -> Any:
        return self.widget

    def reveal(self, visible: bool) -> None:
        """Show or hide the field. A hidden one has no complaint, as nobody could see it."""
        self.widget.visible = visible
        if not visible:
            self._state.forget_field_errors(self._name)

    def suggest(
        self, value: float | None, label: str | None = None, span: tuple[float, float] | None = None
    ) -> None:
        """Show the value that stands in for None, if any. By default the slider centres on it."""
        self._suggested = value
        self._span = span or _around(value or 1)
        self.widget.param.update(
            placeholder=values.to_text(value) or "none", label=label or self.widget.label
        )
        self._follow()

    def close(self) -> None:
        """Stop following the state."""
        self._state.param.unwatch(self._watcher)
        self._state.forget_field_errors(self._name)

    def _widget(self, titles: Mapping[Any, str], params: dict[str, Any]) -> Any:
        declared = self._declared
        if isinstance(declared, param.ListSelector):
            return pmui.CheckBoxGroup(options=list(declared.objects), **(COMPACT | params))
        if isinstance(declared, param.Selector):
            options = {titles.get(o) or values.to_text(o): o for o in declared.objects}
            return select(options=options, **(STRETCHED | params))
        if isinstance(declared, param.Boolean):
            return pmui.Checkbox(**(COMPACT | params))
        return NumberBox(self._enter, **(STRETCHED | params))

    def _follow(self, *events: Any) -> None:
        state = self._state
        if state.moving and events and events[0].name != "updated":
            return  # Keep step with the plots: answering every move would hold them up.
        if self._name not in state.declarations():  # A parameter of the previous benchmark.
            return
        value = state.value(self._name)
        value = self._suggested if value is None else value
        if not isinstance(self.widget, NumberBox):
            self.widget.value = value
        elif not (self.widget.hint and self._name in state.field_errors):
            self.widget.display(value, round_values(*self._span) if self._span else ())

    def _choose(self, event: Any) -> None:
        if event.new != self._state.value(self._name):  # Else the state has moved the widget.
            self._state.adjust(**{self._name: event.new})

    def _enter(self, text: str, held: bool) -> None:
        state = self._state
        if self._name not in state.declarations():
            return
        try:
            value = values.parse(self._declared, text)
        except ValueError as error:
            hint = f"Needs {values.requirement(self._declared)}."
            self.widget.param.update(text=text, hint=hint)
            complaint = str(error).replace(self._name, self.widget.label, 1)
            state.field_errors = state.field_errors | {self._name: complaint}
        else:
            with batch():
                state.adjust(held=held, **{self._name: value}, **self._linked(value))


def parameter_field(state: State, name: str, **params: Any) -> Field:
    """Return the control of one of the problem's parameters: a slider, unless it has few values."""
    declared: Any = state.declarations()[name]
    span = getattr(declared, "bounds", None)
    if state.benchmark == OWN:
        span = _around(declared.default)
    return Field(state, name, span=span, **params)


def _around(value: float) -> tuple[float, float]:
    return float(f"{value / _REACH:.0e}"), float(f"{value * _REACH:.0e}")
