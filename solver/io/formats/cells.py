"""The matrix among a spreadsheet's cells: numbers with either decimal mark, and labels."""

import re
from functools import partial

import numpy as np

from solver.io.context import LoadContext
from solver.io.errors import ModelError, shortened
from solver.io.variables import Table, Variable, held

#: A line's number in the file, and its cells.
Line = tuple[int, list[str]]

_INDEX_TITLES = ("", "#", "id", "index", "row", "no", "no.", "nr", "state", "unnamed: 0")
#: For each decimal mark, what may separate thousands.
_GROUPING = {".": ", '", ",": ". '"}
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d++|[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})++)(?:[{mark}]\d*+)?"
        rf"|[{mark}]\d++)(?:[eEdD][+-]?\d+)?",
        re.ASCII,
    )
    for mark, grouping in _GROUPING.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD", ".ee", grouping) for mark, grouping in _GROUPING.items()
}
_ACCOUNTING = re.compile(r"\((\d[\d., ]*)\)|(\d[\d., ]*)-")
#: A spreadsheet's error, in any language: #N/A, #DIV/0!, #WERT!, or ### for a narrow column.
ERROR_CELL = r"#(?:[¡¿]?[A-ZÀ-Þ/0]+[!?]?|#+)"
#: What stands for a value that is no finite number, such as NaN or #N/A.
_VALUES = re.compile(
    rf"(?i:[+-]?(?:nan|inf|infinity|n/?a|null|none|true|false|pi|err:.*))|{ERROR_CELL}"
)
#: One that starts with a count, as in "3-DOF helicopter" or "2nd order".
_TITLE = re.compile(
    r"\d++(?:-[A-Za-z]{2}| ?(?:DOF|D|st|nd|rd|th)\b[ -]\w|(?: [a-z]{4,}+){2})", re.IGNORECASE
)


def cleaned(cell: str) -> str:
    """Return a cell without what only formats it: spaces, ="1" and '1 for text, (1) for −1."""
    cell = cell.strip().removeprefix('="').strip("\"' ")
    negative = _ACCOUNTING.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def number(cell: str, mark: str) -> float | None:
    """Return the cell's value if `mark` is the decimal mark, or None if it then is no number."""
    return float(cell.translate(_TO_PYTHON[mark])) if _NUMBERS[mark].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    """Say whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def is_label(cell: str) -> bool:
    """Say whether the cell is a name or a title, rather than a number gone wrong."""
    start = cell.lstrip("#%[(\"'/*_ ")
    is_word = start[:1].isalpha() or _TITLE.match(start)
    return cell == "#" or bool(is_word and not _VALUES.fullmatch(cell))


def from_cells(name: str, rows: list[Line], context: LoadContext, delimiter: str = ";") -> Variable:
    """Return the numbers among rows of cells. A line break delimits a column of decimal commas."""
    rows, has_header = _without_labels(name, rows, context)
    mark = "," if delimiter == "\n" else _decimal_mark(name, rows, delimiter, context)
    matrix = np.array([_values(name, row, rows[0], mark) for row in rows])
    whole = np.array([[cell.lstrip("-").isdigit() for cell in cells] for _, cells in rows])
    first_row, first_column = (
        bool(lines[0].all() and not lines[1:, 1:].any() and lines[1:, 1:].size)
        for lines in (whole, whole.T)
    )
    return held("", matrix, table=partial(Table, has_header, (first_row, first_column)))


def _without_labels(name: str, rows: list[Line], context: LoadContext) -> tuple[list[Line], bool]:
    """Return the rows of numbers without their labels, and whether labels show them to be data."""
    rows = [(line, cells.copy()) for line, cells in rows if any(cells)]
    for _, cells in rows:  # Spreadsheets pad each row to the length of the longest.
        while not cells[-1]:
            cells.pop()
    start = next((i for i, (_, cells) in enumerate(rows) if not _is_title(cells)), len(rows))
    if start == len(rows):
        raise ModelError(f"{name} holds no numbers.")
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows[start:])
    rows = [(line, cells[margin:]) for line, cells in rows]
    corner, *numbers = rows[start][1]
    under = [cells[0] for _, cells in rows[start + 1 :]]
    if not corner and _counts(numbers) and under and (_counts(under) or all(map(is_label, under))):
        start += 1  # A header of column numbers, over labelled rows.
    header = rows[start - 1][1] if start else []
    rows = rows[start:]
    if start:
        context.note(f"{name}: the numbers start on line {rows[0][0]}, after titles.")
    first = [cells[0] for _, cells in rows]
    width = len(rows[0][1])
    is_index = len(header) == width and header[0].lower() in _INDEX_TITLES and _counts(first)
    if width > 1 and (is_index or all(map(is_label, first))):
        context.note(f"{name}: the first column holds labels, and was skipped.")
        return [(line, cells[1:]) for line, cells in rows], True
    # A header that announces an index, or a list of entries, settles nothing.
    return rows, len(header) == width and header[0].lower() not in (*_INDEX_TITLES, "i", "rows")


def _is_title(cells: list[str]) -> bool:
    """Say whether a row starts with a word, and has more words than numbers."""
    filled = [cell for cell in cells if cell]
    if not is_label(filled[0]) or any(map(_VALUES.fullmatch, filled)):
        return False
    return sum(map(is_label, filled)) > sum(map(is_number, filled))


def _counts(cells: list[str]) -> bool:
    """Say whether the cells count up from 0 or from 1."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _decimal_mark(name: str, rows: list[Line], delimiter: str, context: LoadContext) -> str:
    """Return the decimal mark, and keep it for the set's other tables, which may not show it."""
    votes = {".": 0, ",": 0}
    unclear = None
    marked = ((count, x) for count, cells in rows for x in cells if "." in x or "," in x)
    for count, cell in marked:
        marks = [mark for mark in votes if number(cell, mark) is not None]
        if len(marks) == 1:
            votes[marks[0]] += 1
        # Outside a list with semicolons, 1.234 is taken as programs write it.
        elif marks and ("," in cell or delimiter == ";" or context.decimal_mark == ","):
            unclear = unclear or (count, cell)
    known = context.decimal_mark if context.decimal_mark in votes else None
    if any(votes.values()):
        mark = max(votes, key=votes.__getitem__)
        context.decimal_mark = known or mark
        return mark
    if unclear is None:
        # Only a language with decimal points puts commas between cells.
        context.decimal_mark = known or ("." if delimiter == "," else "?")
        return "."
    if known and known in unclear[1]:
        return known
    raise ModelError(
        f"{name}, line {unclear[0]}: {unclear[1]!r} is ambiguous, as its mark may be a decimal "
        "mark or separate thousands. Save the numbers with more decimals, or in scientific format."
    )


def _values(name: str, row: Line, first: Line, mark: str) -> list[float | None]:
    count, cells = row
    values = [number(cell, mark) for cell in cells]
    if None in values:
        at = values.index(None)
        raise ModelError(f"{name}, line {count}, column {at + 1}: {_fault(cells[at], mark)}")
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
    if cell == "#UNCOMPUTED":
        return f"{quoted} marks a formula with no value. Save the workbook from a spreadsheet."
    if is_number(cell):
        return f"{quoted} does not fit the decimal mark {mark!r} of the other cells."
    if re.fullmatch(r"\(?[-+\d.eE ]*\d[ij]\)?", shortened(cell, 100)):
        return f"{quoted} is complex, and the model must be real."
    return f"{quoted} is not a finite number. The table must hold the matrix alone."
