"""Harwell–Boeing and Rutherford–Boeing files.

`scipy.io.hb_read` refuses symmetric matrices, which most mass matrices are, and the numbers without
gaps that Fortran writes. It also trusts the indices.
"""

import re
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver.io.errors import ModelError, complex_entries, damaged
from solver.io.variables import Shape, Variable, declared, from_columns

#: A title; counts of lines; the type and sizes; Fortran's formats of the three lists.
HEADER = re.compile(
    rb"[^\n]*+\n(?P<lines>(?: *+\d{1,14}+){4,5}) *+\n"
    rb"(?P<type>[RCPI][SURHZ][AE])(?P<sizes>(?: ++\d{1,14}+){3,4}) *+\n(?P<formats> *+\([^\n]*+)\n",
    re.IGNORECASE,
)
_WIDTH = re.compile(rb"[IEDFG]S?(\d{1,2})(?:\.\d+)?(?:E\d)? *\)", re.IGNORECASE)
#: The sign with which an entry is mirrored.
_SYMMETRIES = {"S": 1, "H": 1, "Z": -1}


def boeing_variable(name: str, text: bytes) -> Variable:
    """Return the matrix, which is parsed when it is read."""
    header = HEADER.match(text)
    if header is None:
        raise damaged(name, "it does not start with the four lines of a Harwell–Boeing file")
    rows, columns, stored, *_ = map(int, header["sizes"].split())
    shape = (rows, columns)
    return declared(name, "", shape, partial(_matrix, name, header, shape, stored), stored)


def _matrix(name: str, header: re.Match[bytes], shape: Shape, stored: int) -> Any:
    field, symmetry, storage = map(chr, header["type"].upper())
    if field == "C":
        raise complex_entries(name)
    if storage == "E":
        raise ModelError(f"{name} holds element matrices. Save the assembled matrix.")
    _, *counts = map(int, header["lines"].split())
    # A fifth line describes right-hand sides, which follow the matrix.
    lines = header.string[header.end() :].split(b"\n")[bool(sum(counts[3:])) :]
    lists = []
    widths = list(map(int, _WIDTH.findall(header["formats"])))
    for number, size in enumerate([shape[1] + 1, stored, stored][: 2 if field == "P" else 3]):
        part, lines = lines[: counts[number]], lines[counts[number] :]
        lists.append(_words(name, part, size, widths[number]))
    starts, rows = (np.array(list(map(int, words)), np.int64) - 1 for words in lists[:2])
    values = np.ones(stored) if field == "P" else _values(name, lists[2], header["formats"])
    if starts[-1] != stored:
        raise damaged(name, "it does not have its declared size")
    matrix = from_columns(name, shape, values, rows, starts)
    if symmetry not in _SYMMETRIES:
        return matrix
    if shape[0] != shape[1] or (matrix.row < matrix.col).any():
        raise damaged(name, "it is declared symmetric, but is not a lower triangle")
    return matrix + _SYMMETRIES[symmetry] * sparse.tril(matrix, -1).T


def _words(name: str, lines: list[bytes], count: int, width: int) -> list[bytes]:
    """Split at gaps, since SciPy's fields are narrower than it declares, or else by width."""
    words = b" ".join(lines).split()
    if len(words) != count:
        lines = [line.rstrip() for line in lines]
        words = [line[at : at + width] for line in lines for at in range(0, len(line), width)]
        if lines and 0 < len(words) - count < len(lines[-1]) / width:
            del words[count:]  # Fortran leaves the rest of a list's last line unread.
    if len(words) != count:
        raise damaged(name, f"a list has {len(words):,} numbers, where {count:,} are declared")
    return words


def _values(name: str, words: list[bytes], formats: bytes) -> Any:
    words = [word.upper().replace(b"D", b"E").replace(b"E ", b"E+") for word in words]
    last = formats.upper().split(b"(")[3]
    # Fortran rescales a number that lacks a point, or under a scale factor an exponent.
    needed = b"" if b"I" in last else b"E" if b"E" in last or b"D" in last or b"P" in last else b"."
    if not all(needed in word or not float(word) for word in words):
        raise damaged(name, "a value is not written in its declared format")
    return np.array(list(map(float, words)))
