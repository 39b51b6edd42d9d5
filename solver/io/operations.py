"""MATLAB's operators and functions on real matrices. Each checks sizes before it allocates."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special

from solver.io import limits
from solver.io.errors import ModelError, shortened
from solver.io.variables import format_shape
from solver.rounding import EPS
from solver.validation import Array

_OF_EACH_ENTRY: dict[str, Callable[[Array], Any]] = {
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "log10": np.log10, "abs": np.abs,
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "tanh": np.tanh, "sinh": np.sinh, "cosh": np.cosh,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "sign": np.sign,
    "deg2rad": np.radians, "rad2deg": np.degrees, "double": np.asarray,
    "sind": special.sindg, "cosd": special.cosdg, "tand": special.tandg,
}  # fmt: skip
_OF_A_MATRIX: dict[str, Callable[[Array], Any]] = {
    "inv": np.linalg.inv, "det": np.linalg.det, "transpose": np.transpose,
    "full": np.asarray, "sparse": np.asarray,
    "size": np.shape, "numel": np.size, "length": lambda x: max(x.shape) if x.size else 0,
}  # fmt: skip
_ENTRYWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
}  # fmt: skip
#: The highest power of a matrix. A judgement: models need low ones, and each doubling costs time.
_MAX_POWER = 64


def operated(left: Array, operator: str, right: Array) -> Array:
    """Return the value of a binary operator."""
    left, right = np.asarray(left, float), np.asarray(right, float)
    is_scaling = {"*": 1 in (left.size, right.size), "/": right.size == 1}
    if is_scaling.get(operator, operator == "^" and left.size == right.size == 1):
        operator = f".{operator}"
    try:
        if operator in _ENTRYWISE:
            return _ENTRYWISE[operator](left, right)
        left, right = np.atleast_2d(left, right)
        if operator == "*":
            return left @ right
        if operator == "/":
            return np.linalg.solve(right.T, left.T).T
        if operator == "\\":
            return right / left if left.size == 1 else np.linalg.solve(left, right)
        if right.item() in range(-_MAX_POWER, _MAX_POWER + 1):
            return np.linalg.matrix_power(left, int(right.item()))
    except ValueError:
        pass
    sizes = f" {operator} ".join(format_shape(np.atleast_2d(side).shape) for side in (left, right))
    raise ModelError(f"Cannot compute {sizes}.")


def called(name: str, arguments: list[Array]) -> Any:
    """Return the value of a function."""
    first, *others = matrices = [np.atleast_2d(argument) for argument in arguments]
    match name, len(arguments):
        case _, 1 if name in _OF_EACH_ENTRY:
            return _OF_EACH_ENTRY[name](np.asarray(arguments[0], float))
        case _, 1 if name in _OF_A_MATRIX:
            return _OF_A_MATRIX[name](first)
        case "size", 2 if others[0].item() in (1, 2):
            return first.shape[int(others[0].item()) - 1]
        case "diag", 1 | 2 if first.size and not (offset := others[0].item() if others else 0) % 1:
            check_extent(max(first.shape) + abs(offset))
            is_vector = 1 in first.shape
            diagonal = np.diag(first.ravel() if is_vector else first, int(offset))
            return diagonal if is_vector else diagonal[:, None]
        case "blkdiag", _ if all(block.size for block in matrices):
            check_extent(*np.sum([block.shape for block in matrices], axis=0))
            return linalg.block_diag(*matrices).astype(float)
        case "kron", 2:
            check_extent(*np.multiply(first.shape, others[0].shape))
            return np.kron(first, others[0].astype(float))
        case "horzcat" | "vertcat", _:
            return joined([matrices] if name == "horzcat" else [[block] for block in matrices])
        case "power" | "atan2", 2:
            return (np.power if name == "power" else np.arctan2)(1.0 * first, others[0])
        case "repmat", 2 | 3:
            check_extent(*np.multiply(first.shape, _shape(name, others)))
            return np.tile(first, _shape(name, others))
        case "eye" | "speye", _:
            return np.eye(*_shape(name, matrices))
        case "zeros" | "ones", _:
            return np.full(_shape(name, matrices), float(name == "ones"))
    raise ModelError(f"Cannot read {shortened(name)}(…): it is not among the functions read.")


def colon(first: float, step: float, last: float) -> Array:
    """Return first:step:last. As in MATLAB, rounding does not lose the last value."""
    steps = round((last - first) / step) if step else -1
    passed = (first + steps * step - last) * math.copysign(1, step)
    count = max(steps + 1 - (passed > 2 * EPS * max(abs(first), abs(last))), 0)
    check_extent(count)
    return np.clip(first + step * np.arange(count), min(first, last), max(first, last))[None]


def joined(rows: list[list[Array]]) -> Array:
    """Return the matrix that has these rows of numbers and blocks."""
    blocks = [[np.atleast_2d(item) for item in row] for row in rows if row]
    if not any(item.size for row in blocks for item in row):
        if sum(any(item.shape) for row in blocks for item in row):
            raise ModelError("A matrix of empty blocks is not read.")
        return np.zeros((0, 0))
    blocks = [*filter(None, ([item for item in row if item.size] for row in blocks))]
    widths = [sum(block.shape[1] for block in row) for row in blocks]
    for number, (row, width) in enumerate(zip(blocks, widths, strict=True), start=1):
        if width != widths[0]:
            raise ModelError(
                f"Rows must have equal length, but row 1 has {widths[0]} and row {number} "
                f"has {width} entries."
            )
        if len({block.shape[0] for block in row}) > 1:
            raise ModelError(f"The blocks in row {number} differ in height.")
    check_extent(widths[0], sum(row[0].shape[0] for row in blocks))
    return np.block(blocks)


def check_extent(*sizes: float) -> None:
    """Refuse a number of rows or columns that is past the limit."""
    if max(sizes, default=0) > limits.MAX_TYPED_SIZE:
        raise ModelError(
            f"The limit for a typed matrix is {limits.MAX_TYPED_SIZE:,} rows and columns. "
            "Load a larger one from a file."
        )


def _shape(name: str, arguments: list[Array]) -> tuple[int, int]:
    sizes = np.concatenate([argument.ravel() for argument in arguments])
    if not (1 <= sizes.size <= 2 and all(size >= 0 and size % 1 == 0 for size in sizes)):
        raise ModelError(f"Cannot read the sizes in {name}(…). Write, for example, {name}(3, 1).")
    check_extent(*sizes)
    return int(sizes[0]), int(sizes[-1])
