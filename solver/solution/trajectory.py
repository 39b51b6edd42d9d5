"""X(t) at any t, in memory that does not grow with the number of steps.

X is kept at some steps only, the checkpoints. At any other it is found by replaying the steps
since the last checkpoint, and between steps by a shorter step of the same scheme, which is as
accurate. A multistep scheme replays from a window of consecutive checkpoints, and has the
polynomial through a step's values between them, since a shorter step has no past to go by.
"""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.interface import ConstantEngine, Engine, ExactSolution, LinearMap
from solver.engines.saved import SavedForm
from solver.linalg.lowrank import LowRank
from solver.options import SolverOptions
from solver.schemes import SWITCHING
from solver.solution.norms import NormCurve, in_order
from solver.validation import Array

#: Norms are interpolated only where more than this many are asked for at once. A judgement: fewer
#: cost no more than a typical run, and are then exact.
_MANY_TIMES = 256
#: Equal steps have no tolerance, and are used to study orders, so interpolation must not show.
_EQUAL_STEPS_RTOL = 1e-11
#: Every second checkpoint is dropped above this number, or above this memory unless few are left.
#: A judgement: a time then costs at most a 128th of the run, and a server can hold many runs.
#: A multistep scheme drops whole windows, so it has fewer, and the least number counts windows.
_MAX_CHECKPOINTS = 256
_MIN_CHECKPOINTS = 8
_MAX_BYTES = 128 * 2**20


