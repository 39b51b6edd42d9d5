"""The flow X ↦ Qₕ + Pₕ(I + XGₕ)⁻¹XPₕᵀ over a short step, in square roots.

While X is huge, a scheme needs thousands of steps to follow a sensor that turns. But the flow
comes from the linear Hamiltonian system, which does not hold X, and is smooth however large X is.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from solver.engines.equation import Coefficients
from solver.engines.varying.frames import Framed, in_outputs, reframed
from solver.linalg.cholesky import thin_root
from solver.linalg.lowrank import LowRank, signed_root
from solver.validation import Array

#: Collocation at this many Gauss points is exact to rounding where h times the fastest rate is at
#: most the second number. The third is the rounds that Picard's iteration then needs.
_POINTS = 12
_MAX_RATE = 3
_ROUNDS = 26
_x, _w = legendre.leggauss(_POINTS)
_NODES = (_x + 1) / 2
_WEIGHTS = _w / 2
#: From values at the nodes to their integrals from 0 to each node, and to 1.
_INTEGRALS = legendre.legvander(np.append(_x, 1), _POINTS) @ legendre.legint(
    np.linalg.inv(legendre.legvander(_x, _POINTS - 1)), lbnd=-1, scl=0.5
)
#: A direction with less than this share of its state's variance is the rounding of a square root.
_NOISE = 1e-30


def short_flow(X: LowRank, h: float, terms: Callable[[float], Coefficients]) -> Framed | None:
    """Follow X under the `terms` at each offset, or return None if h is too long for that.

    X, Q and R must be semidefinite, and S zero.
    """
    data = [terms(h * node) for node in _NODES]
    if not abs(np.linalg.eigvals(h * abs(_hamiltonians(data)).max(axis=0))).max() <= _MAX_RATE:
        return None
    X, inverse = in_outputs(_as_root(X, terms(0.0).B), terms(0.0).B)
    k = len(X.D)
    outputs = Framed(X.outer, np.eye(k), X.D)
    data = [outputs.transformed(each, inverse) for each in data]
    H = h * _hamiltonians(data)
    _, B, Ct, Q, W, _ = map(np.array, zip(*data, strict=True))
    identity = np.eye(2 * k)
    Phi = np.broadcast_to(identity, (_POINTS + 1, 2 * k, 2 * k))
    for _ in range(_ROUNDS):
        Phi = identity + np.tensordot(_INTEGRALS, H @ Phi[:-1], 1)
    # P⁻ᵀ is the first block of Φ: from the start to each node, and from each node to the end.
    from_start = _inverses(Phi[:, :k, :k])
    inverses = np.concatenate([_T(Phi[:-1, k:, k:]), -_T(Phi[:-1, k:, :k])], axis=1)
    to_end = _inverses(Phi[-1, :k] @ inverses)
    Z_G = _root_of_integral(h, from_start[:-1] @ B, W)
    Z_Q = _root_of_integral(h, _T(to_end) @ Ct, Q)
    Z = X.inner
    seen = np.vstack([Z_G.T @ Z, np.eye(k)])
    damped = linalg.solve_triangular(np.linalg.qr(seen, mode="r"), Z.T, trans="T").T
    root = linalg.qr(np.hstack([from_start[-1].T @ damped, Z_Q]).T, mode="r")[0][:k].T
    return Framed(X.outer, root, np.eye(k))


def _hamiltonians(data: list[Coefficients]) -> Array:
    A, B, Ct, Q, W, _ = map(np.array, zip(*data, strict=True))
    return np.block([[-_T(A), B @ W @ _T(B)], [Ct @ Q @ _T(Ct), A]])


def _inverses(stack: Array) -> Array:
    """Pivoting depends on the units of the states. Newton's steps restore each entry's digits."""
    inverses = np.linalg.inv(stack)
    for _ in range(2):
        inverses += inverses @ (np.eye(stack.shape[1]) - stack @ inverses)
    return inverses


def _T(stack: Array) -> Array:
    return stack.swapaxes(1, 2)


def _root_of_integral(h: float, factors: Array, weights: Array) -> Array:
    """Return a root of ∫ F·W·Fᵀ over the step, from F and a semidefinite W at the nodes."""
    same = (weights == weights[0]).all()
    roots = [signed_root(weights[0])] * _POINTS if same else map(signed_root, weights)
    parts = zip(np.sqrt(h * _WEIGHTS), factors, roots, strict=True)
    return np.hstack([share * F @ root[:, signs > 0] for share, F, (root, signs) in parts])


def _as_root(X: LowRank, B: Array) -> LowRank:
    """Return X with D = I. Directions that are mostly rounding are eliminated last."""
    if Framed.is_root(X):
        return X
    X, _ = reframed(X, B)
    sizes = np.sqrt(np.maximum(abs(X.diagonal()), abs(X.D.diagonal())))[:, None]
    sizes[sizes == 0] = 1
    root = sizes * thin_root(X.D / sizes / sizes.T, _NOISE)
    square = np.hstack([root, np.zeros((len(B), len(B) - root.shape[1]))])
    return Framed(X.outer, X.inner @ square, np.eye(len(B)))
