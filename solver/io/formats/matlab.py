"""MAT-files of versions 4 to 7.3 [SciPyMAT].

Versions 5 to 7 are parsed here, because `scipy.io.loadmat` allocates whatever a file declares,
and a damaged file can crash it and the process with it. Its version 4 reader is plain Python.
Version 7.3 is HDF5, which a child process reads.
"""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, cycle
from typing import Any

import numpy as np
import scipy.io

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, complex_entries, decoding, linked, shortened
from solver.io.formats import objects
from solver.io.formats.child import Child
from solver.io.variables import Variable, check_size, declared, format_shape, from_columns, unusable

#: How the files start. HDF5 may come without MATLAB's header of 512 bytes.
VERSION_5 = re.compile(rb"(?s).{124}(?:\x00\x01IM|\x01\x00MI)")
HDF5 = re.compile(rb"(?s)MATLAB 7\.3|(?:.{512})?\x89HDF\r\n\x1a\n")

# The format's own numbers, as in SciPy's reader.
_HEADER_BYTES = 128
_TAG_BYTES = 8
# Types of data elements.
_NUMBERS = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
_MATRIX = 14
_COMPRESSED = 15
# Classes of arrays. Those from sparse to uint64 hold numbers.
_STRUCT = 2
_OBJECT = 3
_SPARSE = 5
_UINT64 = 15
_OPAQUE = 17
_OTHER_CLASSES = {1: "cell array", 4: "text", 16: "function"}
# Array flags.
_CLASS_BITS = 0xFF
_LOGICAL = 0x200
_COMPLEX = 0x800

#: Characters of a name, and dimensions of a shape, that are kept. Judgements: real ones have fewer.
_MAX_NAME = 63
_MAX_DIMENSIONS = 32
#: To list a compressed variable, this much of it is unpacked, from at most this much of the file.
#: Judgements: they hold a header with that name and shape several times over, and cost nothing.
_PEEK_UNPACKED = 1024
_PEEK_PACKED = 8192


class _Elements:
    """A cursor over tagged data elements."""

    def __init__(self, data: bytes | memoryview, order: str) -> None:
        self.rest = memoryview(data)
        self.order = order

    def take(self) -> tuple[int, memoryview]:
        """Return the next element's type and data."""
        rest = self.rest
        if len(rest) < _TAG_BYTES:
            raise ValueError("it ends early")
        kind, size = struct.unpack_from(f"{self.order}II", rest)
        start, end = _TAG_BYTES, _TAG_BYTES + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind > 0xFFFF:  # A small element: size and type share one word, and the data the other.
            size, kind = divmod(kind, 0x10000)
            start, end = _TAG_BYTES // 2, _TAG_BYTES
        if start + size > min(end, len(rest)):
            raise ValueError("it ends early")
        self.rest = rest[end:]
        return kind, rest[start : start + size]

    def numbers(self, most_truths: int = -1) -> Any:
        """Take numbers, or so many logical values, which MATLAB writes as bytes tagged double."""
        kind, data = self.take()
        if len(data) <= most_truths:
            return np.frombuffer(data, "u1")
        if kind not in _NUMBERS or len(data) % int(_NUMBERS[kind][1]):
            raise ValueError("numbers are of an unknown type")
        return np.frombuffer(data, self.order + _NUMBERS[kind])


