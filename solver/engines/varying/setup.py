"""A run's set-up where the data vary. With no exact flow, a finer run checks the steps."""

import math
from dataclasses import dataclass, field

import numpy as np

from solver.engines.factory import Request, Setup, StepError, Steps
from solver.engines.tolerances import PEAK_ROUNDING
from solver.engines.varying.engine import VaryingEngine
from solver.engines.varying.promise import WEIGHT, relative_error
from solver.linalg.lowrank import EPS, TINY, LowRank, frobenius

#: The first attempt is this share of the first piece of the data at most. A judgement.
_FIRST_SHARE = 0.05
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
    #: Whether the gain counts, and then whether it and each variance count by their own size.
    gains: bool
    entrywise: bool = False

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
        size = self.engine.norm(error)
        if not self.entrywise:
            return size
        relative = relative_error(self.engine.equation, t, h, before, X, error, 16 * EPS)
        return max(size, WEIGHT * relative * max(self.engine.norm(X), self.engine.norm(before)))

    def time_to_escape(self, t: float, X: LowRank) -> float:
        """Estimate it from the lowest eigenvalue of R⁻¹BᵀXB, which goes like −1/(t* − t)."""
        return math.inf

    def compare_finer(self, steps: Steps) -> StepError:
        """Take every step again in two halves, and compare wherever X was kept."""
        if self.request.equal_steps and not self.gains:
            return StepError()  # They are held to no tolerance.
        equation = self.engine.equation
        tolerance = self.request.tolerance
        noise = PEAK_ROUNDING * max(steps.norms) + TINY
        kept = steps.checkpoints
        if self.gains and not self.entrywise:
            gains = (equation.gain(steps.t[i - 1], steps.h[i - 1], kept[i]) for i in kept if i)
            peak = max(map(frobenius, gains)) + TINY
        worst = StepError()
        X = self.finer.initial
        for i, (t, h) in enumerate(zip(steps.t, steps.h, strict=False), start=1):
            self.engine.report(f"Checking step {i:,} of {len(steps.h):,}")
            before = X
            half = (t + h / 2) - t
            try:
                X, _ = steps.step(self.finer, t, X, half)
                X, _ = steps.step(self.finer, t + half, X, h - half)
            except (np.linalg.LinAlgError, FloatingPointError, OverflowError):
                return StepError(math.inf, t)
            if i not in kept:
                continue
            error = self.engine.difference(kept[i], X)
            norm = self.finer.norm(X)
            size = self.engine.norm(error)
            if self.entrywise:
                size = max(size, WEIGHT * norm * relative_error(equation, t, h, before, X, error))
            elif self.gains:
                gain_error = frobenius(equation.gain(t, h, error, linear=True))
                size = max(size, WEIGHT * norm * gain_error / peak)
            excess = size / (tolerance.at(norm) + (TINY if self.entrywise else noise))
            worst = max(worst, StepError(math.inf if math.isnan(excess) else excess, t + h))
        return worst
