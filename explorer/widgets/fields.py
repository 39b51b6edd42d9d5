"""Controls that are tied to the settings of a `State`, in both directions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from typing import Any

import param

from explorer.request import OWN
from explorer.state import tableau, values
from explorer.state.declarations import belongs_to_model
from explorer.state.settings import Refusal
from explorer.state.visitor import State
from explorer.text import wording
from explorer.text.fragments import checkbox, checkboxes, select
from explorer.widgets.number_box import Controls, nearest, number_box, round_values
from solver.studies.weights import factored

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
    #: The heading under which each choice stands, where there are many.
    groups: Mapping[str, str] = field(default_factory=dict)
    #: The range of a slider.
    span: tuple[float, float] | None = None
    #: With 0 or 1, it is a select for that end of a range, which offers the `titles`.
    end: int | None = None
    #: Returns the settings that a value leads to, beside itself. A `ValueError` refuses it.
    linked: Callable[[Any], dict[str, Any]] = lambda _: {}
    #: What stands in for None: a value, or else the words in the empty box.
    suggested: float | None = None
    placeholder: str = ""
    #: Where the slider stands for None, if not at its end.
    unset: float | None = None
    #: A weight's text as it is shown, and what its slider multiplies.
    shown: str = ""
    unit: str = ""
    #: CSS. Without any, the field takes a whole line.
    style: str = ""


class Form(Controls):
    """Shows the fields and the HTML that `parts` returns, and asks again when the settings change.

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
        state.follow(self.refresh, "settings")

    def refresh(self) -> None:
        """Show the present parts."""
        parts = list(self._parts())
        self._fields = {self._key(part): part for part in parts if isinstance(part, Field)}
        html = (self._control(part) if isinstance(part, Field) else part for part in parts)
        self.html = f'<div class="fields">{"".join(html)}</div>'

    def _key(self, field: Field) -> str:
        """An entry that was meant for one model must not reach the next."""
        return f"{self._state.model * belongs_to_model(field.name)}:{field.name}:{field.label}"

    def _label(self, field: Field) -> str:
        return field.label or self._state.declarations[field.name].label

    def _control(self, field: Field) -> str:
        key = self._key(field)
        settings = self._state.settings
        declared, value = settings.declarations[field.name], settings.values[field.name]
        label = self._label(field)
        outer = f'data-key="{escape(key)}" style="{field.style}"'
        if isinstance(declared, param.Boolean):
            return f"<div {outer}>{checkbox(label, value)}</div>"
        if isinstance(declared, param.ListSelector):
            titles = {o: field.titles.get(o, o) for o in declared.objects}
            return checkboxes(label, titles, value, outer, field.groups)
        if isinstance(declared, param.Selector) or field.end is not None:
            choices = declared.objects if field.end is None else field.titles
            value = value if field.end is None else value[field.end]
            titles = {values.to_text(o): field.titles.get(o, values.to_text(o)) for o in choices}
            return select(label, titles, values.to_text(value), outer, field.groups)
        value = field.suggested if value is None else value
        texts = {"label": label, "text": values.to_text(value), "blank": field.placeholder}
        if isinstance(declared, values.Matrix):
            texts |= {"text": field.shown or texts["text"], "unit": field.unit, "lines": "any"}
            value = factored(texts["text"])[0]
        entry = settings.refused.get(field.name)
        # Of two fields for one setting, only the one that got the bad entry shows it.
        elsewhere = entry and entry.label in {*map(self._label, self._fields.values())} - {label}
        if (wanted := settings.wanted(field.name)) and not elsewhere:
            hint = (entry and entry.reason) or f"Needs {wanted}."
            texts |= {"text": entry.text if entry else texts["text"], "hint": hint}
        stops = round_values(*field.span) if field.span else ()
        index = nearest(field.unset if value is None else value, stops)
        return number_box(key, [*map(values.to_text, stops)], index, style=field.style, **texts)

    def _enter(self, key: str, text: str, held: bool) -> None:
        state = self._state
        field = self._fields.get(key)
        if field is None or key != self._key(field):  # It has gone in the meantime.
            return state.adjust()
        if field.end is not None:  # Each end pushes the other out of its way.
            ends = [(max, min)[field.end](int(text), end) for end in state.values[field.name]]
            ends[field.end] = int(text)
            text = values.to_text(ends)
        try:
            value = values.parse(state.declarations[field.name], text)
            tableau.tableau_of({**state.values, field.name: value})
        except tableau.BadEntry as bad:
            other = f"a value that leaves {tableau.label(bad.name)} defined"
            wanted = bad.wanted if bad.name == field.name else other
            state.refuse(field.name, Refusal(self._label(field), text, wanted))
        except ValueError:
            state.refuse(field.name, Refusal(self._label(field), text))
        else:
            self._take(field, text, value, held)

    def _take(self, field: Field, text: str, value: Any, held: bool) -> None:
        try:
            changes = {field.name: value, **field.linked(value)}
        except ValueError as error:
            reason = wording.plain(str(error))
            self._state.refuse(field.name, Refusal(self._label(field), text, reason=reason))
        else:
            self._state.adjust(held=held, **changes)


def parameter_field(state: State, name: str, **options: Any) -> Field:
    """Return the control of one of the problem's parameters: a slider, unless it has few values."""
    declared = state.declarations[name]
    span = around(declared.default) if state.benchmark == OWN else getattr(declared, "bounds", None)
    return Field(name, span=span, **options)


def scheme_field(state: State, name: str) -> Field:
    """Return the control of a choice among the schemes, which stand by family."""
    families = {o: state.scheme(o).family for o in state.declarations[name].objects}
    return Field(name, {OWN: "own tableau"}, groups=families)


def around(value: float) -> tuple[float, float]:
    """Return the range of a slider that has only this value to go by."""
    return float(f"{value / _REACH:.0e}"), float(f"{value * _REACH:.0e}")
