"""The general equation's weights, absorbed in its thin matrices. Only their signs remain."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.linalg.lowrank import signed_root
from solver.problem.weights import signed_inverse_root
from solver.rounding import ACCUMULATED_ROUNDING, TINY
from solver.validation import Array

#: What is left of CᵀQC − SR⁻¹Sᵀ below this share of its terms is rounding, and is read as zero. It
#: lies above the noise with which the exact flow tries how much rounding matters.
_CANCELLED = 2 * ACCUMULATED_ROUNDING


class ThinTerms(NamedTuple):
    """An equation's terms besides A and E. None is the default of `Problem`."""

    B: Array
    C: Array
    Q: Array | None
    R: Array | None
    S: Array | None


class StandardForm(NamedTuple):
    """E X' Eᵀ = Â X Eᵀ + E X Âᵀ + Ct Σ Ctᵀ − E X B J Bᵀ X Eᵀ, where Â = A − S J Bᵀ.

    J and Σ are diagonal, with the `signs` and the `source_signs`.
    """

    B: Array
    signs: Array
    S: Array
    Ct: Array
    source_signs: Array
    #: F with FJFᵀ = R⁻¹. The problem's B and S have been multiplied by it.
    whitening: Array


def standard_form(terms: ThinTerms, noise: Callable[[Array], Array] = lambda M: M) -> StandardForm:
    """Absorb the weights. `noise` disturbs the terms before they can cancel."""
    B, C, Q, R, S = terms
    whitening: Array = np.eye(B.shape[1])
    signs: Array = np.ones(B.shape[1])
    if R is not None:
        whitening, signs = signed_inverse_root("R", R)
        B = B @ whitening
    Ct = C.T
    source_signs: Array = np.ones(len(C))
    if Q is not None:
        root, source_signs = signed_root(Q)
        Ct = Ct @ root
    if S is None:
        S = np.zeros_like(B)
    else:
        S = noise(S @ whitening)
        Ct = np.hstack([noise(Ct), S])
        source_signs = np.append(source_signs, -signs)
    return StandardForm(B, signs, S, *_netted(Ct, source_signs), whitening)


def _netted(F: Array, signs: Array) -> tuple[Array, Array]:
    """Write F·diag(signs)·Fᵀ with positive signs alone, if it is semidefinite.

    Then the negative columns are combinations M of the positive ones, and I − MMᵀ is factored. No
    square of F is formed, so a direction that is weighed lightly keeps its digits.
    """
    if (signs > 0).all():
        return F, signs
    sizes = np.maximum(abs(F).max(axis=1, keepdims=True), TINY)
    plus = F[:, signs > 0] / sizes
    minus = F[:, signs < 0] / sizes
    M = np.linalg.lstsq(plus, minus, rcond=_CANCELLED)[0]
    U, values, _ = np.linalg.svd(M)
    left = 1 - np.pad(values, (0, len(U) - len(values))) ** 2
    if abs(plus @ M - minus).max() > _CANCELLED or (left < -_CANCELLED).any():
        return F, signs
    kept = left > _CANCELLED
    root = plus @ U[:, kept] * np.sqrt(left[kept])
    root[abs(root).max(axis=1, initial=0.0) < _CANCELLED] = 0
    return root * sizes, np.ones(root.shape[1])
