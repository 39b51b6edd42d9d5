"""Controls that are tied to the settings of a `State`, in both directions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from typing import Any

import param

from explorer.compat.server import batch
from explorer.runs import OWN
from explorer.state import values
from explorer.state.settings import NAMES
from explorer.state.visitor import State
from explorer.text.fragments import checkbox
from explorer.widgets.number_box import Controls, nearest, number_box, round_values

#: Where a slider has only a suggestion to go by, it reaches this factor either way: a judgement.
_REACH = 1000
#: The style of a field that shares its line with one other.
HALF = "flex-basis: 40%"


@dataclass(frozen=True)
class Field:
    """A select, checkboxes or a box for numbers, whichever suits the setting's declaration."""

    name: str
    titles: Mapping[Any, str] = field(default_factory=dict)
    _: KW_ONLY
    label: str = ""
    #: The range of a slider.
    span: tuple[float, float] | None = None
    #: Returns the other settings that change along with this one.
    linked: Callable[[Any], dict[str, Any]] = lambda _: {}
    #: What stands in for None: a value, or else the words in the empty box.
    suggested: float | None = None
    placeholder: str = ""
    #: CSS. Without any, the field takes a whole line.
    style: str = ""


class Form(Controls):
    """Shows the fields and the HTML that `parts` returns, and asks again when the state changes.

    It is one component, since a server needs as long for each as for all this HTML. A bad entry
    stays on display with its complaint, and keeps runs from starting.
    """

    def __init__(
        self, state: State, parts: Callable[[], Iterable[Field | str]], **params: Any
    ) -> None:
        super().__init__(self._enter, **params)
        self._state = state
        self._parts = parts
        self._fields: dict[str, Field] = {}
        #: The bad entries, by the keys of their fields.
        self._refused: dict[str, str] = {}
        causes = "parameters", "own", "field_errors", "dimensions", "moving", "updated"
        state.param.watch(self._follow, [*NAMES, *causes])
        self.refresh()

    def refresh(self) -> None:
        """Show the present parts. A field that goes takes its complaint along."""
        state = self._state
        declarations = state.declarations()
        self._fields = {}
        html = []
        for part in self._parts():
            if isinstance(part, Field):
                owner = state.benchmark if part.name in state.parameters else ""
                key = f"{owner}:{part.name}:{part.label}"
                self._fields[key] = part
                part = self._control(key, part, declarations[part.name])
            html.append(part)
        self.html = f'<div class="fields">{"".join(html)}</div>'
        for key in self._refused.keys() - self._fields.keys():
            self._refused.pop(key, None)
            state.forget_field_errors(key.split(":")[1])

    def _follow(self, *events: Any) -> None:
        # Keep step with the plots: answering every move of a drag would hold them up.
        if not self._state.moving or events[0].name == "updated":
            with batch():
                self.refresh()

    def _control(self, key: str, field: Field, declared: Any) -> str:
        value = self._state.value(field.name)
        label = field.label or declared.label
        outer = f'data-key="{escape(key)}" style="{field.style}"'
        if isinstance(declared, param.Boolean):
            return f"<div {outer}>{checkbox(label, value)}</div>"
        if isinstance(declared, param.ListSelector):
            boxes = "".join(checkbox(o, o in value, f'value="{o}"') for o in declared.objects)
            group = f'class="row wrap" role="group" aria-label="{label}"'
            return f"<div {outer} {group}><b>{label}</b>{boxes}</div>"
        if isinstance(declared, param.Selector):
            options = "".join(_option(o, field.titles, o == value) for o in declared.objects)
            select = f'<select aria-label="{escape(label)}">{options}</select>'
            return f'<label {outer} class="choice"><span>{escape(label)}</span>{select}</label>'
        value = field.suggested if value is None else value
        texts = {"label": label, "text": values.to_text(value), "blank": field.placeholder}
        if field.name not in self._state.field_errors:
            self._refused.pop(key, None)
        elif key in self._refused:
            texts |= {"text": self._refused[key], "hint": f"Needs {values.requirement(declared)}."}
        stops = round_values(*field.span) if field.span else ()
        index = nearest(value, stops)
        return number_box(key, [*map(values.to_text, stops)], index, style=field.style, **texts)

    def _enter(self, key: str, text: str, held: bool) -> None:
        state = self._state
        if (field := self._fields.get(key)) is None:  # It has gone in the meantime.
            return
        declared: Any = state.declarations()[field.name]
        try:
            value = values.parse(declared, text)
        except ValueError as error:
            complaint = str(error).replace(field.name, field.label or declared.label, 1)
            state.field_errors = state.field_errors | {field.name: complaint}
            self._refused[key] = text
            self.refresh()
        else:
            state.adjust(held=held, **{field.name: value}, **field.linked(value))


def parameter_field(state: State, name: str, **options: Any) -> Field:
    """Return the control of one of the problem's parameters: a slider, unless it has few values."""
    declared: Any = state.parameter_declarations(state.benchmark)[name]
    span = around(declared.default) if state.benchmark == OWN else getattr(declared, "bounds", None)
    return Field(name, span=span, **options)


def around(value: float) -> tuple[float, float]:
    """Return the range of a slider that has only this value to go by."""
    return float(f"{value / _REACH:.0e}"), float(f"{value * _REACH:.0e}")


def _option(value: Any, titles: Mapping[Any, str], chosen: bool) -> str:
    text = escape(values.to_text(value))
    title = escape(titles.get(value, "")) or text
    return f'<option value="{text}"{" selected" * chosen}>{title}</option>'
