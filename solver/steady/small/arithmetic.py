"""The two arithmetics: `Precise` throughout, or arrays with `Twofold` for X and its residual."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from solver.validation import Array

#: Products of two numbers with so many bits, and sums of 2,048 of them, are exact in doubles.
_SLICE_BITS = 21


@dataclass(frozen=True)
class Twofold:
    """The sum high + low, with about 28 digits. A product takes six of BLAS's."""

    high: Array
    low: Any = 0.0

    @property
    def T(self) -> Twofold:
        return Twofold(self.high.T, np.transpose(self.low))

    def __add__(self, other: Twofold) -> Twofold:
        high, error = _two_sum(self.high, other.high)
        return Twofold(*_two_sum(high, error + (self.low + other.low)))

    def __sub__(self, other: Twofold) -> Twofold:
        return self + other * -1

    def __mul__(self, power_of_two: float) -> Twofold:
        return Twofold(self.high * power_of_two, self.low * power_of_two)

    def __matmul__(self, other: Twofold) -> Twofold:
        # Slices are cut by a row's or column's largest entry, so the inner index is evened out.
        left, right = _power(self.high, 0), _power(other.high, 1)
        even = _power(np.sqrt(left / right.T), 0)
        a1, a2, a3 = _slices(self.high / even, 1)
        b1, b2, b3 = _slices(other.high * even.T, 0)
        a3 = a3 + self.low / even
        rest = (a1 + a2) @ (b3 + other.low * even.T) + a2 @ b2 + a3 @ (other.high * even.T)
        return Twofold(a1 @ b1, rest) + Twofold(*_two_sum(a1 @ b2, a2 @ b1))


def working(M: Any) -> Any:
    """Return a matrix in the form in which it is inverted: a `Twofold` loses its low part."""
    return M.high if isinstance(M, Twofold) else M


def extended(M: Any) -> Any:
    """Undo `working`."""
    return Twofold(M) if isinstance(M, np.ndarray) else M


def rounded(M: Any) -> Array:
    """Return any kind of matrix in doubles."""
    M = working(M)
    return M if isinstance(M, np.ndarray) else M.rounded()


def inverse(M: Any) -> Any:
    """Invert an array or a `Precise`."""
    return np.linalg.inv(M) if isinstance(M, np.ndarray) else M.inverse()


def least_squares(M: Any, rhs: Any) -> Any:
    """Solve a consistent system with more equations than unknowns."""
    if not isinstance(M, np.ndarray):
        return inverse(M.T @ M) @ (M.T @ rhs)
    Q, R = np.linalg.qr(M)
    return linalg.solve_triangular(R, Q.T @ rhs, check_finite=False)


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded sum, and its exact error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _power(M: Array, axis: int) -> Array:
    """Return the next power of two above the largest entry along an axis."""
    return np.ldexp(1.0, np.frexp(abs(M).max(axis=axis, keepdims=True, initial=0.0))[1])


def _slices(M: Array, axis: int) -> tuple[Array, Array, Array]:
    """Split M into its leading bits, the next bits, and the rest."""
    pivot = _power(M, axis) * 1.5 * 2.0 ** (52 - _SLICE_BITS)
    first = (M + pivot) - pivot
    pivot = pivot * 2.0**-_SLICE_BITS
    second = (M - first + pivot) - pivot
    return first, second, M - first - second
