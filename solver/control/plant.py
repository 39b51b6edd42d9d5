"""The model behind a control equation, followed in time with or without its feedback."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from scipy import sparse

from solver.control.feedback import Law, Terms
from solver.control.radau import DERIVATIVE, NODES, STAGES, RadauStep, interpolate
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.problem import Problem
from solver.rounding import SOLVE_ROUNDING, TINY
from solver.validation import Array

# The constants below are judgements, unless a derivation is given.

#: From this many states on, factorisations cost more than steps, so step sizes lie a factor of 4
#: apart and not 2. That halves the factorisations, and makes some steps shorter than need be.
_LARGE_MODEL = 2_000
#: Factorisations are kept for as many step sizes as make up this many states. More cost memory.
_KEPT_STATES = 100_000
#: The longest step, as a fraction of the horizon. A longer one could miss a change in the gain.
_MAX_STEP = Fraction(1, 16)
#: The shortest. It only ends a hopeless run, so it lies far below any model's time scales.
_MIN_STEP = Fraction(1, 2**200)
#: The first step may change the state by this fraction. If that is too much, it is rejected.
_FIRST_CHANGE = 0.25
#: A step grows only if its error norm should then stay below this, since a rejection wastes a step.
_SAFETY = 0.5
#: A state that has decayed to this fraction of its peak is no longer followed to relative accuracy.
#: A smaller one spends steps on what no plot or cost shows.
DECAYED = 1e-6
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
    x: Array
    u: Array

    def at(self, t: Array) -> Array:
        """Return x at times within the step."""
        fractions = np.where(t < self.end, (t - self.start) / self.h, 1.0)
        return interpolate(self.x, fractions)


class Plant:
    """Eᵀx' = Aᵀx + Bu, y = Cx over [0, horizon], where A, B, C and E are a `Problem`'s.

    Its `adjoint` has A and E as they are, and no y. Under constraints, the steps follow the
    admissible part of x. The multipliers, and what u moves at once, are added to what they yield.
    """

    def __init__(self, problem: Problem, horizon: float, *, adjoint: bool = False) -> None:
        self.problem = problem
        self.horizon = horizon
        mass = sparse.eye_array(problem.N) if problem.E is None else problem.E
        self._A, self._E = (sparse.csr_array(M if adjoint else M.T) for M in (problem.A, mass))
        self._C = problem.C[:0] if adjoint else problem.C
        self._step_ratio = 2 if problem.N < _LARGE_MODEL else 4
        kept_sizes = max(2, _KEPT_STATES // problem.N)
        constraints = problem._constraints
        self.constraints = constraints.T if constraints and not adjoint else constraints
        self._forcing = None if adjoint else problem._forcing
        self._B = self._forcing.smooth if self._forcing else problem.B
        self._step = lru_cache(kept_sizes)(partial(RadauStep, self._A, self._B, self._E))

    def moved_by(self, u: Array) -> Array | float:
        """Return what each row of inputs adds to the state at once, through the constraints."""
        return u @ self._forcing.direct.T if self._forcing else 0.0

    def integrate(
        self, x: Array, law: Law | None, rtol: float, max_steps: int
    ) -> Iterator[DenseOutput]:
        """Yield the steps from x, under a pure feedback or none. Raises `NumericalFailure`."""
        measure_error = ErrorNorm(self._C, rtol, DECAYED)
        return self._steps(x, law or self._no_input, measure_error, max_steps, ())

    def drive(
        self, x: Array, law: Law, rtol: float, max_steps: int, breaks: Sequence[float] | Array
    ) -> Iterator[DenseOutput]:
        """Likewise under any law. No step spans one of the `breaks`, shares of the horizon."""
        unchecked_steps = self._steps(x, law, lambda *_: 0.0, max_steps, breaks)
        peak = max(frobenius(step.x[-1]) for step in unchecked_steps)
        floor = max(_DRIVEN_FLOOR[0] * rtol, _DRIVEN_FLOOR[1]) * peak
        return self._steps(x, law, ErrorNorm(self._C, rtol, 0.0, floor), max_steps, breaks)

    def _steps(
        self,
        x: Array,
        law: Law,
        measure_error: Callable[[Array, Array, Array, Array], float],
        max_steps: int,
        breaks: Sequence[float] | Array,
    ) -> Iterator[DenseOutput]:
        """Step by the horizon over a power of two, so that factorisations serve many steps.

        Positions are exact, so that the gain's fast change at the very end is resolved.
        """
        barriers = [*breaks, math.inf]
        # Both are fractions of the horizon.
        position = Fraction(0)
        x = self.constraints.admissible(x) if self.constraints else x
        step = self._select_initial_step(x, law(np.zeros(1), np.array([self.horizon])).K[0])
        for _ in range(max_steps):
            while position + step > barriers[bisect_right(barriers, position)]:
                step /= self._step_ratio
            t = float(position) * self.horizon
            h = float(step) * self.horizon
            left_after_step = float(1 - position - step) * self.horizon
            terms = law(t + NODES * h, left_after_step + (1 - NODES) * h)
            states, inputs, error = self._step(h)(x, terms)
            if self.constraints:  # A short step leaves the multipliers few digits.
                states[:, self.constraints.columns] = error[self.constraints.columns] = 0
            error_norm = measure_error(states, inputs, error, terms.K[-1])
            if error_norm <= 1:
                position += step
                x = states[-1]
                whole = self._completed(states, inputs, h)
                yield DenseOutput(t, float(position) * self.horizon, h, whole, inputs)
                if position == 1:
                    return
            if not (frobenius(x) < _MAX_STATE) or step < _MIN_STEP:
                raise NumericalFailure(f"The state grows without bound near t = {t:.6g}.")
            step = self._next_step(step, position, error_norm)
        raise NumericalFailure(
            f"The limit of {max_steps:,} steps was reached at t = {t:.6g}: the model oscillates "
            "many times within the horizon. Loosen rtol, or shorten t_final."
        )

    def _completed(self, x: Array, u: Array, h: float) -> Array:
        if not (self.constraints and self._forcing):
            return x
        by_rate = DERIVATIVE @ u / h @ self._forcing.rate.T
        return self.constraints.with_multipliers(x.T).T + self.moved_by(u) + by_rate

    def _no_input(self, passed: Array, left: Array) -> Terms:
        K = np.zeros((left.size, *self.problem.B.T.shape))
        return Terms(K, K[..., 0])

    def _select_initial_step(self, x: Array, K: Array) -> Fraction:
        slope = self._A @ x - self._B @ (K @ x)
        if self.constraints:
            slope = self._E @ self.constraints.solve_mass(slope)
        change_over_horizon = frobenius(slope) * self.horizon
        allowed_change = _FIRST_CHANGE * frobenius(self._E @ x)
        step = _MAX_STEP
        while step > _MIN_STEP and float(step) * change_over_horizon > allowed_change:
            step /= self._step_ratio
        return step

    def _next_step(self, step: Fraction, position: Fraction, error_norm: float) -> Fraction:
        if error_norm > 1:
            return step / self._step_ratio
        longer = step * self._step_ratio
        predicted_norm = error_norm * self._step_ratio**STAGES
        # Steps that start at a multiple of their size end exactly at the horizon.
        is_aligned = position % longer == 0
        if predicted_norm < _SAFETY and is_aligned and longer <= _MAX_STEP:
            return longer
        return step


class ErrorNorm:
    """Measures a step's error against the state, and against y and u, which may be far smaller."""

    def __init__(self, C: Array, rtol: float, decayed: float, floor: float = 0.0) -> None:
        self._decayed = decayed
        self._floor = floor
        self._C = C
        self._norm_C = frobenius(C)
        self._rtol = rtol
        self._peak_state = 0.0
        self._peak_signal = 0.0

    def __call__(self, x: Array, u: Array, error: Array, K: Array) -> float:
        """Return the error over what is allowed. A step that passes updates the peaks."""
        state = max(frobenius(x[0]), frobenius(x[-1]))
        state_error = frobenius(error)
        state_tolerance = self._rtol * max(state, self._decayed * self._peak_state) + self._floor

        signal = math.hypot(frobenius(self._C @ x[-1]), frobenius(u[-1]))
        peak_signal = max(self._peak_signal, signal)
        signal_error = math.hypot(frobenius(self._C @ error), frobenius(K @ error))
        rounding = (SOLVE_ROUNDING * state + self._floor) * math.hypot(self._norm_C, frobenius(K))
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
