"""NumPy's .npy and .npz files [NumPyFormat], and the sparse matrices of `scipy.sparse.save_npz`."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from solver.io.archives import zip_members
from solver.io.context import File, LoadContext
from solver.io.errors import ModelError, complex_entries, damaged, decoding
from solver.io.variables import Shape, Variable, check_size, deferred, from_columns

#: A larger member is not unpacked merely to put its shape in a message. A judgement: the
#: shape helps to name the right matrix, but must not delay the refusal.
_QUICK_BYTES = 2**25


def npz_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the arrays. One sparse matrix, saved by SciPy, has the empty name."""
    members = {
        member.name.removesuffix(".npy"): File(member.name, member.size, cache(member.read))
        for member in zip_members(file, data, context)
    }
    if {"format", "shape", "data"} <= members.keys():
        matrix = cache(partial(_sparse_matrix, file, members))
        yield Variable("", lambda: matrix().shape, matrix)
    else:
        for name, member in members.items():
            yield _variable(name, member)


def is_npy(data: bytes) -> bool:
    """Say whether this starts as a .npy file."""
    return data.startswith(npy.MAGIC_PREFIX)


def npy_variable(name: str, data: bytes) -> Variable:
    """Return the matrix in a .npy file."""
    shape = _header(name, data)[0]

    def read() -> Any:
        check_size(name, shape)
        return _numbers(name, data)

    return Variable("", lambda: shape, read)


def _variable(name: str, member: File) -> Variable:
    quick = member.size <= _QUICK_BYTES
    return deferred(name, lambda: npy_variable(name, member.read()), quick=quick)


def _header(name: str, data: bytes) -> tuple[Shape, bool, np.dtype[Any], int]:
    stream = io.BytesIO(data)
    with decoding(name), warnings.catch_warnings(action="ignore"):
        version = npy.read_magic(stream)
        read = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, dtype = read(stream)
    if dtype.hasobject:
        raise ModelError(
            f"{name} is a pickled Python object, as np.savez makes of a sparse matrix. It is not "
            "opened, since that can run code. Use scipy.io.savemat, or scipy.sparse.save_npz "
            "with one file for each matrix."
        )
    return shape, by_columns, dtype, stream.tell()


def _array(name: str, data: bytes) -> Any:
    shape, by_columns, dtype, start = _header(name, data)
    if len(data) - start != math.prod(shape) * dtype.itemsize:
        raise damaged(name, "it does not have its declared size")
    with decoding(name):
        entries = np.frombuffer(data, dtype, offset=start)
        return entries.reshape(shape, order="F" if by_columns else "C")


def _numbers(name: str, data: bytes) -> Any:
    array = _array(name, data)
    if array.dtype.kind == "c":
        raise complex_entries(name)
    if array.dtype.kind not in "biuf":
        raise ModelError(f"{name} is not a matrix of numbers (its type is {array.dtype.name}).")
    return array


def _sparse_matrix(name: str, members: Mapping[str, File]) -> Any:
    def part(key: str) -> Any:
        return _numbers(name, members[key].read())

    with decoding(name):
        layout = _array(name, members["format"].read()).astype("U3").item()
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
