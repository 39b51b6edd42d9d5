"""Small matrices typed in MATLAB or Python notation. The text is parsed, never evaluated."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.errors import ModelError, check_limit
from solver.io.expressions import END, MAX_COMPUTED_ENTRIES, MISFIT, Expression
from solver.io.statements import tokenised
from solver.io.text import PLAIN
from solver.validation import Array

_PREFIX = re.compile(r"\b(?:np|numpy|math)\.")


def parse_matrix(text: str) -> Array:
    """Return the matrix that `text` spells, as a 2-D array.

    It may be any expression of numbers that a script may hold, such as ``2*diag([1 pi])``, or
    Python's lists, with ``np.array`` and ``.T``. A flat list is one row.

    Parameters
    ----------
    text : str
        The matrix, as in ``[0 1; -2 -3]`` or ``[[0, 1], [-2, -3]]``.

    Returns
    -------
    array
        Of floats, with two dimensions.

    Raises
    ------
    ModelError
        If the text is no matrix of finite numbers, or is past a limit.

    Examples
    --------
    >>> parse_matrix("[0 1; -2 -1/2]").tolist()
    [[0.0, 1.0], [-2.0, -0.5]]
    """
    if not isinstance(text, str):
        raise ModelError(f"text must be a string, got a {type(text).__name__}.")
    return evaluated(text, {})


def evaluated(text: str, variables: Mapping[str, Array]) -> Array:
    """Return the value of a text in which some variables may occur."""
    advice = "Load a matrix of this size from a file."
    check_limit("The text", len(text), "characters", limits.MAX_TYPED_CHARACTERS, advice)
    text = bare(text)
    if re.search(r"\d%", text):
        raise ModelError("Cannot read '%' after a number. Write a share as a fraction of 1.")
    for part in re.split(r"[][]", re.sub(r"\([^()]*\)", "()", text)):
        if re.search(r"\d,\d", part) and re.search(r"\d[ \t]+[+-]?\.?\d", part):
            raise ModelError(
                "Entries are separated by both spaces and commas, so a comma may be a decimal "
                "comma. Write decimals with a point, and use one separator."
            )
    try:
        with np.errstate(all="ignore"):
            matrix = _Typed(text, variables).value()
    except ModelError:
        raise
    except (ValueError, IndexError, ArithmeticError):
        raise ModelError(MISFIT) from None
    if not matrix.size:
        raise ModelError("The matrix is empty. Write it as in [0 1; -2 -3] or [[0, 1], [-2, -3]].")
    return np.array(matrix, dtype=float, ndmin=2)


def bare(text: str) -> str:
    """Return the expression alone: no comments, no "A =" before it and no semicolon after it."""
    text = "\n".join(text.translate(PLAIN).splitlines())
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"(?:#|(?<!\d)%).*", "", text)).strip()
    return re.sub(r"^[A-Za-z_]\w*\s*=", "", text).strip().rstrip(";")


class _Typed(Expression):
    """The rows need no brackets around them, and Python's lists and tuples are read too."""

    def __init__(self, text: str, variables: Mapping[str, Array]) -> None:
        self._is_python = bool(_PREFIX.search(text)) or "**" in text
        self._entries = 0
        text = re.sub(r"(?<=[])'\d.])\.T\b", "'", text)
        tokens = list(tokenised(f"[{text}\n]"))[1:-2]
        super().__init__(tokens, variables.get, self._count)

    def value(self) -> Array:
        return self._matrix(END)

    def _count(self, entries: int) -> None:
        self._entries += entries
        if self._entries > MAX_COMPUTED_ENTRIES:
            raise ModelError(f"The text passes the limit of {MAX_COMPUTED_ENTRIES:,} entries.")

    def _entry(self) -> Any:
        value = super()._entry()
        # Python wraps a long list after a comma, where MATLAB would start a row.
        if (self._next(), self._next(2)) == (",", "\n") and np.ndim(value) < 2:
            del self._tokens[-2]
            if not np.ndim(value) and self._next(2) not in ("]", END):
                raise ModelError(
                    "A line ends in a comma, so it is unclear whether the row goes on. "
                    "End a row with a semicolon, or keep it on one line."
                )
        return value

    def _joined(self, rows: list[list[Any]]) -> Array:
        if len(rows) == 1 and all(np.ndim(item) == 1 for item in rows[0]):
            rows = [[item] for item in rows[0]]  # A list of lists.
        return super()._joined(rows)

    def _parenthesised(self) -> Array:
        items = self._arguments()
        numbers = [item if item.ndim else item.item() for item in items]
        return items[0] if len(items) == 1 else self._joined([numbers])

    def _power(self, in_row: bool) -> Array:
        sign = self._sign() or 1.0
        value = super()._power(in_row)
        if self._accept("**"):
            value = self._operated(value, "^", super()._power(in_row))
        return self._counted(sign * value)

    def _operated(self, left: Array, operator: str, right: Array) -> Array:
        if operator in ("+", "-") and left.size > 1 < right.size and left.shape != right.shape:
            raise ModelError(f"Cannot add shapes {left.shape} and {right.shape}.")
        is_ambiguous = {"*": left.size > 1 < right.size, "/": right.size > 1, "^": left.size > 1}
        if self._is_python and is_ambiguous.get(operator):
            raise ModelError("In Python's notation, a matrix can only be scaled by a number.")
        return super()._operated(left, operator, right)

    def _named(self, name: str, has_arguments: bool) -> Array:
        plain = _PREFIX.sub("", name)
        is_function = self._next() == "(" and plain != "pi" and self._variable(name) is None
        return super()._named(name if is_function else plain, has_arguments or is_function)

    def _called(self, name: str, arguments: list[Array]) -> Any:
        plain = _PREFIX.sub("", name)
        if plain in ("array", "matrix") and len(arguments) == 1:
            return arguments[0]
        if plain == "diag" and [*map(np.size, arguments)] == [1, 1]:  # In MATLAB, one entry.
            raise ModelError("Write the diagonal in brackets, as in diag([1 2]).")
        if name != plain in ("zeros", "ones") and sum(map(np.size, arguments)) == 1:
            return super()._called(plain, [np.array(1.0), *arguments])[0]  # Flat, and not square.
        return super()._called("eye" if plain == "identity" else plain, arguments)
