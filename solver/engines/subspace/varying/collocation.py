"""A small model's whole solution by collocation, where that can be shown to keep the promise.

Each step's error E lies between −D and D for a diagonal D. The linearised equation keeps that
order, so following the sum of those D along with X bounds the error of each variance and of the
gain. Where the bound is too large, or the steps too many, the run is left to another method.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.engines.accuracy import (
    ALLOWED,
    ERROR_FLOOR,
    GAIN_ALLOWED,
    Measures,
    Promise,
    Tolerance,
    relative,
)
from solver.engines.interface import ExactSolution, LinearMap
from solver.engines.step_size import Controller, StepSizes
from solver.engines.subspace.series import ChebyshevSeries, Piece, PiecewiseSeries
from solver.engines.subspace.varying.collocation_step import (
    NODES,
    CollocationStep,
    NoConvergence,
    series,
    tail,
)
from solver.engines.subspace.varying.whole import WholeSpaceEngine
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius, frobenius_norms
from solver.rounding import SUM_ROUNDING
from solver.validation import Array

# These are judgements. They decide the cost, since the bound decides the result.
_CONTROLLER = Controller(safety=0.85, max_growth=4, reject_safety=0.8, min_shrink=0.25)
#: The estimate falls like a higher power of h only where h is small.
_ORDER = 9
#: No step errs by more, since a looser tolerance would save little.
_LOOSEST = 1e-6
#: The iteration stops at this share of a step's tolerance.
_ITERATION_SHARE = 0.3
#: It gives up once the rejected steps outnumber the others by this many.
_MAX_REJECTED = 24
#: It also does at this many steps more than the data have pieces, or this many stored numbers.
_MAX_STEPS = 2000
_MAX_ENTRIES = 2**24
#: A gain's series serves where its error is below this many rtol, a twentieth of the promise.
_SERIES_RTOLS = 50


class _StepSeries(PiecewiseSeries):
    """A series for each step, but not for its ends, where the data may jump."""

    def __init__(self, rtol: float) -> None:
        super().__init__(rtol)
        self._ends = [0.0]
        self._known: dict[Piece, ChebyshevSeries] = {}

    def add(self, start: float, end: float, values: Array, judged: Array) -> None:
        """Take the values at a step's nodes."""
        self._ends.append(end)
        error = frobenius(np.atleast_1d(tail(judged))) + SUM_ROUNDING * frobenius(judged)
        self._known[start, end] = ChebyshevSeries(start, end, series(values), series(judged), error)

    def _piece(self, t: float) -> Piece | None:
        i = bisect_left(self._ends, t)
        inside = i < len(self._ends) and t < self._ends[i]
        return (self._ends[i - 1], self._ends[i]) if inside else None

    def _series(self, piece: Piece) -> ChebyshevSeries | None:
        return self._known.get(piece)


