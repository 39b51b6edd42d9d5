"""One step's dense arithmetic on Y, where X = LYLᵀ.

Every matrix has full rank here, so φₗ(hℒ)[W] = ∫₀¹ exp(θZ)W exp(θZ)ᵀ (1 − θ)ˡ⁻¹/(l − 1)! dθ is
taken by Gauss's rule at Z/2ˢ, and then doubled as in [Li2023]. That needs only products, which
keep the digits of each entry whatever the units of the states.
"""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from operator import add

import numpy as np
from scipy import linalg

from solver.engines.varying.engine import Expansion
from solver.engines.varying.equation import Terms
from solver.linalg.lowrank import LowRank
from solver.validation import Array

#: With ‖Z/2ˢ‖ ≤ 1, a series of this degree and a rule of this many nodes are exact to rounding.
_DEGREE = 16
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(8)) + [[1], [0]]) / 2  # noqa: RUF005
_FACTORIALS = np.cumprod(np.r_[1.0, 1 : _DEGREE + 1])
#: From Z, Z², … to exp(θZ) − I at the nodes and at θ = 1.
_SERIES = np.append(_NODES, 1)[:, None] ** np.arange(1, _DEGREE + 1) / _FACTORIALS[1:]
#: From exp(θZ)W exp(θZ)ᵀ at the nodes to φ₁ … φ₄.
_RULES = _WEIGHTS * (1 - _NODES) ** np.arange(4)[:, None] / _FACTORIALS[:4, None]
#: φₗ(2z) = 2⁻ˡ(eᶻφₗ(z) + Σⱼ φⱼ(z)/(l − j)!).
_MIXING = np.tril(linalg.toeplitz(1 / _FACTORIALS[:4]))
_HALVING = 0.5 ** np.arange(1, 5)[:, None]


class DenseExpansion(Expansion[Array]):
    """`terms` gives the data at an offset from tₙ, and `slopes` are theirs at tₙ.

    Fₙ, vₙ and the remainders are held as halves H of H + Hᵀ, on which φₗ acts just as well.
    """

    def __init__(
        self,
        X: LowRank,
        h: float,
        terms: Callable[[float], Terms],
        slopes: Terms,
        S: Array,
        least_doublings: int = 1,
    ) -> None:
        self._X = X
        self._h = h
        self._terms = terms
        self._S = S
        A, B, Ct, Q, W = now = terms(0.0)
        Y = X.D
        U = Y @ B + S
        self._closed_loop = A - U @ W @ B.T
        self._half_F = self._half_rhs(now, Y)
        self._half_v = (
            slopes.A @ Y
            + (slopes.Ct @ Q + 0.5 * (Ct @ slopes.Q)) @ Ct.T
            - (Y @ slopes.B @ W + 0.5 * (U @ slopes.W)) @ U.T
        )
        self._at_nodes, self._exponentials = _exponentials(h * self._closed_loop, least_doublings)

    def euler(self, c: float) -> Array:
        first, second = self._euler_phis
        ch = c * self._h
        return _doubled(ch * first[c == 1] + ch * ch * second[c == 1])

    def remainder(self, c: float, K: Array) -> Array:
        ch = c * self._h
        half = self._half_rhs(self._terms(ch), self._X.D + K)
        return half - self._half_F - self._closed_loop @ K - ch * self._half_v

    def phi(self, l: int, *terms: tuple[float, Array]) -> Array:
        return _doubled(self._phi(l, reduce(add, [c * self._h * W for c, W in terms]))[1])

    def advance(self, *changes: Array) -> LowRank:
        return self.lift(self._X.D + reduce(add, changes))

    def lift(self, W: Array) -> LowRank:
        lifted = object.__new__(type(self._X))  # It keeps a frame, if X has one.
        vars(lifted).update(vars(self._X), D=W)
        return lifted

    @cached_property
    def _euler_phis(self) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        return self._phi(1, self._half_F), self._phi(2, self._half_v)

    def _half_rhs(self, terms: Terms, Y: Array) -> Array:
        """Return H with F = H + Hᵀ."""
        A, B, Ct, Q, W = terms
        U = Y @ B + self._S
        return A @ Y + 0.5 * (Ct @ Q @ Ct.T - U @ W @ U.T)

    def _phi(self, l: int, W: Array) -> tuple[Array, Array]:
        """Return φₗ(hℒₙ/2)[W] and φₗ(hℒₙ)[W]."""
        k = len(W)
        nodes = self._at_nodes
        stack = _RULES[:l] @ (nodes @ W @ nodes.swapaxes(1, 2)).reshape(len(nodes), -1)
        for M in self._exponentials[:-1]:
            moved = (M @ (stack.reshape(-1, k) @ M.T).reshape(l, k, k)).reshape(l, -1)
            moved += _MIXING[:l, :l] @ stack
            stack = np.multiply(moved, _HALVING[:l], out=moved)
        M = self._exponentials[-1]
        half = stack[-1].reshape(k, k)
        return half, (M @ half @ M.T + (_MIXING[l - 1, :l] @ stack).reshape(k, k)) / 2**l


def _doubled(H: Array) -> Array:
    return H + H.T


def _exponentials(Z: Array, least_doublings: int) -> tuple[Array, list[Array]]:
    """Return exp(θZ/2ˢ) at the nodes, and exp(Z/2ˢ), …, exp(Z/2)."""
    if not np.isfinite(Z).all():
        raise FloatingPointError("the linearisation overflowed")
    k = len(Z)
    balanced, *_ = linalg.lapack.dgebal(Z, scale=1, permute=0)
    doublings = max(math.frexp(linalg.lapack.dlange("1", balanced))[1], least_doublings)
    powers = np.empty((_DEGREE, k, k))
    powers[0] = math.ldexp(1, -doublings) * Z
    for n in (1, 2, 4, 8):
        np.dot(powers[:n].reshape(-1, k), powers[n - 1], out=powers[n : 2 * n].reshape(-1, k))
    changes = (_SERIES @ powers.reshape(_DEGREE, -1)).reshape(-1, k, k)
    # Squared without the identity, in which the slow modes' small changes would round away.
    squares = [changes[-1]]
    for _ in range(doublings - 1):
        squares.append(squares[-1] @ squares[-1] + 2 * squares[-1])
    identity = np.eye(k)
    return changes[:-1] + identity, [change + identity for change in squares]
