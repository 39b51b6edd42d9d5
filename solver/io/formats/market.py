"""Matrix Market files [MatrixMarket].

`scipy.io.mmread` reads 1,5 and 1.5D+03 as 1 and 1.5 without complaint, so the entries go through
NumPy's strict text reader instead.
"""

import io
import re
import warnings
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from solver.io.context import LoadContext
from solver.io.errors import ModelError, complex_entries, damaged, shortened
from solver.io.text import note_open_end
from solver.io.variables import Shape, check_size

_BANNER = re.compile(rb"\s*+%++ ?MatrixMarket([^\n]*)", re.IGNORECASE)
_SIZES = re.compile(rb"(?:\s++|[%#][^\n]*+)*+([^\n%#]*)[^\n]*")
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
#: The sign with which an entry is mirrored.
_SYMMETRIES = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FORTRAN = bytes.maketrans(b"Dd", b"ee")
#: The bytes of a line that are looked at for a header or a message, and for a line's faults. A
#: stretch of `_ENDLESS` bytes must hold a line break. Judgements: a sound line is far shorter.
_HEADER_BYTES = 200
_LINE_BYTES = 1000
_ENDLESS = 2**20


@dataclass(frozen=True)
class _MarketHeader:
    shape: Shape
    #: The number of lines of entries.
    lines: int
    #: The numbers on each: 1 in an array, 2 in a pattern, and otherwise 3.
    width: int
    #: A value of `_SYMMETRIES`.
    mirror_sign: int
    #: Where the entries start in the text.
    start: int


def is_market(text: bytes) -> bool:
    """Say whether the text starts with the format's banner."""
    return _BANNER.match(text) is not None


def market_shape(name: str, text: bytes) -> Shape:
    """Return the shape that the file declares."""
    return _header(name, text).shape


def read_market(name: str, text: bytes, context: LoadContext) -> Any:
    """Return the matrix: sparse from a coordinate file, dense from an array file."""
    header = _header(name, text)
    check_size(name, header.shape, None if header.width == 1 else header.lines)
    entries = _entries(name, text, header)
    if header.lines:
        note_open_end(name, text, context)
    if header.width > 1:
        return _coordinate(name, entries, header, context)
    if not header.mirror_sign:
        return entries.reshape(header.shape, order="F")
    # The lower triangle by columns is the upper one by rows.
    upper = np.zeros(header.shape)
    first_diagonal = 1 if header.mirror_sign < 0 else 0
    stored = np.triu(np.ones(header.shape, bool), first_diagonal)
    upper[stored] = entries.ravel()
    return upper.T + header.mirror_sign * np.triu(upper, 1)


def _header(name: str, text: bytes) -> _MarketHeader:
    banner = _BANNER.match(text)
    assert banner is not None
    words = banner[1][:_HEADER_BYTES].decode(errors="replace").lower().split()
    if "complex" in words:
        raise complex_entries(name)
    kind, layout, field, symmetry = [*words, "", "", "", ""][:4]
    if not (
        kind == "matrix"
        and (layout == "coordinate" or (layout == "array" and field != "pattern"))
        and field in _FIELDS
        and symmetry in _SYMMETRIES
    ):
        raise ModelError(
            f"{name} declares {shortened(' '.join(words), 60)!r}; its first line should be like "
            "'%%MatrixMarket matrix coordinate real general'."
        )
    line = _SIZES.match(text, banner.end())
    assert line is not None
    size_line = line[1][:_HEADER_BYTES]
    sizes = size_line.split()
    is_array = layout == "array"
    if len(sizes) != (2 if is_array else 3) or not all(size.isdigit() for size in sizes):
        needed = "rows and columns" if is_array else "rows, columns and entries"
        found = shortened(size_line.decode(errors="replace"))
        raise damaged(name, f"{found!r} stands where the numbers of {needed} belong")
    m, n = map(int, sizes[:2])
    mirror_sign = _SYMMETRIES[symmetry]
    if mirror_sign and m != n:
        raise damaged(name, f"it is declared {symmetry} but is {m}×{n}")
    if is_array:
        # One triangle has n(n + 1)/2 entries with its diagonal, and n(n − 1)/2 without.
        lines = (n * (n + mirror_sign)) // 2 if mirror_sign else m * n
        width = 1
    else:
        lines = int(sizes[2])
        width = 2 if field == "pattern" else 3
    return _MarketHeader((m, n), lines, width, mirror_sign, line.end())


