"""The exchange formats of sparse matrices: Matrix Market [MatrixMarket] and Harwell–Boeing.

`scipy.io.mmread` reads 1,5 and 1.5D+03 as 1 and 1.5 without complaint, so the entries go through
NumPy's strict text reader instead. `scipy.io.hb_read` refuses symmetric matrices, which most mass
matrices are, and the numbers without gaps that Fortran writes. It also trusts the indices.
"""

import io
import re
import warnings
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from solver.io.context import LoadContext
from solver.io.errors import ModelError, complex_entries, damaged, shortened
from solver.io.variables import Shape, Variable, declared, from_columns

MARKET = re.compile(rb"\s*+%++ ?MatrixMarket([^\n]*)", re.IGNORECASE)
_KIND = re.compile(
    r"matrix (coordinate|array(?! pattern)) (real|double|(?:unsigned-)?integer|pattern) (\S+)"
)
_SIZES = re.compile(rb"(?:\s++|[%#][^\n]*+)*+([^\n%#]*)[^\n]*")
#: A title; counts of lines; the type and sizes; Fortran's formats of the three lists.
BOEING = re.compile(
    rb"[^\n]*+\n(?P<lines>(?: *+\d{1,14}+){4,5}) *+\n"
    rb"(?P<type>[RCPI][SURHZ][AE])(?P<sizes>(?: ++\d{1,14}+){3,4}) *+\n(?P<formats> *+\([^\n]*+)\n",
    re.IGNORECASE,
)
_WIDTH = re.compile(rb"[IEDFG]S?(\d{1,2})(?:\.\d+)?(?:E\d)? *\)", re.IGNORECASE)
#: The sign with which an entry is mirrored, by the word or the letter for the symmetry.
_SYMMETRIES = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_LETTERS = {"S": 1, "H": 1, "Z": -1}
_FORTRAN = bytes.maketrans(b"Dd#", b"ee%")
#: The bytes of a line that are looked at for a header or a fault. A stretch of `_ENDLESS` bytes
#: must hold a line break. Judgements: a sound line is far shorter.
_LINE_BYTES = 1000
_ENDLESS = 2**20


def market_variable(name: str, banner: re.Match[bytes], context: LoadContext) -> Variable:
    """Return the matrix: sparse from a coordinate file, dense from an array file."""
    words = banner[1][:_LINE_BYTES].decode(errors="replace").lower().split()
    if "complex" in words:
        raise complex_entries(name)
    kind = _KIND.match(" ".join(words))
    if kind is None or kind[3] not in _SYMMETRIES:
        raise ModelError(
            f"{name} declares {shortened(' '.join(words), 60)!r}; its first line should be "
            "like '%%MatrixMarket matrix coordinate real general'."
        )
    is_array, sign = kind[1] == "array", _SYMMETRIES[kind[3]]
    line = _SIZES.match(banner.string, banner.end())
    assert line is not None
    sizes = line[1][:_LINE_BYTES].split()
    if len(sizes) != (2 if is_array else 3) or not all(size.isdigit() for size in sizes):
        needed = "rows and columns" if is_array else "rows, columns and entries"
        found = shortened(line[1][:_LINE_BYTES].decode(errors="replace"))
        raise damaged(name, f"{found!r} stands where the numbers of {needed} belong")
    m, n, *stored = map(int, sizes)
    if sign and m != n:
        raise damaged(name, f"it is declared {kind[3]} but is {m}×{n}")

    def read() -> Any:
        # One triangle has n(n + 1)/2 entries with its diagonal, and n(n − 1)/2 without.
        count = stored[0] if stored else n * (n + sign) // 2 if sign else m * n
        entries = _entries(name, line, count, 1 if is_array else 2 if kind[2] == "pattern" else 3)
        if count:
            context.note_open_end(name, banner.string)
        if not is_array:
            return _coordinate(name, (m, n), sign, entries, context)
        if not sign:
            return entries.reshape((m, n), order="F")
        # The lower triangle by columns is the upper one by rows.
        upper = np.zeros((n, n))
        upper[np.triu(np.ones((n, n), bool), int(sign < 0))] = entries.ravel()
        return upper.T + sign * np.triu(upper, 1)

    return declared(name, "", (m, n), read, *stored)


def _entries(name: str, sizes: re.Match[bytes], count: int, width: int) -> Any:
    """Return the `count` lines of `width` numbers that follow the line of sizes."""
    body = sizes.string[sizes.end() :].translate(_FORTRAN)
    # NumPy holds a whole line at many times its size.
    for end in range(_ENDLESS, len(body), _ENDLESS):
        if body.find(b"\n", end - _ENDLESS, end) < 0:
            raise damaged(name, "a line does not end")
    try:
        with warnings.catch_warnings(action="ignore"):  # It warns of a matrix with no entries.
            # Reading line by line stops at the first entry too many.
            lines = (line for line in io.BytesIO(body) if line.lstrip()[:1] not in b"%")
            entries = np.loadtxt(islice(lines, count + 1), comments="%", ndmin=2)
        entries = entries.reshape(len(entries), width)
    except ValueError:
        raise _bad_line(name, sizes.string, sizes.end(), width) from None
    if len(entries) != count:
        found = "more" if len(entries) > count else f"{len(entries):,}"
        raise damaged(name, f"it declares {count:,} entries and has {found}")
    return entries