class Trajectory:
    """The accepted steps of the scheme that the `options` name, or samples of an `exact` X."""

    def __init__(
        self, engine: Engine[Any], options: SolverOptions, exact: ExactSolution | None = None
    ) -> None:
        self.engine = engine
        self.options = options
        self._exact = exact
        #: The last time asked of that, and X: an error and a norm are often wanted together.
        self._latest: tuple[float, Any] = math.nan, None
        #: t[0] = 0, and step i leads from t[i] to t[i + 1] with the size h[i].
        self.t: list[float] = [0.0]
        self.h: list[float] = []
        self.norms = [engine.norm(engine.initial)]
        #: Those of the first steps. A rank costs a fifth of a step, so it waits to be asked for.
        self.known_ranks: list[int] = []
        #: X by its index in t: 0, the last, and some between.
        self.checkpoints: dict[int, Any] = {0: engine.initial}
        #: Whether a step follows the engine's short flow wherever that is offered.
        self.switching = options.method == SWITCHING
        self._memory = options.scheme.memory if options.scheme else 0
        self._stride = 1
        self._bytes = engine.nbytes(engine.initial)
        #: The values that the latest step or replay took and gave, from which a replay may go on.
        self._cursor: dict[int, Any] = {}

    @property
    def last(self) -> Any:
        """X after the last step."""
        return self.checkpoints[len(self.h)]

    @property
    def ranks(self) -> list[int]:
        """The rank of X at each of the times `t`."""
        self._catch_up_ranks()
        return self.known_ranks

    @property
    def past(self) -> list[Any]:
        """The values before `last` that the next step takes, the latest first."""
        return [self.checkpoints[i] for i in self._window(len(self.h))[1:]] if self._memory else []

    def step(self, engine: Engine[Any], t: float, X: Any, h: float, *past: Any) -> tuple[Any, Any]:
        """Take a step as a `StepFunction` does. The flow has no error to estimate."""
        if self.switching and (following := engine.short_flow(t, X, h)) is not None:
            return following, None
        assert self.options.scheme is not None
        return self.options.scheme.step(engine, t, X, h, *past)

    def append(self, t: float, h: float, X: Any, norm: float) -> None:
        """Record an accepted step."""
        before = len(self.h)
        self.checkpoints[before + 1] = X
        self.norms.append(norm)
        self.t.append(t)
        self.h.append(h)
        self._cursor = {i: self.checkpoints[i] for i in self._window(before)}
        self._bytes += self.engine.nbytes(X)
        if (oldest := before - self._memory) > 0 and not self._keeps(oldest):
            self._catch_up_ranks()
            self._bytes -= self.engine.nbytes(self.checkpoints.pop(oldest))
        kept = len(self.checkpoints)
        few = kept <= _MIN_CHECKPOINTS * (self._memory + 1)
        if kept > _MAX_CHECKPOINTS + 1 or (self._bytes > _MAX_BYTES and not few):
            self._catch_up_ranks()
            self._stride *= 2
            self.checkpoints = {i: Y for i, Y in self.checkpoints.items() if self._keeps(i)}
            self._bytes = sum(map(self.engine.nbytes, self.checkpoints.values()))

    def at(self, t: float) -> Any:
        """Return X as the engine holds it, at a time in [0, t[-1]]."""
        if self._exact:
            if t != (latest := self._latest)[0]:
                self._latest = latest = t, self._exact.at(t)
            return latest[1]
        index = bisect_right(self.t, t) - 1
        if t == self.t[index]:
            return self._at_step(index)
        if 0 < self._memory <= index:
            return self._interpolated(range(index - self._memory, index + 2), t)
        return self._step(index, t - self.t[index], self._at_step(index))

    def factors(self, t: float) -> LowRank:
        """Return X(t) in the engine's coordinates, with orthonormal L and diagonal D."""
        return self._exact.factors(t) if self._exact else self.engine.factors(self.at(t))

    def feedback(self, times: Array, finish: LinearMap) -> Array:
        """Return ``finish(X(t)B + S)`` for each time, in the engine's coordinates."""
        if self._exact:
            return self._exact.feedback(times, finish)
        return finish(in_order(times, lambda t: self.engine.feedback(t, self.at(t))))

    def norms_at(self, times: Array) -> Array:
        """Return ‖X(t)‖_F for each time."""
        if self._exact and times.size > _MANY_TIMES:
            return self._exact.norms(times)
        rtol = _EQUAL_STEPS_RTOL if self.options.n_steps else max(self.options.rtol, ERROR_FLOOR)
        curve = NormCurve(np.array(self.t), self.h, np.array(self.norms), self._norm, rtol)
        return curve(times, interpolate=times.size > _MANY_TIMES)

    def saved_form(self) -> SavedForm:
        """Return what a file must hold beside the steps."""
        saved = self.engine.saved_form(self.checkpoints)
        return saved.extended({}, **self._exact.saved_header()) if self._exact else saved

    def _norm(self, t: float) -> float:
        return self.engine.norm(self.at(t))

    def _catch_up_ranks(self) -> None:
        missing = range(len(self.known_ranks), len(self.t))
        self.known_ranks[missing.start : missing.stop] = [
            self._exact.rank(self.t[i]) if self._exact else self.engine.rank(self.checkpoints[i])
            for i in missing
        ]

    def _window(self, index: int) -> range:
        """Return the indices of the values that the step from `index` takes, the latest first."""
        return range(index, max(index - self._memory - 1, -1), -1)

    def _keeps(self, index: int) -> bool:
        """Say whether an index is in the window of a multiple of the stride, or of the last."""
        return min(-index % self._stride, len(self.h) - index) <= self._memory

    def _at_step(self, index: int) -> Any:
        known = self.checkpoints | self._cursor
        if index in known:
            return known[index]
        start = index
        while not all(i in known for i in self._window(start)):
            start -= 1
        values = [known[i] for i in self._window(start)]
        for i in range(start, index):
            del values[self._memory + 1 :]
            values.insert(0, self._step(i, self.h[i], *values))
        self._cursor = {index - age: X for age, X in enumerate(values)}
        return values[0]

    def _interpolated(self, indices: range, t: float) -> Any:
        """Return the polynomial through X at these steps, in Lagrange's form."""
        assert isinstance(self.engine, ConstantEngine)
        nodes = [self.t[i] for i in indices]
        weights = [math.prod((t - s) / (node - s) for s in nodes if s != node) for node in nodes]
        return self.engine.combine(*zip(weights, map(self._at_step, indices), strict=True))

    def _step(self, index: int, h: float, X: Any, *past: Any) -> Any:
        following, _ = self.step(self.engine, self.t[index], X, h, *past)
        return following
