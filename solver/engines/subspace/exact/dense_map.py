"""The flow over one length of time, Y ↦ Q + P(I + YG)⁻¹YPᵀ, on plain k×k matrices.

With few inputs G has a low rank. Its thin root then replaces the inverse and most products.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import lapack

from solver.engines.subspace import taylor
from solver.engines.subspace.dense_equation import DenseEquation
from solver.linalg.cholesky import thin_root
from solver.linalg.lowrank import LowRank, frobenius
from solver.linalg.updates import add_identity, add_multiple, symmetric_part
from solver.rounding import EPS
from solver.validation import Array

#: Above this order, and from this many states to each input and output, thin factors save time.
_THIN_SIZE = 32
_THIN_SHARE = 6
#: A thin root subtracts from Y, which cancels as much as ‖ZᵀYZ‖ is large. This is the most allowed.
_MAX_CANCELLED = 1e4


@dataclass(frozen=True, eq=False)
class DenseMap:
    """The flow over one length of time."""

    P: Array
    Q: Array
    G: Array
    #: P − I, on a stiff model and while P is near I in its slowest mode. Rounded into P, the
    #: change of such a mode over a short time would lose a digit to each factor ten in stiffness.
    change: Array | None
    #: Z with ZZᵀ = G to rounding, where the data are definite and it saves time.
    root: Array | None

    def __call__(self, Y: Array) -> Array:
        thin = self._damped_root(Y)
        return self._propagate(self.P, damped(Y, self.G, Y) if thin is None else thin[2])

    def of_factors(self, Y: LowRank) -> Array:
        """Apply the map to LDLᵀ, which is far cheaper when its rank is small."""
        if not Y.rank:
            return self.Q
        return self._propagate(self.P @ Y.L, damped(Y.D, Y.L.T @ self.G @ Y.L, Y.D))

    def doubled(self) -> DenseMap:
        """Return the flow over twice the time. W stands for (I + QG)⁻¹."""
        P = self.P
        change = self.change if self.change is not None and frobenius(P) >= 0.5 else None
        if (thin := self._damped_root(self.Q)) is not None:
            Z, QZ, WQ = thin
            seen = Z.T.dot(P)
            gained = seen.T.dot(seen)
            moved = (P if change is None else change) - QZ.dot(seen)
        else:
            WP, WQ = np.hsplit(damped(self.Q, self.G, np.concatenate([P, self.Q], axis=1)), 2)
            GWP = self.G @ WP
            gained = symmetric_part(P.T @ GWP)
            moved = WP if change is None else change - self.Q @ GWP
        longer = P.dot(moved)  # `moved` is WP, or WP − I.
        Q = self._propagate(P, WQ)
        G = add_multiple(gained, 1.0, self.G)
        root = None if self.root is None else _thin_root(G)
        if change is None:
            return DenseMap(longer, Q, G, None, root)
        longer += change
        return DenseMap(add_identity(longer.copy()), Q, G, longer, root)

    def _damped_root(self, Y: Array) -> tuple[Array, Array, Array] | None:
        """Return Z with ZZᵀ = G(I + YG)⁻¹, then YZ and (I + YG)⁻¹Y; or None if that is unsafe."""
        if self.root is None:
            return None
        YZ = Y.dot(self.root)
        inner = self.root.T.dot(YZ)
        if not frobenius(inner) < _MAX_CANCELLED:
            return None
        triangle, failed = lapack.dpotrf(add_identity(inner).T, overwrite_a=True)
        if failed:
            return None
        inverse, _ = lapack.dtrtri(triangle, overwrite_c=True)
        YZ = YZ.dot(inverse)
        return self.root.dot(inverse), YZ, Y - YZ.dot(YZ.T)

    def _propagate(self, P: Array, Y: Array) -> Array:
        return add_multiple(symmetric_part(P.dot(Y).dot(P.T)), 1.0, self.Q)


def short_map(equation: DenseEquation, h: float, radius: float, *, stiff: bool) -> DenseMap:
    """Return the flow over a time h. The powers of hH grow like those of radius < ln 2 or so."""
    # ‖G‖ and ‖Q‖ need no balancing: a Taylor series rounds alike at any ratio of the two.
    k = equation.size
    degree = taylor.degree(radius, EPS) + 2
    thin = k > max(_THIN_SIZE, _THIN_SHARE * (equation.B.shape[1] + equation.Ct.shape[1]))
    if thin:
        left, corner = _thin_exponential(equation, h, degree)
    else:
        M = taylor.expm1(h * equation.hamiltonian, degree)
        left, corner = M[:, :k], M[:k, k:]
    inverse = np.linalg.inv(left[:k] + np.eye(k))
    G = symmetric_part(inverse @ corner)
    Q = symmetric_part(left[k:] @ inverse)
    change = -(inverse @ left[:k]).T if stiff else None
    root = _thin_root(G) if thin and not equation.may_escape else None
    return DenseMap(np.ascontiguousarray(inverse.T), Q, G, change, root)


def neglected(maps: list[DenseMap], Y0: Array) -> float:
    """Estimate, in any units, the relative error that the roots of successive doublings add."""
    sizes = np.max([Y0.diagonal(), *(step.Q.diagonal() for step in maps)], axis=0)
    total = 0.0
    for step in maps:
        if step.root is not None:
            total = 2 * total + abs(step.G.diagonal() - np.vecdot(step.root, step.root)) @ sizes
    return total


def damped(Y: Array, G: Array, rhs: Array) -> Array:
    """Return (I + YG)⁻¹·rhs, or NaN where rounding has swallowed the I."""
    if not Y.size:  # LAPACK takes no empty matrix.
        return rhs
    factors, pivots, singular = lapack.dgetrf(add_identity(Y.dot(G)))
    return np.full_like(rhs, np.nan) if singular else lapack.dgetrs(factors, pivots, rhs)[0]


def _thin_exponential(equation: DenseEquation, h: float, degree: int) -> tuple[Array, Array]:
    """Return the left half of exp(hH) − I, and its upper right corner.

    H is H₀ = diag(−Aᵀ, A) plus some UVᵀ, and Hⁿ − H₀ⁿ is the sum of HᵃUVᵀH₀ᵇ over a + b = n − 1.
    """
    k, q = equation.B.shape
    A = h * equation.A
    U = np.zeros((2 * k, q + equation.Ct.shape[1]))
    U[:k, :q] = h * equation.B * equation.signs
    U[k:, q:] = h * equation.Ct * equation.source_signs
    powers = taylor.power_rows(U.T, h * equation.hamiltonian.T, degree)
    sums = _sum_weights(degree).dot(powers.reshape(degree + 1, -1)).reshape(powers.shape)
    outputs = taylor.power_rows(equation.Ct.T, -A.T, degree).reshape(-1, k)
    inputs = taylor.power_rows(equation.B.T, A, degree).reshape(-1, k)
    left = sums[:, q:].reshape(-1, 2 * k).T @ outputs
    left[:k] += taylor.expm1(-A, degree).T
    return left, sums[:, :q, :k].reshape(-1, k).T @ inputs


@cache
def _sum_weights(degree: int) -> Array:
    terms = range(degree + 1)
    return np.array([[1 / math.factorial(a + b + 1) for a in terms] for b in terms])


def _thin_root(G: Array) -> Array | None:
    """Return the root, cut at the rounding of G, unless it is empty."""
    root = thin_root(G, 8 * EPS * G.diagonal().max())
    return root if root.size else None
