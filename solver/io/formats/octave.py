"""Octave's text format, which its `save` writes unless told otherwise."""

import io
import math
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import TooLarge, complex_entries, damaged, decoding, shortened
from solver.io.operations import colon
from solver.io.variables import Variable, check_size, deferred, held, unusable

START = re.compile(rb"^[#%] name: *+([^\n]*+)\s*+[#%] type: *+(?:global )?([^\n]*+)", re.MULTILINE)
_FIELD = re.compile(rb"^[#%] (\w++): *+(\d{1,18}) *+$(?:\s++(\d[\d \t]*+)$)?", re.MULTILINE)
_HEADER = re.compile(rb"\A(?:\s++|[#%] ndims:[^\n]*+\s*+[^\n]*+|[#%][^\n]*+)*+")
_NUMERIC = re.compile(
    r"(?:(?:float|u?int\d+|sparse|diagonal|complex|bool) ?)*(?:scalar|matrix)?|\w*range"
)
_OTHER_KINDS = {"string": "text", "sq_string": "text", "cell": "cell array", "class": "object"}
#: The bytes at the start of a file, or of a variable, in which its header is looked for.
HEADER_BYTES = 1000


class _Record:
    """One variable, or one member of a struct or a cell array."""

    def __init__(self, file: str, name: bytes, kind: bytes, body: bytes) -> None:
        if re.search(rb"[#%] (?:name|type):", body):
            raise damaged(file, "a variable has lost its name or its type")
        self.name, self.type = (shortened(word.decode().strip(), 63) for word in (name, kind))
        self.body = body
        fields = {key.decode(): found for key, *found in _FIELD.findall(body[:HEADER_BYTES])}
        self.sizes = {key: int(size) for key, (size, _) in fields.items()}
        listed = tuple(map(int, fields["ndims"][1].split())) if "ndims" in fields else ()
        self.shape = listed or (self.sizes.get("rows", 1), self.sizes.get("columns", 1))


def octave_variables(file: str, text: bytes, context: LoadContext) -> list[Variable]:
    """List the variables and struct fields. A matrix is parsed when it is asked for."""
    context.note_open_end(file, text)
    _, *parts = START.split(text, maxsplit=limits.MAX_ITEMS + 1)
    context.count(file, len(parts) // 3)
    records = (_Record(file, *parts[at : at + 3]) for at in range(0, len(parts), 3))
    found = {record.name: _inside(file, [record.name], record, records) for record in records}
    return [variable for variables in found.values() for variable in variables]


def _inside(file: str, path: list[str], record: _Record, rest: Iterator[_Record]) -> list[Variable]:
    """Return what the record holds. The members of a container are the records after it."""
    name = ".".join(path)
    if record.type == "null_matrix" or _NUMERIC.fullmatch(record.type):
        return [deferred(name, partial(_matrix, f"{name} in {file}", record))]
    if len(path) > limits.MAX_STRUCT_DEPTH:
        raise TooLarge(f"{file} is past the limit of {len(path) - 1} structs within structs.")
    count = math.prod(record.shape) if record.type == "cell" else record.sizes.get("length", 0)
    is_model = record.type == "class" and re.search(rb"classname: (?:ss|lti)\s", record.body)
    members = []
    for _ in range(0 if record.type.endswith("string") else count):
        if (member := next(rest, None)) is None:
            raise damaged(file, "it ends early")
        content = next(rest, member) if is_model else member  # In an object, it lies in a cell.
        members += _inside(file, [*path, member.name], content, rest)
    if is_model or record.type == "scalar struct":
        return members
    return [unusable(name, _OTHER_KINDS.get(record.type, record.type))]


def _matrix(name: str, record: _Record) -> Variable:
    if "complex" in record.type:
        raise complex_entries(name)
    shape = record.shape
    is_diagonal = "diagonal" in record.type
    stored = min(shape) if is_diagonal else record.sizes.get("nnz")
    check_size(name, shape, stored)
    numbers = io.BytesIO(_HEADER.sub(b"", record.body, count=1))
    with decoding(name), warnings.catch_warnings(action="ignore"):  # It warns of no entries.
        lines = np.loadtxt(numbers, comments=None, ndmin=2)
        if record.type.endswith("range"):
            first, last, step = lines.ravel().tolist()
            return held(name, colon(first, step, last))
        expected = (math.prod(shape), 1) if "ndims" in record.sizes else shape
        if stored is not None:
            expected = (stored, 1 if is_diagonal else 3)
        if lines.shape != expected and (lines.size or math.prod(expected)):
            raise damaged(name, "it does not have its declared size")
        if stored is None:
            return held(name, lines.reshape(shape, order="F"))
        entries: Any = lines.reshape(expected).T
        where = [np.arange(stored)] * 2 if is_diagonal else entries[:2] - 1
        if np.any(np.mod(where, 1)):
            raise damaged(name, "its indices are not whole numbers")
        return held(name, sparse.coo_array((entries[-1], np.array(where, np.int64)), shape=shape))
