"""The solution over an infinite horizon, in the shape in which a design reads a `Solution`."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from solver.engines.interface import LinearMap
from solver.errors import NoSteadyState, Stopped
from solver.integrate.events import Monitor
from solver.linalg.lowrank import LowRank
from solver.problem import Problem
from solver.steady import Steady, solve_algebraic
from solver.validation import Array


@dataclass(frozen=True, eq=False, repr=False)
class ConstantSolution:
    """The stabilising solution of the algebraic equation, or the reason why there is none."""

    status: str
    message: str
    _steady: Steady | None = None
    t_final = math.inf

    @classmethod
    def of(
        cls, problem: Problem, rtol: float, monitor: Monitor | None, in_norm: bool = False
    ) -> Self:
        """Solve the algebraic equation. A failure is the status."""
        try:
            steady = solve_algebraic(problem, rtol, monitor, in_norm=in_norm)
        except NoSteadyState as failure:
            return cls("escape" if failure.certain else "failed", str(failure))
        except Stopped:
            return cls("stopped", "Stopped before the steady state was found.")
        if steady.doubt:
            return cls("inaccurate", steady.doubt, steady)
        return cls("finished", "Found the stabilising solution.", steady)

    @property
    def success(self) -> bool:
        """Whether there is a solution with nothing amiss."""
        return self.status == "finished"

    @property
    def t(self) -> Array:
        """The ends of the range in which there is a solution."""
        return np.array([0.0, math.inf if self._steady else -math.inf])

    @property
    def final(self) -> LowRank:
        """X."""
        if self._steady is None:
            raise ValueError(self.message)
        return self._steady.X

    def __call__(self, t: Any) -> LowRank:
        return self.final

    def _feedback(self, times: Array, finish: LinearMap = lambda K: K) -> Array:
        assert self._steady is not None
        return np.repeat(finish(self._steady.feedback[None]), times.size, axis=0)
