"""Small matrices typed in MATLAB or Python notation. The text is parsed, never evaluated."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from solver.io import limits
from solver.io.errors import ModelError, shortened
from solver.io.text import PLAIN
from solver.validation import Array

#: Whether a token follows a space, and its text.
Token = tuple[bool, str]

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_TOKEN = re.compile(rf"([ \t]*)({_NUMBER}|[A-Za-z_][\w.]*(?<!\.)|\.T\b|\.?'|\*\*|[^ \t])", re.ASCII)
_PREFIX = re.compile(r"^(?:np|numpy|math)\.")
_FUNCTIONS = ("array", "matrix", "eye", "identity", "zeros", "ones", "diag", "sqrt")
END = "the end"
#: Brackets within brackets. A judgement: more than anyone types, and within Python's stack.
_MAX_DEPTH = 20
#: The entries of all intermediate values. A judgement: a few operations on the largest matrices
#: pass, and a long text cannot keep a server busy.
MAX_COMPUTED_ENTRIES = 20 * limits.MAX_TYPED_SIZE**2
_HINT = "Write numbers as in [0 1; -2 -3] or [[0, 1], [-2, -3]]."


def parse_matrix(text: str) -> Array:
    """Return the matrix that `text` spells, as a 2-D array.

    Entries are numbers, ``pi``, and sums, products, fractions and powers of them. Also known
    are ``eye``, ``zeros``, ``ones``, ``diag``, ``sqrt``, ``np.array`` and the transposes ``'``
    and ``.T``. A flat list is one row.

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
    if len(text) > limits.MAX_TYPED_CHARACTERS:
        raise ModelError(
            f"The text has {len(text):,} characters; the limit is "
            f"{limits.MAX_TYPED_CHARACTERS:,}. Load a matrix of this size from a file."
        )
    text = "\n".join(text.translate(PLAIN).splitlines())
    # A per cent sign straight after a digit is no comment, and is refused further on.
    text = re.sub(r"(?:#|(?<!\d)%).*", "", text)
    text = re.sub(r"\.\.\..*\n", " ", text).strip()  # MATLAB's continued lines.
    text = re.sub(r"^[A-Za-z_]\w*\s*=", "", text).strip()  # As in "A = ".
    with np.errstate(all="ignore"):
        matrix = np.atleast_2d(_Parser(text).rows(END))
    if not np.isfinite(matrix).all():
        raise ModelError("An entry is infinite or undefined: all must be finite real numbers.")
    return np.array(matrix, dtype=float)


class Tokens:
    """What a parser of typed matrices and a parser of scripts have in common."""

    def __init__(self, tokens: list[Token]) -> None:
        # A stack, with two ends so that looking ahead never fails.
        self._tokens = [(True, END), (True, END), *reversed(tokens)]
        self._depth = 0

    def _next(self) -> str:
        return self._tokens[-1][1]

    def _spaced(self) -> bool:
        return self._tokens[-1][0]

    def _take(self) -> str:
        return self._tokens.pop()[1]

    def _accept(self, *tokens: str) -> bool:
        if self._next() not in tokens:
            return False
        self._take()
        return True

    def _sign(self) -> float:
        sign = 1.0
        while self._next() in ("+", "-"):
            sign = -sign if self._take() == "-" else sign
        return sign

    def _starts_an_entry(self) -> bool:
        """Judge the next sign as MATLAB does: [1 -2] has two entries; [1 - 2] and [1-2] one."""
        return self._spaced() and not self._tokens[-2][0]

    @staticmethod
    def _number(token: str) -> float:
        return float(token.lower().replace("d", "e"))

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise ModelError(f"The brackets are nested too deeply; the limit is {_MAX_DEPTH}.")
        yield
        self._depth -= 1


