"""An engine's part of a saved solution. docs/saving.md defines the names."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from solver.linalg.lowrank import LowRank, unchecked
from solver.validation import Array

_CSR_PARTS = ("data", "indices", "indptr")


@dataclass(frozen=True)
class SavedForm:
    """Entries of a file's JSON header, and its arrays, which are checked as they are read."""

    header: dict[str, Any]
    arrays: Mapping[str, Any]

    @property
    def kept(self) -> list[int]:
        """The steps after which a file holds X."""
        return self.array("kept", None).tolist()

    def extended(self, arrays: dict[str, Any], **header: Any) -> "SavedForm":
        """Return it with more arrays and entries."""
        return SavedForm(self.header | header, {**self.arrays, **arrays})

    def array(self, name: str, *shape: int | None) -> Any:
        """Return an array that has the given shape, in which None stands for any length."""
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind not in "if":
            raise ValueError(f"{name} has shape {array.shape} and type {array.dtype}")
        return array

    def signs(self, name: str, size: int) -> Array:
        """Return the diagonal of a matrix of signs. Before version 3 there was none."""
        signs = self.array(name, size, size).diagonal() if name in self.arrays else np.ones(size)
        if not (abs(signs) == 1).all():
            raise ValueError(f"{name} must have 1 or -1 on its diagonal")
        return signs

    def factors(self, suffix: str, rows: int) -> LowRank:
        """Return LDLᵀ from the two arrays that end so."""
        L = self.array(f"L{suffix}", rows, None)
        rank = L.shape[1]
        return unchecked(L, self.array(f"D{suffix}", rank, rank))

    def sparse_matrix(self, name: str, size: int) -> sparse.csr_array:
        """Undo `sparse_arrays`."""
        parts = tuple(self.array(f"{name}_{part}", None) for part in _CSR_PARTS)
        matrix = sparse.csr_array(parts, shape=(size, size))
        matrix.check_format(full_check=True)
        return matrix

    def thin_terms(self) -> tuple[Array, Array, LowRank]:
        """Undo `thin_arrays`."""
        B = self.array("B", None, None)
        return B, self.array("C", None, len(B)), self.factors("0", len(B))


def factor_arrays(checkpoints: dict[int, LowRank]) -> dict[str, Any]:
    """Return the arrays that stand for LDLᵀ after each of the numbered steps."""
    return {f"{name}_{i}": getattr(X, name) for i, X in checkpoints.items() for name in "LD"}


def sparse_arrays(name: str, matrix: sparse.csr_array) -> dict[str, Any]:
    """Return the arrays that stand for a sparse matrix."""
    return {f"{name}_{part}": getattr(matrix, part) for part in _CSR_PARTS}


def thin_arrays(B: Array, C: Array, X0: LowRank) -> dict[str, Any]:
    """Return the arrays that stand for an equation's B, C and initial value."""
    return {"B": B, "C": C, "L0": X0.L, "D0": X0.D}
