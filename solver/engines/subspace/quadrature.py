"""φₗ of a stiff Lyapunov operator on a matrix of low rank, by quadrature.

φₗ[LDLᵀ] is the integral over [0, 1] of c(τ)·D·c(τ)ᵀ·(1 − τ)ˡ⁻¹/(l − 1)!, where c(τ) = exp(τZ)L.
Modes that decay without oscillating leave c smooth on panels that double in length. A panel then
costs two products with a few columns, where an exact doubling costs 2l products of k×k matrices.
"""

import math
from functools import cache

import numpy as np

from solver.linalg.lowrank import frobenius
from solver.validation import Array

#: The Newton–Cotes rule of eight intervals, and the first value and highest difference on them.
_NODES = np.linspace(0, 1, 9)
_WEIGHTS = np.array([989, 5888, -928, 10496, -4540, 10496, -928, 5888, 989]) / 28350
_FIRST_AND_DIFFERENCE = np.vstack([np.eye(1, 9), np.diff(np.eye(9), 8, axis=0)])


def phi(l: int, powers: Array, D: Array, exponentials: list[Array], allowed: float) -> Array | None:
    """Return φₗ[LDLᵀ], or None where its error may be above `allowed`.

    `exponentials` are exp(Z/2ˢ), …, exp(Z/2), and ``powers[a]`` is the transpose of (Z/2ˢ)ᵃL.
    """
    terms, r, k = powers.shape
    lengths, weights = _rule(l, len(exponentials))
    panels = np.empty((len(lengths), len(_NODES), r * k))
    so_far = _monomials(terms).dot(powers.reshape(terms, -1), panels[0])
    for panel, M in zip(panels[1:], exponentials, strict=True):
        so_far.reshape(-1, k).dot(M.T, panel.reshape(-1, k))
        so_far = np.concatenate([so_far[:-1:2], panel[::2]])
    checked = _FIRST_AND_DIFFERENCE @ panels
    sizes, roughness = np.sqrt(np.vecdot(checked, checked)).T
    # This is some hundred times the error where c decays, and still above it where c oscillates.
    if not frobenius(D) * lengths.dot(roughness * (sizes + roughness)) <= allowed:
        return None
    weighted = D @ (weights * panels).reshape(-1, r, k)
    return panels.reshape(-1, k).T.dot(weighted.reshape(-1, k))


@cache
def _monomials(terms: int) -> Array:
    return np.array([_NODES**a / math.factorial(a) for a in range(terms)]).T


@cache
def _rule(l: int, doublings: int) -> tuple[Array, Array]:
    """Return the panels' lengths, and the weights of their nodes."""
    ends = np.append(0, 0.5 ** np.arange(doublings, -1, -1))
    lengths = np.diff(ends)
    times = ends[:-1, None] + lengths[:, None] * _NODES
    weights = lengths[:, None] * _WEIGHTS * (1 - times) ** (l - 1) / math.factorial(l - 1)
    return lengths, weights[..., None]
