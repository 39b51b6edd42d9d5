"""Functions of the small Lyapunov operator W ↦ ZW + WZᵀ.

Z is never diagonalised: with advection it is far from normal. The φ-functions come from their
values at Z/2ˢ and s doublings φₗ(2z) = 2⁻ˡ(eᶻφₗ(z) + Σⱼ φⱼ(z)/(l−j)!), where eᶻ is W ↦ MWMᵀ.
That is the scaling and squaring of [Li2023]. The first values come from a Taylor series or, where
each entry must keep its digits, from Gauss's rule for ∫₀¹ exp(θZ)W exp(θZ)ᵀ (1 − θ)ˡ⁻¹/(l − 1)! dθ.
"""

import math
from functools import cache, cached_property

import numpy as np
from scipy import linalg
from scipy.linalg.blas import daxpy, ddot

from solver.engines.interface import LyapunovOperator
from solver.engines.subspace import quadrature, taylor
from solver.limits import MAX_PHI
from solver.linalg.counts import count
from solver.linalg.lowrank import LowRank, frobenius, truncated
from solver.linalg.quadrature import gauss_rule
from solver.linalg.updates import add_identity, add_multiple, plus_transpose, symmetric_part
from solver.rounding import EPS, TINY
from solver.validation import Array

#: The largest ‖Z/2ˢ‖ given to the series. A doubling costs as much as the terms it would save.
_RADIUS = 1.5
#: The first doubling costs far more, since it needs exp(Z/2ˢ). So up to this ‖Z‖ there is none,
#: unless the precision is finer than the second number: the series can then cancel four digits.
_UNDOUBLED = 6.0
_UNDOUBLED_PRECISION = 1e-10
#: However negligible a matrix of low rank is, its series is this accurate, relatively.
_COARSEST = 1e-4
#: The roughest matrix needs 45 terms at the largest radius.
_MAX_TERMS = 50
#: Smith's iteration gives way to a Schur form after this many squarings, which cost about as much,
#: or where a power grows beyond that norm, whose square is six digits lost.
_SMITH_SQUARINGS = 24
_SMITH_MAX_NORM = 1e3
#: With ‖Z/2ˢ‖ ≤ 1, a series of this degree and a rule of this many nodes are exact to rounding.
_DEGREE = 16
_NODES, _WEIGHTS = gauss_rule(8)
_FACTORIALS = np.cumprod(np.r_[1.0, 1 : _DEGREE + 1])
#: From Z, Z², … to exp(θZ) − I at the nodes and at θ = 1.
_SERIES = np.append(_NODES, 1)[:, None] ** np.arange(1, _DEGREE + 1) / _FACTORIALS[1:]
#: From exp(θZ)W exp(θZ)ᵀ at the nodes to φ₁, φ₂, ….
_RULES = _WEIGHTS * (1 - _NODES) ** np.arange(MAX_PHI)[:, None] / _FACTORIALS[:MAX_PHI, None]


