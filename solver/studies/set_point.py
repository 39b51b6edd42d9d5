"""Where a study's set-point takes a model."""

import numpy as np
from scipy import linalg

from solver.rounding import DATA_ROUNDING
from solver.studies.model import Model, probe, rounded


def unit_set_point(model: Model) -> tuple[tuple[float, ...], bool]:
    """Return the states of a small model, or the outputs of a large one, for a set-point of 1.

    That is a state of rest if one shows in the outputs, and otherwise the initial state. Also say
    whether a small model has no such rest.
    """
    x = probe(model).initial
    has_no_rest = False
    if model.small:
        rests = linalg.null_space(np.hstack([model.A.toarray(), model.B]))[: model.N]
        _, sizes, directions = np.linalg.svd(model.C @ rests)
        has_no_rest = not sizes[0] > DATA_ROUNDING * abs(model.C).max()
        x = x if has_no_rest else rests @ directions[0]
    y = model.C @ x
    values = (x if model.small else y) / (y[abs(y).argmax()] or 1.0)
    values[abs(values) < DATA_ROUNDING * abs(values).max()] = 0
    return tuple(rounded(value, 4) for value in values), has_no_rest
