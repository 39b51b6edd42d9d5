"""What a file holds, listed before anything large is read."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from solver.io import errors, limits
from solver.io.errors import ModelError, TooLarge, damaged, decoding, join_first, shortened
from solver.limits import MAX_STATES

Shape = tuple[int, ...]
#: The kind of a script's variable that is not computed, but is known to be no part of a model.
EIGENVALUES = "from eig or lqr"


@dataclass(frozen=True)
class Table:
    """How a matrix stood among cells, where its numbers alone leave a doubt."""

    has_header: bool = False
    #: Whether the first row, and the first column, is written in whole numbers and the rest is not.
    stands_out: tuple[bool, bool] = (False, False)


@dataclass(frozen=True, eq=False)
class Variable:
    """A named thing that may be a matrix. `shape` and `read` raise `ModelError` if it is not."""

    #: A struct's field is named as in MATLAB. A file that is one matrix gives it the empty name.
    name: str
    shape: Callable[[], Shape]
    read: Callable[[], Any]
    #: What it is, if it is known to be no real matrix, and why it is none, if there is more to say.
    kind: str = ""
    error: ModelError | None = None
    table: Callable[[], Table | None] = lambda: None
    #: Whether `shape` is cheap enough to be asked for a message.
    quick: bool = True
    #: Whether it is a part of a model object, which gives way to plain variables.
    in_object: bool = False
    #: Whether it only tells of a model, as does the argument "lqr on line 7.Q" of a script's call.
    is_hidden: bool = False
    #: The names from which a script computed it. And a number for each matrix that was written out
    #: and went into it, other than by sampling.
    sources: frozenset[str] = frozenset()
    origins: frozenset[int] = frozenset()
    #: The file it is in, its own name there, and its folder and struct.
    file: str = ""
    key: str = ""
    scope: tuple[str, str] = ("", "")

    def known_shape(self) -> Shape | None:
        """Return the shape, with a number or a vector as one row, or None if it is no matrix."""
        try:
            shape = self.shape()
        except ModelError:
            return None
        return shape if len(shape) > 2 else (1, 1, *shape)[-2:]

    def checked_shape(self) -> Shape:
        """Return the shape of a matrix that the model needs, which must be within the limits."""
        shape = self.shape()
        check_size(self.name, shape, stored=0)
        return (1, 1, *shape)[-2:]

    def checked_matrix(self) -> Any:
        """Return the entries, which must be real and finite."""
        matrix = self.read()
        values = matrix.data if sparse.issparse(matrix) else matrix
        if values.dtype.kind == "c":
            raise errors.complex_entries(self.name)
        if not np.isfinite(values).all():
            raise ModelError(f"{self.name} has NaN or infinite entries; all must be finite.")
        return matrix if sparse.issparse(matrix) else np.atleast_2d(np.asarray(matrix, float))

    def went_into(self, result: "Variable") -> bool:
        """Say whether a script computed the result from this variable."""
        return self.file == result.file and self.name.rpartition(":")[2] in result.sources

    def __str__(self) -> str:
        try:
            detail = self.kind or (format_shape(self.shape()) if self.quick else "")
        except ModelError:
            detail = "not a readable matrix"
        return shortened(self.name, 100) + (f" ({detail})" if detail else "")


def held(name: str, matrix: Any, **details: Any) -> Variable:
    """Return a variable whose entries are at hand."""
    return Variable(name, lambda: matrix.shape, lambda: matrix, **details)


def declared(
    file: str, name: str, shape: Shape, decode: Callable[[], Any], stored: int | None = None
) -> Variable:
    """Return a variable whose entries are decoded only if its header keeps within the limits."""

    def read() -> Any:
        check_size(name or file, shape, stored)
        with decoding(file):
            return decode()

    return Variable(name, lambda: shape, read)


def deferred(name: str, find: Callable[[], Variable], *, quick: bool = True) -> Variable:
    """Return a variable that is parsed only once it is asked for, so that its faults can wait."""
    found = cache(find)
    shape, read, table = lambda: found().shape(), lambda: found().read(), lambda: found().table()
    return Variable(name, shape, read, table=table, quick=quick)


def unusable(name: str, kind: str, error: ModelError | None = None) -> Variable:
    """Return a variable that is listed as `kind`, and refused only if the model needs it."""

    def refuse() -> NoReturn:
        raise error or ModelError(f"{name} is not a matrix of numbers ({kind}).")

    return Variable(name, refuse, refuse, kind, error)


def are_equal(first: Variable | None, second: Variable | None) -> bool:
    """Say whether two are known to be the same matrix. None equals one that is empty or zero."""
    given = [variable for variable in (first, second) if variable]
    shapes = {variable.known_shape() for variable in given}
    if None in shapes or len(shapes) > 1:
        return False
    try:
        matrices = [variable.read() for variable in given]
        matrices = [sparse.csr_array(M if M.ndim == 2 else np.atleast_2d(M)) for M in matrices]
    except ValueError:
        return False
    return not (matrices[0] != (matrices[1] if first and second else 0)).nnz


def inventory(variables: Sequence[Variable]) -> str:
    """List variables with their shapes."""
    variables = [variable for variable in variables if not variable.is_hidden] or variables
    return join_first(map(str, variables), len(variables))


def format_shape(shape: Shape) -> str:
    """Write a shape as 3×2."""
    return "×".join(map(str, shape[:8])) or "1×1"


def check_size(name: str, shape: Shape, stored: int | None = None) -> None:
    """Refuse a declared shape, or number of `stored` entries of a sparse matrix, past the limit."""
    size = format_shape(shape)
    if len(shape) > 2:
        raise ModelError(f"{name} has {len(shape)} dimensions ({size}); a matrix has two.")
    if min((*shape, stored or 0)) < 0:
        raise damaged(name, "it declares a negative size")
    if max(shape, default=0) > MAX_STATES:
        raise TooLarge(f"{name} is {size}; the limit is {MAX_STATES:,} rows and columns.")
    entries = math.prod(shape) if stored is None else stored
    errors.check_limit(f"{name} ({size})", entries, "entries", limits.MAX_ENTRIES)


def from_columns(name: str, shape: Shape, values: Any, rows: Any, starts: Any) -> sparse.coo_array:
    """Return a matrix from compressed columns. SciPy's own CSC routines trust their indices."""
    if rows.dtype.kind not in "iu" or starts.dtype.kind not in "iu":
        raise damaged(name, "its indices are not whole numbers")
    starts = starts.astype(np.int64)
    if starts.shape != (shape[1] + 1,) or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
        raise damaged(name, "its index arrays are out of order")
    stored = int(starts[-1])
    if stored > min(len(rows), len(values)):
        raise damaged(name, "entries are missing")
    rows = rows[:stored].astype(np.int64)
    if stored and not 0 <= rows.min() <= rows.max() < shape[0]:
        raise damaged(name, "an index lies outside the matrix")
    columns = np.repeat(np.arange(shape[1]), np.diff(starts))
    return sparse.coo_array((values[:stored].astype(float), (rows, columns)), shape=shape)
