"""Turn what callers pass into checked floats and arrays, or say what is wrong with it."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solver import limits
from solver.rounding import DATA_ROUNDING

Array = NDArray[np.floating[Any]]


def real_number(name: str, value: Any, *, zero: bool = False) -> float:
    """Return a finite positive float; `zero` admits 0 as well."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and math.isfinite(value) and (value >= 0 if zero else value > 0)):
        needed = "a finite number ≥ 0" if zero else "a finite number > 0"
        raise ValueError(f"{name} must be {needed}, got {value!r}.")
    return float(value)


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return an int in [low, high]."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real and low <= value <= high and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, got {value!r}.")
    return int(value)


def choice(name: str, value: Any, options: Collection[Any]) -> None:
    """Refuse a value that is not among the options."""
    if not (isinstance(value, str | numbers.Real) and value in options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def as_list(values: Any) -> list[Any]:
    """Return None, one value or several as a list."""
    if values is None:
        return []
    if isinstance(values, str):
        return [values]
    try:
        return list(values)
    except TypeError:
        return [values]


def dense_array(name: str, value: Any) -> Array:
    """Return a new real, finite float64 array of at most two dimensions."""
    if type(value) is np.ndarray and value.dtype == float and value.ndim <= 2:  # The quick way.
        _require_real_and_finite(name, value)
        return value.copy("K")
    if sparse.issparse(value):
        if math.prod(value.shape) > limits.MAX_DENSE_ENTRIES:
            raise ValueError(
                f"{name} has shape {value.shape}, more than the {limits.MAX_DENSE_ENTRIES:,} "
                "entries allowed for a matrix that is held dense. It must have few columns or rows."
            )
        value = value.toarray()
    if value is None or np.ma.is_masked(value):
        raise ValueError(f"{name} must be a matrix of real numbers, but it has missing values.")
    try:
        array = np.asarray(value)
        if array.dtype == object:
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a matrix of real numbers with rows of equal length, "
            f"got a {type(value).__name__} that is not one."
        ) from error
    if array.ndim > 2:
        raise ValueError(f"{name} must be a matrix, got an array of shape {array.shape}.")
    _require_real_and_finite(name, array)
    return np.array(array, dtype=float)


def square_matrix(name: str, value: Any, size: int | None = None) -> sparse.csr_array:
    """Return a new real, finite, square CSR array, with `size` rows if that is given."""
    if not sparse.issparse(value):
        value = np.atleast_2d(dense_array(name, value))
    shape = value.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a non-empty square matrix, got shape {shape}.")
    if size is not None and shape[0] != size:
        raise ValueError(f"{name} must have shape {(size, size)} to match A, got shape {shape}.")
    if shape[0] > limits.MAX_STATES:
        raise ValueError(f"{name} has {shape[0]:,} rows; the limit is {limits.MAX_STATES:,}.")
    matrix = sparse.csr_array(value)
    _require_real_and_finite(name, matrix.data)
    matrix = matrix.astype(float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def thin_matrix(
    name: str, value: Any, size: int, *, axis: int, most: int = limits.MAX_INPUTS
) -> Array:
    """Return a dense matrix whose `axis` has length `size`. A vector lies along that axis.

    The other axis has at most the length `most`, where the whole space is out of reach.
    """
    if sparse.issparse(value) and value.ndim == 2:
        _require_thin(name, value.shape, size, axis, most)
    array = dense_array(name, value)
    if array.ndim < 2:
        array = np.expand_dims(array.ravel(), 1 - axis)
    _require_thin(name, array.shape, size, axis, most)
    return array


def symmetrised(name: str, matrix: Any) -> Any:
    """Return the symmetric part of a dense or sparse matrix that is symmetric up to rounding."""
    if 0 in matrix.shape:
        return matrix
    asymmetry = abs(matrix - matrix.T).max()
    scale = abs(matrix).max()
    if asymmetry > DATA_ROUNDING * scale:
        raise ValueError(
            f"{name} must be symmetric, but it differs from its transpose by up to "
            f"{asymmetry:.3g} (its largest entry is {scale:.3g})."
        )
    return 0.5 * matrix + 0.5 * matrix.T


def _require_thin(name: str, shape: tuple[int, ...], size: int, axis: int, most: int) -> None:
    along, across = ("rows", "columns") if axis == 0 else ("columns", "rows")
    if shape[axis] != size:
        hint = " Is it transposed?" if shape[1 - axis] == size else ""
        raise ValueError(f"{name} must have {size} {along} to match A, got shape {shape}.{hint}")
    allowed = most if size > limits.MAX_WHOLE_STATES else max(2 * size, limits.MAX_INPUTS)
    if shape[1 - axis] > allowed:
        raise ValueError(
            f"{name} has {shape[1 - axis]:,} {across}; with {size:,} states the limit is "
            f"{allowed}, because the method keeps the solution in low-rank form."
        )


def _require_real_and_finite(name: str, values: NDArray[Any]) -> None:
    if values.dtype.kind == "c":
        raise ValueError(f"{name} must be real, got complex entries.")
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, got entries of type {values.dtype}.")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but it has NaN or infinite entries.")
