"""The Taylor polynomial of the matrix exponential."""

import math
from functools import cache

import numpy as np

from solver.validation import Array


def degree(radius: float, tolerance: float, l: int = 0) -> int:
    """Return the least m ≥ 1 at which the series of l!·φₗ(z), |z| ≤ radius, can be cut after zᵐ.

    φ₀ is the exponential.
    """
    m = 1
    next_term = radius * radius / ((l + 1) * (l + 2))
    while next_term > tolerance:
        m += 1
        next_term *= radius / (m + l + 1)
    return m


def expm1(Z: Array, m: int) -> Array:
    """Return exp(Z) − I to degree at least m, in about 2√m products (Paterson–Stockmeyer)."""
    k = Z.shape[0]
    coefficients = _coefficients(m)
    width = coefficients.shape[1] - 1
    powers = np.empty((width, k, k))
    powers[0] = Z
    for n in range(1, width):
        powers[n - 1].dot(Z, powers[n])
    pieces = coefficients[:, 1:].dot(powers.reshape(width, -1))
    pieces[:, :: k + 1] += coefficients[:, :1]
    M = pieces[-1].reshape(k, k)
    for piece in pieces[-2::-1]:
        M = M.dot(powers[-1])
        M += piece.reshape(k, k)
    return M


def power_rows(rows: Array, Z: Array, m: int) -> Array:
    """Return the stack of rows·Zᵃ for a = 0, …, m."""
    stack = np.empty((m + 1, *rows.shape))
    stack[0] = rows
    for a in range(1, m + 1):
        rows = rows.dot(Z, stack[a])
    return stack


@cache
def _coefficients(m: int) -> Array:
    width = math.isqrt(m - 1) + 1
    table = np.zeros((math.ceil(m / width), width + 1))
    for row, column in np.ndindex(table.shape):
        if column < width or row == len(table) - 1:
            table[row, column] = 1 / math.factorial(row * width + column)
    table[0, 0] = 0
    return table
