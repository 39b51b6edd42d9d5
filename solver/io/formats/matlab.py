"""MAT-files of versions 4 to 7 [SciPyMAT].

Versions 5 to 7 are parsed here, because `scipy.io.loadmat` allocates whatever a file declares,
and a damaged file can crash it and the process with it. Its version 4 reader is plain Python.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.io

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import complex_entries, damaged, decoding, shortened
from solver.io.variables import Shape, Variable, check_size, format_shape, from_columns, unusable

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

    def __init__(self, file: str, data: bytes | memoryview, order: str) -> None:
        self.file = file
        self.rest = memoryview(data)
        self.order = order

    def within(self, data: bytes | memoryview) -> "_Elements":
        return _Elements(self.file, data, self.order)

    def take(self) -> tuple[int, memoryview]:
        """Return the next element's type and data."""
        rest = self.rest
        if len(rest) < _TAG_BYTES:
            raise damaged(self.file, "it ends early")
        kind, size = struct.unpack_from(f"{self.order}II", rest)
        if kind > 0xFFFF:  # A small element: size and type share one word, and the data the other.
            size, kind = divmod(kind, 0x10000)
            start = _TAG_BYTES // 2
            end = _TAG_BYTES
        else:
            padding = 0 if kind == _COMPRESSED else (-size) % 8
            start = _TAG_BYTES
            end = start + size + padding
        if start + size > min(end, len(rest)):
            raise damaged(self.file, "it ends early")
        self.rest = rest[end:]
        return kind, rest[start : start + size]

    def numbers(self) -> Any:
        kind, data = self.take()
        if kind not in _NUMBERS or len(data) % int(_NUMBERS[kind][1]):
            raise damaged(self.file, "numbers are of an unknown type")
        return np.frombuffer(data, self.order + _NUMBERS[kind])

    def truths(self, most: int) -> Any:
        """Return at most so many logical values. MATLAB tags them as doubles, but writes bytes."""
        _, data = self.within(self.rest).take()
        return (np.frombuffer(data, "u1") if len(data) <= most else self.numbers()) != 0

    def text(self) -> str:
        return _name(self.take()[1])


@dataclass(frozen=True)
class _ArrayHeader:
    flags: int
    shape: Shape
    name: str

    @classmethod
    def take(cls, array: _Elements) -> "_ArrayHeader":
        flags = int(array.numbers()[0])
        has_shape = (flags & _CLASS_BITS) != _OPAQUE
        shape = tuple(map(int, array.numbers()[:_MAX_DIMENSIONS])) if has_shape else ()
        return cls(flags, shape, array.text())


