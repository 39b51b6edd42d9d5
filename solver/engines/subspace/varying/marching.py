"""Finding the windows and their bases, from t = 0 onwards.

A window's basis starts with the range of X at its start. A pilot run crosses the window on it, and
shows what the projection leaves out: the residual (I − VVᵀ)F(t, X). One implicit step turns that
into an estimate of the error, whose leading directions join the basis, until the error is small.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Generator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from solver import limits
from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.factory import Request, Status
from solver.engines.step_size import Controller, StepSizes
from solver.engines.subspace.varying.windows import Window
from solver.engines.varying.equation import VaryingEquation
from solver.errors import NumericalFailure
from solver.linalg.counts import counted_product
from solver.linalg.gram_schmidt import directions_outside, extended
from solver.linalg.lowrank import LowRank, frobenius, truncated, unchecked
from solver.linalg.pencil import Pencil
from solver.linalg.sparse_lu import SparseLU
from solver.rounding import TINY
from solver.validation import Array

# The constants are judgements, tried on `turning_wind`. They decide the cost, since the result is
# checked on larger bases.
#: The pole is this number over the window's length. It is not round, to be off round eigenvalues.
_POLE = 2.0713
#: The residual is sketched by this many random combinations, from about this many steps.
_SKETCH = 24
_SNAPSHOTS = 6
#: A basis takes directions down to this share of the error allowed to it, and the finer one that
#: checks it down to that share.
_KEPT = 0.2
_FINER = 0.03
#: The next window is longer if a basis has fewer than this many columns for each that it started
#: with, and shorter if it has more.
_GROWTH = 3.0
#: While the basis is poor, the pilot's steps may have this relative error.
_LOOSEST = 1e-3
_MAX_ROUNDS = 60
#: The pilot's steps may grow quickly, since each window starts anew.
_PILOT = Controller(safety=0.8, max_growth=3, reject_safety=0.8)
#: Steps of Arnoldi's method in the search for unstable modes.
_SEARCHED = 20


class _PilotStep(NamedTuple):
    """From t over h to X."""

    t: float
    h: float
    X: LowRank


class Marching:
    """Fills `windows`, and `finer` ones whose bases begin with theirs."""

    def __init__(self, equation: VaryingEquation, request: Request) -> None:
        self._equation = equation
        self._request = request
        self._random = np.random.default_rng(0)
        usual = limits.basis_columns(equation.N, equation.source_columns)
        self._max_size = request.max_basis or usual
        self._allowed_ends = None
        if request.equal_steps:
            steps = equation.equal_steps(request.equal_steps.number)
            self._allowed_ends = [*(t for t, _ in steps if t < equation.t_end), equation.t_end]
        self.windows: list[Window] = []
        self.finer: list[Window] = []
        #: The largest estimate of a window's relative error.
        self.error = 0.0
        #: Why the windows end before the data do, if they do.
        self.failure = ""

    def run(self) -> Generator[Status, None, None]:
        """Cover the time range."""
        equation = self._equation
        t = 0.0
        X0 = equation.X0
        V, triangle = np.linalg.qr(X0.L)
        X = unchecked(V, triangle @ X0.D @ triangle.T)
        length = min(equation.t_end / 16, 16 / (equation.stiffness + TINY))
        h = length / 8
        while t < equation.t_end and not self.failure:
            V = self._first_basis(t, X)
            steps = yield from self._add_window(Window(equation, t, self._end(t, length), V), X, h)
            window = self.windows[-1]
            ratio = (_GROWTH * V.shape[1] + _SKETCH) / window.V.shape[1]
            length = (window.end - t) * min(max(ratio**3, 0.5), 4.0)
            t = window.end
            h = max(step.h for step in steps[-2:])
            X = steps[-1].X

    def _end(self, t: float, length: float) -> float:
        if ends := self._allowed_ends:
            return ends[max(bisect_left(ends, t + length) - 1, bisect_right(ends, t))]
        stops = self._equation.stops
        # A stop that is near serves, so that no step is left over beside it.
        earliest = min(t + 0.75 * length, stops[-1])
        near = stops[bisect_left(stops, earliest) : bisect_right(stops, t + 1.25 * length)]
        return near[-1] if near else t + length

    def _first_basis(self, t: float, X: LowRank) -> Array:
        """Return the range of X, with the sources in full."""
        equation = self._equation
        Y = truncated(X.D, _FINER * self._relative_tolerance(frobenius(X.D)))
        thin = np.hstack([equation.curves.Ct.at(t), equation.curves.S.at(t)])
        sources = equation.pencil.solve_mass(thin)
        V = extended(X.L @ Y.L, sources)
        return V if V.size else np.eye(len(V), 1)

    def _add_window(
        self, window: Window, X: LowRank, h: float
    ) -> Generator[Status, None, list[_PilotStep]]:
        """Grow the window's basis until it is good, and return the pilot's steps on it."""
        equation = self._equation
        length = window.end - window.start
        frozen = equation.pencil.with_A(equation.curves.A.at(window.start, length / 2))
        lu = SparseLU(-frozen.shifted(-_POLE / length))
        window = replace(window, V=extended(window.V, self._growing(frozen, lu)))
        rtol = _LOOSEST
        for _ in range(_MAX_ROUNDS):
            V = window.V
            self._require_room(V, window.start)
            yield Status(f"Growing the basis at t = {window.start:.4g}", V.shape[1])
            steps, reached = self._pilot(window, X, h, rtol)
            allowed = self._relative_tolerance(max(frobenius(step.X.D) for step in steps))
            residual, sizes = directions_outside(
                V, self._residual(steps), _FINER * allowed / length
            )
            errors = _POLE * lu.solve(frozen.mass_times(residual * sizes))
            directions, sizes = directions_outside(V, errors, _FINER * allowed)
            error = frobenius(sizes)
            needed = min(_LOOSEST, 10 * allowed)
            if error <= allowed and rtol <= 1.5 * needed:
                break
            if error > allowed:
                added = directions[:, sizes > _KEPT * max(allowed, _FINER * error)]
                window = replace(window, V=extended(V, added))
            rtol = max(needed, min(rtol, error / 3))
        else:
            raise NumericalFailure(
                f"The basis does not converge near t = {window.start:.6g}, where its error "
                f"stays near {error:.1e}. Loosen the tolerance, or try engine='factored'."
            )
        if reached < window.end:
            self.failure = (
                f"The steps fall to rounding level at t = {reached:.6g}: the solution escapes to "
                "infinity or overflows there. Shorten t_final."
            )
        self.error = max(self.error, error)
        self.windows.append(replace(window, end=reached) if self.failure else window)
        self.finer.append(Window(equation, window.start, reached, extended(V, directions)))
        return steps

    def _growing(self, frozen: Pencil, lu: SparseLU) -> Array:
        """Return Schur vectors of the unstable modes, which count however faintly X holds them."""
        K = linalg.orth(self._random.standard_normal((self._equation.N, 1)))
        for _ in range(_SEARCHED):
            K = extended(K, lu.solve(frozen.mass_times(K[:, -1:])))
        rates = self._equation.t_final * (K.T @ frozen.times(K))
        _, Z, count = linalg.schur(rates, sort=lambda real, imaginary: real > 1)
        return K @ Z[:, :count]

    def _pilot(
        self, window: Window, X: LowRank, h: float, rtol: float
    ) -> tuple[list[_PilotStep], float]:
        """Return controlled steps across the window, and the time that they reach."""
        step = self._request.pilot
        assert step is not None
        stops = [t for t in self._equation.stops if window.start < t < window.end]
        sizes = StepSizes(_PILOT, 3, [*stops, window.end], h, window.start)
        X = window.holding(X)
        steps: list[_PilotStep] = []
        while sizes.stop and not sizes.stalled and len(steps) < limits.MAX_ADAPTIVE_STEPS:
            t, end = sizes.t, sizes.propose()
            error, tol = math.inf, 0.0
            with suppress(FloatingPointError):
                following, difference = step(window, t, X, end - t)
                if (size := max(frobenius(following.D), frobenius(X.D))) < math.inf:
                    error, tol = frobenius(difference.D), rtol * size
            if sizes.judge(end, error, tol):
                steps.append(_PilotStep(t, end - t, following))
                X = following
        if not steps:
            raise NumericalFailure(
                f"No step can be taken from t = {sizes.t:.6g}. Rescale the units."
            )
        return steps, sizes.t

    def _residual(self, steps: list[_PilotStep]) -> Array:
        """Return columns whose norm and range are about those of F·V/‖X‖, outside V, over time."""
        equation = self._equation
        curves = equation.curves
        stops = set(equation.stops)
        stride = math.ceil(len(steps) / _SNAPSHOTS)
        chosen = [s for i, s in enumerate(steps[::-1]) if i % stride == 0 or s.t in stops]
        largest = max(frobenius(step.X.D) for step in steps)
        total: Array = np.zeros((equation.N, _SKETCH))
        for t, h, X in chosen:
            Ct = curves.Ct.at(t, h)
            source = Ct @ curves.Q.at(t, h) * np.linalg.norm(equation.pencil.solve_mass(Ct), axis=0)
            mixing = self._random.standard_normal((X.rank + Ct.shape[1], _SKETCH))
            mixing /= max(frobenius(X.D), _FINER * largest) or frobenius(source) * h or 1.0
            if equation.given.S is not None:  # Its part of F is −SW(XB + S)ᵀ.
                _, B, _, _, W, S = curves.at(t, h)
                weights = W @ (X @ B + equation.pencil.solve_mass(S)).T @ X.L
                total -= S @ (weights @ mixing[: X.rank])
            sketch = X.L @ (X.D @ mixing[: X.rank])
            total += counted_product(curves.A.at(t, h), sketch) + source @ mixing[X.rank :]
        return equation.pencil.solve_mass(total / math.sqrt(_SKETCH * len(chosen)))

    def _relative_tolerance(self, norm: float) -> float:
        tolerance = self._request.basis_tolerance
        return min(max(tolerance.rtol + tolerance.atol / (norm + TINY), ERROR_FLOOR), _LOOSEST)

    def _require_room(self, V: Array, t: float) -> None:
        held = V.size + sum(window.V.size for window in self.windows + self.finer)
        if V.shape[1] > self._max_size or (
            held > limits.MAX_BASIS_ENTRIES and not self._request.max_basis
        ):
            raise NumericalFailure(
                f"The bases reach their limit at t = {t:.6g}, with {V.shape[1]} columns in the "
                "latest. Raise max_basis, loosen the tolerance, or try engine='factored'."
            )
