"""The sliders of the Control tab."""

import math
from collections.abc import Iterator

from explorer.runs import DesignResult
from explorer.state.declarations import COMMON, SCALARS, STATE_WEIGHTS, WEIGHTS
from explorer.state.values import to_text
from explorer.state.visitor import State
from explorer.widgets.fields import Field, around, parameter_field
from solver.studies.model import rounded
from solver.studies.regulator_study import RegulatorStudy


def weight_fields(state: State) -> Iterator[Field]:
    """Yield the weights of the chosen design, and the horizon.

    The suggestions and the sliders' ranges are those of the design on display, if it is of the same
    kind and model.
    """
    design = state.results.design
    alike = design and design.name == state.design and design.spec.model == state.model
    study = design.study if design and alike else None
    #: The suggested value, the label and the slider's range, by setting.
    known: dict[str, tuple[float | None, str, tuple[float, float] | None]] = {}
    if study:
        spans = _spans(study) if isinstance(study, RegulatorStudy) else {}
        for field, name in SCALARS[state.design].items():
            value = getattr(study.suggested, field)
            known[name] = value, "", spans.get(name) or around(value or 1)
    if isinstance(study, RegulatorStudy):
        entries = zip(STATE_WEIGHTS, study.names.states, study.suggested.states or (), strict=False)
        known |= {name: (q or 0.0, f"Q: {word}", around(q or 1)) for name, word, q in entries}
    for name in filter(state.boxes(DesignResult).__contains__, WEIGHTS):
        entered = state.values[name] is not None or name in state.refused
        if name in known or name not in STATE_WEIGHTS or entered:
            value, label, span = known.get(name, (None, "", None))
            blank = (to_text(value) or "none") if span else ""
            style = _cell(label or COMMON[name].label)
            yield Field(
                name, label=label, span=span, suggested=value, placeholder=blank, style=style
            )
    if state.spec:
        yield parameter_field(state, "t_final", label="Horizon", style=_cell("Horizon"))


def _cell(label: str) -> str:
    """By eye: the pendulum's nine sliders fit in one row at 1280×720, and each shows its label."""
    return f"flex: 1 1 {max(80, 30 + 5 * len(label))}px; max-width: 260px"


def _spans(study: RegulatorStudy) -> dict[str, tuple[float, float]]:
    """Outputs start near 1. A disturbance that enters with the inputs wins from γ² = R down."""
    level = math.sqrt(study.weights.input or 1)
    return {"set_point": (-2.0, 2.0), "gamma": (rounded(level / 2), rounded(30 * level))}
