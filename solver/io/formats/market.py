"""Matrix Market files [MatrixMarket].

`scipy.io.mmread` reads 1,5 and 1.5D+03 as 1 and 1.5 without complaint, so the entries go through
NumPy's strict text reader instead.
"""

import io
import re
import warnings
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from solver.io.context import LoadContext
from solver.io.errors import ModelError, complex_entries, damaged, shortened
from solver.io.text import note_open_end
from solver.io.variables import Shape, Variable, check_size

BANNER = re.compile(rb"\s*+%++ ?MatrixMarket([^\n]*)", re.IGNORECASE)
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


def market_variable(name: str, banner: re.Match[bytes], context: LoadContext) -> Variable:
    """Return the matrix: sparse from a coordinate file, dense from an array file."""
    file = partial(_MarketFile, name, banner)  # A fault in the header waits until it matters.
    return Variable("", lambda: file().shape, lambda: file().read(context))


class _MarketFile:
    """A file whose header is parsed at once, and whose entries are parsed when they are read."""

    def __init__(self, name: str, banner: re.Match[bytes]) -> None:
        self.name = name
        self.text = banner.string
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
                f"{name} declares {shortened(' '.join(words), 60)!r}; its first line should be "
                "like '%%MatrixMarket matrix coordinate real general'."
            )
        line = _SIZES.match(self.text, banner.end())
        assert line is not None
        #: Where the entries start in the text.
        self.start = line.end()
        size_line = line[1][:_HEADER_BYTES]
        sizes = size_line.split()
        is_array = layout == "array"
        if len(sizes) != (2 if is_array else 3) or not all(size.isdigit() for size in sizes):
            needed = "rows and columns" if is_array else "rows, columns and entries"
            found = shortened(size_line.decode(errors="replace"))
            raise damaged(name, f"{found!r} stands where the numbers of {needed} belong")
        m, n = map(int, sizes[:2])
        self.shape = (m, n)
        self.mirror_sign = _SYMMETRIES[symmetry]
        if self.mirror_sign and m != n:
            raise damaged(name, f"it is declared {symmetry} but is {m}×{n}")
        # The lines of entries, and the numbers on each: 1 in an array, 2 in a pattern, else 3.
        if is_array:
            # One triangle has n(n + 1)/2 entries with its diagonal, and n(n − 1)/2 without.
            self.lines = (n * (n + self.mirror_sign)) // 2 if self.mirror_sign else m * n
            self.width = 1
        else:
            self.lines = int(sizes[2])
            self.width = 2 if field == "pattern" else 3

    def read(self, context: LoadContext) -> Any:
        check_size(self.name, self.shape, None if self.width == 1 else self.lines)
        entries = self._entries()
        if self.lines:
            note_open_end(self.name, self.text, context)
        if self.width > 1:
            return self._coordinate(entries, context)
        if not self.mirror_sign:
            return entries.reshape(self.shape, order="F")
        # The lower triangle by columns is the upper one by rows.
        upper = np.zeros(self.shape)
        first_diagonal = 1 if self.mirror_sign < 0 else 0
        stored = np.triu(np.ones(self.shape, bool), first_diagonal)
        upper[stored] = entries.ravel()
        return upper.T + self.mirror_sign * np.triu(upper, 1)

    def _entries(self) -> Any:
        body = self.text[self.start :].translate(_FORTRAN).replace(b"#", b"%")
        # NumPy holds a whole line at many times its size.
        for end in range(_ENDLESS, len(body), _ENDLESS):
            if body.find(b"\n", end - _ENDLESS, end) < 0:
                raise damaged(self.name, "a line does not end")
        try:
            with warnings.catch_warnings(action="ignore"):  # It warns of a matrix with no entries.
                # Reading line by line stops at the first entry too many.
                lines = (line for line in io.BytesIO(body) if line.lstrip()[:1] not in b"%")
                entries = np.loadtxt(islice(lines, self.lines + 1), comments="%", ndmin=2)
        except ValueError:
            raise self._bad_line() from None
        if entries.size and entries.shape[1] != self.width:
            raise self._bad_line()
        if len(entries) != self.lines:
            found = "more" if len(entries) > self.lines else f"{len(entries):,}"
            raise damaged(self.name, f"it declares {self.lines:,} entries and has {found}")
        return entries.reshape(-1, self.width)

    def _bad_line(self) -> ModelError:
        stream = io.BytesIO(self.text)
        stream.seek(self.start)
        needed = ("one value", "a row and a column", "a row, a column and a value")[self.width - 1]
        first_number = self.text.count(b"\n", 0, self.start) + 1
        for number, line in enumerate(stream, start=first_number):
            before_comment = re.split(rb"[%#]", line[:_LINE_BYTES])[0]
            words = before_comment.translate(_FORTRAN).split()
            with suppress(ValueError):
                if len([float(word) for word in words]) in (0, self.width):
                    continue
            hint = ", with a decimal point and no commas" if b"," in line else ""
            found = shortened(line[:_HEADER_BYTES].decode(errors="replace").strip())
            return ModelError(
                f"{self.name}, line {number}: expected {needed}{hint}; found {found!r}."
            )
        return damaged(self.name, "an entry is not a number")

    def _coordinate(self, entries: Any, context: LoadContext) -> sparse.coo_array:
        where = entries[:, :2]
        is_valid = (where >= 1) & (where <= self.shape) & (where == np.floor(where))
        outside = ~is_valid.all(axis=1)
        if outside.any():
            i, j = where[outside.argmax()]
            raise ModelError(
                f"{self.name} has an entry at ({i:.10g}, {j:.10g}), but rows count from 1 to "
                f"{self.shape[0]} and columns from 1 to {self.shape[1]}."
            )
        rows, columns = where.T.astype(np.int64) - 1
        values = entries[:, 2] if self.width == 3 else np.ones(len(entries))
        if self.mirror_sign:
            if (rows < columns).any() and (rows > columns).any():
                _require_one_of_each_pair(self.name, rows, columns, self.shape)
            if self.mirror_sign < 0 and values[rows == columns].any():
                raise damaged(self.name, "it is declared skew-symmetric but has a diagonal")
            off = rows != columns
            rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
            values = np.r_[values, self.mirror_sign * values[off]]
        matrix = sparse.coo_array((values, (rows, columns)), shape=self.shape).tocsr()
        if matrix.nnz < len(values):
            context.note(
                f"{self.name} lists some positions more than once; their values were added."
            )
        return matrix.tocoo()


def _require_one_of_each_pair(name: str, rows: Any, columns: Any, shape: Shape) -> None:
    above = (rows * shape[0] + columns)[rows < columns]
    mirrored_below = (columns * shape[0] + rows)[rows > columns]
    if np.isin(mirrored_below, above).any():
        raise ModelError(
            f"{name} is declared symmetric but lists both triangles, so entries would count "
            "twice. Write 'general' in its first line, or keep the lower triangle alone."
        )