class DenseLyapunov(LyapunovOperator[Array]):
    """The operator of Z, where ‖Z‖ ≤ `size`, to a relative accuracy of `precision`.

    On a matrix of low rank, an absolute error up to `negligible` buys a quicker method. Given
    `doublings` that bring ‖Z‖ to 1, it takes Gauss's rule, and any square W for its symmetric part.
    """

    def __init__(
        self, Z: Array, size: float, precision: float, negligible: float = 0.0, doublings: int = 0
    ) -> None:
        if not math.isfinite(size):
            raise FloatingPointError("the linearisation overflowed")
        self.Z = Z
        self.size = size
        self.precision = precision
        self.negligible = negligible
        undoubled = size <= (_UNDOUBLED if precision >= _UNDOUBLED_PRECISION else _RADIUS)
        self.doublings = doublings
        self._by_gauss = doublings > 0
        self._small = math.ldexp(1, -doublings) * Z if doublings else Z
        self._radius = size
        if not (undoubled or doublings):
            self._scale_down()

    def phi(self, l: int, W: Array | LowRank) -> Array:
        if not isinstance(W, LowRank):
            if self._by_gauss:
                return symmetric_part(self._doubled(self._integrated(l, W))[1])
            if l == 1:
                return self._phi1(W)[1]
            W = truncated(W, 0.0)
        if self.doublings == 0:
            return self._undoubled(l, W)
        degree = taylor.degree(self._radius, self.precision)
        powers = taylor.power_rows(W.L.T, self._small.T, degree)
        if self.negligible:
            quick = quadrature.phi(l, powers, W.D, self._exponentials, self.negligible)
            if quick is not None:
                return symmetric_part(quick)
        stack = np.array([_series_of_factors(j, powers, W.D) for j in range(1, l + 1)])
        return symmetric_part(self._doubled(stack)[1])

    def half_and_full(self, l: int, W: Array) -> tuple[Array, Array]:
        if self._by_gauss:
            half, full = self._doubled(self._integrated(l, W))
            return symmetric_part(half), symmetric_part(full)
        assert l == 1  # Only data that vary in time need more.
        if self.doublings == 0:
            self._scale_down()
        return self._phi1(W)

    def exponential(self) -> Array:
        """Return exp(Z)."""
        M = self._exponentials[-1]
        return M @ M if self.doublings else M

    def resolvent(self, W: Array | LowRank) -> Array:
        count("lyapunov_solves")
        if isinstance(W, LowRank):
            W = W.L @ W.D @ W.L.T
        if self._smith is None:
            shifted = 0.5 * np.eye(len(W)) - self.Z
            if not np.isfinite(W).all():
                raise FloatingPointError("the right-hand side overflowed")
            return symmetric_part(linalg.solve_continuous_lyapunov(shifted, W))
        first, powers = self._smith
        K = first @ W @ first.T
        for M in powers:
            K += M @ K @ M.T
        return symmetric_part(K)

    def _doubled(self, stack: Array) -> tuple[Array, Array]:
        """Return φₗ before the last doubling and after it, from φ₁ … φₗ of the scaled operator."""
        l, k, _ = stack.shape
        mixing, halving = _doubling_weights(l)
        for M in self._exponentials[:-1]:
            propagated = M @ (stack.reshape(-1, k) @ M.T).reshape(l, k, k)
            propagated *= halving
            propagated += (mixing @ stack.reshape(l, -1)).reshape(l, k, k)
            stack = propagated
        M = self._exponentials[-1]
        last = mixing[-1].dot(stack.reshape(l, -1)).reshape(k, k)
        return stack[-1], add_multiple(last, 0.5**l, M.dot(stack[-1]).dot(M.T))

    def _integrated(self, l: int, W: Array) -> Array:
        """Return φ₁[W] … φₗ[W] of the scaled operator. Products keep digits in any units."""
        nodes = self._at_nodes[0]
        moved = (nodes @ W @ nodes.swapaxes(1, 2)).reshape(len(nodes), -1)
        return (_RULES[:l] @ moved).reshape(l, *W.shape)

    @cached_property
    def _at_nodes(self) -> tuple[Array, Array]:
        """exp(θZ/2ˢ) at the nodes, and exp(Z/2ˢ) − I."""
        k = len(self.Z)
        powers = np.empty((_DEGREE, k, k))
        powers[0] = self._small
        for n in (1, 2, 4, 8):
            np.dot(powers[:n].reshape(-1, k), powers[n - 1], out=powers[n : 2 * n].reshape(-1, k))
        changes = (_SERIES @ powers.reshape(_DEGREE, -1)).reshape(-1, k, k)
        return changes[:-1] + np.eye(k), changes[-1]

    def _scale_down(self) -> None:
        """Halve Z at least once, and until the series can take it."""
        self.doublings = math.ceil(math.log2(max(self.size / _RADIUS, 2)))
        self._small = math.ldexp(1, -self.doublings) * self.Z
        self._radius = math.ldexp(self.size, -self.doublings)

    def _undoubled(self, l: int, W: LowRank) -> Array:
        """Return φₗ[W] from its series alone. A stage's remainder is small, and needs few terms."""
        length = frobenius(W.L)
        share = self.negligible / max(length * length * frobenius(W.D), TINY)
        degree = taylor.degree(self.size, max(self.precision, min(share, _COARSEST)), l)
        half = _series_of_factors(l, taylor.power_rows(W.L.T, self.Z.T, degree), 0.5 * W.D)
        return plus_transpose(half)

    @cached_property
    def _exponentials(self) -> list[Array]:
        """exp(Z/2ˢ), …, exp(Z/2); just exp(Z) where s = 0."""
        # Squared without the identity, in which the slow modes' small changes would round away.
        if self._by_gauss:
            powers = [self._at_nodes[1]]
        else:
            powers = [taylor.expm1(self._small, taylor.degree(self._radius, self.precision))]
        for _ in range(self.doublings - 1):
            N = powers[-1]
            powers.append(add_multiple(N.dot(N), 2.0, N))  # (I + N)² − I = N² + 2N
        return [add_identity(N) for N in powers]

    def _phi1(self, W: Array) -> tuple[Array, Array]:
        """Return φ₁[W] before the last doubling and after it."""
        S = self._series(W)
        if self.doublings == 0:
            return S, S
        for M in self._exponentials:  # S is doubled with each, and scaled back at the end.
            before = S
            S = add_multiple(M.dot(S).dot(M.T), 1.0, before)
        scale = math.ldexp(1, -self.doublings)
        return 2 * scale * before, scale * symmetric_part(S)

    def _series(self, W: Array) -> Array:
        """Return φ₁ of the scaled operator. A smooth W needs half the terms that the worst does."""
        radius = 2 * self._radius
        norm = frobenius(W)
        S = W.copy()
        term = np.divide(W, norm or 1.0, order="C")  # So that no square overflows or underflows.
        half = np.empty_like(term)
        total, entries, halves, transposed = S.ravel(), term.ravel(), half.ravel(), half.T
        coefficient = 1.0
        for n in range(2, _MAX_TERMS):  # The engine's innermost loop: BLAS, with no new arrays.
            self._small.dot(term, half)
            term[...] = transposed
            daxpy(halves, entries)
            coefficient /= n
            daxpy(entries, total, total.size, coefficient * norm)
            # The further terms shrink at least like the powers of radius/(n + 1).
            rest = coefficient * math.sqrt(ddot(entries, entries)) * radius
            if rest <= self.precision * (n + 1 - radius):
                break
        return S

    @cached_property
    def _smith(self) -> tuple[Array, list[Array]] | None:
        """The squared Smith iteration's matrices, or None where Z − I/2 is not safely stable.

        It is all matrix products, and so several times quicker than a Schur form.
        """
        identity = np.eye(len(self.Z))
        shift = math.sqrt(0.5 * (self.size + 0.5))
        try:
            inverse = np.linalg.inv((shift + 0.5) * identity - self.Z)
        except np.linalg.LinAlgError:
            return None
        M = 2 * shift * inverse - identity
        powers: list[Array] = []
        for _ in range(_SMITH_SQUARINGS):
            size = frobenius(M)
            if size < math.sqrt(EPS):
                return math.sqrt(2 * shift) * inverse, powers
            if not size < _SMITH_MAX_NORM:
                break
            powers.append(M)
            M = M @ M
        return None


def _series_of_factors(l: int, powers: Array, D: Array) -> Array:
    """Return φₗ[LDLᵀ] of the scaled operator."""
    terms, r, k = powers.shape
    weighted = _series_weights(l, terms).dot((D @ powers).reshape(terms, r * k))
    return powers.reshape(-1, k).T.dot(weighted.reshape(-1, k))


@cache
def _series_weights(l: int, terms: int) -> Array:
    """The coefficient of ZᵃW(Zᵀ)ᵇ in φₗ."""
    powers = range(terms)
    return np.array(
        [[math.comb(a + b, a) / math.factorial(a + b + l) for b in powers] for a in powers]
    )


@cache
def _doubling_weights(l: int) -> tuple[Array, Array]:
    halving = 0.5 ** np.arange(1, l + 1)
    mixing = np.tril(linalg.toeplitz([1 / math.factorial(n) for n in range(l)]))
    return halving[:, None] * mixing, halving[:, None, None]
