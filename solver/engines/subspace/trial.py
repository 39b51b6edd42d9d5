"""Long fixed steps, which can leave the space that holds the exact solution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver.engines.subspace.core import Core
from solver.engines.subspace.engine import DenseEngine
from solver.errors import NumericalFailure
from solver.lowrank import EPS
from solver.schemes import METHODS
from solver.settings import Settings
from solver.validation import Array

#: An exponential scheme leaves the space only in runs of up to this many steps.
_FEW = 7
#: About this many of a trial's states are kept.
_KEPT = 32


@dataclass(frozen=True)
class Trial:
    """Equal steps of a scheme over [0, t_final]."""

    method: str
    count: int
    t_final: float

    @classmethod
    def of(cls, settings: Settings, t_final: float) -> Trial | None:
        """Return the run itself as a trial, if the exact flow alone does not stand for it."""
        n, method = settings.n_steps, settings.method
        if n is None or (n > _FEW and not METHODS[method].implicit):
            return None
        return cls(method, n, t_final)

    def ladder(self) -> list[Trial]:
        """Return trials with ever more steps, up to this one.

        Longer steps stray farther, so a basis that holds an early, stable one holds the last.
        """
        counts = [4**n for n in range(1, 12) if 2 * 4**n <= self.count]
        return [*(Trial(self.method, count, self.t_final) for count in counts), self]

    def states(self, core: Core) -> list[Array]:
        """Return states along the way, with the last, or none if a step breaks down."""
        engine = DenseEngine(core, None, core.rate, EPS)
        Y, states, stride = engine.initial, [], max(self.count // _KEPT, 1)
        try:
            for n in range(1, self.count + 1):
                Y = METHODS[self.method].step(engine, Y, self.t_final / self.count)[0]
                if n.bit_count() == 1 or (self.count - n) % stride == 0:
                    states.append(Y)
        except (np.linalg.LinAlgError, ArithmeticError, NumericalFailure):
            return []
        return states if np.isfinite(states).all() else []
