"""A run's set-up where the data vary. With no exact flow, a second run checks the steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from solver.engines.factory import Request, Setup, StepError, Steps
from solver.engines.tolerances import ALLOWED
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.frames import Framed
from solver.engines.varying.promise import WEIGHT, Readings, hidden_error, relative_error, rounding
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import ACCUMULATED_ROUNDING, TINY

#: The first attempt is this share of the first piece of the data at most. A judgement.
_FIRST_SHARE = 0.05
#: A design is promised 1,000·rtol, so its steps may err by this many. A judgement: with more, the
#: run in double steps would seldom acquit them.
_STEP_RTOLS = 6
#: Near an escape the quadratic term drives the fall of R⁻¹BᵀXB. It counts as doing so where the
#: slope is this share of what that term alone would give: a judgement.
_QUADRATIC_SHARE = 0.25


@dataclass(frozen=True, eq=False, kw_only=True)
class VaryingSetup(Setup):
    """An engine, and a `finer` one whose arithmetic or basis is more accurate."""

    engine: VaryingEngine = field(kw_only=False)
    finer: VaryingEngine
    request: Request
    #: The times on which controlled steps land. The last is where they end.
    stops: list[float]
    #: Whether the gain counts: by its own size if the engine is `entrywise`, or else by its peak.
    gains: bool

    @property
    def t_end(self) -> float:
        return self.stops[-1]

    @property
    def landings(self) -> list[float]:
        return self.stops

    def equal_steps(self, count: int) -> list[tuple[float, float]]:
        ends = self.engine.equation.equal_steps(count)
        return [(end, end - t) for t, end in zip([0.0, *ends], ends, strict=False)]

    def first_step(self) -> float:
        return _FIRST_SHARE * self.stops[0]

    def local_error(self, t: float, h: float, before: LowRank, X: LowRank, error: LowRank) -> float:
        engine = self.engine
        size = engine.norm(error)
        if not (self.engine.entrywise and size):
            return size
        errors, then, now = (Readings.of(engine.equation, t, h, M) for M in (error, before, X))
        forgiven = rounding(engine.equation, t, h, X, now.variances)
        relative = relative_error(errors, then, now, h / self.t_final, forgiven)
        if isinstance(X, Framed):
            relative = max(relative, hidden_error(engine.equation, t, X, error))
        return max(size, relative * max(engine.norm(X), engine.norm(before))) / _STEP_RTOLS

    def time_to_escape(self, t: float, X: LowRank) -> float:
        """Estimate it from the lowest eigenvalue of R⁻¹BᵀXB, which goes like −1/(t* − t)."""
        if self.gains or not self.engine.equation.may_escape:
            return math.inf
        curves = self.engine.equation.curves
        B = curves.B.at(t)
        XB = X @ B
        W = curves.W.at(t)
        coupling = W @ B.T @ XB
        if not coupling.size or (len(W) == 1 and coupling[0, 0] >= 0):
            return math.inf
        values, vectors = np.linalg.eig(coupling)
        lowest = float(values.real.min())
        if lowest >= 0:
            return math.inf
        u = vectors[:, values.real.argmin()].real
        start = self.engine.equation.start
        b = B @ u
        left = start.solve_mass(b, transpose=True)
        source = left @ curves.Ct.at(t)
        feedback = b @ (XB + self.engine.equation.S)
        slope = 2 * left @ (curves.A.at(t) @ (XB @ u)) + source @ curves.Q.at(t) @ source
        slope = (slope - feedback @ W @ feedback) / (u @ np.linalg.solve(W, u))
        return -1 / lowest if slope < -_QUADRATIC_SHARE * lowest**2 else math.inf

    def compare_runs(self, steps: Steps) -> StepError:
        """A run in double steps errs more, so it can only acquit. One in half steps decides."""
        if self.request.equal_steps is None:
            stops = set(self.stops)
            paired = {i for i in range(0, len(steps.h) - 1, 2) if steps.t[i + 1] not in stops}
            worst = StepError()
            for error in self._differences(steps, paired):
                if (worst := max(worst, error)).excess > ALLOWED:
                    break
            else:
                return worst
        elif not self.gains:
            return StepError()  # Equal steps are held to no tolerance, but in a design.
        return max(self._differences(steps, set()))

    def _differences(self, steps: Steps, paired: set[int]) -> Iterator[StepError]:
        """Run again on `finer`, and compare wherever X was kept.

        The `paired` steps are joined with the next, and all others are halved.
        """
        equation = self.engine.equation
        noise = TINY if self.engine.entrywise else ACCUMULATED_ROUNDING * max(steps.norms) + TINY
        kept = steps.checkpoints
        if self.gains and not self.engine.entrywise:
            gains = (equation.gain(steps.t[i - 1], steps.h[i - 1], kept[i]) for i in kept if i)
            peak = max(map(frobenius, gains)) + TINY
        X = self.finer.initial
        i = 0
        while i < len(steps.h):
            self.engine.report(f"Checking step {i + 1:,} of {len(steps.h):,}")
            t = steps.t[i]
            before = X
            times = [t, steps.t[i + 2]] if i in paired else [t, t + steps.h[i] / 2, steps.t[i + 1]]
            i += 2 if i in paired else 1
            h = times[-1] - t
            try:
                for a, b in pairwise(sorted(set(times))):
                    X, _ = steps.step(self.finer, a, X, b - a)
            except (np.linalg.LinAlgError, FloatingPointError, OverflowError, NumericalFailure):
                yield StepError(math.inf, t)
                return
            if i not in kept:
                continue
            norm = self.finer.norm(X)
            size = self.engine.norm(self.engine.difference(kept[i], X))
            if self.gains:
                ours, then, now = (Readings.of(equation, t, h, M) for M in (kept[i], before, X))
                errors = Readings(ours.variances - now.variances, ours.gain - now.gain)
                if self.engine.entrywise:
                    relative = relative_error(errors, then, now, h / self.t_final)
                else:
                    relative = frobenius(errors.gain) / peak
                size = WEIGHT * max(size, norm * relative)
            excess = size / (self.request.tolerance.at(norm) + noise)
            yield StepError(math.inf if math.isnan(excess) else excess, t + h)
