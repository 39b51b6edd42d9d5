"""Coordinates in which X keeps the digits of its small directions.

After a large prior, X is small in directions that are sums of states in which it is large. Such
directions must get entries of their own. So the measured outputs first take the place of some
states, and the result is then decorrelated by a triangular factor, as in a UD filter.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import lapack

from solver.engines.equation import Coefficients
from solver.linalg.lowrank import LowRank
from solver.rounding import SUM_ROUNDING, denoised_product
from solver.validation import Array

#: A state of which less than this share of the variance is its own, and not explained by other
#: states, calls for other coordinates. A judgement: up to here, rounding costs four digits.
_OWN_SHARE = 1e-4


class Framed(LowRank):
    """LDLᵀ with L = outer·inner. The factors stay apart, since outerᵀB has exact zeros."""

    outer: Array
    inner: Array

    def __init__(self, outer: Array, inner: Array, D: Array) -> None:
        self.__dict__.update(L=outer @ inner, D=D, outer=outer, inner=inner)

    @staticmethod
    def is_root(X: LowRank) -> bool:
        """Say whether X is framed by a square root of itself."""
        return isinstance(X, Framed) and np.array_equal(X.D, np.eye(len(X.D)))

    def coordinates(self, B: Array) -> Array:
        """Return LᵀB."""
        return self.inner.T @ denoised_product(self.outer.T, B, SUM_ROUNDING)

    def transformed(self, terms: Coefficients, inverse: Array) -> Coefficients:
        """Return the terms of the equation for D, given L⁻¹."""
        A, B, Ct, Q, W, S = terms
        return Coefficients(
            inverse @ A @ self.L, self.coordinates(B), inverse @ Ct, Q, W, inverse @ S
        )

    def __matmul__(self, other: Any) -> Array:
        return self.L @ (self.D @ self.coordinates(other))


def needs_frame(X: Array) -> bool:
    """Say whether rounding the entries of a semidefinite X would lose some direction of it."""
    _, triangle, _, rank = _pivoted(X)
    own = triangle.diagonal()[:rank]
    return bool(rank < np.count_nonzero(X.diagonal() > 0) or (rank and own[-1] ** 2 < _OWN_SHARE))


def in_outputs(X: LowRank, B: Array) -> tuple[Framed, Array]:
    """Return X with the outputs Bᵀx among its outer coordinates, and the inverse of `outer`."""
    to_outputs, outer = _output_coordinates(B, np.sqrt(abs(X.diagonal())))
    if isinstance(X, Framed):
        inner = denoised_product(to_outputs, X.outer, SUM_ROUNDING) @ X.inner
        return Framed(outer, inner, X.D), to_outputs
    return Framed(outer, to_outputs @ X.L, X.D), to_outputs


def reframed(X: LowRank, B: Array) -> tuple[Framed, Array]:
    """Return X in the coordinates that suit it and B, with L⁻¹.

    Any coordinates would be right, so rounding in the choice of them does no harm.
    """
    X, to_outputs = in_outputs(X, B)
    L = X.inner
    sizes, triangle, pivots, rank = _pivoted(L @ X.D @ L.T)
    unit = np.eye(len(L))
    unit[:, :rank] = (np.tril(triangle)[:, :rank] / triangle.diagonal()[:rank]).clip(-1, 1)
    back = np.argsort(pivots)
    units = sizes[:, None] / sizes
    inverse = lapack.dtrtri(unit, lower=1, unitdiag=1)[0][back][:, back] * units
    change = inverse @ L
    Y = change @ X.D @ change.T
    return Framed(X.outer, unit[back][:, back] * units, 0.5 * (Y + Y.T)), inverse @ to_outputs


def _pivoted(X: Array) -> tuple[Array, Array, Any, int]:
    """Return the states' sizes, and Cholesky's factor in those units with its pivots and rank."""
    sizes = np.sqrt(abs(X.diagonal()))
    sizes[sizes == 0] = 1
    triangle, pivots, rank, _ = lapack.dpstrf(X / sizes / sizes[:, None], tol=SUM_ROUNDING, lower=1)
    return sizes, triangle, pivots, rank


def _output_coordinates(B: Array, sizes: Array) -> tuple[Array, Array]:
    """Return M and M⁻¹, such that in Mx each output replaces the state that is largest in it."""
    M = np.eye(len(B))
    inverse = np.eye(len(B))
    free = np.ones(len(B), bool)
    for column in B.T:
        output = denoised_product(inverse.T, column, SUM_ROUNDING) * free
        shares = abs(output) * sizes
        state = shares.argmax()
        if shares[state] > 0:
            others = output / output[state]
            others[state] = free[state] = 0
            M[state] += others
            inverse -= inverse[:, [state]] * others
    return M, inverse
