"""NumPy's .npy and .npz files [NumPyFormat], and the sparse matrices of `scipy.sparse.save_npz`."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from solver.io.archives import zip_members
from solver.io.context import File, LoadContext
from solver.io.errors import ModelError, complex_entries, damaged, decoding
from solver.io.variables import Shape, Variable, check_size, declared, deferred, from_columns, held

#: A larger member is not unpacked merely to put its shape in a message. A judgement: the
#: shape helps to name the right matrix, but must not delay the refusal.
_QUICK_BYTES = 2**25


def npz_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the arrays. One sparse matrix, saved by SciPy, has the empty name."""

    def opened(name: str) -> Variable:
        return npy_variable(name, members[name].read())

    members = {m.name.removesuffix(".npy"): m for m in zip_members(file, data, context)}
    if {"format", "shape", "data"} <= members.keys():
        yield deferred("", lambda: held("", _sparse_matrix(file, members)))
        return
    for name, member in members.items():
        yield deferred(name, partial(opened, name), quick=member.size <= _QUICK_BYTES)


def npy_variable(name: str, data: bytes) -> Variable:
    """Return the matrix in a .npy file."""
    return declared(name, "", *_array(name, data))


def _array(name: str, data: bytes, kinds: str = "biuf") -> tuple[Shape, Callable[[], Any]]:
    """Return the shape, and what reads the entries. Their type must be of one of these `kinds`."""
    stream = io.BytesIO(data)
    with decoding(name), warnings.catch_warnings(action="ignore"):
        version = npy.read_magic(stream)
        header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, dtype = header(stream)
    if dtype.hasobject:
        raise ModelError(
            f"{name} is a pickled Python object, as np.savez makes of a sparse matrix. It is not "
            "opened, since that can run code. Use scipy.io.savemat, or scipy.sparse.save_npz "
            "with one file for each matrix."
        )

    def read() -> Any:
        if len(data) - stream.tell() != math.prod(shape) * dtype.itemsize:
            raise damaged(name, "it does not have its declared size")
        if dtype.kind == "c":
            raise complex_entries(name)
        if dtype.kind not in kinds:
            raise ModelError(f"{name} is not a matrix of numbers (its type is {dtype.name}).")
        entries = np.frombuffer(data, dtype, offset=stream.tell())
        return entries.reshape(shape, order="F" if by_columns else "C")

    return shape, read


def _sparse_matrix(name: str, members: Mapping[str, File]) -> Any:
    @cache
    def part(key: str, kinds: str = "biuf") -> Any:
        _, read = _array(name, members[key].read(), kinds)
        return read()

    with decoding(name):
        layout = part("format", "SU").astype("U3").item()
        m, n = map(int, part("shape"))
        check_size(name, (m, n), stored=0)
        values = part("data")
        check_size(name, (m, n), stored=values.size)
        if layout == "csc":
            return from_columns(name, (m, n), values, part("indices"), part("indptr"))
        if layout == "csr":
            return from_columns(name, (n, m), values, part("indices"), part("indptr")).T
        if layout == "coo":
            where = part("coords") if "coords" in members else (part("row"), part("col"))
            return sparse.coo_array((values.astype(float), tuple(where)), shape=(m, n))
        if layout == "dia" and (abs(part("offsets").astype(float)) <= max(m, n)).all():
            return sparse.dia_array((values.astype(float), part("offsets")), shape=(m, n)).tocoo()
    raise ModelError(f"{name} has a sparse layout that is not read. Save matrix.tocsr().")
