"""The exact flow on square roots: Y = ZZᵀ, Q = Z_Q Z_Qᵀ and G = Z_G Z_Gᵀ − Z_W Z_Wᵀ.

Z_W has no columns unless R is indefinite.

Forming I + YG squares a condition number, and roots avoid that. Every operation treats each row
of a root on its own scale, so the units of the states do not matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.flow import MIN_LEVELS, Combination, ExactFlow
from solver.linalg.compression import eigenpairs
from solver.linalg.lowrank import LowRank, frobenius, gram
from solver.linalg.quadrature import gauss_rule
from solver.rounding import TINY
from solver.validation import Array

#: ‖hH‖ of the shortest map. Its Taylor series reaches rounding level by degree 14; the higher
#: terms, and the nodes, serve states that are up to `_HOPS` couplings away from the noise.
_RADIUS = 0.5
_DEGREE = 20
_HOPS = 8
#: Gauss's rule with 10 nodes is exact up to degree 19, about as far as the series goes.
_NODES, _WEIGHTS = gauss_rule(10)
#: Up to this many rows, carrying a few columns too many is judged cheaper than finding them.
_FEW_ROWS = 32
#: A direction of which every row holds less than this share is rounding: about ten of them.
_NOISE = 2e-15


@dataclass(frozen=True, eq=False)
class RootMap:
    """The flow over one length of time, with P = diag(ones) + rest.

    `ones` marks the states that have hardly moved yet. Rounded into P, their change over a short
    time would lose a digit to each factor ten in stiffness.
    """

    ones: Array
    rest: Array
    P: Array
    #: Z_Q, which is the solution from zero as this flow holds it.
    Q: Array
    Z_G: Array
    Z_W: Array

    def __call__(self, Z: Array) -> Array:
        damped = _times_inverse(Z, _damping(self.Z_G.T @ Z))  # A root of (I + YG)⁻¹Y.
        if self.Z_W.size:
            damped = _times_inverse(damped, _amplifying(self.Z_W.T @ damped))
        return joint_root(self.Q, self.P @ damped)

    def doubled(self) -> RootMap:
        """Return the flow over twice the time."""
        ones = self.ones
        rest = self.rest
        P = self.P
        Z_Q = self.Q
        Z_G = self.Z_G
        longer_W = Z_W = self.Z_W
        S = Z_G.T @ Z_Q
        R = _damping(S)
        seen = P.T @ Z_G
        damped = _times_inverse(Z_Q, R)
        moved: Array = P @ damped
        felt: Array = seen @ _times_inverse(S, R)  # Pᵀ·G·damped.
        if Z_W.size:
            W = Z_W.T @ damped
            pushed = P.T @ Z_W
            longer_W = joint_root(Z_W, _times_inverse(pushed - felt @ W.T, _amplifying(W.T)))
            R = _amplifying(W)
            moved = _times_inverse(moved, R)
            felt = _times_inverse(felt - pushed @ W, R)
        rest = rest @ rest + (ones[:, None] + ones) * rest - moved @ felt.T
        still = ones * (abs(rest.diagonal()) < 0.5)
        rest += np.diag(ones - still)
        longer_Q = joint_root(Z_Q, moved)
        longer_G = joint_root(Z_G, _times_inverse(seen, _damping(S.T)))
        return RootMap(still, rest, rest + np.diag(still), longer_Q, longer_G, longer_W)


class RootFlow(ExactFlow):
    """For a `definite` equation. It holds Y as a root Z."""

    arithmetic = "roots"

    def __init__(
        self, equation: DenseEquation, t_final: float, min_levels: int = MIN_LEVELS
    ) -> None:
        # The diagonal lets the balancing work on triangular couplings, such as integrators.
        couplings = np.nan_to_num(abs(equation.hamiltonian) + np.eye(2 * equation.size) / t_final)
        balanced, _, _, self._scale, _ = lapack.dgebal(couplings, scale=1, permute=0)
        rate = np.linalg.norm(balanced, 1) / _RADIUS + frobenius(equation.B.T @ equation.root) ** 2
        super().__init__(equation, t_final, float(rate), min_levels)

    @property
    def initial(self) -> Array:
        return self.equation.root

    def matrix(self, Y: Array) -> Array:
        Z = self._in_states(Y)
        return Z @ Z.T

    def times_B(self, Y: Array) -> Array:
        return self._in_states(Y @ (Y.T @ self.equation.B))

    def factors(self, Y: Array, cutoff: float) -> LowRank:
        return eigenpairs(_thinned(self._in_states(Y)))

    def rank(self, Y: Array, cutoff: float) -> int:
        return _thinned(self._in_states(Y)).shape[1]

    def turns_singular(self, Y: Array, combinations: list[Combination]) -> bool:
        for terms in combinations:
            parts = [part for c, step in terms for part in ((c, step.Z_G), (-c, step.Z_W))]
            plus = np.hstack([math.sqrt(c) * F for c, F in parts if c > 0])
            minus = np.hstack([math.sqrt(-c) * F for c, F in parts if c < 0])
            W = minus.T @ _times_inverse(Y, _damping(plus.T @ Y))
            if np.isfinite(W).all() and np.isnan(_amplifying(W)).any():
                return True
        return False

    def over(self, h: float) -> RootMap:
        """Return the flow over any time h, by doubling, however much it grows."""
        doublings = math.ceil(math.log2(max(h / self.unit, 1)))
        step = self._short_map(math.ldexp(h, -doublings))
        for _ in range(doublings):
            step = step.doubled()
        return step

    def _in_states(self, columns: Array) -> Array:
        """Return columns in the states of the equation that the flow was made for."""
        return columns

    def _short_map(self, h: float) -> RootMap:
        """Integrate Q' = P·CtCtᵀ·Pᵀ and G' = Pᵀ·BJBᵀ·P, where P⁻ᵀ is a corner of exp(tH)."""
        equation = self.equation
        k = self.equation.size
        halvings = self._once("halvings", self._halvings)
        h = math.ldexp(h, -halvings)
        scale = self._scale[:k, None]
        times = np.append(_NODES, 1) * h / self.unit
        powers = times[:, None] ** np.arange(1, _DEGREE + 1)
        changes = (powers @ self._once("series", self._series)).reshape(-1, k, k)
        inverses = np.linalg.inv(changes + np.eye(k))
        weighted = np.sqrt(h * _WEIGHTS)[:, None, None] * inverses[:-1]
        Z_Q = joint_root(*(weighted.swapaxes(1, 2) @ (equation.Ct * scale) / scale))
        reached = weighted @ (equation.B / scale) * scale
        Z_G, Z_W = (joint_root(*reached[..., equation.signs == sign]) for sign in (1, -1))
        rest = -(inverses[-1] @ changes[-1]).T * (scale.T / scale)
        step = RootMap(np.ones(k), rest, rest + np.eye(k), Z_Q, Z_G, Z_W)
        for _ in range(halvings):
            step = step.doubled()
        return step

    def _series(self) -> Array:
        """Return the corners of (unit·H)ʲ/j!, balanced, one in each row."""
        k = self.equation.size
        H = self.unit * self.equation.hamiltonian * (self._scale / self._scale[:, None])
        term = np.eye(2 * k, k)
        corners = np.empty((_DEGREE, k * k))
        for j in range(_DEGREE):
            term = H @ term / (j + 1)
            corners[j] = term[:k].ravel()
        return corners

    def _halvings(self) -> int:
        """Return how often to split a short map, for the farthest state to keep its digits."""
        reach = (self.equation.A != 0) | np.eye(self.equation.size, dtype=bool)
        hops = 1
        while hops < 128:  # Variances that are farther away underflow.
            farther = np.matmul(reach, reach, dtype=np.float32) > 0
            if (farther == reach).all():
                break
            reach = farther
            hops = 2 * hops
        return 0 if hops <= _HOPS else hops.bit_length() - 2


class OutputFlow(RootFlow):
    """The flow in states among which are the measured outputs Bᵀx themselves.

    Under a diffuse prior an output is soon known far better than the states it is a sum of. Its row
    of the root is then a small difference of large rows. As a state it has a row of its own. So Y
    is held as a root Z of TYTᵀ, and `equation` is the one that TYTᵀ solves.
    """

    arithmetic = "outputs"

    def __init__(
        self, equation: DenseEquation, t_final: float, min_levels: int = MIN_LEVELS
    ) -> None:
        # Each output replaces the state that brings most uncertainty into it.
        sources = np.hstack([equation.root, equation.Ct * np.sqrt(t_final)])
        sizes = np.maximum(abs(sources).max(axis=1, initial=0.0), 1e-100)  # Its square is above 0.
        Q, R, order = linalg.qr(equation.B.T * sizes, mode="economic", pivoting=True)
        rank = np.count_nonzero(R.diagonal())
        T = np.eye(equation.size)
        B = np.zeros_like(equation.B)
        T[:rank] = R[:rank] / R.diagonal()[:rank, None]
        B[:rank] = (Q * R.diagonal()).T[:rank]
        back = linalg.solve_triangular(T, np.eye(equation.size))
        places = np.argsort(order)
        T = T[:, places] / sizes
        self._back = sizes[:, None] * back[places]
        # Triangular, so that measuring an output shrinks its own columns and cancels nothing.
        root = linalg.qr((T @ equation.root).T, mode="economic")[1].T
        # S stays, since it is added to YB in the original states.
        moved = replace(equation, A=T @ equation.A @ self._back, B=B, Ct=T @ equation.Ct)
        moved = replace(moved, Y0=gram(root))
        super().__init__(moved, t_final, min_levels)

    def _in_states(self, columns: Array) -> Array:
        return self._back @ columns


def _damping(S: Array) -> Array:
    """Return an upper triangular R with RᵀR = I + SᵀS."""
    n = S.shape[1]
    return lapack.dtpqrt(0, min(n, 16), _identity(n), S)[0] if S.size else np.eye(n)


def _amplifying(W: Array) -> Array:
    """Return an upper triangular R with RᵀR = I − WᵀW, or NaN if there is none."""
    n = W.shape[1]
    R, failed = lapack.dpotrf(np.eye(n) - W.T @ W) if n else (np.eye(0), 0)
    return np.full((n, n), np.nan) if failed else R


def _times_inverse(Z: Array, R: Array) -> Array:
    """Return ZR⁻¹."""
    return blas.dtrsm(1.0, R, Z.T, trans_a=1).T if Z.size else Z


def joint_root(*roots: Array) -> Array:
    """Return a root of Σ ZZᵀ that has no more columns than rows."""
    Z = np.concatenate(roots, axis=1)
    k, columns = Z.shape
    if k > _FEW_ROWS:
        return _thinned(Z)
    if columns <= k:
        return Z
    packed_QR, *_ = lapack.dgeqrf(Z.T, overwrite_a=True)
    return packed_QR[:k].T * _lower(k)


def _thinned(Z: Array) -> Array:
    """Return a root of ZZᵀ without the directions that are rounding in every row."""
    sizes = abs(Z).max(axis=1, initial=0.0, keepdims=True)
    if not np.isfinite(sizes).all():
        return np.full_like(sizes, np.nan)
    if not sizes.any():
        return Z[:, :0]
    scaled = Z / np.maximum(sizes, TINY)
    R, pivots, *_ = lapack.dgeqp3(scaled.T, lwork=64 * (len(Z) + 1), overwrite_a=True)
    rank = np.count_nonzero(abs(R.diagonal()) > _NOISE * abs(R[0, 0]))
    return np.triu(R[:rank]).T[np.argsort(pivots)] * sizes


@cache
def _lower(k: int) -> Array:
    return np.tri(k)


@lru_cache(maxsize=8)
def _identity(n: int) -> Array:
    return np.eye(n, order="F")
