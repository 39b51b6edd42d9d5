"""The best inputs that are held between samples, by dynamic programming on square roots.

Over an interval, z = (u, x, 1, c) follows a linear equation, in which c adds up the terms of the
cost that the reference brings. The rest of the cost is |Zᵀz|², with the Z of the interval's map.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from solver.control.reference import Reference
from solver.control.sampled.intervals import Intervals, fixed_point, intervals, upper_triangle
from solver.engines import RootMap
from solver.engines.equation import Equation
from solver.linalg.lowrank import square_root
from solver.problem.standard_form import StandardForm, ThinTerms, standard_form
from solver.problem.weights import weight_inverse
from solver.rounding import GRID_ROUNDING, TIME_ROUNDING
from solver.validation import Array

#: Lengths that differ by less than this share of dt have one map.
_SAME = 2.0**-32


class Stage(NamedTuple):
    """u = v − Kx at one sample, from where the cost has the quadratic part |Zᵀx|²."""

    K: Array
    v: Array
    Z: Array


@dataclass(frozen=True, eq=False)
class HeldModel:
    """A regulator's model and cost, over the intervals between its samples."""

    equation: Equation
    reference: Reference | None
    dt: float
    t_final: float
    rtol: float
    _maps: dict[Any, tuple[RootMap, RootMap]] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_intervals"}

    @cached_property
    def count(self) -> int:
        """The number of samples, or 1 for an infinite horizon."""
        samples = self.t_final / self.dt * (1 - TIME_ROUNDING) - GRID_ROUNDING
        return max(math.ceil(samples), 1) if samples < math.inf else 1

    @cached_property
    def stops(self) -> list[float]:
        """The ends of the pieces on which the data are smooth. Constant data have none."""
        edges = self.reference.signals.edges if self.reference and self.reference.varies else []
        return [*self.equation.stops, *edges]

    @property
    def varies(self) -> bool:
        return bool(self.stops)

    def sample_at(self, t: Array) -> Any:
        """Return the number of the last sample at or before each time."""
        end = t if self.t_final == math.inf else self.t_final  # Times are counted back from it.
        k = np.floor((t + 2 * TIME_ROUNDING * end) / self.dt + GRID_ROUNDING)
        return (k if self.t_final == math.inf else k.clip(0, self.count - 1)).astype(int)

    def after(self, k: int, h: float = math.inf) -> tuple[RootMap, RootMap]:
        """Return the maps from a sample to the next, or over a shorter time h. P is Φᵀ."""
        left = self.t_final - k * self.dt
        whole = left if k == self.count - 1 and left < math.inf else self.dt
        h = min(h, whole)
        key = k * self.varies, round(h / self.dt / _SAME)
        if key not in self._maps:
            if self.varies:  # Only the check needs them again.
                self._maps.clear()
            self._maps[key] = self._intervals(left, h)
        return self._maps[key]

    def stages(self, is_check: bool, check: Callable[[], None]) -> Iterator[Stage]:
        """Yield those of a finite horizon from its end, by the maps or by those of the check."""
        terminal = self.equation.in_states(self.equation.X0).L
        target = self.reference.target if self.reference else np.zeros(terminal.shape[1])
        Z = np.vstack([terminal, -target])
        s: Array = np.zeros(len(terminal))
        for k in reversed(range(self.count)):
            check()
            K, v, Z, s = _step(self.after(k)[is_check], Z, s, is_check)
            yield Stage(K, v, Z[:-1])

    def steady_stages(self, K: Array, X: Any) -> Iterator[Stage]:
        """Yield that of an infinite horizon and its check, from the continuous K and P = X.

        Any stabilising input costs xᵀXx plus the integral of |u + Kx|² in the norm of R. That
        weighs each mode that is not stable, so doubling finds the stabilising solution.
        """
        N, q = self.equation.B.shape
        A, F = self.data(0.0)
        extra = np.vstack([np.eye(q), K.T, np.zeros((2, q))]) @ F[:q, :q]
        for whole in intervals(lambda _: (A, extra), [], self.dt, self.rtol)(0.0, self.dt):
            x = slice(q, q + N)
            R = upper_triangle(whole.Q[: q + N].T)
            G = linalg.solve_triangular(R[:q, :q], whole.P[:q, x], trans="T", check_finite=False)
            rest = whole.rest[x, x] - R[:q, x].T @ G
            ones = whole.ones[x]
            step = RootMap(ones, rest, rest + np.diag(ones), R[x, x].T, G.T, G[:0].T)
            Z = np.pad(fixed_point(step), [(0, 1), (0, 0)])
            gain, _, _, s = _step(whole, Z, np.zeros(N))
            loop = whole.P[x, x] - gain.T @ whole.P[:q, x]
            v = _step(whole, Z, np.linalg.solve(np.eye(N) - loop, s))[1]
            yield Stage(gain, v, np.hstack([square_root(X), Z[:-1]]))

    @cached_property
    def _intervals(self) -> Intervals:
        return intervals(self.data, self.stops, min(self.dt, self.t_final), self.rtol)

    def data(self, t: float) -> tuple[Array, Array]:
        """Return the transposed matrix of z' and the root of its weight, at the time left."""
        equation = self.equation
        A, B, Ct, Q, W, S = equation.curves.at(t)
        N, q = B.shape
        M = np.zeros((q + N + 2, q + N + 2))
        model = np.hstack([B, A.T if isinstance(A, np.ndarray) else A.T.toarray()])
        M[: q + N, q : q + N] = equation.pencil.solve_mass(model, transpose=True).T
        if self.reference:
            rho, b = np.split(self.reference.signals.at(t).sum(axis=0), [len(Q)])
            M[:-1, -1] = np.concatenate([-2 * b, -2 * Ct @ (Q @ rho), [rho @ Q @ rho]])
        if not any(curve.varies for curve in equation.curves[2:]):
            return M, self._constant_root
        cross = S if S.any() else None
        return M, _root(standard_form(ThinTerms(B, Ct.T, Q, weight_inverse(W), cross)))

    @cached_property
    def _constant_root(self) -> Array:
        return _root(self.equation.standard)


def _root(thin: StandardForm) -> Array:
    """Return that of the running cost, with a row for each entry of z."""
    Ct = thin.Ct[:, thin.source_signs > 0]  # The cost is convex, so any others are rounding.
    q = len(thin.whitening)
    root = np.block([[np.linalg.inv(thin.whitening).T, np.zeros((q, Ct.shape[1]))], [thin.S, Ct]])
    return np.pad(root, [(0, 2), (0, 0)])


def _step(
    interval: RootMap, Z: Array, s: Array, is_check: bool = False
) -> tuple[Array, Array, Array, Array]:
    """From the cost |Zᵀ(x, 1)|² + 2sᵀx at the next sample, return K, v, Z and s at this one."""
    P = interval.P
    q = len(P) - len(s) - 2
    R = upper_triangle(np.hstack([P[:-1, q:-1] @ Z, interval.Q[:-1]]).T, is_check)
    g = P[:-2, -1] / 2 + P[:-2, q:-2] @ s
    linear = linalg.blas.dtrsv(R[:q, :q], g[:q], trans=1)
    law = linalg.blas.dtrsm(1.0, R[:q, :q], np.column_stack([R[:q, q:-1], -R[:q, -1] - linear]))
    K = law[:, :-1]
    return K, law[:, -1], R[q:, q:].T, g[q:] - g[:q] @ K