class _Parser(Tokens):
    """Recursive descent. Values have 0, 1 (a Python list) or 2 dimensions."""

    def __init__(self, text: str) -> None:
        super().__init__([(bool(gap), token) for gap, token in _TOKEN.findall(text)])
        self._entries = 0

    def rows(self, closing: str) -> Array:
        """Read entries up to `closing`; semicolons and line breaks end a row."""
        rows: list[list[Array]] = [[]]
        commas = blanks = False
        while not self._accept(closing):
            if self._accept(";", "\n"):
                rows.append([])
                continue
            rows[-1].append(self._sum())
            if self._accept(","):
                commas |= not self._spaced() and self._next()[0].isdigit()
                # Python wraps a long list after a comma, where MATLAB would start a row.
                if self._next() == "\n" and rows[-1][-1].ndim == 0:
                    self._take()
                    if self._next() != closing:
                        raise ModelError(
                            "A line ends in a comma, so it is unclear whether the row goes on. "
                            "End a row with a semicolon, or keep it on one line."
                        )
            elif self._next() not in (closing, ";", "\n"):
                if not self._spaced() or self._next() == END:
                    raise self._unexpected(self._next())
                blanks = True
        if commas and blanks:
            raise ModelError(
                "Entries are separated by both spaces and commas, so a comma may be a decimal "
                "comma. Write decimals with a point, and use one separator."
            )
        return self._counted(joined([row for row in rows if row], bare=closing == END))

    def _sum(self, *, in_row: bool = True) -> Array:
        value = self._product()
        while self._next() in ("+", "-") and not (in_row and self._starts_an_entry()):
            sign = self._take()
            other = self._product()
            if value.ndim and other.ndim and value.shape != other.shape:
                raise ModelError(f"Cannot add shapes {value.shape} and {other.shape}.")
            value = self._counted(value + other if sign == "+" else value - other)
        return value

    def _product(self) -> Array:
        value = self._signed()
        while self._next() in ("*", "/"):
            operator = self._take()
            other = self._signed()
            if other.ndim and (value.ndim or operator == "/"):
                raise ModelError("A matrix can only be multiplied or divided by a number.")
            value = self._counted(value * other if operator == "*" else value / other)
        return value

    def _signed(self) -> Array:
        sign = self._sign()
        value = self._atom()
        while not self._spaced() and self._accept("'", ".'", ".T"):
            value = np.atleast_2d(value).T if value.ndim else value
        if self._accept("^", "**"):
            exponent = self._sign() * self._atom()
            if value.ndim or exponent.ndim:
                raise ModelError("Only a number can be raised to a power.")
            value = value**exponent
        return self._counted(sign * value)

    def _atom(self) -> Array:
        token = self._take()
        name = _PREFIX.sub("", token)
        if re.fullmatch(_NUMBER, token, re.ASCII):
            return np.array(self._number(token))
        if name == "pi":
            return np.array(math.pi)
        with self._nested():
            if token == "[":
                return self.rows("]")
            if token == "(":
                items = self._arguments()
                return items[0] if len(items) == 1 else joined([items])
            if name in _FUNCTIONS and self._accept("("):
                return built(name, self._arguments(), python=name != token)
        raise self._unexpected(token)

    def _arguments(self) -> list[Array]:
        items: list[Array] = []
        while not (items and self._accept(")")):
            if not self._accept("\n"):
                items.append(self._sum(in_row=False))
                if not self._accept(",") and self._next() not in (")", "\n"):
                    raise self._unexpected(self._next())
        return items

    def _counted(self, value: Array) -> Array:
        # Counts intermediate values too: a short text can repeat ones(1000) many times.
        self._entries += value.size
        if self._entries > MAX_COMPUTED_ENTRIES:
            raise _too_large()
        return value

    def _unexpected(self, token: str) -> ModelError:
        if token == END:
            return ModelError(f"The text ends early: a bracket or a number is missing. {_HINT}")
        return ModelError(f"Cannot read {shortened(token)!r} here. {_HINT}")


def joined(rows: list[list[Array]], *, bare: bool = False) -> Array:
    """Return the matrix that has these rows of numbers and blocks."""
    items = [item for row in rows for item in row]
    if not items:
        raise ModelError(f"The matrix is empty. {_HINT}")
    if bare and len(items) == 1:
        return items[0]
    if all(item.ndim == 1 for item in items):
        rows = [[np.atleast_2d(item)] for item in items]
    elif len(rows) == 1 and all(item.ndim == 0 for item in items):
        return np.array(items)
    blocks = [[np.atleast_2d(item) for item in row] for row in rows]
    widths = [sum(block.shape[1] for block in row) for row in blocks]
    for number, (row, width) in enumerate(zip(blocks, widths, strict=True), start=1):
        if width != widths[0]:
            raise ModelError(
                f"Rows must have equal length, but row 1 has {widths[0]} and row {number} "
                f"has {width} entries."
            )
        if len({block.shape[0] for block in row}) > 1:
            raise ModelError(f"The blocks in row {number} differ in height.")
    height = sum(row[0].shape[0] for row in blocks)
    check_extent(widths[0], height)
    return np.block(blocks)


def built(name: str, arguments: list[Array], *, python: bool) -> Array:
    """Return the value of one of `_FUNCTIONS`, as NumPy or else as MATLAB has it."""
    first = arguments[0]
    if name in ("array", "matrix", "sqrt") and len(arguments) == 1:
        return np.sqrt(first) if name == "sqrt" else first
    if name == "diag" and len(arguments) == 1 and first.size == max(first.shape, default=1):
        check_extent(first.size)
        return np.diag(first.ravel())
    sizes = np.concatenate([argument.ravel() for argument in arguments])
    is_shape = 1 <= sizes.size <= 2 and all(size >= 1 and size % 1 == 0 for size in sizes)
    if name not in ("eye", "identity", "zeros", "ones") or not is_shape:
        raise ModelError(
            f"Cannot read the arguments of {name}. Write, for example, eye(3), zeros(3, 1) "
            "or diag([1 2 3])."
        )
    check_extent(*sizes)
    m = int(sizes[0])
    n = int(sizes[-1])
    if name in ("eye", "identity"):
        return np.eye(m, n)
    # ones(3) is square in MATLAB and flat in NumPy.
    shape = (m,) if python and sizes.size == 1 else (m, n)
    return np.ones(shape) if name == "ones" else np.zeros(shape)


def check_extent(*sizes: float) -> None:
    """Refuse a number of rows or columns that is past the limit."""
    if max(sizes) > limits.MAX_TYPED_SIZE:
        raise _too_large()


def _too_large() -> ModelError:
    return ModelError(
        f"The limit for a typed matrix is {limits.MAX_TYPED_SIZE:,} rows and columns. "
        "Load a larger one from a file."
    )
