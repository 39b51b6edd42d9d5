"""Numbers in a table that are no entries: pandas' row and column numbers, and positions."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.variables import Table, Variable, held
from solver.validation import Array

_LINES = ("row", "column")
_ADVICE = "If they are entries, add a first line that names the columns, such as a,b,c."


def without_numbering(parts: Mapping[str, Variable], context: LoadContext) -> dict[str, Variable]:
    """Drop a first row or column 0, 1, 2, … where the sizes or the first table show it for one."""
    kept = dict(parts)
    square, *_ = parts.values()
    n = min(square.known_shape() or (0,))
    in_set = [False, False]
    for role, variable in parts.items():
        if (table := variable.table()) is None:
            continue
        matrix = variable.read()
        is_expected = [False, False] if table.has_header else in_set
        is_numbered = [_is_numbered(role, matrix, axis, n, is_expected[axis]) for axis in (0, 1)]
        if variable is square:
            in_set = is_numbered
        for line in compress(_LINES, is_numbered):
            context.note(f"The first {line} of {variable.name} only counts, and was skipped.")
        matrix = matrix[int(is_numbered[0]) :, int(is_numbered[1]) :]
        if not (table.has_header or any(is_numbered)):
            _refuse_ambiguity(role, variable.name, matrix, table, n)
        trimmed = held(variable.name, matrix)
        kept[role] = replace(variable, shape=trimmed.shape, read=trimmed.read)
    return kept


def _counts(matrix: Array, axis: int, start: int = 0) -> bool:
    """Say whether the first row, or for axis 1 the first column, counts up and is not the only."""
    first = matrix[:, 0] if axis else matrix[0]
    return matrix.shape[axis] > 1 and np.array_equal(first, start + np.arange(len(first)))


def _runs_along_states(role: str, axis: int) -> bool:
    return axis != {"B": 1, "C": 0, "Cv": 0}.get(role)


def _is_numbered(role: str, matrix: Array, axis: int, n: int, in_set: bool) -> bool:
    if not _counts(matrix, axis):
        return False
    if role != "D" and _runs_along_states(role, axis):
        return matrix.shape[axis] in (n + 1, 2 * n + 1) or (in_set and len(matrix) == 2 != n)
    return in_set


def _refuse_ambiguity(role: str, name: str, matrix: Array, table: Table, n: int) -> None:
    for axis, line in enumerate(_LINES):
        # Two entries 0, 1 are common enough, unless they alone are written without a point.
        is_telling = matrix.shape[1 - axis] > 2 or table.stands_out[axis]
        # Outputs such as 1, 2, 3 are common too, and no program numbers columns so without labels.
        is_counting = _counts(matrix, axis) or (axis == 1 and _counts(matrix, axis, start=1))
        if is_telling and is_counting and not _runs_along_states(role, axis):
            raise ModelError(
                f"{name} is ambiguous: the numbers in its first {line} count up, as the "
                f"{('header', 'index')[axis]} of a pandas table does. If they only count, save it "
                f"with header=False and index=False. {_ADVICE}"
            )
    if _may_be_positions(role, matrix, n):
        raise ModelError(
            f"{name} is ambiguous: each line may be a row, a column and a value, as of a sparse "
            f"matrix. If so, save the matrix in full, or as Matrix Market or .mat. {_ADVICE}"
        )


def _may_be_positions(role: str, matrix: Array, n: int) -> bool:
    """Say whether a table of a fitting size could also be a list of entries."""
    if matrix.shape[1] != 3 or n not in matrix.shape or (role != "B" and n != 3):
        return False
    where = matrix[:, :2]
    # The line that gives the size, first or last, is the only one that needs the value 0.
    is_list = (
        (where % 1 == 0).all()
        and (where >= 0).all()
        and np.count_nonzero(matrix[:, 2]) >= len(matrix) - (where.min() > 0)
        and len(np.unique(where, axis=0)) >= len(where) - (len(where) > 3)
    )
    last = max(where[:, axis].max() for axis in (0, 1) if _runs_along_states(role, axis))
    # Few numbers fit by chance, so they must also count from 1 and give the size exactly.
    return bool(is_list and (last <= n if len(matrix) > 3 else last == n and where.min() > 0))
