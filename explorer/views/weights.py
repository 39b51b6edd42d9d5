"""The sliders of the Control tab."""

import math
from typing import Any

from explorer.runs import OWN
from explorer.state.weights import SCALARS, STATE_WEIGHTS, WEIGHTS
from explorer.views.base import View
from explorer.widgets.controls import column, wrapping_row
from explorer.widgets.fields import Field, parameter_field
from solver.control.model import rounded
from solver.control.regulator_study import RegulatorStudy


class WeightSliders(View):
    """The weights of the chosen design, and the horizon. They appear with its first result."""

    def _build(self) -> Any:
        state = self.state
        self._fields = {name: Field(state, name) for name in WEIGHTS}
        self._horizon: Field | None = None
        self._place = column(margin=0, styles=_cell("Horizon"))
        state.follow(self._offer_horizon, "benchmark", "own")
        state.follow(self._offer_weights, "updated", "design")
        return wrapping_row(*self._fields.values(), self._place, margin=(0, -4))

    def _offer_horizon(self) -> None:
        state = self.state
        if self._horizon:
            self._horizon.close()
        known = state.benchmark != OWN or state.own
        self._horizon = parameter_field(state, "t_final", label="Horizon") if known else None
        self._place.objects = [self._horizon] if self._horizon else []

    def _offer_weights(self) -> None:
        state = self.state
        offered = [*SCALARS[state.design].values()]
        work = state.control
        if work and work.study and work.design == state.design:
            suggested = work.study.suggested
            spans = _spans(work.study) if isinstance(work.study, RegulatorStudy) else {}
            for field, name in SCALARS[state.design].items():
                self._fields[name].suggest(getattr(suggested, field), span=spans.get(name))
            if isinstance(work.study, RegulatorStudy):
                entries = work.study.suggested.states or ()
                for name, word, q in zip(
                    STATE_WEIGHTS, work.study.names.states, entries, strict=False
                ):
                    self._fields[name].suggest(q or 0.0, f"Q: {word}")
                    offered.append(name)
        for name, control in self._fields.items():
            control.reveal(name in offered)
            control.widget.styles = _cell(control.widget.label)


def _cell(label: str) -> dict[str, str]:
    """By eye: the pendulum's nine sliders fit in one row at 1280×720, and each shows its label."""
    return {"flex": f"1 1 {max(80, 30 + 5 * len(label))}px", "max-width": "260px"}


def _spans(study: RegulatorStudy) -> dict[str, tuple[float, float]]:
    """Outputs start near 1. A disturbance that enters with the inputs wins from γ² = R down."""
    level = math.sqrt(study.weights.input or 1)
    return {"set_point": (-2.0, 2.0), "gamma": (rounded(level / 2), rounded(30 * level))}
