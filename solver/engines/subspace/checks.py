"""What the subspace engine can tell about a run, from its basis and its exact flow."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.engines.accuracy import ALLOWED, GAIN_PROMISED, ErrorReport, Measures, Promise
from solver.engines.factory import Request, Setup, Steps
from solver.engines.subspace.exact.dense import DenseFlow
from solver.engines.subspace.exact.flow import ExactFlow
from solver.engines.subspace.exact.roots import RootFlow
from solver.engines.subspace.projection import Projection
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.linalg.threads import PARALLEL_SIZE, in_parallel

#: A comparison with the exact flow costs one step, so this keeps it to an eighth of the run.
_STEPS_PER_COMPARISON = 8
#: A step costs k³ on a basis of k. A judgement: this much more work goes unnoticed.
_FREE_WORK = 20_000_000
#: So does the work on the basis, Nk², over this number.
_BASIS_WORK_DIVISOR = 50


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckedSetup(Setup):
    """A set-up for constant data, with the projection's own flow."""

    flow: DenseFlow
    #: Whether there are steps that are held to a tolerance, and that the basis lets keep it.
    checks_steps: bool
    advice = "On this model the errors of the steps add up. Use method 'exact', which has none."

    def time_to_escape(self, t: float, X: Any) -> float:
        return math.inf  # The flow has given `escape_time`.

    def step_error(self, steps: Steps) -> ErrorReport:
        """Compare with the exact flow at the end, and earlier where that is affordable."""
        if not self.checks_steps:
            return ErrorReport()
        equation = self.flow.equation
        k = equation.size
        states = k if self.engine.basis is None else len(self.engine.basis)
        unnoticed = _FREE_WORK + states * k**2 // _BASIS_WORK_DIVISOR
        count = max(len(steps.h) // _STEPS_PER_COMPARISON, unnoticed // k**3, 2)
        error = self._error_against(self.flow, steps, count)
        # A large X₀ can spoil the dense flow, so the one on square roots has the last word.
        if error.excess > 1 and equation.definite and equation.Y0.rank:
            return self._error_against(RootFlow(equation, self.flow.t_final), steps, count)
        return error

    def exact_reaches_end(self) -> bool:
        equation = self.flow.equation
        with suppress(NumericalFailure):
            flow = RootFlow(equation, self.flow.t_final) if equation.definite else self.flow
            if flow.escape_time is None:
                return bool(np.isfinite(flow.matrix(flow.at(self.flow.t_final))).all())
        return False

    def _error_against(self, flow: ExactFlow, steps: Steps, count: int) -> ErrorReport:
        # From a large X₀, X falls on time scales below those of A, which the samples follow.
        first, B = min(flow.samples, default=0.0), flow.equation.B
        _, halvings = math.frexp(first * frobenius(B.T @ (flow.equation.Y0 @ B)))
        every = [*(math.ldexp(first, -j) for j in range(halvings, 0, -1)), *flow.samples]
        times = sorted(every[:: -max(math.ceil(len(every) / count), 1)])

        def measured(t: float) -> tuple[float, float]:
            Y = flow.matrix(flow.samples[t] if t in flow.samples else flow.at(t))
            return frobenius(steps.at(t) - Y), frobenius(Y)

        rows = in_parallel(measured, times, worthwhile=flow.equation.size >= PARALLEL_SIZE)
        errors, norms = np.array([(0.0, max(steps.norms)), *rows]).T  # The peak sets the rounding.
        promise = Promise(self.request.tolerance)
        return promise.judge([0.0, *times], Measures(errors), Measures(norms))


def basis_warning(projection: Projection, request: Request) -> str:
    """Return why even exact steps on the basis would miss the tolerance, if they would."""
    if projection.trial_error > ALLOWED * request.basis_tolerance.rtol:
        return (
            "steps this long amplify every change of the basis, which leaves them "
            f"a relative error near {projection.trial_error:.1e}. Take more steps."
        )
    if request.equal_steps is not None:
        return ""  # They are held to no tolerance.
    rtol = max(request.tolerance.rtol, request.basis_tolerance.rtol)
    if projection.uncovered_error > ALLOWED * rtol:
        return (
            "on this model rounding errors keep the relative error near "
            f"{projection.uncovered_error:.1e}. Ask for an rtol above that."
        )
    if projection.gain_error > GAIN_PROMISED * (rtol + request.tolerance.atol / projection.peak):
        return (
            "the gain is so small beside X and B that rounding errors keep its relative error "
            f"near {projection.gain_error:.1e}: B hardly reaches what X weighs. Lengthen "
            "t_final, or loosen rtol. X itself is accurate in norm."
        )
    return ""
