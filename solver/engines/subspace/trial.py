"""Long fixed steps can leave the space that holds the exact solution, so they are tried first."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solver.engines.factory import EqualSteps
from solver.engines.interface import StepFunction
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.engine import SubspaceEngine
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.rounding import EPS
from solver.validation import Array

#: An exponential scheme is tried only in runs of up to this many steps. Longer runs kept to the
#: exact solution's space on most benchmarks, and trying them would double their cost.
_FEW_STEPS = 7
#: Longer steps stray farther, so a stable run of this many stands for any with more. A judgement.
_MANY_STEPS = 256
#: A trial is looked at after 1, 2, 4, … steps, and at about this many even times. A judgement.
_EVEN_SNAPSHOTS = 16
#: Steps that overshoot the solution by this factor count as unstable. A judgement.
_UNSTABLE_GROWTH = 30

_BREAKDOWN = (np.linalg.LinAlgError, ArithmeticError, NumericalFailure)


@dataclass(frozen=True)
class TrialRun:
    """`count` equal steps of a scheme over [0, t_final]."""

    step: StepFunction
    count: int
    t_final: float
    #: How many earlier values a step takes.
    memory: int

    @classmethod
    def of(cls, steps: EqualSteps | None, t_final: float) -> TrialRun | None:
        """Return the run itself as a trial, if the exact flow alone does not stand for it."""
        if steps is None or (steps.number > _FEW_STEPS and not steps.implicit):
            return None
        return cls(steps.step, steps.number, t_final, steps.memory)

    @property
    def shortened(self) -> TrialRun:
        """This trial, or one with fewer steps."""
        return replace(self, count=min(self.count, _MANY_STEPS))

    def snapshots(self, equation: DenseEquation) -> list[Array]:
        """Return Y along the way, with the last, or nothing if a step breaks down."""
        return [after for _, _, after in self._some_steps(equation)]

    def local_errors(
        self, small: DenseEquation, U: Array, full: DenseEquation
    ) -> tuple[list[Array], Array]:
        """Return `snapshots` on the directions U of `full`, and each last step's error on those."""
        steps = self._some_steps(small)
        engine = SubspaceEngine(full, None, full.rate, EPS)
        try:
            errors = [
                frobenius(self._step(engine, t, *(U @ Y @ U.T for Y in before)) - U @ after @ U.T)
                for t, before, after in steps
            ]
        except _BREAKDOWN:
            return [], np.zeros(0)
        return [after for _, _, after in steps], np.array(errors)

    def _some_steps(self, equation: DenseEquation) -> list[tuple[float, list[Array], Array]]:
        """Take all steps, and return the start time, the values used and the result of some."""
        engine = SubspaceEngine(equation, None, equation.rate, EPS)
        stride = max(self.count // _EVEN_SNAPSHOTS, 1)
        Y = engine.initial
        before: list[Array] = []
        steps = []
        try:
            for n in range(1, self.count + 1):
                t = (n - 1) * (self.t_final / self.count)
                before = [Y, *before[: self.memory]]
                Y = self._step(engine, t, *before)
                if n.bit_count() == 1 or (self.count - n) % stride == 0:
                    steps.append((t, before, Y))
        except _BREAKDOWN:
            return []
        return steps if np.isfinite(Y).all() else []

    def _step(self, engine: SubspaceEngine, t: float, Y: Array, *past: Array) -> Array:
        following, _ = self.step(engine, t, Y, self.t_final / self.count, *past)
        return following


def stable(stepped: list[Array], exact_norms: Array) -> bool:
    """Say whether a trial has reached its end, and kept near the size of the solution."""
    return bool(stepped and max(map(frobenius, stepped)) < _UNSTABLE_GROWTH * exact_norms.max())
