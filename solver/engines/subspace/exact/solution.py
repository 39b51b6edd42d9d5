"""X(t) at any t from the exact flow, and its gain and norm at many times for the price of a few.

The flow takes dozens of its maps to reach an arbitrary time, but only one from node to node. So
those are interpolated on the halvings of the range, bisected until the polynomials fit.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from solver.engines.accuracy import ERROR_FLOOR
from solver.engines.interface import ExactSolution, LinearMap
from solver.engines.subspace.engine import SubspaceEngine
from solver.engines.subspace.exact.flow import DOUBLE_BITS, ExactFlow
from solver.engines.subspace.series import ChebyshevSeries, Piece, PiecewiseSeries
from solver.linalg.lowrank import LowRank, frobenius
from solver.linalg.threads import PARALLEL_SIZE
from solver.rounding import EPS, TINY
from solver.validation import Array

#: Up to this many states, each entry of an interpolated gain is held to its own size. A judgement:
#: the gains of such a model are read entry by entry, and more pieces cost it little.
_ENTRYWISE_STATES = 32
#: On the whole space nothing else limits the accuracy, so gains get the default rtol of `lqr`.
_WHOLE_SPACE_RTOL = 1e-8
#: Chebyshev points, moved to 64ths of a piece: each lies a power of two after an earlier one.
_NODES = (0, 1, 2, 6, 10, 14, 18, 26, 32, 38, 46, 50, 54, 58, 62, 63, 64)
#: For each node, the nearest earlier one from which a single map reaches it.
_LEGS = [(max(m for m in _NODES if m < n and (n - m).bit_count() == 1), n) for n in _NODES[1:]]
#: From the values at the nodes to Chebyshev coefficients.
_FIT = np.linalg.inv(chebyshev.chebvander(np.array(_NODES) / 32 - 1, len(_NODES) - 1))
#: A share of a 64th, near the golden ratio: an oscillation in step with the nodes shows there.
_PROBE = 2531 / 4096
#: Times in a piece that still does not fit are computed one by one. A judgement.
_MAX_BISECTIONS = 8
#: Narrower pieces would underflow when they are bisected and divided into 64ths.
_MIN_WIDTH = 1e-290


class Interpolant(PiecewiseSeries):
    """``read(Y(t))``. Given `noise`, the rounding in each entry, each is held to its own size."""

    def __init__(
        self,
        flow: ExactFlow,
        read: Callable[[Any], Array],
        rtol: float,
        atol: float = 0.0,
        noise: Callable[[Any], Array] | None = None,
    ) -> None:
        super().__init__(rtol, atol, parallel=flow.equation.size >= PARALLEL_SIZE)
        self.flow, self.read, self.noise = flow, read, noise
        self._fits: dict[Piece, ChebyshevSeries] = {}
        finite = [t for t, Y in flow.samples.items() if np.isfinite(read(Y)).all()]
        self._end = max(finite, default=0)

    def _piece(self, t: float) -> Piece | None:
        """A time lies in the halving (w, 2w). The ends are samples, and so cost nothing."""
        share, octave = math.frexp(t / self.flow.t_final)
        w = math.ldexp(self.flow.t_final, octave - 1)
        return (w, 2 * w) if share > 0.5 and _MIN_WIDTH < w < t < 2 * w <= self._end else None

    def _series(self, piece: Piece) -> ChebyshevSeries | None:
        start, end = piece
        if piece not in self._fits and end - start > math.ldexp(start, -_MAX_BISECTIONS - 1):
            self._fits[piece] = self._fit(start, end)
        return self._fits.get(piece)

    def _fit(self, start: float, end: float) -> ChebyshevSeries:
        flow = self.flow
        step = math.ldexp(flow.t_final, round(math.log2((end - start) / flow.t_final)) - 6)
        at_nodes = {0: flow.at(start)}
        for earlier, node in _LEGS:
            at_nodes[node] = flow.advance(at_nodes[earlier], (node - earlier) * step)
        values = np.array([self.read(Y) for Y in at_nodes.values()])
        coefficients = _FIT.dot(values.reshape(len(values), -1)).reshape(values.shape)
        series = ChebyshevSeries(start, end, coefficients, coefficients, math.inf)
        errors = abs(coefficients[-2:]).sum(axis=0)
        allowed = math.inf
        if self.noise is not None:
            allowed = self.rtol * abs(values).max(axis=0) + self.noise(at_nodes[32])
        if step > 2 * flow.unit and (errors <= allowed).all():  # Else nothing is that fast.
            offset = math.floor(_PROBE * step / flow.unit) * flow.unit
            (guess,) = series(np.array([start + 32 * step + offset]), coefficients)
            errors = np.maximum(errors, abs(guess - self.read(flow.advance(at_nodes[32], offset))))
        fits = (errors <= allowed).all()
        return replace(series, error=frobenius(np.atleast_1d(errors))) if fits else series


class FlowSolution(ExactSolution):
    """Factors and gains come from the flow's own form of Y, which holds the most digits.

    Interpolation may add `rtol` to the error.
    """

    def __init__(self, engine: SubspaceEngine, flow: ExactFlow, rtol: float) -> None:
        self.engine: SubspaceEngine = engine
        self._flow = flow
        rtol = max(rtol, ERROR_FLOOR)
        self._rtol = min(rtol, _WHOLE_SPACE_RTOL) if engine.basis is None else rtol
        self._gain: Interpolant | None = None
        self._norm: Interpolant | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_gain": None, "_norm": None}

    @property
    def sample_times(self) -> list[float]:
        return sorted({*self._flow.samples, self._flow.t_end})

    def at(self, t: float) -> Array:
        return self._flow.matrix(self._flow.at(t)) if t else self.engine.initial

    def factors(self, t: float) -> LowRank:
        return self._flow.factors(self._flow.at(t), self.engine.cutoff)

    def rank(self, t: float) -> int:
        return self._flow.rank(self._flow.at(t), self.engine.cutoff)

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
        if self.engine.basis is None:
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
        terms = np.outer(deviations, deviations @ abs(self.engine.B))
        return 10 * (eps * terms + EPS * abs(self.engine.S)) + TINY