def is_version_5(data: bytes) -> bool:
    """Say whether this starts as a MAT-file of version 5, 6 or 7."""
    return data[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def version_5_variables(file: str, data: bytes, context: LoadContext) -> list[Variable]:
    """List the variables and struct fields. A matrix is unpacked when it is read."""
    found = {}  # Of a variable that was saved twice, MATLAB loads the last.
    with decoding(file):
        for start, size, packed in _stored(file, data):
            context.count(file)
            whole = partial(start.within, start.rest)
            if packed is not None:
                whole = partial(_inflated, start, packed, size, context)
            # What has no name is MATLAB's own store for objects.
            if start.rest and (name := _ArrayHeader.take(start.within(start.rest)).name):
                found[name] = list(_variables_in(name, start, whole, context))
    return [variable for variables in found.values() for variable in variables]


def unpacked_size(file: str, data: bytes) -> int:
    """Return the bytes that a sound file of version 5 to 7 declares for all that it holds."""
    return sum(size for _, size, _ in _stored(file, data))


def version_4_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the variables of the oldest format, which has no compression and no structs."""

    # SciPy only warns of a number format that it goes on to misread.
    def read(name: str, shape: Shape) -> Any:
        check_size(name, shape, stored=0)
        with decoding(file), warnings.catch_warnings(action="error", category=UserWarning):
            # SciPy stops once it has met each name that is asked for, and the last one counts.
            wanted = [other for other, _, _ in found if other == name]
            return scipy.io.loadmat(io.BytesIO(data), variable_names=wanted, spmatrix=False)[name]

    with decoding(file), warnings.catch_warnings(action="error", category=UserWarning):
        found = scipy.io.whosmat(_BoundedStream(data, file, context))
    for name, shape, kind in {entry[0]: entry for entry in found}.values():
        shape = tuple(map(int, shape))
        label = shortened(name, _MAX_NAME)
        if kind == "char":
            yield unusable(label, "text")
        else:
            yield Variable(label, partial(tuple, shape), partial(read, name, shape))


def _stored(file: str, data: bytes) -> Iterator[tuple[_Elements, int, memoryview | None]]:
    """Yield each variable's start, its size, and its data if they are compressed."""
    order = "<" if data[126:_HEADER_BYTES] == b"IM" else ">"
    elements = _Elements(file, memoryview(data)[_HEADER_BYTES:], order)
    while elements.rest:
        kind, body = elements.take()
        stored: tuple[_Elements, int, memoryview | None] = (elements.within(body), len(body), None)
        if kind == _COMPRESSED:
            peeked = zlib.decompressobj().decompress(body[:_PEEK_PACKED], _PEEK_UNPACKED)
            kind, size = struct.unpack_from(f"{order}II", peeked)
            stored = (elements.within(peeked[_TAG_BYTES:]), size, body)
        if kind != _MATRIX:
            raise damaged(file, "a variable is of an unknown type")
        yield stored


class _BoundedStream(io.BytesIO):
    """Stops SciPy's listing from going round in circles, or past the end, on a bad size."""

    def __init__(self, data: bytes, file: str, context: LoadContext) -> None:
        super().__init__(data)
        self._size = len(data)
        self._file = file
        self._context = context
        self._seeks = 0

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self._seeks += 1
        self._context.count(self._file, self._seeks % 2)  # Every other seek counts as a variable.
        if offset > self._size:
            raise damaged(self._file, "it ends early")
        return super().seek(offset, whence)


def _inflated(elements: _Elements, body: memoryview, size: int, context: LoadContext) -> _Elements:
    context.reserve(elements.file, size)
    # Asking for more than is declared takes zlib on to its checksum.
    data = zlib.decompressobj().decompress(body, size + 2 * _TAG_BYTES)
    if b"tsam\0" in data:
        data = data.ljust(size + _TAG_BYTES, b"\0")  # Octave declares too much for an ss object.
    if len(data) != size + _TAG_BYTES:
        raise damaged(elements.file, "a variable does not have its declared size")
    return elements.within(memoryview(data)[_TAG_BYTES:])


def _variables_in(
    name: str, start: _Elements, whole: Callable[[], _Elements], context: LoadContext
) -> Iterator[Variable]:
    header = _ArrayHeader.take(start)
    kind = header.flags & _CLASS_BITS
    if kind == _OPAQUE:
        start.take()
        yield unusable(name, f"{start.text()} object")
    elif kind == _OBJECT and (class_name := start.text()) not in ("ss", "lti"):
        yield unusable(name, f"{class_name} object")
    elif kind in _OTHER_CLASSES:
        yield unusable(name, _OTHER_CLASSES[kind])
    elif kind in (_STRUCT, _OBJECT):
        if math.prod(header.shape) != 1:
            yield unusable(name, f"{format_shape(header.shape)} struct array")
        elif name.count(".") >= limits.MAX_STRUCT_DEPTH:
            yield unusable(name, "struct, nested too deeply")
        else:
            yield from _fields(name, whole(), context)
    elif not _SPARSE <= kind <= _UINT64:
        raise damaged(start.file, f"{name} is of an unknown class")
    else:
        yield Variable(
            name, lambda: header.shape, partial(_matrix, name, header, start.file, whole)
        )


def _fields(name: str, array: _Elements, context: LoadContext) -> Iterator[Variable]:
    if _ArrayHeader.take(array).flags & _CLASS_BITS == _OBJECT:
        array.take()  # The name of its class.
    width = max(int(array.numbers()[0]), 1)
    _, names = array.take()
    context.count(array.file, len(names) // width)
    for offset in range(0, len(names), width):
        field = f"{name}.{_name(names[offset : offset + width])}"
        _, body = array.take()
        if body:
            yield from _variables_in(
                field, array.within(body), partial(array.within, body), context
            )
        else:
            yield Variable(field, lambda: (0, 0), lambda: np.zeros((0, 0)))


def _matrix(name: str, header: _ArrayHeader, file: str, whole: Callable[[], _Elements]) -> Any:
    if header.flags & _COMPLEX:
        raise complex_entries(name)
    is_sparse = (header.flags & _CLASS_BITS) == _SPARSE
    check_size(name, header.shape, stored=0 if is_sparse else None)
    with decoding(file):
        array = whole()
        _ArrayHeader.take(array)
        if not is_sparse:
            return array.numbers().reshape(header.shape, order="F")
        rows = array.numbers()
        starts = array.numbers()
        check_size(name, header.shape, stored=int(starts[-1]))
        values = array.truths(len(rows)) if header.flags & _LOGICAL else array.numbers()
        return from_columns(f"{name} in {file}", header.shape, values, rows, starts)


def _name(data: memoryview) -> str:
    text, _, _ = bytes(data[: _MAX_NAME + 1]).partition(b"\0")
    return shortened(text.decode(errors="replace"), _MAX_NAME)
