"""Where a study's set-point takes a model."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from solver.rounding import DATA_ROUNDING
from solver.studies.model import Model, probe, rounded
from solver.validation import Array


class SetPoint(NamedTuple):
    """The reference for a set-point of 1."""

    #: The output that the set-point is for. The others keep their proportion to it.
    output: int
    #: The states of a small model, and the outputs of a large one.
    values: tuple[float, ...]


def unit_set_point(model: Model) -> SetPoint:
    """Return a state of rest if one shows in the outputs, and otherwise the initial state."""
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
    return SetPoint(output, tuple(rounded(value, 4) for value in values))


def reference_state(model: Model, values: Array) -> Array:
    """Return the state for a `SetPoint`'s values. A large model weighs only its outputs."""
    return values if model.small else np.linalg.lstsq(model.C, values)[0]
