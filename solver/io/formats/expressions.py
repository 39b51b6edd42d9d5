"""The value of a MATLAB expression of real numbers, earlier variables and a few functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from solver.io import limits
from solver.io.errors import ModelError, shortened
from solver.io.formats.statements import NAME, NUMBER
from solver.io.notation import END, Token, Tokens, built, check_extent, joined
from solver.io.variables import format_shape
from solver.validation import Array

_CONSTANTS = {"pi": math.pi, "true": 1.0, "false": 0.0}
_OF_A_MATRIX: dict[str, Callable[[Array], Any]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10, "abs": np.abs,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "tanh": np.tanh, "sinh": np.sinh, "cosh": np.cosh,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "deg2rad": np.radians, "rad2deg": np.degrees,
    "sind": lambda x: np.sin(np.radians(x)), "cosd": lambda x: np.cos(np.radians(x)),
    "inv": np.linalg.inv, "det": np.linalg.det, "transpose": np.transpose,
    "full": np.asarray, "double": np.asarray, "sparse": np.asarray,
    "size": np.shape, "numel": np.size, "length": lambda x: max(x.shape) if x.size else 0,
}  # fmt: skip
_ENTRYWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
}  # fmt: skip
#: The highest power of a matrix. A judgement: models need low ones, and each doubling costs time.
_MAX_POWER = 64
#: Tokens after which a number in a matrix is a whole entry.
_AFTER_ENTRY = (",", ";", "\n", "]")


class Expression(Tokens):
    """Recursive descent. Every value has two dimensions, as in MATLAB.

    `variable` gives a variable's value, or None if there is none. `spend` counts computed entries.
    """

    def __init__(
        self,
        tokens: list[Token],
        variable: Callable[[str], Array | None],
        spend: Callable[[int], None],
    ) -> None:
        super().__init__(tokens)
        self._variable = variable
        self._spend = spend
        #: What `end` stands for in each index that is being read.
        self._ends: list[int] = []

    def value(self) -> Array:
        """Read all the tokens as one value."""
        value = self._range()
        self._expect(END)
        return value

    def place(self, shape: tuple[int, ...]) -> tuple[Any, ...]:
        """Read ``(rows, columns)`` or ``(entries)``, as an index that may lie beyond `shape`."""
        self._expect("(")
        lengths = shape if self._has_two_indices() else (math.prod(shape),)
        indices = []
        for length, closing in zip(lengths, (",", ")")[-len(lengths) :], strict=True):
            self._ends.append(length)
            index = np.arange(1, length + 1)[:, None] if self._accept(":") else self._range()
            self._ends.pop()
            self._expect(closing)
            check_extent(index.size)
            if not ((index >= 1) & (index % 1 == 0) & (index <= limits.MAX_TYPED_SIZE**2)).all():
                raise ModelError("An index is not a whole number from 1.")
            indices.append(index.astype(int) - 1)
        if len(indices) == 2:
            return np.ix_(*(index.ravel("F") for index in indices))
        (index,) = indices
        if shape[0] <= 1 or shape[1] == 1:
            return (0 * index, index) if shape[0] <= 1 else (index, 0 * index)
        return np.unravel_index(index, shape, order="F")

    def _has_two_indices(self) -> bool:
        depth = 0
        for seen, (_, token) in enumerate(reversed(self._tokens)):
            depth += (token in ("(", "[")) - (token in (")", "]"))
            if depth < 0 or (token == "," and not depth):
                self._spend(seen)
                return token == ","
        return False

    def _range(self, *, in_row: bool = False) -> Array:
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self._accept(":"):
            parts.append(self._sum(in_row))
        if len(parts) == 1:
            return parts[0]
        first, *steps, last = (part.item() for part in parts)
        step = steps[0] if steps else 1.0
        # Rounding must not lose the last value of 0:0.1:0.3.
        count = max(math.floor((last - first) / step * (1 + 1e-14)) + 1, 0)
        check_extent(count)
        return self._counted(first + step * np.arange(count))

    def _sum(self, in_row: bool) -> Array:
        value = self._product(in_row)
        while self._next() in ("+", "-") and not (in_row and self._starts_an_entry()):
            value = self._counted(_operated(value, self._take(), self._product(in_row)))
        return value

    def _product(self, in_row: bool) -> Array:
        value = self._power(in_row)
        while self._next() in ("*", "/", "\\", ".*", "./"):
            value = self._counted(_operated(value, self._take(), self._power(in_row)))
        return value

    def _power(self, in_row: bool) -> Array:
        sign = self._sign()
        value = self._atom(in_row)
        while self._next() in ("'", ".'", "^", ".^"):
            operator = self._take()
            if "^" in operator:
                exponent = self._sign() * self._atom(in_row)
                value = self._counted(_operated(value, operator, exponent))
            else:
                value = value.T
        return value if sign > 0 else self._counted(-value)

    def _atom(self, in_row: bool) -> Array:
        token = self._take()
        if NUMBER.fullmatch(token):
            return np.array([[self._number(token)]])
        if token == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        with self._nested():
            if token == "[":
                return self._counted(self._matrix())
            if token == "(":
                value = self._range()
                self._expect(")")
                return value
            if not NAME.fullmatch(token):
                raise self._unexpected(token)
            # In [a (1)] there are two entries.
            has_arguments = self._next() == "(" and not (in_row and self._spaced())
            return self._named(token, has_arguments)

    def _named(self, name: str, has_arguments: bool) -> Array:
        value = self._variable(name)
        if value is not None and has_arguments:
            is_all = [token for _, token in self._tokens[-3:]] == [")", ":", "("]
            part = value[self.place(value.shape)]
            is_vector = 1 in value.shape and 1 in part.shape and value.size > 1 and not is_all
            # Part of a row is a row, and part of a column a column, whatever the index.
            if is_vector:
                part = part.reshape((1, -1) if value.shape[0] == 1 else (-1, 1))
            return self._counted(part)
        if value is not None:
            return value
        if not has_arguments:
            if name not in _CONSTANTS:
                raise ModelError(f"{shortened(name)} has no value here.")
            return np.array([[_CONSTANTS[name]]])
        self._take()
        arguments = [self._range()]
        while self._accept(","):
            arguments.append(self._range())
        self._expect(")")
        return self._counted(_called(name, arguments))

    def _matrix(self) -> Array:
        rows: list[list[Any]] = [[]]
        while not self._accept("]"):
            if self._accept(";", "\n"):
                rows.append([])
                continue
            rows[-1].append(self._entry())
            if not (self._accept(",") or self._spaced() or self._next() in _AFTER_ENTRY):
                raise self._unexpected(self._next())
        rows = [[item for item in row if type(item) is float or item.size] for row in rows]
        rows = [row for row in rows if row]
        for row in rows:
            if all(type(item) is float for item in row):
                row[:] = [np.array([row])]
        return joined([list(map(np.atleast_2d, row)) for row in rows]) if rows else np.zeros((0, 0))

    def _entry(self) -> Array | float:
        """Read an entry of a matrix. Most are plain numbers, which take a short cut."""
        is_spaced, following = self._tokens[-2]
        is_last = following in _AFTER_ENTRY or (is_spaced and following[0].isdigit())
        if is_last and NUMBER.fullmatch(self._next()):
            return self._number(self._take())
        value = self._range(in_row=True)
        self._spend(value.size)
        return value.item() if value.size == 1 else value

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise self._unexpected(self._next())

    def _counted(self, value: Any) -> Array:
        matrix = np.atleast_2d(np.asarray(value, float))
        check_extent(*matrix.shape)
        self._spend(matrix.size)
        return matrix

    def _unexpected(self, token: str) -> ModelError:
        return ModelError(f"Cannot read {shortened(token)!r} here.")


def _operated(left: Array, operator: str, right: Array) -> Array:
    if operator == "\\":
        return _operated(right.T, "/", left.T).T
    is_scaling = {"*": 1 in (left.size, right.size), "/": right.size == 1}
    if is_scaling.get(operator, operator == "^" and left.size == right.size == 1):
        operator = f".{operator}"
    try:
        if operator in _ENTRYWISE:
            return _ENTRYWISE[operator](left, right)
        if operator == "*":
            return left @ right
        if operator == "/":
            return np.linalg.solve(right.T, left.T).T
        if right.item() in range(-_MAX_POWER, _MAX_POWER + 1):
            return np.linalg.matrix_power(left, int(right.item()))
    except ValueError:
        pass
    sizes = f" {operator} ".join(format_shape(side.shape) for side in (left, right))
    raise ModelError(f"Cannot compute {sizes}.")


def _called(name: str, arguments: list[Array]) -> Any:
    first = arguments[0]
    match name, len(arguments):
        case _, 1 if name in _OF_A_MATRIX:
            return _OF_A_MATRIX[name](first)
        case "size", 2 if arguments[1].item() in (1, 2):
            return first.shape[int(arguments[1].item()) - 1]
        case "diag", 1 | 2:
            offset = arguments[1].item() if arguments[1:] else 0
            check_extent(max(first.shape) + abs(offset))
            if offset % 1:
                raise ModelError("The second argument of diag is not a whole number.")
            is_vector = 1 in first.shape
            diagonal = np.diag(first.ravel() if is_vector else first, int(offset))
            return diagonal if is_vector else diagonal[:, None]
        case "blkdiag", _:
            check_extent(*np.sum([block.shape for block in arguments], axis=0))
            return linalg.block_diag(*arguments)
        case "kron", 2:
            check_extent(*np.multiply(first.shape, arguments[1].shape))
            return np.kron(first, arguments[1])
        case "eye" | "speye" | "zeros" | "ones", _:
            return built(name.removeprefix("sp"), arguments, python=False)
    raise ModelError(f"{shortened(name)}(…) is not among the functions that are read.")
