"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_GROUPING = {".": ", '", ",": ". '"}
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d++|[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})++)(?:[{mark}]\d*+)?"
        rf"|[{mark}]\d++){_EXPONENT}",
        re.ASCII,
    )
    for mark, grouping in _GROUPING.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD", ".ee", grouping) for mark, grouping in _GROUPING.items()
}
#: Words that stand for a value, or for a failed one, and so are no labels.
_VALUES = re.compile(
    r"[+-]?(?:nan|inf|infinity|n/?a|null|none|true|false|pi|[ij])|err:.*|#.*[!?]|#n/a|#+",
    re.IGNORECASE,
)


def number(cell: str, mark: str) -> float | None:
    """Return the cell's value if `mark` is the decimal mark, or None if it then is no number."""
    if _PATTERNS[mark].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[mark]))
    return None


def is_number(cell: str) -> bool:
    """Say whether the cell is a number with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_label(cell: str) -> bool:
    """Say whether the cell is a name or a title, rather than a number gone wrong."""
    start = cell.lstrip("#%[(\"'/*_ ")[:1]
    return (start.isalpha() or cell == "#") and (cell == "#" or not _VALUES.fullmatch(cell))
