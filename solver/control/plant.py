"""The model behind a control equation, followed in time with or without its feedback."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from solver.control.feedback import Inputs, Law
from solver.control.radau import (
    DERIVATIVE,
    NODES,
    STAGES,
    CoupledStep,
    DecoupledStep,
    RadauStep,
    interpolate,
)
from solver.engines.equation import Equation
from solver.engines.step_size import Controller, StepSizes
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.linalg.sparse_lu import SingularMatrix
from solver.rounding import DATA_ROUNDING, EPS, SOLVE_ROUNDING, TINY
from solver.steady.large.units import balancing
from solver.validation import Array

# The constants below are judgements, unless a derivation is given.

#: From this many states on, factorisations cost more than steps, so step sizes lie a factor of 4
#: apart and not 2. That halves the factorisations, and makes some steps shorter than need be.
_LARGE_MODEL = 2_000
#: Factorisations are kept for as many step sizes as make up this many states. More cost memory.
_KEPT_STATES = 100_000
#: The longest step, as a fraction of the horizon. A longer one could miss a change in the gain.
_MAX_STEP = 1 / 16
#: The shortest. It only ends a hopeless run, so it lies far below any model's time scales.
_MIN_STEP = 2.0**-200
#: The first step may change the state by this fraction. If that is too much, it is rejected.
_FIRST_CHANGE = 0.25
#: A step grows only if it should then have half the allowed error, since a rejection wastes a step.
_SAFETY = 0.5 ** (1 / STAGES)
#: A state that has decayed to this fraction of its peak is no longer followed to relative accuracy.
#: A smaller one spends steps on what no plot or cost shows.
_DECAYED = 1e-6
#: A driven state may start from zero, where no relative tolerance can be met. So it is forgiven the
#: first share of rtol times its peak, or the second of its peak, which a jump in the drive needs.
_DRIVEN_FLOOR = 1e-3, 1e-11
#: The cost squares the state, and the square of 1e154 overflows.
_MAX_STATE = 1e150


@dataclass(frozen=True, eq=False)
class DenseOutput:
    """The solution over one step: rows of x and u at the step's `NODES`."""

    start: float
    end: float
    h: float
    #: The equation's times at the nodes.
    times: Array
    x: Array
    u: Array

    def at(self, t: Array) -> Array:
        """Return x at times within the step."""
        fractions = np.where(t < self.end, (t - self.start) / self.h, 1.0)
        return interpolate(self.x, fractions)


class _ExactSteps(StepSizes):
    """Times are fractions, so that a fast change is resolved both at the start and at the end.

    With a `ratio`, a step is the distance between two stops over a power of that. Its
    factorisations then serve many steps.
    """

    def __init__(self, stops: list[Fraction], h: float, ratio: int | None) -> None:
        controller = Controller(_SAFETY, ratio or 4, min_shrink=1 / (ratio or 10))
        longest = _MAX_STEP * float(stops[-1])
        super().__init__(controller, STAGES - 1, stops, h, Fraction(0), longest)
        self._ratio = ratio

    def propose(self) -> Fraction:
        h = min(self.h, self._longest)
        if not self._ratio:
            return min(self.t + Fraction(h), self.stop)
        width = self.stop - self.start
        power = math.ceil(math.log(width / h, self._ratio) - DATA_ROUNDING)
        size = width / self._ratio ** max(power, 0)
        while (self.t - self.start) % size:  # Steps from a multiple of their size end at the stop.
            size /= self._ratio
        return self.t + size

    def judge(self, end: Fraction, error: float, tol: float) -> bool:
        taken = float(end - self.t)
        if (accepted := super().judge(end, error, tol)) and self._ratio:
            self.h = max(self.h, taken)
        return accepted


