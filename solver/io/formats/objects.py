"""Models that are kept whole: the `ss` objects of MATLAB and Octave, and Dymola's ABCD."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.formats.child import Child
from solver.io.variables import Variable, deferred, held, unusable

_FIELDS = ("A", "B", "C", "D", "E", "Ts", "Delay")
#: Where Octave's objects keep those.
_MEMBERS = {"a": "A", "b": "B", "c": "C", "d": "D", "e": "E", "lti.tsam": "Ts"}
_KIND = "ss object"
EXPORT = "Save the matrices: [A, B, C, D, E, Ts] = dssdata(sys); save -v7 model.mat A B C D E Ts"


def of_matlab(
    file: str, data: bytes, variables: list[Variable], size: int, context: LoadContext
) -> list[Variable]:
    """Put the fields of each `ss` object in its place. The file unpacks to `size` bytes."""
    names = [variable.name for variable in variables if variable.kind == _KIND]
    if not names:
        return variables
    found = [variable for variable in variables if variable.kind != _KIND]
    try:
        context.count(file, len(_FIELDS) * len(names))
        context.reserve(file, size)  # All of a file's objects are in one store.
        child = Child("matio", file, data, context)
        # mat-io opens nothing but paths. The folder is made here, so that a crash leaves nothing.
        with TemporaryDirectory() as folder:
            copy, seconds = str(Path(folder, "copy.mat")), limits.MAX_HDF5_SECONDS
            is_single, arrays = child.call("objects", names, copy, seconds=seconds, size=size)
    except ModelError as error:  # The file's other variables may be all that is wanted.
        context.note(f"{file}: its ss objects were not read, so a sample time in them is missed.")
        return found + [unusable(name, _KIND, ModelError(f"{error} {EXPORT}")) for name in names]
    matrices = iter(arrays)
    for name, has_fields in zip(names, is_single, strict=True):
        fields = {field: next(matrices) for field in _FIELDS if has_fields}
        fault = ""
        if not fields:
            fault = "is an array of models. Save one of them, as in sys = models(:, :, 1)."
        elif fields["Delay"].any():
            fault = "has time delays, which the equation has no place for. Save pade(sys, order)."
        if fault:
            found.append(unusable(name, _KIND, ModelError(f"{name} in {file} {fault}")))
        for field, matrix in fields.items():
            is_hidden = bool(fault) or field == "Delay"
            found.append(held(f"{name}.{field}", matrix, in_object=True, is_hidden=is_hidden))
    return found


def of_octave(variables: list[Variable]) -> list[Variable]:
    """Turn the members of Octave's `ss` objects, listed as a struct's, into their fields."""
    names = {v.name.removesuffix(".lti.tsam") for v in variables if v.name.endswith(".lti.tsam")}
    fields = {f"{name}.{old}": f"{name}.{new}" for name in names for old, new in _MEMBERS.items()}
    return [
        replace(variable, name=fields[variable.name], in_object=True) if is_member else variable
        for variable in variables
        if not (is_member := variable.name.startswith(tuple(f"{name}." for name in names)))
        or variable.name in fields
    ]


def of_dymola(found: list[Variable]) -> Iterator[Variable]:
    """Yield ABCD.A to ABCD.D for each ABCD = [A B; C D] that has its number of states nx."""
    by_name = {variable.name: variable for variable in found}
    for name, whole in by_name.items():
        struct, dot, field = name.rpartition(".")
        if field == "ABCD" and (order := by_name.get(f"{struct}{dot}nx")):
            for role in "ABCD":
                block = deferred(f"{name}.{role}", partial(_block, role, whole, order))
                yield replace(block, in_object=True)


def _block(role: str, whole: Variable, order: Variable) -> Variable:
    most = min(whole.checked_shape())
    value = np.ravel(order.read())[0] if order.checked_shape() == (1, 1) else None
    if not isinstance(value, np.number) or value not in range(1, most + 1):
        raise ModelError(f"{order.name} must be the number of states in {whole}, from 1 to {most}.")
    states, signals = slice(int(value)), slice(int(value), None)
    matrix = whole.read()
    matrix = matrix.tocsr() if sparse.issparse(matrix) else np.atleast_2d(matrix)
    rows, columns = (states if role in roles else signals for roles in ("AB", "AC"))
    return held(role, matrix[rows, columns])
