"""Where a study's set-point takes a model."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from solver.control.model import Model, probe, rounded
from solver.rounding import DATA_ROUNDING
from solver.validation import Array


class Aim(NamedTuple):
    """The reference for a set-point of 1."""

    #: The output that the set-point is for. The others keep their proportion to it.
    output: int
    #: The states of a small model, and the outputs of a large one.
    values: tuple[float, ...]


def aim(model: Model) -> Aim:
    """Aim at a state of rest if one shows in the outputs, and otherwise at the initial state."""
    x = probe(model).initial
    if model.small:
        rests = linalg.null_space(np.hstack([model.A.toarray(), model.B]))[: model.N]
        _, sizes, directions = np.linalg.svd(model.C @ rests)
        if sizes[0] > DATA_ROUNDING * abs(model.C).max():
            x = rests @ directions[0]
    y = model.C @ x
    output = int(abs(y).argmax())
    values = (x if model.small else y) / (y[output] or 1.0)
    values[abs(values) < DATA_ROUNDING * abs(values).max()] = 0
    return Aim(output, tuple(rounded(value, 4) for value in values))


def aimed_state(model: Model, values: Array) -> Array:
    """Return the state that an `Aim`'s values stand for. A large model weighs only its outputs."""
    return values if model.small else np.linalg.lstsq(model.C, values)[0]
