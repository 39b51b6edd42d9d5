"""The choices on the Control tab."""

from typing import Any

import param

from solver.control.filter_study import FilterWeights
from solver.control.model import MAX_SMALL_STATES
from solver.control.regulator_study import RegulatorWeights


def _weight(label: str, zero: bool = True) -> Any:
    return param.Number(None, bounds=(0, None), inclusive_bounds=(zero, True), label=label)


#: The cost squares the set-point, and must not overflow.
_FARTHEST = 1e100
#: The names of the diagonal entries of Q.
STATE_WEIGHTS = tuple(f"Q{number + 1}" for number in range(MAX_SMALL_STATES))
#: The settings of each design, by the fields of its weights.
SCALARS = {
    "regulator": {"input": "R", "terminal": "terminal", "set_point": "set_point", "gamma": "gamma"},
    "filter": {"process": "process_noise", "measurement": "measurement_noise", "prior": "P0"},
}
WEIGHTS = (*SCALARS["regulator"].values(), *STATE_WEIGHTS, *SCALARS["filter"].values())


class Weights(param.Parameterized):
    """A weight of None stands for the one that is suggested for the model."""

    design: Any = param.Selector(default="regulator", objects=list(SCALARS), label="Design")
    R = _weight("Input weight R", zero=False)
    terminal = _weight("Terminal weight")
    set_point = param.Number(None, bounds=(-_FARTHEST, _FARTHEST), label="Set-point")
    gamma = _weight("γ for H∞", zero=False)
    process_noise = _weight("Process noise")
    measurement_noise = _weight("Measurement noise", zero=False)
    P0 = _weight("Prior")

    def weights(self) -> RegulatorWeights | FilterWeights:
        """Return those of the chosen design, with as many entries of Q as any model can have."""
        scalars = {field: getattr(self, name) for field, name in SCALARS[self.design].items()}
        if self.design == "filter":
            return FilterWeights(**scalars)
        return RegulatorWeights(states=tuple(getattr(self, q) for q in STATE_WEIGHTS), **scalars)


for _name in STATE_WEIGHTS:
    Weights.param.add_parameter(_name, _weight(_name))
