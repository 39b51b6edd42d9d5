"""The one parser of scripts and typed matrices: MATLAB's expressions of real numbers."""

import math
from collections.abc import Callable
from itertools import takewhile
from typing import Any

import numpy as np

from solver.io import limits
from solver.io.errors import ModelError, shortened
from solver.io.operations import called, check_extent, colon, joined, operated
from solver.io.statements import NAME, NUMBER, Token, number_value, outermost
from solver.rounding import EPS
from solver.validation import Array

#: Gives a variable's value, or None if there is none.
Lookup = Callable[[str], Array | None]

END = "the end"
#: What it means if NumPy raises an error.
MISFIT = "Its sizes or indices do not fit, or a matrix is singular."
_CONSTANTS = {"pi": math.pi, "eps": EPS, "true": True, "false": False}
#: Tokens after which a number in a matrix is a whole entry.
_AFTER_ENTRY = (",", ";", "\n", "]")
#: Brackets within brackets. A judgement: more than anyone types, and within Python's stack.
_MAX_DEPTH = 20
#: The entries of all intermediate values. A judgement: a few operations on the largest matrices
#: pass, and a long text cannot keep a server busy.
MAX_COMPUTED_ENTRIES = 20 * limits.MAX_TYPED_SIZE**2


class Expression:
    """Recursive descent. A number has no dimension and a row of numbers one, until they are used.

    `spend` counts computed entries.
    """

    def __init__(self, tokens: list[Token], variable: Lookup, spend: Callable[[int], None]) -> None:
        # A stack, with two ends so that looking ahead never fails.
        self._tokens = [*[Token(END, is_spaced=True)] * 2, *reversed(tokens)]
        self._variable = variable
        self._spend = spend
        self._depth = 0
        #: What `end` stands for in each index that is being read.
        self._ends: list[int] = []

    def value(self) -> Array:
        """Read all the tokens as one matrix."""
        value = self._range()
        self._expect(END)
        return np.atleast_2d(value)

    def place(self, shape: tuple[int, ...]) -> tuple[Any, ...]:
        """Read ``(rows, columns)`` or ``(entries)``, as an index that may lie beyond `shape`."""
        depth = self._take().depth + 1
        inside = list(takewhile(lambda token: token.depth >= depth, reversed(self._tokens)))
        self._spend(len(inside))
        has_comma = "," in outermost(inside)
        lengths = shape if has_comma else (math.prod(shape),)
        indices = []
        for length, closing in zip(lengths, (",", ")")[-len(lengths) :], strict=True):
            self._ends.append(length)
            index: Any = np.arange(1, length + 1)[:, None] if self._accept(":") else self._range()
            self._ends.pop()
            self._expect(closing)
            index = np.atleast_2d(index)
            if index.dtype == bool:
                chosen = 1 + np.flatnonzero(index.T)
                index = chosen[None] if len(index) == 1 else chosen[:, None]
            check_extent(index.size)
            is_whole = (index >= 1) & (index % 1 == 0) & (index <= limits.MAX_TYPED_SIZE**2)
            if not is_whole.all() or not (index.size or len(lengths) == 2):
                raise ModelError("An index is not a whole number from 1.")
            indices.append(index.astype(int) - 1)
        if len(indices) == 2:
            return np.ix_(*(index.ravel("F") for index in indices))
        (index,) = indices
        if shape[0] <= 1 or shape[1] == 1:
            return (0 * index, index) if shape[0] <= 1 else (index, 0 * index)
        return np.unravel_index(index, shape, order="F")

    def _range(self, *, in_row: bool = False) -> Array:
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self._accept(":"):
            parts.append(self._sum(in_row))
        if len(parts) == 1:
            return parts[0]
        first, *steps, last = (float(part.item()) for part in parts)
        return self._counted(colon(first, steps[0] if steps else 1.0, last))

    def _sum(self, in_row: bool) -> Array:
        value = self._product(in_row)
        while self._next() in ("+", "-"):
            if in_row and self._next().is_spaced and not self._next(2).is_spaced:
                break  # [1 -2] has two entries; [1 - 2] and [1-2] have one.
            value = self._operated(value, self._take(), self._product(in_row))
        return value

    def _product(self, in_row: bool) -> Array:
        value = self._power(in_row)
        while self._next() in ("*", "/", "\\", ".*", "./"):
            value = self._operated(value, self._take(), self._power(in_row))
        return value

    def _power(self, in_row: bool) -> Array:
        sign = self._sign()
        value = self._atom(in_row)
        while self._next() in ("'", ".'", "^", ".^"):
            if "^" in (operator := self._take()):
                value = self._operated(value, operator, (self._sign() or 1.0) * self._atom(in_row))
            elif value.ndim:
                value = np.atleast_2d(value).T
        return self._counted(sign * value) if sign else value

    def _sign(self) -> float:
        """Return 0 if there is none."""
        sign = 0.0
        while self._next() in ("+", "-"):
            sign = (sign or 1.0) * (-1 if self._take() == "-" else 1)
        return sign

    def _atom(self, in_row: bool) -> Array:
        token = self._take()
        if NUMBER.fullmatch(token):
            return np.array(number_value(token))
        if token == "end" and self._ends:
            return np.array(float(self._ends[-1]))
        if self._depth >= _MAX_DEPTH:
            raise ModelError(f"The brackets are nested too deeply; the limit is {_MAX_DEPTH}.")
        self._depth += 1
        if token == "[":
            value = self._matrix("]")
        elif token == "(":
            value = self._parenthesised()
        elif NAME.fullmatch(token):  # In [a (1)] there are two entries.
            is_apart = in_row and self._next().is_spaced
            value = self._named(token, self._next() == "(" and not is_apart)
        else:
            raise self._unexpected(token)
        self._depth -= 1
        return value

    def _parenthesised(self) -> Array:
        value = self._range()
        self._expect(")")
        return value

    def _named(self, name: str, has_arguments: bool) -> Array:
        value = self._variable(name)
        if value is not None and has_arguments:
            is_all = self._tokens[-3:] == [")", ":", "("]
            place = self.place(value.shape)
            part = value[place]
            is_vector = 1 in value.shape and 1 in part.shape and value.size > 1 and not is_all
            # Part of a row is a row, and part of a column a column, whatever the one index.
            if is_vector and place[0].shape == place[1].shape:
                part = part.reshape((1, -1) if value.shape[0] == 1 else (-1, 1))
            return self._counted(part)
        if value is not None:
            return value
        if has_arguments:
            self._take()
            return self._counted(self._called(name, self._arguments()))
        if name not in _CONSTANTS:
            raise ModelError(f"Cannot read {shortened(name)!r}, which has no value here.")
        return np.array(_CONSTANTS[name])

    def _arguments(self) -> list[Array]:
        arguments = [self._range()]
        while self._accept(",") and self._next() != ")":
            arguments.append(self._range())
        self._expect(")")
        return arguments

    def _matrix(self, closing: str) -> Array:
        rows: list[list[Any]] = [[]]
        while not self._accept(closing):
            if self._accept(";", "\n"):
                rows.append([])
                continue
            rows[-1].append(self._entry())
            if not (self._accept(",") or self._next().is_spaced or self._next() in _AFTER_ENTRY):
                raise self._unexpected(self._next())
        return self._counted(self._joined([row for row in rows if row]))

    def _entry(self) -> Any:
        """Read an entry of a matrix. Most are plain numbers, which take a short cut."""
        following = self._next(2)
        is_last = following in _AFTER_ENTRY or (following.is_spaced and following[0].isdigit())
        if is_last and NUMBER.fullmatch(self._next()):
            return number_value(self._take())
        value = self._range(in_row=True)
        self._spend(value.size)
        return value if value.ndim else value.item()

    def _joined(self, rows: list[list[Any]]) -> Array:
        is_plain = [all(isinstance(item, float | bool) for item in row) for row in rows]
        rows = [[np.array(r)] if plain else r for r, plain in zip(rows, is_plain, strict=True)]
        return rows[0][0] if is_plain == [True] else joined(rows)

    def _operated(self, left: Array, operator: str, right: Array) -> Array:
        return self._counted(operated(left, operator, right))

    def _called(self, name: str, arguments: list[Array]) -> Any:
        return called(name, arguments)

    def _counted(self, value: Any) -> Array:
        value = np.asarray(value)
        check_extent(*value.shape)
        self._spend(value.size)
        if value.dtype == bool:
            return value
        if not np.isfinite(value).all():  # It could vanish later, as in abs(…)^0.
            raise ModelError("An entry is infinite or undefined: all must be finite real numbers.")
        return np.asarray(value, float)

    def _next(self, ahead: int = 1) -> Token:
        return self._tokens[-ahead]

    def _take(self) -> Token:
        return self._tokens.pop()

    def _accept(self, *tokens: str) -> bool:
        return self._next() in tokens and bool(self._take())

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(self._next())

    def _unexpected(self, token: str) -> ModelError:
        if token == END:
            return ModelError("The text ends early: a bracket or a number is missing.")
        return ModelError(f"Cannot read {shortened(token)!r} here.")
