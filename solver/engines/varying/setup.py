"""A run's set-up where the data vary. With no exact flow, a second run checks the steps."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from solver.engines.accuracy import (
    ALLOWED,
    GAIN_ALLOWED,
    ErrorReport,
    Measures,
    Promise,
    Tolerance,
    relative,
)
from solver.engines.escape import time_to_escape
from solver.engines.factory import Request, Setup, Steps
from solver.engines.step_size import Controller
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.equation import VaryingEquation
from solver.engines.varying.frames import Framed
from solver.engines.varying.local_error import (
    Readings,
    hidden_error,
    net_errors,
    readings,
    rounding,
)
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.validation import Array

#: The first attempt is this share of the first piece of the data at most. A judgement.
_FIRST_SHARE = 0.05
#: A design is promised 1,000·rtol, so its steps may err by this many. A judgement: with more, the
#: error bound from step doubling would seldom be enough.
_STEP_RTOLS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class VaryingSetup(Setup):
    """An engine, and a `finer` one whose arithmetic or basis is more accurate."""

    engine: VaryingEngine = field(kw_only=False)
    equation: VaryingEquation = field(kw_only=False)
    finer: VaryingEngine
    request: Request
    #: The times on which controlled steps land. The last is where they end.
    ends: list[float]
    advice = (
        "The model amplifies the errors of the steps, of the basis or of rounding. Lower rtol and "
        "basis_tol, and see whether the result settles."
    )

    @property
    def t_end(self) -> float:
        return self.ends[-1]

    @property
    def stops(self) -> list[float]:
        return self.ends

    def equal_steps(self, count: int) -> list[tuple[float, float]]:
        ends = self.equation.equal_steps(count)
        return [(end, end - t) for t, end in zip([0.0, *ends], ends, strict=False)]

    def first_step(self, controller: Controller, tolerance: Tolerance) -> float:
        return _FIRST_SHARE * self.stops[0]

    def local_error(self, t: float, h: float, before: LowRank, X: LowRank, error: LowRank) -> float:
        engine = self.engine
        size = engine.norm(error)
        if not (self.engine.entrywise and size):
            return size
        errors, then, now = readings(self.equation, t, h, error, before, X, errors=1)
        forgiven = rounding(self.equation, t, h, X, now.variances)
        gain, variances = net_errors(errors, then, now, h / self.t_final, forgiven)
        worst = max(relative(variances, now.variances).max(), relative(gain, frobenius(now.gain)))
        if isinstance(X, Framed):
            worst = max(worst, hidden_error(self.equation, t, X, error))
        return max(size, float(worst) * max(engine.norm(X), engine.norm(before))) / _STEP_RTOLS

    def time_to_escape(self, t: float, X: LowRank) -> float:
        if not self.equation.may_escape:
            return math.inf
        A, B, Ct, Q, W, S = self.equation.curves.at(t)
        XB = X @ B

        def slope(u: Array) -> float:
            left = self.equation.pencil.solve_mass(B @ u, transpose=True)
            source, feedback = left @ Ct, B @ u @ XB + left @ S
            return 2 * left @ (A @ (XB @ u)) + source @ Q @ source - feedback @ W @ feedback

        return time_to_escape(W, B.T @ XB, slope)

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
            except (np.linalg.LinAlgError, FloatingPointError, OverflowError, NumericalFailure):
                return ErrorReport(math.inf, t)
            if i in steps.checkpoints:
                rows.append(
                    (times[-1], *self._measures(t, times[-1] - t, steps.checkpoints[i], before, X))
                )
        readout = self.request.readout
        allowed = GAIN_ALLOWED if readout else ALLOWED
        promise = Promise(self.request.tolerance, readout, self.engine.entrywise, allowed)
        ends, errors, sizes = zip(*rows, strict=True)
        return promise.judge(ends, Measures.stacked(errors), Measures.stacked(sizes))

    def _measures(
        self, t: float, h: float, ours: LowRank, before: LowRank, X: LowRank
    ) -> tuple[Measures, Measures]:
        """Measure the error of `ours` against the finer run's step from `before` to X, and X."""
        change, norm = self.engine.norm(self.engine.difference(ours, X)), self.finer.norm(X)
        if not self.request.readout:
            return Measures(change), Measures(norm)
        found, then, now = readings(self.equation, t, h, ours, before, X)
        errors = Readings(found.variances - now.variances, found.gain - now.gain)
        gain, variances = net_errors(errors, then, now, h / self.t_final)
        if not self.engine.entrywise:
            return Measures(change, gain), Measures(norm, frobenius(now.gain))
        return Measures(change, gain, variances), Measures(norm, frobenius(now.gain), now.variances)


def varying_setup(
    engine: VaryingEngine, finer: VaryingEngine, request: Request, **given: Any
) -> VaryingSetup:
    """Return a set-up that ends, fails and warns as the data do, unless something else is given."""
    equation = engine.equation
    usual = {"ends": equation.stops, "failure": equation.failure, "warning": equation.warning}
    found: dict[str, Any] = usual | {"judges_readout": True} | given
    return VaryingSetup(engine, equation, finer=finer, request=request, **found)