class Plant:
    """Eᵀx' = Aᵀx + Bu, y = Cx in an equation's terms, while its time runs from `horizon` to 0.

    Its `adjoint` has A and E as they are and no y, and runs from 0 to `horizon`. No step spans one
    of the `stops`, or two pieces of the data. Under constraints, the steps follow the admissible
    part of x. The multipliers, and what u moves at once, are added to what they yield.
    """

    def __init__(
        self,
        equation: Equation,
        horizon: float,
        stops: Iterable[float] = (),
        *,
        adjoint: bool = False,
    ) -> None:
        self.equation = equation
        self.horizon = horizon
        self._adjoint = adjoint
        inner = {Fraction(t) for t in (*stops, *equation.stops) if 0 < t < horizon}
        self._smooth = not (inner or equation.stops)
        end = Fraction(horizon)
        self._stops = [*sorted(inner if adjoint else (end - t for t in inner)), end]
        constraints = equation.constraints
        self.constraints = constraints.T if constraints and not adjoint else constraints
        self._forcing = None if adjoint else equation.forcing
        E = equation.pencil.E
        self._E = self._oriented(sparse.eye_array(equation.N) if E is None else E)
        curves = equation.curves
        self._A = sparse.csr_array(self._oriented(curves.A.at(0.0 if adjoint else horizon)))
        decoupled = partial(DecoupledStep, self._A, self._E, adjoint or curves.B.varies)
        self._decoupled = lru_cache(max(2, _KEPT_STATES // equation.N))(decoupled)
        if curves.A.varies and not sparse.issparse(curves.A.at(0.0)):
            self._E = self._E.toarray()
        self._ratio = None if curves.A.varies else 2 if equation.N < _LARGE_MODEL else 4
        sizes = balancing(equation)
        sizes = np.ones(equation.N) if sizes is None else sizes[:, 0]
        units = 1 / sizes if adjoint else abs(self._E).T @ sizes
        units[units == 0] = units[units > 0].min()  # Those of the multipliers.
        #: Errors are measured in the given units, and in balanced ones, in which no state hides.
        self._units = [np.ones(equation.N), *([units] if units.min() < units.max() else [])]

    def moved_by(self, u: Array) -> Array | float:
        """Return what each row of inputs adds to the state at once, through the constraints."""
        return u @ self._forcing.direct.T if self._forcing else 0.0

    def integrate(
        self, x: Array, law: Law | None, rtol: float, max_steps: int
    ) -> Iterator[DenseOutput]:
        """Yield the steps from x, under a pure feedback or none. Raises `NumericalFailure`."""
        norms = [ErrorNorm(units, rtol, _DECAYED) for units in self._units]
        return self._steps(x, law or self._no_input, norms, max_steps)

    def drive(self, x: Array, law: Law, rtol: float, max_steps: int) -> Iterator[DenseOutput]:
        """Likewise under any law."""
        rough = [step.x[-1] for step in self._steps(x, law, [], max_steps)]
        share = max(_DRIVEN_FLOOR[0] * rtol, _DRIVEN_FLOOR[1])
        norms = [
            ErrorNorm(units, rtol, 0.0, share * max(frobenius(units * end) for end in rough))
            for units in self._units
        ]
        return self._steps(x, law, norms, max_steps)

    def _steps(
        self, x: Array, law: Law, norms: list["ErrorNorm"], max_steps: int
    ) -> Iterator[DenseOutput]:
        x = self.constraints.admissible(x) if self.constraints else x
        sizes = _ExactSteps(self._stops, self._first_step(x, law), self._ratio)
        for _ in range(max_steps):
            start, end = sizes.t, sizes.propose()
            h = float(end - start)
            times = self._equation_times(start, end)
            terms = self._inputs(law, times)
            try:
                states, inputs, error = self._step(times, h)(x, terms)
            except (SingularMatrix, np.linalg.LinAlgError):
                error_norm = math.inf
            else:
                if self.constraints:  # A short step leaves the multipliers few digits.
                    states[:, self.constraints.columns] = error[self.constraints.columns] = 0
                signals = self._signals(times[-1], terms.K[-1], states[-1], inputs[-1])
                error_norm = max((norm(states, error, *signals) for norm in norms), default=0.0)
            if sizes.judge(end, error_norm, 1.0):
                x = states[-1]
                whole = self._completed(states, inputs, h)
                yield DenseOutput(float(start), float(end), h, times, whole, inputs)
                if sizes.stop is None:
                    return
            if not (frobenius(x) < _MAX_STATE) or sizes.h < _MIN_STEP * self.horizon:
                raise NumericalFailure(
                    f"The state grows without bound near t = {float(start):.6g}."
                )
        raise NumericalFailure(
            f"The limit of {max_steps:,} steps was reached at t = {float(start):.6g}: the model "
            "oscillates many times within the horizon. Loosen rtol, or shorten t_final."
        )

    def _equation_times(self, start: Fraction, end: Fraction) -> Array:
        """Return those of a step's nodes. Its ends move inwards, off any jump of the data."""
        ends = (start, end) if self._adjoint else (self._stops[-1] - end, self._stops[-1] - start)
        low, high = map(float, ends)
        times = low + (NODES if self._adjoint else 1 - NODES) * float(end - start)
        if self._smooth:
            return times
        first = math.nextafter(max(low, EPS**2 * high), math.inf)
        return times.clip(None, math.nextafter(high, 0)).clip(first)

    def _inputs(self, law: Law, times: Array) -> Inputs:
        terms = law(times)
        return terms._replace(B=self.equation.curves.B.over(times)) if terms.B is None else terms

    def _step(self, times: Array, h: float) -> RadauStep:
        if self._ratio:
            return self._decoupled(h)
        A = [self._oriented(self.equation.curves.A.at(t)) for t in times]
        return CoupledStep(A, self._E, h)

    def _signals(self, t: float, K: Array, x: Array, u: Array) -> tuple[Array, Array]:
        """Return the map from x to y and the feedback, and y and u, in the cost's units."""
        _, _, Ct, Q, W, _ = self.equation.curves
        scale = np.sqrt(abs(W.at(t).diagonal())) ** (1 if self._adjoint else -1)
        scale[~np.isfinite(scale)] = 0
        C = K[:0] if self._adjoint else (Ct.at(t) * np.sqrt(abs(Q.at(t).diagonal()))).T
        return np.vstack([C, scale[:, None] * K]), np.append(C @ x, scale * u)

    def _oriented(self, M: Any) -> Any:
        M = M if self._adjoint else M.T
        return sparse.csr_array(M) if sparse.issparse(M) else M

    def _completed(self, x: Array, u: Array, h: float) -> Array:
        if not (self.constraints and self._forcing):
            return x
        by_rate = DERIVATIVE @ u / h @ self._forcing.rate.T
        return self.constraints.with_multipliers(x.T).T + self.moved_by(u) + by_rate

    def _no_input(self, left: Array) -> Inputs:
        K = np.zeros((left.size, *self.equation.B.T.shape))
        return Inputs(K, K[..., 0])

    def _first_step(self, x: Array, law: Law) -> float:
        K, _, B, _ = self._inputs(law, np.array([0.0 if self._adjoint else self.horizon]))
        assert B is not None
        slope = self._A @ x - B[0] @ (K[0] @ x)
        if self.constraints:
            slope = self._E @ self.constraints.solve_mass(slope)
        h = _FIRST_CHANGE * frobenius(self._E @ x) / frobenius(slope) if slope.any() else math.inf
        return max(_MIN_STEP * self.horizon, min(h, self.horizon))


class ErrorNorm:
    """Measures a step's error against the state, and against y and u, which may be far smaller."""

    def __init__(self, units: Array, rtol: float, decayed: float, floor: float = 0.0) -> None:
        self._units = units
        self._decayed = decayed
        self._floor = floor
        self._rtol = rtol
        self._peak_state = 0.0
        self._peak_signal = 0.0

    def __call__(self, x: Array, error: Array, to_signals: Array, signals: Array) -> float:
        """Return the error over what is allowed. A step that passes updates the peaks."""
        x, error, to_signals = x * self._units, error * self._units, to_signals / self._units
        state = max(frobenius(x[0]), frobenius(x[-1]))
        state_error = frobenius(error)
        state_tolerance = self._rtol * max(state, self._decayed * self._peak_state) + self._floor

        peak_signal = max(self._peak_signal, frobenius(signals))
        signal_error = frobenius(to_signals @ error)
        rounding = (SOLVE_ROUNDING * state + self._floor) * frobenius(to_signals)
        signal_tolerance = self._rtol * peak_signal + rounding

        if not math.isfinite(state_error + signal_error + state_tolerance + signal_tolerance):
            return math.inf
        error_norm = max(
            state_error / max(state_tolerance, TINY),
            signal_error / max(signal_tolerance, TINY),
        )
        if error_norm <= 1:
            self._peak_state = max(self._peak_state, state)
            self._peak_signal = peak_signal
        return error_norm
