"""One matrix as a table of text: CSV and its relatives, from MATLAB, a spreadsheet or pandas."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.errors import ModelError, TooLarge, decoding, shortened
from solver.io.numerals import is_label, is_number, number
from solver.io.reading import Reading
from solver.validation import Array

#: A line's number in the file, and its cells.
Row = tuple[int, list[str]]

_INDEX_TITLES = ("", "#", "id", "index", "row", "no", "no.", "nr", "state", "unnamed: 0")
_QUOTED = re.compile(r'"[^"\n]*+"')
_COMMENT = re.compile(r"\s*(?:[#%](?![\w/]*[!?]|N/A|#*\s*(?:[,;]|$))|//)")
# A comma after which no list of numbers would go on so: 0,05 or 1.234,5.
_DECIMAL_COMMA = re.compile(r"\d,0\d")


def read_table(name: str, text: bytes, reading: Reading) -> Array:
    """Return the numbers of a table, without its titles and labels."""
    most = sum(text.count(mark) for mark in (b",", b";", b"\t", b"\n"))
    if most > limits.MAX_ENTRIES:
        raise TooLarge(f"{name} has more than the limit of {limits.MAX_ENTRIES:,} cells.")
    if most + text.count(b" ") > limits.MAX_FORMATTED_CELLS:
        return _large_table(name, text, reading)
    if b"\0" in text:
        raise ModelError(f"{name} is not a table of text. Save it as CSV.")
    lines = [
        (count, line)
        for count, line in enumerate(text.decode().split("\n"), start=1)
        if line.strip(' \t,;"') and not _COMMENT.match(line)
    ]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1], re.IGNORECASE)):
        lines, delimiter = lines[1:], declared[1]
    else:
        delimiter = _delimiter(name, [line for _, line in lines], reading)
    with decoding(name):
        rows = [(count, _cells(line, delimiter)) for count, line in lines]
    rows = _without_labels(name, rows, reading)
    mark = _decimal_mark(name, rows, delimiter, reading)
    return np.array([_values(name, row, rows[0], mark) for row in rows])


def without_numbering(tables: Mapping[str, Any], reading: Reading) -> dict[str, Any]:
    """Drop the row 0, 1, 2, … that pandas writes first, if it is what keeps A from being square."""

    def is_numbered(table: Any) -> bool:
        return len(table) > 1 and np.array_equal(table[0], np.arange(table.shape[1]))

    square = tables.get("A", tables.get("K"))
    numbered = [role for role, table in tables.items() if is_numbered(table)]
    if square is not None and len(square) == square.shape[1] + 1 and is_numbered(square):
        reading.note(
            f"The first row of {', '.join(numbered)} numbers the columns, and was skipped."
        )
        return {role: table[role in numbered :] for role, table in tables.items()}
    if "C" in numbered and tables["C"].shape[1] > 2:
        raise ModelError(
            "The first row of C is 0, 1, 2, …, which may be an output or pandas' column numbers. "
            "Delete it if it is no output; if it is one, save C as Matrix Market or .mat."
        )
    return dict(tables)


def _large_table(name: str, text: bytes, reading: Reading) -> Array:
    first = text[: text.find(b"\n") + 1 or None]
    delimiter = next((mark for mark in ";\t," if mark.encode() in first), None)
    # One comma in a line may be a decimal comma, and nothing here could tell.
    if delimiter != "," or first.count(b",") > 1 or b"." in text:
        try:
            table = np.loadtxt(io.BytesIO(text), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            pass
        else:
            if b"." in text:
                reading.decimal_mark = "."
            return table
    raise TooLarge(
        f"{name} is past the limit of {limits.MAX_FORMATTED_CELLS:,} cells for a table with "
        "labels, quotes, gaps or decimal commas. Save plain numbers, or use Matrix Market or .mat."
    )


def _delimiter(name: str, lines: list[str], reading: Reading) -> str | None:
    """Return what separates the cells: None for spaces, and "\\n" if there is one column."""
    # Titles hold any punctuation, so only lines that end in a number have a say.
    data = [line for line in lines if re.search(r"(?<![^\W\d])\d\W*$", line[-200:])]
    data = [
        line for line in data if not is_label(re.split(r"[,;\t|]", line.strip(",;\t| "))[-1])
    ] or data
    bare = [_QUOTED.sub("q", line).strip(" ") for line in data]
    for mark in ";\t|":
        if any(mark in line.strip("\t") for line in bare):
            # A row of MATLAB's ends in a semicolon, but does not separate by it.
            if mark == "\t" and all(re.search(r",\t|\t,", line) for line in bare):
                return ","
            return mark
    bare = [line.strip() for line in bare]
    if not any("," in line for line in bare):
        return None
    if any(re.search(r"\d +[-+]?\d", line) for line in bare) and all(
        is_number(word) for line in bare for word in line.split()
    ):
        return None
    if not all(number(line, ",") is not None for line in bare):
        return ","
    if (
        not all("," in line for line in bare)
        or any(_DECIMAL_COMMA.search(line) for line in bare)
        or reading.decimal_mark == ","
    ):
        reading.note(f"{name} was read as one column with decimal commas.")
        return "\n"
    # Two lines are a 2×2 matrix until a file has shown that commas might mean something else.
    if reading.decimal_mark == "?":
        raise ModelError(
            f"{name} is ambiguous: {shortened(bare[0])!r} may be two numbers, or one with a "
            "decimal comma. Write decimal points, or add a first line 'sep=,' or 'sep=;'."
        )
    return ","


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter == "\n":
        cells = [line]
    else:
        line = line.replace("\t", " ").strip() if delimiter is None else line
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    # ="1" and '1 are how spreadsheets keep a number as text.
    cells = [cell.strip().removeprefix('="').strip("\"' ") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_labels(name: str, rows: list[Row], reading: Reading) -> list[Row]:
    rows = [row for row in rows if row[1]]
    start = next((i for i, (_, cells) in enumerate(rows) if not _is_title(cells)), len(rows))
    titles, rows = rows[:start], rows[start:]
    if not rows:
        raise ModelError(f"{name} holds no numbers.")
    margin = min(next(i for i, cell in enumerate([*cells, "end"]) if cell) for _, cells in rows)
    rows = [(count, cells[margin:]) for count, cells in rows]
    if len(rows) > 1 and rows[0][1][0] == "" and _counts(rows[0][1][1:]):
        titles, rows = [*titles, (rows[0][0], [""] * margin + rows[0][1])], rows[1:]
    if titles:
        reading.note(f"{name}: the numbers start on line {rows[0][0]}, after titles.")
    header = titles[-1][1][margin:] if titles else []
    first, width = [cells[0] for _, cells in rows], len(rows[0][1])
    is_index = len(header) == width and header[0].lower() in _INDEX_TITLES and _counts(first)
    if width > 1 and (is_index or all(map(is_label, first))):
        reading.note(f"{name}: the first column holds labels, and was skipped.")
        rows = [(count, cells[1:]) for count, cells in rows]
    return rows


def _is_title(cells: list[str]) -> bool:
    """Say whether a row is words alone, or a sentence that has a number in it."""
    filled = [cell for cell in cells if cell]
    return (
        not filled
        or all(map(is_label, filled))
        or (is_label(filled[0]) and sum(map(is_label, filled)) > 1)
    )


def _counts(cells: list[str]) -> bool:
    """Say whether the cells count up from 0 or from 1."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _decimal_mark(name: str, rows: list[Row], delimiter: str | None, reading: Reading) -> str:
    """Return the decimal mark, and keep it for the set's other tables, which may not show it."""
    votes, unclear = {".": 0, ",": 0}, None
    for count, cells in rows:
        for cell in cells:
            if "." in cell or "," in cell:
                marks = [mark for mark in votes if number(cell, mark) is not None]
                if len(marks) == 1:
                    votes[marks[0]] += 1
                elif marks and ("," in cell or delimiter == ";"):
                    unclear = unclear or (count, cell)
    known = reading.decimal_mark if reading.decimal_mark in votes else None
    if delimiter == "\n":
        return ","
    if any(votes.values()):
        mark = max(votes, key=votes.__getitem__)
    elif unclear and not known:
        raise ModelError(
            f"{name}, line {unclear[0]}: {unclear[1]!r} is ambiguous, as its mark may be a decimal "
            "mark or separate thousands. Save the numbers with more decimals, or in scientific "
            "format."
        )
    elif unclear or (known and delimiter is None and len(rows[0][1]) == 1):
        return known or "."
    else:
        # Only a language with decimal points puts commas between cells.
        reading.decimal_mark = reading.decimal_mark or ("." if delimiter == "," else "?")
        return "."
    reading.decimal_mark = known or mark
    return mark


def _values(name: str, row: Row, first: Row, mark: str) -> list[float]:
    count, cells = row
    values = []
    for column, cell in enumerate(cells, start=1):
        value = number(cell, mark)
        if value is None:
            raise ModelError(f"{name}, line {count}, column {column}: {_fault(cell, mark)}")
        values.append(value)
    if len(cells) != len(first[1]):
        raise ModelError(
            f"{name}: line {first[0]} has {len(first[1])} numbers, but line {count} has "
            f"{len(cells)}. Rows must have equal length, with 0 written out."
        )
    return values


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "the cell is empty. Write 0 if that is meant."
    quoted = repr(shortened(cell))
    if is_number(cell):
        return f"{quoted} does not fit the decimal mark {mark!r} of the other cells."
    if re.fullmatch(r"\(?[-+\d.eE ]*\d[ij]\)?", cell[:100]):
        return f"{quoted} is complex, and the model must be real."
    return f"{quoted} is not a finite number. The table must hold the matrix alone."
