"""MAT-files of version 7.3, which are HDF5."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, complex_entries, decoding, linked, shortened
from solver.io.formats.child import Child
from solver.io.variables import Variable, check_size, from_columns, unusable

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = b"MATLAB 7.3"
#: MATLAB's header takes this many bytes before the signature.
_USER_BLOCK = 512


def is_hdf5(data: bytes) -> bool:
    """Say whether this starts as an HDF5 file, with or without MATLAB's header."""
    return data.startswith((_SIGNATURE, _MATLAB_HEADER)) or data.startswith(_SIGNATURE, _USER_BLOCK)


def hdf5_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the variables and struct fields. A matrix is unpacked when it is read."""
    child = Child("hdf5", file, data, context)
    entries, _ = child.ask(
        seconds=limits.MAX_HDF5_LISTING_SECONDS,
        most=limits.MAX_ITEMS + 1,
        depth=limits.MAX_STRUCT_DEPTH,
    )
    context.count(file, len(entries))
    for entry in entries:
        if entry["path"] is None:
            continue
        name = shortened(".".join(entry["path"]), 600)
        if "kind" in entry:
            error = linked(name) if entry["kind"] == "link" else None
            yield unusable(name, shortened(entry["kind"]), error)
        elif entry["matlab"] or data.startswith(_MATLAB_HEADER):
            read = partial(_matrix, child, name, entry, context)
            yield Variable(name, partial(tuple, entry["shape"]), read)
        else:
            raise ModelError(
                f"{file} is HDF5 but not a MAT-file, so it does not say whether its matrices are "
                "stored by rows or by columns. Save them as .mat (in Octave, with -v7) or .npz."
            )


def _matrix(child: Child, name: str, entry: dict[str, Any], context: LoadContext) -> Any:
    shape = tuple(entry["shape"])
    if entry.get("complex"):
        raise complex_entries(name)
    check_size(name, shape, entry.get("stored"))
    if 0 in shape:
        return np.zeros(shape)
    context.reserve(name, entry["bytes"])
    _, arrays = child.ask(seconds=limits.MAX_HDF5_SECONDS, path=entry["path"], bytes=entry["bytes"])
    with decoding(child.file):
        return from_columns(name, shape, *arrays) if entry["sparse"] else arrays[0]
