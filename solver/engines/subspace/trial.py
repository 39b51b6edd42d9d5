"""Long fixed steps, which can leave the space that holds the exact solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solver.engines.subspace.core import Core
from solver.engines.subspace.engine import DenseEngine
from solver.errors import NumericalFailure
from solver.lowrank import EPS, frobenius
from solver.schemes import METHODS
from solver.settings import Settings
from solver.validation import Array

#: A run with up to this many steps is its own trial. Shorter steps leave the space only if the
#: scheme is implicit, and are then tried as fewer and longer ones, which the runs of a sweep share.
_OWN, _COUNTS = 7, (4, 16, 64)
#: Steps that overshoot the solution by this factor are noise, on any basis.
_WILD = 30


@dataclass(frozen=True)
class Trial:
    """Equal steps of a scheme over [0, t_final]: the first of the `counts` that makes sense."""

    method: str
    counts: tuple[int, ...]
    t_final: float

    @classmethod
    def of(cls, settings: Settings, t_final: float) -> Trial | None:
        """Return the trial that stands for a run, if the exact flow alone does not."""
        n, method = settings.n_steps, settings.method
        if n is None or (n > _OWN and not METHODS[method].implicit):
            return None
        counts = (n,) if n <= _OWN else tuple(count for count in _COUNTS if count <= n)
        return cls(method, counts, t_final)

    def cheapest(self, core: Core, size: float) -> tuple[Trial, list[Array]]:
        """Return the trial with the fewest steps that keep near the true `size`, and its states."""
        for n in self.counts:
            trial = replace(self, counts=(n,))
            if (states := trial.states(core)) and max(map(frobenius, states)) < _WILD * size:
                return trial, states
        return self, []

    def states(self, core: Core) -> list[Array]:
        """Return the states after each step, or none if a step breaks down."""
        engine, h = DenseEngine(core, None, core.rate, EPS), self.t_final / self.counts[0]
        states = [engine.initial]
        try:
            for _ in range(self.counts[0]):
                states.append(METHODS[self.method].step(engine, states[-1], h)[0])
        except (np.linalg.LinAlgError, ArithmeticError, NumericalFailure):
            return []
        return states[1:] if np.isfinite(states).all() else []
