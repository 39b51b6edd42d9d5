"""Matrices with many digits, which take the operators of arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.linalg import digits
from solver.validation import Array

#: Enough for modes whose rates differ by 1e30, in a least-squares problem that squares that.
_BITS = 384


@dataclass(frozen=True)
class Precise:
    """A matrix of FLINT's."""

    value: Any

    @classmethod
    def of(cls, M: Array) -> Precise:
        """Take an array of doubles as exact."""
        return cls(digits.exact(M))

    @property
    def T(self) -> Precise:
        return Precise(self.value.transpose())

    def __add__(self, other: Precise) -> Precise:
        return _computed(lambda: self.value + other.value)

    def __sub__(self, other: Precise) -> Precise:
        return _computed(lambda: self.value - other.value)

    def __mul__(self, factor: float) -> Precise:
        return _computed(lambda: self.value * factor)

    def __matmul__(self, other: Precise) -> Precise:
        return _computed(lambda: self.value * other.value)

    def inverse(self) -> Precise:
        """Return the inverse, which is NaN if there is none."""
        return _computed(lambda: digits.solve(self.value, digits.exact(np.eye(self.value.nrows()))))

    def rounded(self) -> Array:
        """Return the matrix in doubles."""
        return digits.rounded(self.value)


def _computed(operation: Callable[[], Any]) -> Precise:
    with digits.working(_BITS):
        return Precise(operation().mid())