def _bad_line(name: str, text: bytes, start: int, width: int) -> ModelError:
    needed = ("one value", "a row and a column", "a row, a column and a value")[width - 1]
    for number, line in enumerate(io.BytesIO(text[start:]), text.count(b"\n", 0, start) + 1):
        words = line[:_LINE_BYTES].translate(_FORTRAN).partition(b"%")[0].split()
        with suppress(ValueError):
            if len([float(word) for word in words]) in (0, width):
                continue
        hint = ", with a decimal point and no commas" if b"," in line else ""
        found = shortened(line[:_LINE_BYTES].decode(errors="replace").strip())
        return ModelError(f"{name}, line {number}: expected {needed}{hint}; found {found!r}.")
    return damaged(name, "an entry is not a number")


def _coordinate(name: str, shape: Shape, sign: int, entries: Any, context: LoadContext) -> Any:
    where = entries[:, :2]
    is_valid = ((where >= 1) & (where <= shape) & (where == np.floor(where))).all(axis=1)
    if not is_valid.all():
        i, j = where[is_valid.argmin()]
        raise ModelError(
            f"{name} has an entry at ({i:.10g}, {j:.10g}), but rows count from 1 to "
            f"{shape[0]} and columns from 1 to {shape[1]}."
        )
    rows, columns = where.T.astype(np.int64) - 1
    values = entries[:, 2] if entries.shape[1] == 3 else np.ones(len(entries))
    if sign:
        above = (rows * shape[0] + columns)[rows < columns]
        if np.isin((columns * shape[0] + rows)[rows > columns], above).any():
            raise ModelError(
                f"{name} is declared symmetric but lists both triangles, so entries would count "
                "twice. Write 'general' in its first line, or keep the lower triangle alone."
            )
        off = rows != columns
        if sign < 0 and values[~off].any():
            raise damaged(name, "it is declared skew-symmetric but has a diagonal")
        rows, columns = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
        values = np.r_[values, sign * values[off]]
    matrix = sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()
    if matrix.nnz < len(values):
        context.note(f"{name} lists some positions more than once; their values were added.")
    return matrix.tocoo()


def boeing_variable(name: str, text: bytes) -> Variable:
    """Return the matrix of a Harwell–Boeing or Rutherford–Boeing file."""
    if (header := BOEING.match(text)) is None:
        raise damaged(name, "it does not start with the four lines of a Harwell–Boeing file")
    field, symmetry, storage = map(chr, header["type"].upper())
    m, n, stored, *_ = map(int, header["sizes"].split())
    _, *counts = map(int, header["lines"].split())

    def read() -> Any:
        if field == "C":
            raise complex_entries(name)
        if storage == "E":
            raise ModelError(f"{name} holds element matrices. Save the assembled matrix.")
        # A fifth line describes right-hand sides, which follow the matrix.
        lines = text[header.end() :].split(b"\n")[bool(sum(counts[3:])) :]
        widths = _WIDTH.findall(header["formats"])
        lists = []
        for number, size in enumerate([n + 1, stored, stored][: 2 if field == "P" else 3]):
            lists.append(_words(lines[: counts[number]], size, int(widths[number])))
            del lines[: counts[number]]
        starts, rows = (np.array(list(map(int, words)), np.int64) - 1 for words in lists[:2])
        values = np.ones(stored) if field == "P" else _values(lists[2], header["formats"])
        if starts[-1] != stored:
            raise ValueError("it does not have its declared size")
        matrix = from_columns(name, (m, n), values, rows, starts)
        sign = _LETTERS.get(symmetry)
        if sign and (m != n or (matrix.row < matrix.col).any()):
            raise ValueError("it is declared symmetric, but is not a lower triangle")
        return matrix + sign * sparse.tril(matrix, -1).T if sign else matrix

    return declared(name, "", (m, n), read, stored)


def _words(lines: list[bytes], count: int, width: int) -> list[bytes]:
    """Split at gaps, since SciPy's fields are narrower than it declares, or else by width."""
    words = b" ".join(lines).split()
    if len(words) != count:
        lines = [line.rstrip() for line in lines]
        words = [line[at : at + width] for line in lines for at in range(0, len(line), width)]
        if lines and 0 < len(words) - count < len(lines[-1]) / width:
            del words[count:]  # Fortran leaves the rest of a list's last line unread.
    if len(words) != count:
        raise ValueError(f"a list has {len(words):,} numbers, where {count:,} are declared")
    return words


def _values(words: list[bytes], formats: bytes) -> Any:
    words = [word.upper().replace(b"D", b"E").replace(b"E ", b"E+") for word in words]
    last = formats.upper().split(b"(")[3]
    # Fortran rescales a number that lacks a point, or under a scale factor an exponent.
    needed = b"" if b"I" in last else b"E" if b"E" in last or b"D" in last or b"P" in last else b"."
    if not all(needed in word or not float(word) for word in words):
        raise ValueError("a value is not written in its declared format")
    return np.array(list(map(float, words)))
