"""Cells as spreadsheets write them: numbers with a decimal point or a decimal comma, and labels."""

import re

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


def is_value(cell: str) -> bool:
    """Say whether the cell stands for a value that is no finite number, such as NaN or #N/A."""
    return _VALUES.fullmatch(cell) is not None


def is_label(cell: str) -> bool:
    """Say whether the cell is a name or a title, rather than a number gone wrong."""
    start = cell.lstrip("#%[(\"'/*_ ")
    return cell == "#" or bool((start[:1].isalpha() or _TITLE.match(start)) and not is_value(cell))
