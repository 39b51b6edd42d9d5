"""Titles, headers and row labels around the numbers of a table."""

from solver.io.context import LoadContext
from solver.io.errors import ModelError
from solver.io.formats.numerals import is_label, is_number, is_value

#: A line's number in the file, and its cells.
Line = tuple[int, list[str]]

_INDEX_TITLES = ("", "#", "id", "index", "row", "no", "no.", "nr", "state", "unnamed: 0")


def without_labels(name: str, rows: list[Line], context: LoadContext) -> tuple[list[Line], bool]:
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
    if _is_numbered_header(rows[start:]):
        start += 1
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
    return (
        is_label(filled[0])
        and not any(map(is_value, filled))
        and sum(map(is_label, filled)) > sum(map(is_number, filled))
    )


def _is_numbered_header(rows: list[Line]) -> bool:
    """Say whether the first row is an empty corner and column numbers, over labelled rows."""
    header = rows[0][1]
    first = [cells[0] for _, cells in rows[1:]]
    return (
        header[0] == ""
        and _counts(header[1:])
        and (_counts(first) or all(map(is_label, first)))
        and bool(first)
    )


def _counts(cells: list[str]) -> bool:
    """Say whether the cells count up from 0 or from 1."""
    return any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))
