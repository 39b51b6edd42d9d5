"""The sliders of the Control tab."""

import math
from collections.abc import Iterator
from typing import Any

from explorer.runs import OWN
from explorer.state.values import to_text
from explorer.state.visitor import State
from explorer.state.weights import SCALARS, STATE_WEIGHTS, WEIGHTS
from explorer.views.base import View
from explorer.widgets.fields import Field, Form, around, parameter_field
from solver.control.model import rounded
from solver.control.regulator_study import RegulatorStudy


class WeightSliders(View):
    """The weights of the chosen design, and the horizon. They appear with its first result."""

    def _build(self) -> Any:
        #: The suggested value, the label and the slider's range, by setting.
        self._known: dict[str, tuple[float | None, str, tuple[float, float]]] = {}
        return Form(self.state, self._fields, margin=(0, -4))

    def _fields(self) -> Iterator[Field]:
        state = self.state
        offered = {*SCALARS[state.design].values()}
        offered -= {"set_point", "gamma"} if state.varies else set()
        work = state.control
        if work and work.study and work.design == state.design:
            suggested = work.study.suggested
            spans = _spans(work.study) if isinstance(work.study, RegulatorStudy) else {}
            for field, name in SCALARS[state.design].items():
                value = getattr(suggested, field)
                self._known[name] = value, "", spans.get(name) or around(value or 1)
            if isinstance(work.study, RegulatorStudy):
                entries = work.study.suggested.states or ()
                for name, word, q in zip(
                    STATE_WEIGHTS, work.study.names.states, entries, strict=False
                ):
                    self._known[name] = q or 0.0, f"Q: {word}", around(q or 1)
                    offered.add(name)
        for name in filter(offered.__contains__, WEIGHTS):
            value, label, span = self._known.get(name, (None, "", None))
            blank = (to_text(value) or "none") if span else ""
            style = _cell(label or State.param[name].label or name)
            yield Field(
                name, label=label, span=span, suggested=value, placeholder=blank, style=style
            )
        if state.benchmark != OWN or state.own:
            yield parameter_field(state, "t_final", label="Horizon", style=_cell("Horizon"))


def _cell(label: str) -> str:
    """By eye: the pendulum's nine sliders fit in one row at 1280×720, and each shows its label."""
    return f"flex: 1 1 {max(80, 30 + 5 * len(label))}px; max-width: 260px"


def _spans(study: RegulatorStudy) -> dict[str, tuple[float, float]]:
    """Outputs start near 1. A disturbance that enters with the inputs wins from γ² = R down."""
    level = math.sqrt(study.weights.input or 1)
    return {"set_point": (-2.0, 2.0), "gamma": (rounded(level / 2), rounded(30 * level))}
