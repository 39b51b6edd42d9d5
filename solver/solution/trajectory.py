"""X(t) at any t, in memory that does not grow with the number of steps.

X is kept at some steps only, the checkpoints. At any other it is found by replaying the steps
since the last checkpoint, and between steps by a shorter step of the same scheme, which is as
accurate.
"""

from bisect import bisect_right
from typing import Any

import numpy as np

from solver.engines.interface import Engine, ExactSolution, LinearMap
from solver.engines.saved import SavedForm
from solver.linalg.lowrank import LowRank
from solver.options import SolverOptions
from solver.schemes import METHODS
from solver.solution.norms import NormCurve, in_order
from solver.validation import Array

#: Norms are interpolated only where more than this many are asked for at once. A judgement: fewer
#: cost no more than a typical run, and are then exact.
_MANY_TIMES = 256
#: Every second checkpoint is dropped above this number, or above this memory unless few are left.
#: A judgement: a time then costs at most a 128th of the run, and a server can hold many runs.
_MAX_CHECKPOINTS = 256
_MIN_CHECKPOINTS = 8
_MAX_BYTES = 128 * 2**20


class Trajectory:
    """The accepted steps of the scheme `method`. Interpolation may add `rtol` to the error."""

    def __init__(self, engine: Engine[Any], method: str, rtol: float) -> None:
        self.engine = engine
        self.method = method
        self.rtol = rtol
        #: t[0] = 0, and step i leads from t[i] to t[i + 1] with the size h[i].
        self.t: list[float] = [0.0]
        self.h: list[float] = []
        self.norms = [engine.norm(engine.initial)]
        self.ranks = [self._rank(0.0, engine.initial)]
        #: X by its index in t: 0, the last, and some between.
        self.checkpoints: dict[int, Any] = {0: engine.initial}
        self._stride = 1
        self._bytes = engine.nbytes(engine.initial)
        #: The index and X of the step that was last asked for, from which a replay may go on.
        self._cursor: tuple[int, Any] = (0, engine.initial)

    @property
    def last(self) -> Any:
        """X after the last step."""
        return self.checkpoints[len(self.h)]

    def append(self, t: float, h: float, X: Any, norm: float) -> None:
        """Record an accepted step."""
        rank = self._rank(t, X)
        before = len(self.h)
        self.checkpoints[before + 1] = X
        self.norms.append(norm)
        self.ranks.append(rank)
        self.t.append(t)
        self.h.append(h)
        self._cursor = before, self.checkpoints[before]
        self._bytes += self.engine.nbytes(X)
        if before % self._stride:
            self._bytes -= self.engine.nbytes(self.checkpoints.pop(before))
        kept = len(self.checkpoints)
        if kept > _MAX_CHECKPOINTS + 1 or (kept > _MIN_CHECKPOINTS and self._bytes > _MAX_BYTES):
            self._stride *= 2
            self.checkpoints = {
                i: Y for i, Y in self.checkpoints.items() if i % self._stride == 0 or i > before
            }
            self._bytes = sum(map(self.engine.nbytes, self.checkpoints.values()))

    def at(self, t: float) -> Any:
        """Return X as the engine holds it, at a time in [0, t[-1]]."""
        index = bisect_right(self.t, t) - 1
        X = self._at_step(index)
        return X if t == self.t[index] else self._step(index, X, t - self.t[index])

    def factors(self, t: float) -> LowRank:
        """Return X(t) in the engine's coordinates, with orthonormal L and diagonal D."""
        return self.engine.factors(self.at(t))

    def feedback(self, times: Array, finish: LinearMap) -> Array:
        """Return ``finish(X(t)B + S)`` for each time, in the engine's coordinates."""
        return finish(in_order(times, lambda t: self.engine.feedback(self.at(t))))

    def norms_at(self, times: Array) -> Array:
        """Return ‖X(t)‖_F for each time."""
        curve = NormCurve(np.array(self.t), self.h, np.array(self.norms), self._norm, self.rtol)
        return curve(times, interpolate=times.size > _MANY_TIMES)

    def saved_form(self) -> SavedForm:
        """Return what a file must hold beside the steps."""
        return self.engine.saved_form(self.checkpoints)

    def _norm(self, t: float) -> float:
        return self.engine.norm(self.at(t))

    def _rank(self, t: float, X: Any) -> int:
        return self.engine.rank(X)

    def _at_step(self, index: int) -> Any:
        cursor, X = self._cursor
        start = index
        while start not in self.checkpoints and start != cursor:
            start -= 1
        X = self.checkpoints.get(start, X)
        for i in range(start, index):
            X = self._step(i, X, self.h[i])
        self._cursor = index, X
        return X

    def _step(self, index: int, X: Any, h: float) -> Any:
        following, _ = METHODS[self.method].step(self.engine, self.t[index], X, h)
        return following


class _ExactTrajectory(Trajectory):
    """Its steps are only samples: X at any time comes from the exact solution."""

    def __init__(self, engine: Engine[Any], method: str, rtol: float, exact: ExactSolution) -> None:
        self._exact = exact
        super().__init__(engine, method, rtol)

    def at(self, t: float) -> Any:
        return self._exact.at(t)

    def factors(self, t: float) -> LowRank:
        return self._exact.factors(t)

    def feedback(self, times: Array, finish: LinearMap) -> Array:
        return self._exact.feedback(times, finish)

    def norms_at(self, times: Array) -> Array:
        return self._exact.norms(times) if times.size > _MANY_TIMES else super().norms_at(times)

    def saved_form(self) -> SavedForm:
        saved = super().saved_form()
        return SavedForm(saved.header | self._exact.saved_header(), saved.arrays)

    def _rank(self, t: float, X: Any) -> int:
        return self._exact.rank(t)


def new_trajectory(
    engine: Engine[Any], exact: ExactSolution | None, options: SolverOptions
) -> Trajectory:
    """Return a trajectory that has no steps yet."""
    rtol = options.request.interpolation_rtol
    if exact is None:
        return Trajectory(engine, options.method, rtol)
    return _ExactTrajectory(engine, options.method, rtol, exact)