class _Array:
    """An array's header. Of a compressed one, `start` is only the start, and `whole` unpacks it."""

    def __init__(
        self, start: memoryview, order: str, whole: Callable[[], memoryview] | None = None
    ) -> None:
        header = _Elements(start, order)
        self.flags = int(header.numbers()[0])
        self.kind = kind = self.flags & _CLASS_BITS
        self.shape = () if kind == _OPAQUE else tuple(map(int, header.numbers()[:_MAX_DIMENSIONS]))
        self.name = _name(header.take()[1])
        if kind == _OPAQUE:
            header.take()  # The name of its type system.
        self.class_name = _name(header.take()[1]) if kind in (_OBJECT, _OPAQUE) else ""
        length = len(start) - len(header.rest)
        self._contents = lambda: _Elements((whole() if whole else start)[length:], order)

    def variables(self, file: str, name: str, context: LoadContext) -> Iterator[Variable]:
        """Yield the array, or the fields of a struct."""
        kind = self.kind
        if _SPARSE <= kind <= _UINT64:
            stored = 0 if kind == _SPARSE else None
            yield declared(file, name, self.shape, partial(self._matrix, file, name), stored)
        elif kind == _OPAQUE or (kind == _OBJECT and self.class_name not in ("ss", "lti")):
            yield unusable(name, f"{self.class_name} object")
        elif kind in _OTHER_CLASSES:
            yield unusable(name, _OTHER_CLASSES[kind])
        elif kind not in (_STRUCT, _OBJECT):
            raise ValueError(f"{name} is of an unknown class")
        elif math.prod(self.shape) != 1:
            yield unusable(name, f"{format_shape(self.shape)} struct array")
        elif name.count(".") >= limits.MAX_STRUCT_DEPTH:
            yield unusable(name, "struct, nested too deeply")
        else:
            contents = self._contents()
            width = max(int(contents.numbers()[0]), 1)
            _, names = contents.take()
            context.count(file, len(names) // width)
            for offset in range(0, len(names), width):
                field = f"{name}.{_name(names[offset : offset + width])}"
                if body := contents.take()[1]:
                    yield from _Array(body, contents.order).variables(file, field, context)
                else:
                    yield Variable(field, lambda: (0, 0), lambda: np.zeros((0, 0)))

    def _matrix(self, file: str, name: str) -> Any:
        if self.flags & _COMPLEX:
            raise complex_entries(name)
        contents = self._contents()
        if self.kind != _SPARSE:
            return contents.numbers().reshape(self.shape, order="F")
        rows, starts = contents.numbers(), contents.numbers()
        check_size(name, self.shape, stored=int(starts[-1]))
        values = contents.numbers(len(rows)) != 0 if self.flags & _LOGICAL else contents.numbers()
        return from_columns(f"{name} in {file}", self.shape, values, rows, starts)


def hdf5_variables(file: str, data: bytes, context: LoadContext) -> list[Variable]:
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
    found = []
    for entry in (entry for entry in entries if entry["path"]):
        name = shortened(".".join(entry["path"]), 600)
        if "kind" in entry:
            error = linked(name) if entry["kind"] == "link" else None
            found.append(unusable(name, shortened(entry["kind"]), error))
        elif entry["matlab"] or data.startswith(b"MATLAB 7.3"):
            decode = partial(read, name, entry)
            found.append(declared(file, name, tuple(entry["shape"]), decode, entry.get("stored")))
        else:
            raise ModelError(
                f"{file} is HDF5 but not a MAT-file, so it does not say whether its matrices are "
                "stored by rows or by columns. Save them as .mat (in Octave, with -v7) or .npz."
            )
    return objects.of_matlab(file, data, found, len(data), context)


def version_5_variables(file: str, data: bytes, context: LoadContext) -> list[Variable]:
    """List the variables and struct fields. A matrix is unpacked when it is read."""

    def inflated(body: memoryview, size: int) -> memoryview:
        context.reserve(file, size)
        # Asking for more than is declared takes zlib on to its checksum.
        whole = zlib.decompressobj().decompress(body, size + 2 * _TAG_BYTES)
        if b"tsam\0" in whole:  # Octave declares too much for an ss object.
            whole = whole.ljust(size + _TAG_BYTES, b"\0")
        if len(whole) != size + _TAG_BYTES:
            raise ValueError("a variable does not have its declared size")
        return memoryview(whole)[_TAG_BYTES:]

    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    elements = _Elements(memoryview(data)[_HEADER_BYTES:], order)
    found = {}  # Of a variable that was saved twice, MATLAB loads the last.
    total = 0
    with decoding(file):
        while elements.rest:
            kind, start = elements.take()
            size, whole = len(start), None
            if kind == _COMPRESSED:
                peeked = zlib.decompressobj().decompress(start[:_PEEK_PACKED], _PEEK_UNPACKED)
                kind, size = struct.unpack_from(f"{order}II", peeked)
                start, whole = memoryview(peeked)[_TAG_BYTES:], partial(inflated, start, size)
            if kind != _MATRIX:
                raise ValueError("a variable is of an unknown type")
            context.count(file)
            total += size
            # What has no name is MATLAB's own store for objects.
            if start and (array := _Array(start, order, whole)).name:
                found[array.name] = list(array.variables(file, array.name, context))
    return objects.of_matlab(file, data, [*chain(*found.values())], total, context)


def version_4_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the variables of the oldest format, which has no compression and no structs."""
    counts = cycle([1, 0])  # Every other seek counts as a variable.

    class BoundedStream(io.BytesIO):
        """Stops SciPy's listing from going round in circles, or past the end, on a bad size."""

        def seek(self, offset: int, whence: int = 0, /) -> int:
            context.count(file, next(counts))
            if offset > len(data):
                raise ValueError("it ends early")
            return super().seek(offset, whence)

    def read(name: str) -> Any:
        # SciPy stops once it has met each name that is asked for, and the last one counts.
        wanted = [other for other, _, _ in found if other == name]
        # It only warns of a number format that it goes on to misread.
        with warnings.catch_warnings(action="error", category=UserWarning):
            return scipy.io.loadmat(io.BytesIO(data), variable_names=wanted, spmatrix=False)[name]

    with decoding(file), warnings.catch_warnings(action="error", category=UserWarning):
        found = scipy.io.whosmat(BoundedStream(data))
    for name, shape, kind in {entry[0]: entry for entry in found}.values():
        label = shortened(name, _MAX_NAME)
        matrix = declared(file, label, tuple(map(int, shape)), partial(read, name), stored=0)
        yield unusable(label, "text") if kind == "char" else matrix


def _name(data: memoryview) -> str:
    text, _, _ = bytes(data[: _MAX_NAME + 1]).partition(b"\0")
    return shortened(text.decode(errors="replace"), _MAX_NAME)
