"""MATLAB's `ss` objects, which `dss` also makes."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.formats import matlab
from solver.io.formats.child import Child
from solver.io.variables import Variable, held, unusable

_FIELDS = ("A", "B", "C", "D", "E", "Ts")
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
        fields = [unusable(name, _KIND, ModelError(f"{error} {EXPORT}")) for name in names]
    return [*(variable for variable in variables if variable.kind != _KIND), *fields]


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
        if fault:
            yield unusable(name, _KIND, ModelError(f"{name} in {file} {fault}"))
        else:
            for field in _FIELDS:
                yield held(f"{name}.{field}", next(matrices), in_object=True)
