"""X(t) at any t, from the exact flow."""

from typing import Any

import numpy as np

from solver.engines.interface import ExactSolution, LinearMap
from solver.engines.subspace.engine import SubspaceEngine
from solver.engines.subspace.exact.flow import DOUBLE_BITS, ExactFlow
from solver.engines.subspace.exact.interpolant import Interpolant
from solver.linalg.lowrank import LowRank, frobenius
from solver.rounding import EPS, TINY
from solver.validation import Array

#: Up to this many states, each entry of an interpolated gain is held to its own size. A judgement:
#: the gains of such a model are read entry by entry, and more pieces cost it little.
_ENTRYWISE_STATES = 32
#: On the whole space nothing else limits the accuracy, so gains get the default rtol of `lqr`.
_WHOLE_SPACE_RTOL = 1e-8


class FlowSolution(ExactSolution):
    """Factors and gains come from the flow's own form of Y, which holds the most digits.

    Interpolation may add `rtol` to the error.
    """

    def __init__(self, engine: SubspaceEngine, flow: ExactFlow, rtol: float) -> None:
        self._engine = engine
        self._flow = flow
        self._rtol = min(rtol, _WHOLE_SPACE_RTOL) if engine.basis is None else rtol
        self._gain: Interpolant | None = None
        self._norm: Interpolant | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_gain": None, "_norm": None}

    @property
    def sample_times(self) -> list[float]:
        return sorted({*self._flow.samples, self._flow.t_end})

    def at(self, t: float) -> Array:
        return self._flow.matrix(self._flow.at(t)) if t else self._engine.initial

    def factors(self, t: float) -> LowRank:
        return self._flow.factors(self._flow.at(t), self._engine.cutoff)

    def rank(self, t: float) -> int:
        return self._flow.rank(self._flow.at(t), self._engine.cutoff)

    def feedback(self, times: Array, finish: LinearMap) -> Array:
        self._gain = self._gain or self._gain_interpolant()
        return self._gain(times, finish, lambda t: self._flow.feedback(self._flow.at(t)))

    def norms(self, times: Array) -> Array:
        self._norm = self._norm or Interpolant(self._flow, self._norm_of, self._rtol)
        return self._norm(times, lambda norms: norms, lambda t: self._norm_of(self._flow.at(t)))

    def saved_header(self) -> dict[str, Any]:
        flow = self._flow
        return {"flow": {"arithmetic": flow.arithmetic, "bits": flow.bits, "levels": flow.levels}}

    def _gain_interpolant(self) -> Interpolant:
        flow = self._flow
        if self._engine.basis is None:
            noise = self._noise if flow.equation.size <= _ENTRYWISE_STATES else None
            return Interpolant(flow, flow.feedback, self._rtol, noise=noise)
        # On a basis, the promise is relative to the largest gain.
        sizes = [frobenius(flow.feedback(Y)) for Y in flow.samples.values()]
        largest = max(filter(np.isfinite, sizes), default=0.0)
        return Interpolant(flow, flow.feedback, self._rtol, atol=self._rtol * largest)

    def _norm_of(self, Y: Any) -> Array:
        return np.array(frobenius(self._flow.matrix(Y)))

    def _noise(self, Y: Any) -> Array:
        """Return ten roundings of each entry of YB + S, given that |Yᵢⱼ| ≤ √(YᵢᵢYⱼⱼ)."""
        deviations = np.sqrt(abs(self._flow.matrix(Y).diagonal()))
        eps = EPS if self._flow.bits == DOUBLE_BITS else EPS**2
        terms = np.outer(deviations, deviations @ abs(self._engine.B))
        return 10 * (eps * terms + EPS * abs(self._engine.S)) + TINY
