"""The boxes and sliders of a regulator's or a filter's weights."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from explorer.runs import DesignResult
from explorer.state.declarations import DESIGNS
from explorer.state.values import parse, to_text
from explorer.state.visitor import State
from explorer.text.fragments import paragraph
from explorer.widgets.fields import HALF, Field, Form, around, parameter_field
from solver.studies.model import rounded
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.study import MAX_SAMPLES, Study, check_samples
from solver.studies.weights import ENTRIES, LETTERS, dense, factored, scaled

#: As settings, their numbers are multiples of another matrix. In a box they are multiples of I.
_WITH_UNITS = "terminal", "measurement_noise", "P0"
#: R and N share a line while their matrices have fewer characters than this. By eye.
_SHORT = 8
_HINTS = {
    "regulator": "A number, a diagonal [1 2] or a matrix [1 0; 0 2].",
    "large": "Type C'*C to weigh the outputs, I for all states, or E for the mass matrix.",
    "filter": "A number, a diagonal [1 2] or a matrix. W enters with the inputs, or on the states "
    "if it has their size.",
}


def weights_form(state: State, tab: str = "", after: str = "") -> Form:
    """Return the form, which is empty while there is no model, or another `tab` is open."""
    form = Form(
        state,
        lambda: [*weight_fields(state), after] if state.spec and tab in ("", state.tab) else [],
    )
    state.follow(form.refresh, lambda: state.results.revisions[DesignResult])
    return form


def weight_fields(state: State) -> Iterator[Field | str]:
    """Yield the weights of the chosen design, and the horizon.

    The defaults and the sliders' ranges are those of the design on display, if it is of the same
    kind and model.
    """
    design = state.results.design
    alike = design and design.name == state.design and design.spec.model == state.model
    study = design.study if design and alike else None
    yield '<h2 data-key="weights">Weights</h2>'
    is_large = isinstance(study, RegulatorStudy) and not study.small
    hint = _HINTS["large" if is_large else state.design]
    yield f'<div class="note" data-key="hint">{paragraph(hint, "muted")}</div>'
    first, second, cross, last = LETTERS[state.design]
    yield _weight(state, study, first)
    if state.design == "regulator":
        yield from _entries(state, study)
    yield from (_weight(state, study, key) for key in (second, cross))
    if not state.infinite or last in state.refused:
        yield _weight(state, study, last)
    if state.design == "regulator":
        yield from _tracking(state, study)
    label = "Time shown" if state.infinite else "Horizon"
    yield parameter_field(state, "t_final", label=label, style=HALF)
    if state.infinite or not state.varies:
        yield Field("infinite", style=f"{HALF}; padding-top: 6px")
    if (study and study.can_sample) or state.dt or "dt" in state.refused:
        span = rounded(2 * state.t_final / MAX_SAMPLES), rounded(state.t_final / 4)
        linked = partial(_changes, state, study, "dt")
        yield Field("dt", span=span, placeholder="continuous", unset=0.0, linked=linked)


def _weight(state: State, study: Study | None, key: str) -> Field:
    linked = partial(_changes, state, study, key)
    if study is None:
        return Field(key, linked=linked)
    reader = study.reader
    text = reader.text(key, state.values[key])
    if key == "Q" and study.small:
        with suppress(ValueError):  # With the entries that have sliders of their own.
            text = reader.read(state.values)[0][key]
    factor, unit = factored(text)
    if unit == "I":
        text, unit = scaled(factor, unit), ""
    usual, usual_unit = factored(reader.defaults[key].text)
    usual = abs(usual) if unit == usual_unit else 1
    is_cross = LETTERS[reader.design][key] == "N"
    return Field(
        key,
        shown=text,
        unit=unit,
        span=None if factor < 0 or (is_cross and not factor) else _span(usual, factor),
        linked=linked,
        style=HALF if key in ("R", "N") and len(unit) < _SHORT else "",
    )


def _entries(state: State, study: Study | None) -> Iterator[Field]:
    """Yield a slider for each diagonal entry of a small model's Q."""
    names = study.names.states if study and len(study.names.states) > 1 else ()
    if study and names:
        usual = dense(study.reader.read({})[1]["Q"], len(names)).diagonal()
        present = dense(study.arguments.get("Q", 0), len(names)).diagonal()
        for key, name, start, q in zip(ENTRIES, names, usual, present, strict=False):
            looks: dict[str, Any] = {"label": f"Q: {name}", "span": _span(start, q), "style": HALF}
            linked = partial(_changes, state, study, key)
            yield Field(key, suggested=rounded(q, 12), linked=linked, **looks)
    for key in ENTRIES[len(names) :]:
        if key in state.refused or (state.values[key] is not None and not study):
            yield Field(key, style=HALF)


def _tracking(state: State, study: Study | None) -> Iterator[Field]:
    """Outputs start near 1. A disturbance that enters with the inputs wins from γ² = R down."""
    if not isinstance(study, RegulatorStudy):
        yield from (Field(key, style=HALF) for key in ("set_point", "gamma"))
        return
    level = math.sqrt(dense(study.arguments["R"], len(study.names.inputs)).max())
    yield Field("set_point", span=(-2.0, 2.0), suggested=study.set_point, style=HALF)
    span = rounded(level / 2), rounded(30 * level)
    yield Field(
        "gamma",
        span=span,
        placeholder="none",
        linked=partial(_changes, state, study, "gamma"),
        style=HALF,
    )


def as_setting(key: str, text: str) -> str | None:
    """Return the setting that means what a box's text does."""
    factor, unit = factored(text)
    if key in ("N", "cross_noise"):
        return text if factor else None
    return f"{text}*I" if key in _WITH_UNITS and factor and not unit else text


def _changes(state: State, study: Study | None, key: str, value: Any) -> dict[str, Any]:
    """Return the settings for an entry, or raise `ValueError` if the design cannot take it."""

    def checked(changes: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
        is_typed = key in _WITH_UNITS and value is not None
        changes = changes | {key: as_setting(key, to_text(value)) if is_typed else value}
        changes |= dict.fromkeys(ENTRIES) if key == "Q" else {}
        settings = {**state.values, **changes}
        if study:
            study.reader.check(study.reader.read(settings)[1])
        other = "gamma" if state.design == "regulator" else "cross_noise"
        if settings["dt"] and settings[other]:
            label = state.declarations[other].label
            raise ValueError(f"{label} cannot be combined with a sample time. Clear one of them.")
        if key == "dt" and value:
            check_samples(state.t_final, value)
        return changes

    changes = checked({}, key, value)
    for other, entry in state.refused.items():  # This entry may be what another one needed.
        if entry.reason and other != key and other in DESIGNS[state.design]:
            with suppress(ValueError):
                changes = checked(changes, other, parse(state.declarations[other], entry.text))
    return changes


def _span(usual: float, present: float) -> tuple[float, float]:
    """Return a slider's range, which stays where it is unless the value lies outside."""
    low, high = around(usual or 1)
    return around(present) if present and not low <= present <= high else (low, high)