def _entries(name: str, text: bytes, header: _MarketHeader) -> Any:
    body = text[header.start :].translate(_FORTRAN).replace(b"#", b"%")
    # NumPy holds a whole line at many times its size.
    for end in range(_ENDLESS, len(body), _ENDLESS):
        if body.find(b"\n", end - _ENDLESS, end) < 0:
            raise damaged(name, "a line does not end")
    try:
        with warnings.catch_warnings(action="ignore"):  # It warns of a matrix with no entries.
            # Reading line by line stops at the first entry too many.
            lines = (line for line in io.BytesIO(body) if line.lstrip()[:1] not in b"%")
            entries = np.loadtxt(islice(lines, header.lines + 1), comments="%", ndmin=2)
    except ValueError:
        raise _bad_line(name, text, header) from None
    if entries.size and entries.shape[1] != header.width:
        raise _bad_line(name, text, header)
    if len(entries) != header.lines:
        found = "more" if len(entries) > header.lines else f"{len(entries):,}"
        raise damaged(name, f"it declares {header.lines:,} entries and has {found}")
    return entries.reshape(-1, header.width)


def _bad_line(name: str, text: bytes, header: _MarketHeader) -> ModelError:
    stream = io.BytesIO(text)
    stream.seek(header.start)
    needed = ("one value", "a row and a column", "a row, a column and a value")[header.width - 1]
    first_number = text.count(b"\n", 0, header.start) + 1
    for number, line in enumerate(stream, start=first_number):
        before_comment = re.split(rb"[%#]", line[:_LINE_BYTES])[0]
        words = before_comment.translate(_FORTRAN).split()
        try:
            if len([float(word) for word in words]) in (0, header.width):
                continue
        except ValueError:
            pass
        hint = ", with a decimal point and no commas" if b"," in line else ""
        found = shortened(line[:_HEADER_BYTES].decode(errors="replace").strip())
        return ModelError(f"{name}, line {number}: expected {needed}{hint}; found {found!r}.")
    return damaged(name, "an entry is not a number")


def _coordinate(
    name: str, entries: Any, header: _MarketHeader, context: LoadContext
) -> sparse.coo_array:
    where = entries[:, :2]
    is_valid = (where >= 1) & (where <= header.shape) & (where == np.floor(where))
    outside = ~is_valid.all(axis=1)
    if outside.any():
        i, j = where[outside.argmax()]
        raise ModelError(
            f"{name} has an entry at ({i:.10g}, {j:.10g}), but rows count from 1 to "
            f"{header.shape[0]} and columns from 1 to {header.shape[1]}."
        )
    rows, columns = where.T.astype(np.int64) - 1
    values = entries[:, 2] if header.width == 3 else np.ones(len(entries))
    if header.mirror_sign:
        if (rows < columns).any() and (rows > columns).any():
            _require_one_of_each_pair(name, rows, columns, header.shape)
        if header.mirror_sign < 0 and values[rows == columns].any():
            raise damaged(name, "it is declared skew-symmetric but has a diagonal")
        off = rows != columns
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        values = np.r_[values, header.mirror_sign * values[off]]
    matrix = sparse.coo_array((values, (rows, columns)), shape=header.shape).tocsr()
    if matrix.nnz < len(values):
        context.note(f"{name} lists some positions more than once; their values were added.")
    return matrix.tocoo()


def _require_one_of_each_pair(name: str, rows: Any, columns: Any, shape: Shape) -> None:
    above = (rows * shape[0] + columns)[rows < columns]
    mirrored_below = (columns * shape[0] + rows)[rows > columns]
    if np.isin(mirrored_below, above).any():
        raise ModelError(
            f"{name} is declared symmetric but lists both triangles, so entries would count "
            "twice. Write 'general' in its first line, or keep the lower triangle alone."
        )
