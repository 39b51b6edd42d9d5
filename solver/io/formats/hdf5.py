"""MAT-files of version 7.3, which are HDF5."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, complex_entries, linked, shortened
from solver.io.formats.child import Child
from solver.io.variables import Variable, declared, from_columns, unusable

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MATLAB_HEADER = b"MATLAB 7.3"
#: MATLAB's header takes this many bytes before the signature.
_USER_BLOCK = 512


def is_hdf5(data: bytes) -> bool:
    """Say whether this starts as an HDF5 file, with or without MATLAB's header."""
    return data.startswith((_SIGNATURE, _MATLAB_HEADER)) or data.startswith(_SIGNATURE, _USER_BLOCK)


def hdf5_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the variables and struct fields. A matrix is unpacked when it is read."""

    def read(name: str, entry: dict[str, Any]) -> Any:
        shape, size = tuple(entry["shape"]), entry["bytes"]
        if entry.get("complex"):
            raise complex_entries(name)
        if 0 in shape:
            return np.zeros(shape)
        context.reserve(name, size)
        path = "/".join(entry["path"])
        _, arrays = child.call("matrix", path, seconds=limits.MAX_HDF5_SECONDS, size=size)
        return from_columns(name, shape, *arrays) if entry["sparse"] else arrays[0]

    child = Child("h5py", file, data, context)
    most, depth = limits.MAX_ITEMS + 1, limits.MAX_STRUCT_DEPTH
    entries, _ = child.call("variables", most, depth, seconds=limits.MAX_HDF5_LISTING_SECONDS)
    context.count(file, len(entries))
    for entry in entries:
        if entry["path"] is None:
            continue
        name = shortened(".".join(entry["path"]), 600)
        if "kind" in entry:
            error = linked(name) if entry["kind"] == "link" else None
            yield unusable(name, shortened(entry["kind"]), error)
        elif entry["matlab"] or data.startswith(_MATLAB_HEADER):
            shape = tuple(entry["shape"])
            yield declared(file, name, shape, partial(read, name, entry), entry.get("stored"))
        else:
            raise ModelError(
                f"{file} is HDF5 but not a MAT-file, so it does not say whether its matrices are "
                "stored by rows or by columns. Save them as .mat (in Octave, with -v7) or .npz."
            )