class Collocation(ExactSolution):
    """X is `known` at some times, and found from there at others. Series give gains and norms."""

    def __init__(self, engine: WholeSpaceEngine, rtol: float, known: dict[float, Array]) -> None:
        self.engine: WholeSpaceEngine = engine
        self._rtol = min(max(rtol, ERROR_FLOOR), _LOOSEST)
        self._times, self._values = list(known), list(known.values())
        self._gains = _StepSeries(_SERIES_RTOLS * self._rtol)
        self._norms = _StepSeries(self._rtol)
        equation = engine.equation
        self._E = equation.pencil.mass_times(np.eye(equation.N)) if equation.has_mass else None

    def solve(self, tolerance: Tolerance) -> float:
        """Go on from X₀ to the end. Return the bound on the error, over what the promise allows."""
        engine, equation = self.engine, self.engine.equation
        rounding = SUM_ROUNDING * np.diag(abs(self._values[0].diagonal()))
        rows = []
        try:
            for end, step, bounds in self._steps(0, equation.stops, rounding):
                engine.report(f"Collocation at t = {end:.4g}")
                rows.append(self._recorded(end, step, bounds))
                if len(rows) * (rounding.size + step.feedback.size) > _MAX_ENTRIES:
                    return math.inf
        except NumericalFailure:
            return math.inf
        times, *columns = map(np.concatenate, zip(*rows, strict=True))
        allowed = GAIN_ALLOWED if engine.entrywise else ALLOWED
        promise = Promise(tolerance, equation.readout, engine.entrywise, allowed)
        return promise.judge(times, Measures(*columns[:3]), Measures(*columns[3:])).excess

    @property
    def sample_times(self) -> list[float]:
        return self._times[1:]

    def at(self, t: float) -> LowRank:
        if not t:
            return self.engine.initial
        i = bisect_right(self._times, t) - 1
        start, X, stops = self._times[i], self._values[i], self.engine.equation.stops
        passed = stops[bisect_right(stops, start) : bisect_left(stops, t)]  # A file keeps fewer X.
        with np.errstate(all="ignore"):  # An attempt may diverge.
            for _, step, _ in self._steps(i, [*passed, t] if t > start else []):
                X = step.X[-1]
        return self.engine.holding(X)

    def feedback(self, times: Array, finish: LinearMap) -> Array:
        return self._gains(times, finish, lambda t: self.engine.feedback(t, self.at(t)))

    def norms(self, times: Array) -> Array:
        return self._norms(times, lambda norms: norms, lambda t: self.engine.norm(self.at(t)))

    def _steps(
        self, start: int, stops: list[float], bound: Array | None = None
    ) -> Iterator[tuple[float, CollocationStep, Any]]:
        """Yield the steps from a known value with their ends, and follow a `bound` on its error."""
        X = self._values[start]
        sizes = StepSizes(_CONTROLLER, _ORDER, stops, sum(stops[:1]), self._times[start])
        accepted = rejected = 0
        newton = False
        while sizes.stop is not None:
            too_many = accepted > _MAX_STEPS + len(stops) or rejected > accepted + _MAX_REJECTED
            if too_many or sizes.stalled:
                raise NumericalFailure(f"Collocation does not converge at t = {sizes.t:.6g}.")
            t, end = sizes.t, sizes.propose()
            error, bounds = math.inf, None
            try:
                rtol = _ITERATION_SHARE * self._rtol
                step = CollocationStep(self.engine.curves, t, end - t, X, rtol, newton=newton)
                error = step.error
                if bound is not None:
                    gains = self._gain(step.feedback)
                    in_gain = relative(frobenius(tail(gains)), frobenius_norms(gains).max())
                    error = np.maximum(error, in_gain)
                    bounds = step.bounds(bound) if error <= self._rtol else None
                newton = step.stiff
            except (NoConvergence, np.linalg.LinAlgError):
                error = math.inf
                if not newton:
                    newton = True
                    continue
            if sizes.judge(end, float(error), self._rtol):
                accepted += 1
                X, bound = step.X[-1], None if bounds is None else bounds[-1]
                yield end, step, bounds
            else:
                rejected += 1
                newton = True
                # From zero, a variance may grow like a power of t too high for any step that does
                # not let it underflow.
                sizes.h /= 1 if t else 2**rejected

    def _recorded(self, end: float, step: CollocationStep, bounds: Array) -> tuple[Array, ...]:
        """Keep a step. Return its stages' times, then the `Measures` of their errors and sizes."""
        gains, norms = self._gain(step.feedback), frobenius_norms(step.X)
        self._times.append(end)
        self._values.append(step.X[-1].copy())
        self._gains.add(step.t, end, step.feedback, gains)
        self._norms.add(step.t, end, norms, norms)
        # For −M ≤ E ≤ M, ‖UᵀEV‖ is at most the root of trace(UᵀMU)·trace(VᵀMV).
        inputs = (step.B @ step.W)[..., : self.engine.equation.readout.inputs]
        in_inputs, in_rows = _diagonals(bounds, inputs.mT), _diagonals(bounds, self._E)
        gain = np.sqrt(in_inputs.sum(axis=1)) * np.sqrt(in_rows.sum(axis=1))
        states = self._E if self.engine.equation.readout.design == "regulator" else None
        errors = _diagonals(bounds, None).sum(axis=1), gain, _diagonals(bounds, states)
        sizes = norms, frobenius_norms(gains), _diagonals(step.X, states)
        return tuple(column[1:] for column in (step.t + step.h * NODES, *errors, *sizes))

    def _gain(self, feedback: Array) -> Array:
        feedback = feedback[..., : self.engine.equation.readout.inputs]
        return feedback if self._E is None else self._E @ feedback


def collocated(engine: WholeSpaceEngine, tolerance: Tolerance) -> Collocation | None:
    """Return a solution that keeps the promise, if there is one at rtol or somewhat below."""
    rtol = min(tolerance.rtol, _LOOSEST)
    for _ in range(2):
        found = Collocation(engine, rtol, {0.0: engine.equation.X0.to_dense()})
        if (excess := found.solve(tolerance)) <= 1:
            return found
        if (rtol := rtol / (10 * excess)) < ERROR_FLOOR / 10:
            break
    return None


def _diagonals(stack: Array, left: Array | None) -> Array:
    """Return the sizes of the diagonal entries of LMLᵀ, for each M. None stands for L = I."""
    return abs(stack.diagonal(0, 1, 2) if left is None else np.vecdot(left @ stack, left))
