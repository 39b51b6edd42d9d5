"""Square roots of symmetric matrices that keep their digits in any units of the states."""

from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from solver.rounding import EPS
from solver.validation import Array


def unit_scale(M: Array) -> Array:
    """Return powers of two s that bring the entries of M/(ssᵀ) to about 1 or below.

    For a semidefinite M they come from the diagonal, and so follow any change of units.
    """
    squares = abs(M.diagonal())
    if not (abs(M) / 2 <= np.outer(np.sqrt(squares), np.sqrt(squares))).all():
        squares = abs(M).max(axis=1, initial=0.0)
    _, exponents = np.frexp(np.sqrt(squares))
    return np.ldexp(1.0, exponents)


def cholesky(M: Array) -> Array | None:
    """Return F with FFᵀ = M and as few columns as M's rank, or None if M is indefinite."""
    scale = unit_scale(M)
    M = M / scale / scale[:, None]
    rounding = 2 * len(M) * EPS  # Of an inner product with terms up to 1.
    L, order = _pivoted(M, rounding)
    rank = L.shape[1]
    residual = _residual(M[np.ix_(order, order)], L)
    if not (abs(residual) <= 10 * rounding).all():
        return None
    # A small pivot is a difference of large numbers. The exact residual restores its digits,
    # where more than four have cancelled.
    if rank and L[rank - 1, rank - 1] < 1e-2:
        with suppress(np.linalg.LinAlgError):
            change = _right_divide(residual[:, :rank], L[:rank])
            inner = np.eye(rank) + _right_divide(change[:rank].T, L[:rank])
            L = _right_divide(L + change, np.linalg.cholesky(inner))
    return scale[:, None] * L[np.argsort(order)]


def thin_root(M: Array, cut: float) -> Array:
    """Return F such that the diagonal of M − FFᵀ is at most `cut`. M must be semidefinite."""
    L, order = _pivoted(M.T, cut)  # The transpose is in LAPACK's order.
    F = np.empty(L.shape)
    F[order] = L
    return F


def _pivoted(M: Array, cut: float) -> tuple[Array, Any]:
    """Return the factor with complete pivoting of [LAPACKdpstrf], and the order of its rows."""
    triangle, pivots, rank, _ = linalg.lapack.dpstrf(M, cut, lower=True)
    return np.where(_lower(len(M))[:, :rank], triangle[:, :rank], 0.0), pivots - 1


@lru_cache(4)
def _lower(k: int) -> Any:
    return np.asfortranarray(np.tri(k, dtype=bool))


def _residual(M: Array, L: Array) -> Array:
    """Return M − LLᵀ, for rows of L no longer than 1, with seven digits more than a product has."""
    head = np.ldexp(np.round(np.ldexp(L, 25)), -25)  # Its products and their sums are exact.
    tail = L - head
    return (M - head @ head.T) - (head @ tail.T + tail @ L.T)


def _right_divide(M: Array, lower: Array) -> Array:
    """Return M·lower⁻ᵀ."""
    return linalg.solve_triangular(lower, M.T, lower=True).T
