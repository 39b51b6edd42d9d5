"""Dymola's linearisations: one matrix ABCD = [A B; C D], and the number of states nx."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from solver.io.errors import ModelError
from solver.io.variables import Variable, checked_shape, deferred, held


def blocks(found: Sequence[Variable]) -> Iterator[Variable]:
    """Yield ABCD.A to ABCD.D for each ABCD that has an nx beside it."""
    by_name = {variable.name: variable for variable in found}
    for name, whole in by_name.items():
        struct, dot, field = name.rpartition(".")
        if field == "ABCD" and (order := by_name.get(f"{struct}{dot}nx")):
            for role in "ABCD":
                block = deferred(f"{name}.{role}", partial(_block, role, whole, order))
                yield replace(block, in_object=True)


def _block(role: str, whole: Variable, order: Variable) -> Variable:
    most = min(checked_shape(whole))
    value = np.ravel(order.read())[0] if checked_shape(order) == (1, 1) else None
    if not isinstance(value, np.number) or value not in range(1, most + 1):
        raise ModelError(
            f"{order.name} must be the number of states in {whole.describe()}, from 1 to {most}."
        )
    states = slice(int(value))
    signals = slice(int(value), None)
    matrix = whole.read()
    matrix = matrix.tocsr() if sparse.issparse(matrix) else np.atleast_2d(matrix)
    rows = states if role in "AB" else signals
    columns = states if role in "AC" else signals
    return held(role, matrix[rows, columns])
