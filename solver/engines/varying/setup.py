"""A run's set-up where the data vary. With no exact flow, a second run checks the steps."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from solver.engines.accuracy import (
    ALLOWED,
    GAIN_ALLOWED,
    SMALLEST_JUDGED,
    ErrorReport,
    Measures,
    Promise,
    Tolerance,
    relative,
)
from solver.engines.factory import Request, Setup, Steps
from solver.engines.step_size import Controller
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import VaryingEquation
from solver.engines.varying.frames import Framed
from solver.errors import OVERFLOWS, NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import SUM_ROUNDING
from solver.validation import Array

#: The first attempt is this share of the first piece of the data at most. A judgement.
_FIRST_SHARE = 0.05
#: A design is promised 1,000·rtol, so its steps may err by this many. A judgement: with more, the
#: error bound from step doubling would seldom be enough.
_STEP_RTOLS = 6
#: What grows from zero cannot be relatively accurate from the first instant. It may lag by this
#: share of t_final, which is some thousand roundings of t.
_LAG = 1e-12
#: Square roots keep some 32 digits, of which a step's error needs the last twelve.
_DEEPEST_FALL = 1e20


class _Readings(NamedTuple):
    """What users take from X."""

    variances: Array
    gain: Array


@dataclass(frozen=True, eq=False)
class VaryingSetup(Setup):
    """An engine, and a `finer` one whose arithmetic or basis is more accurate."""

    engine: VaryingEngine
    equation: VaryingEquation
    finer: VaryingEngine = field(kw_only=True)
    advice = (
        "The model amplifies the errors of the steps, of the basis or of rounding. Lower rtol and "
        "basis_tol, and see whether the result settles."
    )

    def first_step(self, controller: Controller, tolerance: Tolerance) -> float:
        return _FIRST_SHARE * self.stops[0]

    def local_error(self, t: float, h: float, before: LowRank, X: LowRank, error: LowRank) -> float:
        engine = self.engine
        size = engine.norm(error)
        if not (self.engine.entrywise and size):
            return size
        then, now = self._read(t, h, before), self._read(t, h, X)
        errors = self._read(t, h, error, cross=False)
        gain, variances = self._net(errors, then, now, h, self._rounding(t, h, X, now.variances))
        worst = max(relative(variances, now.variances).max(), relative(gain, frobenius(now.gain)))
        if isinstance(X, Framed):
            worst = max(worst, self._hidden_error(t, X, error))
        return max(size, float(worst) * max(engine.norm(X), engine.norm(before))) / _STEP_RTOLS

    def step_error(self, steps: Steps) -> ErrorReport:
        """Step doubling gives an error bound. If that is too large, halving gives an estimate."""
        if self.exact:
            return ErrorReport()  # It has bounded its own error.
        if self.request.equal_steps is None:
            stops = set(self.stops)
            doubled = {i for i in range(0, len(steps.h) - 1, 2) if steps.t[i + 1] not in stops}
            if (bound := self._compared(steps, doubled)).excess <= 1:
                return bound
        elif not self.request.readout:
            return ErrorReport()  # Equal steps are held to no tolerance, but in a design.
        return self._compared(steps, set())

    def _compared(self, steps: Steps, doubled: set[int]) -> ErrorReport:
        """Run again on `finer`, and compare wherever X was kept.

        The `doubled` steps are joined with the next, and all others are halved.
        """
        rows = []
        X = self.finer.initial
        i = 0
        while i < len(steps.h):
            self.engine.report(f"Checking step {i + 1:,} of {len(steps.h):,}")
            t = steps.t[i]
            before = X
            times = [t, steps.t[i + 2]] if i in doubled else [t, t + steps.h[i] / 2, steps.t[i + 1]]
            i += 2 if i in doubled else 1
            try:
                for a, b in pairwise(sorted(set(times))):
                    X, _ = steps.step(self.finer, a, X, b - a)
            except (*OVERFLOWS, NumericalFailure):
                return ErrorReport(math.inf, t)
            if i in steps.checkpoints:
                measures = self._measures(t, times[-1] - t, steps.checkpoints[i], before, X)
                rows.append((times[-1], *measures))
        readout = self.request.readout
        allowed = GAIN_ALLOWED if readout else ALLOWED
        promise = Promise(self.request.tolerance, readout, self.engine.entrywise, allowed)
        ends, errors, sizes = zip(*rows, strict=True)
        return promise.judge(ends, Measures.stacked(errors), Measures.stacked(sizes))

    def _measures(
        self, t: float, h: float, ours: LowRank, before: LowRank, X: LowRank
    ) -> tuple[Measures, Measures]:
        """Measure the error of `ours` against the finer run's step from `before` to X, and X."""
        change, norm = self.engine.distance(ours, X), self.finer.norm(X)
        if not self.request.readout:
            return Measures(change), Measures(norm)
        found, then, now = (self._read(t, h, Y) for Y in (ours, before, X))
        errors = _Readings(found.variances - now.variances, found.gain - now.gain)
        gain, variances = self._net(errors, then, now, h)
        if not self.engine.entrywise:
            return Measures(change, gain), Measures(norm, frobenius(now.gain))
        return Measures(change, gain, variances), Measures(norm, frobenius(now.gain), now.variances)

    def _read(self, t: float, h: float, X: LowRank, *, cross: bool = True) -> _Readings:
        """Read X at the end of the step h from t. The gain of an error has no `cross` term."""
        equation, curves = self.equation, self.equation.curves
        U = equation.pencil.mass_times(X @ curves.B.at(t, h)) + cross * curves.S.at(t, h)
        return _Readings(equation.variances(X), U @ curves.W.at(t, h)[:, : equation.readout.inputs])

    def _net(
        self, errors: _Readings, before: _Readings, now: _Readings, h: float, noise: Any = (0, 0)
    ) -> tuple[float, Array]:
        """Return the errors of the gain and the variances, less their lag and their `noise`."""
        lag = min(_LAG / (h / self.equation.t_final), 1.0)
        gain_lag = lag * max(frobenius(now.gain) - frobenius(before.gain), 0)
        lags = lag * np.maximum(abs(now.variances) - before.variances, 0)
        variances = np.maximum(abs(errors.variances) - lags - noise[1], 0)
        return max(frobenius(errors.gain) - gain_lag - noise[0], 0.0), variances

    def _rounding(self, t: float, h: float, X: LowRank, variances: Array) -> tuple[float, Array]:
        """Bound what rounding leaves in those two where terms cancel."""
        A, B, _, _, W, _ = self.equation.curves
        deviations = np.sqrt(abs(variances))
        sizes = np.sqrt(abs(X.diagonal())) if self.equation.has_mass else deviations
        terms = np.sqrt(abs(X.D.diagonal())) @ abs(X.L.T @ B.at(t, h)) @ abs(W.at(t, h))
        driven = h * (abs(A.at(t)) @ sizes)
        in_gain = SUM_ROUNDING * frobenius(deviations) * frobenius(terms)
        return in_gain, SUM_ROUNDING * driven * driven

    def _hidden_error(self, t: float, X: LowRank, error: LowRank) -> float:
        """Return the largest relative error in X's own coordinates, which its `error` shares.

        Large variances can hide small directions, whose errors show once measurements have brought
        the large ones down. So a direction counts down to the level that this can reach.
        """
        lowest = abs(X.diagonal()) / min(self.equation.fall(t, X), _DEEPEST_FALL)
        sizes = np.sqrt(abs(X.D.diagonal()) + lowest + SMALLEST_JUDGED)
        return float((abs(error.D) / sizes / sizes[:, None]).max())


def varying_setup(
    engine: VaryingEngine, finer: VaryingEngine, request: Request, **given: Any
) -> VaryingSetup:
    """Return a set-up that ends, fails and warns as the data do, unless something else is given."""
    equation = engine.equation
    usual = {"stops": equation.stops, "failure": equation.failure, "warning": equation.warning}
    found: dict[str, Any] = usual | {"judges_readout": True} | given
    return VaryingSetup(engine, equation, request, finer=finer, **found)
