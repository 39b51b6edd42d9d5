"""X(t) at any t, in memory that does not grow with the number of steps.

Only some steps' states are kept. Any other is found by replaying the steps since the last kept
one, and a time between steps by a shorter step of the same scheme, which is as accurate.
"""

from bisect import bisect_right
from typing import Any

from solver.engines.interface import Engine
from solver.engines.subspace.flow import ExactFlow
from solver.schemes import METHODS

_MAX_CHECKPOINTS = 256
_MIN_CHECKPOINTS = 8
_MAX_BYTES = 128 * 2**20


class Trajectory:
    """The accepted steps of a run: of the scheme `method`, or of `flow` where that is given."""

    def __init__(self, engine: Engine[Any], method: str, flow: ExactFlow | None = None) -> None:
        self.engine, self.method, self.flow = engine, method, flow
        #: t[0] = 0, and step i leads from t[i] to t[i + 1] with the size h[i].
        self.t: list[float] = [0.0]
        self.h: list[float] = []
        self.norms = [engine.norm(engine.initial)]
        self.ranks = [engine.rank(engine.initial)]
        #: States by their index in t: 0, the last, and some between.
        self.checkpoints: dict[int, Any] = {0: engine.initial}
        self._stride = 1
        self._bytes = engine.nbytes(engine.initial)
        self._cursor: tuple[int, Any] = (0, engine.initial)

    @property
    def last(self) -> Any:
        """The state after the last step."""
        return self.checkpoints[len(self.h)]

    def append(self, t: float, h: float, X: Any, norm: float) -> None:
        """Record an accepted step."""
        rank, before = self.engine.rank(X), len(self.h)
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

    def state(self, t: float) -> Any:
        """Return the engine's state at a time in [0, t[-1]]."""
        index = bisect_right(self.t, t) - 1
        X = self._state_at_step(index)
        return X if t == self.t[index] else self._advance(X, t - self.t[index])

    def _state_at_step(self, index: int) -> Any:
        start, X = self._cursor
        kept = index
        while kept not in self.checkpoints and kept != start:
            kept -= 1
        X = self.checkpoints.get(kept, X)
        for i in range(kept, index):
            X = self._advance(X, self.h[i])
        self._cursor = index, X
        return X

    def _advance(self, X: Any, h: float) -> Any:
        if self.flow is not None:
            return self.flow.advance(X, h)
        return METHODS[self.method].step(self.engine, X, h)[0]
