"""The `ss` objects of MATLAB and Octave, which `dss` also makes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.formats import matlab
from solver.io.formats.child import Child
from solver.io.variables import Variable, held, unusable

_FIELDS = ("A", "B", "C", "D", "E", "Ts", "Delay")
#: Where Octave's objects keep those.
_MEMBERS = {"a": "A", "b": "B", "c": "C", "d": "D", "e": "E", "lti.tsam": "Ts"}
_KIND = "ss object"
EXPORT = "Save the matrices: [A, B, C, D, E, Ts] = dssdata(sys); save -v7 model.mat A B C D E Ts"


def opened(
    file: str, data: bytes, variables: Iterable[Variable], context: LoadContext
) -> list[Variable]:
    """Return a MAT-file's variables, with the fields of each `ss` object in its place."""
    variables = list(variables)
    names = [variable.name for variable in variables if variable.kind == _KIND]
    if not names:
        return variables
    try:
        fields = list(_fields(file, data, names, context))
    except ModelError as error:  # The file's other variables may be all that is wanted.
        context.note(f"{file}: its ss objects were not read, so a sample time in them is missed.")
        fields = [unusable(name, _KIND, ModelError(f"{error} {EXPORT}")) for name in names]
    return [*(variable for variable in variables if variable.kind != _KIND), *fields]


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


def _fields(file: str, data: bytes, names: list[str], context: LoadContext) -> Iterator[Variable]:
    context.count(file, len(_FIELDS) * len(names))
    # All of a file's objects are in one store, which is unpacked whole.
    size = matlab.unpacked_size(file, data) if matlab.is_version_5(data) else len(data)
    context.reserve(file, size)
    child = Child("object", file, data, context)
    # mat-io opens nothing but paths. The folder is made here, so that a crash leaves nothing.
    with TemporaryDirectory() as folder:
        copy = str(Path(folder, "copy.mat"))
        faults, arrays = child.ask(
            seconds=limits.MAX_HDF5_SECONDS, bytes=size, names=names, copy=copy
        )
    matrices = iter(arrays)
    for name, fault in zip(names, faults, strict=True):
        fields = {} if fault else {field: next(matrices) for field in _FIELDS}
        if fields and fields["Delay"].any():
            fault = "has time delays, which the equation has no place for. Save pade(sys, order)."
        if fault:
            yield unusable(name, _KIND, ModelError(f"{name} in {file} {fault}"))
        for field, matrix in fields.items():
            is_hidden = bool(fault) or field == "Delay"
            yield held(f"{name}.{field}", matrix, in_object=True, is_hidden=is_hidden)
