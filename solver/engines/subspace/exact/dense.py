"""The exact flow on plain k×k matrices: the quickest form, and the one for indefinite data.

It is accurate in norm, unless a large Y meets a large G. With few inputs G has a low rank, and
its thin root then replaces the inverse and most products.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import lapack

from solver.engines.subspace import taylor
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.flow import MIN_LEVELS, Combination, ExactFlow
from solver.linalg.cholesky import thin_root, unit_scale
from solver.linalg.lowrank import LowRank, frobenius, significant, truncated, unchecked
from solver.linalg.updates import add_identity, add_multiple, symmetric_part
from solver.rounding import EPS
from solver.validation import Array

#: The shortest map times the rate: near ln 2, below which the inverted corner cannot be singular.
_RADIUS = 0.75
#: The shortest map's series has no higher power of A than this.
_LOOP_POWERS = 20
#: The rate stays within this factor of ‖H‖. The shortest map loses as much to rounding as the
#: doublings that it saves would.
_MAX_SHARPENING = 64
#: Each doubling can cost P one bit. Beyond this many, five digits, that is worth preventing.
_STIFF_LEVELS = 17
#: Y0 is followed through each halving of the range in up to 2⁴ pieces. A judgement.
_SNAPSHOT_LEVELS = 4
#: Thin roots may neglect a hundred times the flow's rounding, up to this. The estimate is some
#: thousand times their error.
_MAX_NEGLECTED = 1e-8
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
        return self._propagate(self.P, _damped(Y, self.G, Y) if thin is None else thin[2])

    def of_factors(self, Y: LowRank) -> Array:
        """Apply the map to LDLᵀ, which is far cheaper when its rank is small."""
        if not Y.rank:
            return self.Q
        return self._propagate(self.P @ Y.L, _damped(Y.D, Y.L.T @ self.G @ Y.L, Y.D))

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
            both = _damped(self.Q, self.G, np.concatenate([P, self.Q], axis=1))
            WP, WQ = both[:, : len(P)], both[:, len(P) :]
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


class DenseFlow(ExactFlow):
    """It holds Y as it is."""

    arithmetic = "dense"

    def __init__(
        self, equation: DenseEquation, t_final: float, min_levels: int = MIN_LEVELS
    ) -> None:
        self._rate = equation.rate + _loop_rate(equation)
        self._thin_roots = True
        super().__init__(equation, t_final, self._rate / _RADIUS, min_levels)

    @property
    def initial(self) -> Array:
        return self.equation.Y0.to_dense()

    def matrix(self, Y: Array) -> Array:
        return Y

    def times_B(self, Y: Array) -> Array:
        return Y @ self.equation.B

    def factors(self, Y: Array, cutoff: float) -> LowRank:
        X = truncated(Y, cutoff)
        possible = self._possible(X.D.diagonal())
        return unchecked(X.L[:, possible], X.D[np.ix_(possible, possible)])

    def rank(self, Y: Array, cutoff: float) -> int:
        values = np.linalg.eigvalsh(Y)
        return int(np.count_nonzero(significant(values, cutoff) & self._possible(values)))

    def initial_value_snapshots(self) -> Iterator[tuple[float, Array]]:
        """Yield times t, and columns that span what is left of Y0 at many times in [t, 2t].

        Y0 travels through the space faster than `samples` can follow, but its few columns are
        cheap to carry along. They are sized like their part of Y(t).
        """
        L = self.equation.Y0.L
        D = self.equation.Y0.D
        for level, start in enumerate(self._maps[: self.levels]):
            PL = start.P @ L
            R = np.asarray(np.linalg.qr(PL, mode="r"))
            columns = [PL @ _damped(D, L.T @ start.G @ L, D) @ R.T]
            finer = max(level - _SNAPSHOT_LEVELS, 0)
            for _ in range(2 ** (level - finer)):
                columns.append(self._maps[finer].P @ columns[-1])
            yield math.ldexp(self.unit, level), np.hstack(columns) / math.sqrt(len(columns))

    @property
    def rounding(self) -> float:
        """A rough bound on the relative error: stiffness amplifies it, and growth without limit."""
        return math.ldexp(EPS, self.levels) if self.repeats == 1 else math.inf

    def is_relatively_accurate(self, rtol: float) -> bool:
        """Say whether `rounding` is below rtol beside Y's least eigenvalue, from t = 0 on."""

        def holds(Y: Array) -> bool:
            shift = self.rounding / rtol * frobenius(Y)
            return 0 < shift < math.inf and not lapack.dpotrf(Y - shift * np.eye(len(Y)))[1]

        first = self.initial if self.equation.Y0.rank else self.equation.Q
        return rtol > 0 and holds(first) and all(map(holds, self.samples.values()))

    def turns_singular(self, Y: Array, combinations: list[Combination]) -> bool:
        Gs: list[Any] = [sum(c * step.G for c, step in terms) for terms in combinations]
        Gs = [G for G in Gs if 1 <= frobenius(Y @ G) < math.inf]
        if Gs and self.equation.definite:
            root = _root(Y)
            return any(_lowest(root.T @ G @ root) <= -1 for G in Gs)
        if Gs and (self.equation.signs > 0).all():
            return any(_lowest(root.T @ Y @ root) <= -1 for root in map(_root, Gs))
        # Rounding may turn a double eigenvalue into a complex pair.
        spectra = (1 + np.linalg.eigvals(Y @ G) for G in Gs)
        return any((values.real <= -abs(values.imag)).any() for values in spectra)

    def _possible(self, eigenvalues: Array) -> Any:
        """Mark all but those that only an error can have made negative."""
        return (eigenvalues > 0) | (not self.equation.definite)

    def _from_start(self, step: DenseMap) -> Array:
        return step.of_factors(self.equation.Y0)

    def _short_map(self, h: float) -> DenseMap:
        # ‖G‖ and ‖Q‖ need no balancing: a Taylor series rounds alike at any ratio of the two.
        equation, k = self.equation, self.equation.size
        degree = taylor.degree(h * self._rate, EPS) + 2
        thin = k > max(_THIN_SIZE, _THIN_SHARE * (equation.B.shape[1] + equation.Ct.shape[1]))
        if thin:
            left, corner = _thin_exponential(equation, h, degree)
        else:
            M = taylor.expm1(h * equation.hamiltonian, degree)
            left, corner = M[:, :k], M[:k, k:]
        inverse = np.linalg.inv(left[:k] + np.eye(k))
        G = symmetric_part(inverse @ corner)
        Q = symmetric_part(left[k:] @ inverse)
        change = -(inverse @ left[:k]).T if self.levels > _STIFF_LEVELS else None
        root = _thin_root(G) if thin and self._thin_roots and not equation.may_escape else None
        return DenseMap(np.ascontiguousarray(inverse.T), Q, G, change, root)

    def _doubled_maps(self) -> list[Any]:
        """Thin roots are cut by the norm of G, which mixed units can make the wrong measure."""
        maps: list[Any] = super()._doubled_maps()
        allowed = min(math.ldexp(100 * EPS, self.levels), _MAX_NEGLECTED)
        if _neglected(maps, self.initial) <= allowed:
            return maps
        self._thin_roots = False
        return super()._doubled_maps()


def _loop_rate(equation: DenseEquation) -> float:
    """Return what B and Ct add to the rate at which the Hamiltonian's powers grow.

    ‖Ct‖·‖B‖ bounds it. But in those powers the two meet only as CtᵀAⁿB, which is far smaller where
    inputs and outputs lie apart.
    """
    s = equation.scale[:, None]
    bound = frobenius(equation.Ct / s) * frobenius(equation.B * s)
    if not 0 < equation.rate < bound < math.inf:
        return bound
    powers = taylor.power_rows(equation.B.T, equation.A.T / equation.rate, _LOOP_POWERS)
    return max(bound / _MAX_SHARPENING, *map(frobenius, powers @ equation.Ct))


def _root(M: Array) -> Array:
    """Return F with FFᵀ = M, for an M that is semidefinite but for its errors."""
    scale = unit_scale(M)[:, None]
    values, vectors = np.linalg.eigh(M / scale / scale.T)
    return scale * vectors * np.sqrt(np.maximum(values, 0))


def _lowest(M: Array) -> float:
    """Return the lowest eigenvalue, raised by its rounding."""
    values = np.linalg.eigvalsh(M)
    return float(values[0] + len(M) * EPS * values[-1])


def _neglected(maps: list[DenseMap], Y0: Array) -> float:
    """Estimate, in any units, the relative error that the roots of successive doublings add."""
    sizes = np.max([Y0.diagonal(), *(step.Q.diagonal() for step in maps)], axis=0)
    total = 0.0
    for step in maps:
        if step.root is not None:
            total = 2 * total + abs(step.G.diagonal() - np.vecdot(step.root, step.root)) @ sizes
    return total


def _damped(Y: Array, G: Array, rhs: Array) -> Array:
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
