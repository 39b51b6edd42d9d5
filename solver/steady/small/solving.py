"""Solve the equation, and again with its data disturbed by rounding, and compare the two.

Doubles come first. If they do not keep the promise, a model that is small enough gets many digits.
"""

import math
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from solver import limits
from solver.engines.accuracy import GAIN_ALLOWED, ErrorReport, Measures, relative
from solver.engines.equation import Equation
from solver.engines.interface import Report, silent
from solver.linalg.compression import dense_eigenpairs
from solver.linalg.lowrank import frobenius, unchecked, zero
from solver.rounding import EPS
from solver.steady.large.solving import LargeSolver
from solver.steady.result import Steady, judged, not_found
from solver.steady.small.arithmetic import Twofold, rounded, working
from solver.steady.small.newton import Lift, Newton
from solver.steady.small.obstacles import check_obstacles
from solver.steady.small.states import Data, States
from solver.validation import Array

#: The disturbance of each entry: a few times what forming the data has done to them.
_NOISE = 8 * EPS
#: One or two steps are the rule. More serve a poor start, or variances of very different sizes.
_MAX_STEPS = 16
#: If rounding changes X or the closed loop's decay by this share, there may be no solution at all.
_SENSITIVE = 1e-2

_ADVICE = "Look for a mode that is not well damped, and that B hardly reaches or C hardly sees."
_IN_NORM = f"The steady state could be checked in norm only, and not entry by entry. {_ADVICE}"


class _Converged(NamedTuple):
    """The end of Newton's steps."""

    #: X as `Newton` holds it.
    held: Any
    last: Steady
    before: Steady
    #: The diagonal of the closed loop's Gramian, which is large where it decays slowly.
    decay: Array


class _Checked(NamedTuple):
    """A solution, with how far rounding moves what is promised, and whether it stabilises."""

    steady: Steady
    error: ErrorReport
    sensitivity: float

    @property
    def is_right(self) -> bool:
        return self.error.excess <= 1 and self.sensitivity <= _SENSITIVE


def solve_small(equation: Equation, rtol: float, report: Report) -> Steady:
    """Return the stabilising solution, or raise `NoSteadyState`."""
    search = _SmallSolver(equation, rtol, report)
    live = len(search.states.live)
    if not live:
        return Steady(zero(equation.N), equation.S)
    has_digits = live <= limits.MAX_PRECISE_STATES
    found = search.attempt(Twofold)
    if has_digits and not (found and found.is_right):
        from solver.steady.small.precise import Precise  # FLINT is slow to import.

        found = search.attempt(Precise.of) or found
    if not found or found.sensitivity > _SENSITIVE:
        report("Looking for what prevents a solution")
        check_obstacles(*search.data, equation, search.states)
    if not (found or has_digits):  # RADI keeps more digits of a mode that B hardly reaches.
        rough = LargeSolver(equation, rtol, report).solve()
        start = search.states.reduced_solution(rough.X.to_dense())
        if not (found := search.attempt(Twofold, Twofold(start))):
            return rough._replace(warning=rough.warning or _IN_NORM)
    if found and found.is_right:
        return found.steady
    if not found:
        raise not_found(f"no X was found that makes the closed loop stable. {_ADVICE}")
    cause = "Rounding in the data" if has_digits else "Rounding"
    if found.sensitivity > _SENSITIVE:
        warning = f"{cause} may decide whether the steady state stabilises. {_ADVICE}"
    else:
        warning = (
            f"{cause} limits the steady state: {found.error}. Try a larger rtol, or other "
            "coordinates."
        )
    return found.steady._replace(warning=warning)


def solve_unchecked(equation: Equation) -> Steady | None:
    """Return the stabilising solution if one is found, for a caller who judges its accuracy."""
    newton = Newton(*equation.dense(), Twofold, silent)
    try:
        _, step = islice(newton.steps(newton.start()), 2)
    except np.linalg.LinAlgError:
        return None
    return Steady(unchecked(np.eye(equation.N), rounded(step.X)), rounded(step.feedback))


class _SmallSolver:
    def __init__(self, equation: Equation, rtol: float, report: Report) -> None:
        self._equation = equation
        self._rtol = rtol
        self._report = report
        data, disturbed = equation.dense(), _disturbed(equation)
        self.states = States(data, disturbed, equation.S)
        self._disturbed = self.states.reduced(*disturbed)
        self.data = self.states.reduced(*data)

    def attempt(self, lift: Lift, start: Any = None) -> _Checked | None:
        """Solve in one arithmetic."""
        run = self._run(self.data, lift, start)
        if run is None:
            return None
        found = run.last._replace(X=dense_eigenpairs(run.last.X.D))
        other = self._run(self._disturbed, lift, run.held)
        if other is None:
            return _Checked(found, ErrorReport(math.inf, math.inf), math.inf)
        exact = lift is not Twofold and self._equation.is_exact
        error = max(self._error(run.before, run.last, exact), self._error(found, other.last, exact))
        moved = relative(frobenius(rounded(other.held - run.held)), frobenius(rounded(run.held)))
        sensitivity = np.max([*relative(other.decay - run.decay, run.decay), moved])
        return _Checked(found, error, np.nan_to_num(sensitivity, nan=math.inf))

    def _run(self, data: Data, lift: Lift, start: Any = None) -> _Converged | None:
        newton = Newton(*data, lift, self._report)
        found: list[Steady] = []
        try:
            for step in islice(newton.steps(start or newton.start()), _MAX_STEPS):
                found = [*found[-1:], self.states.restored(rounded(step.X), rounded(step.feedback))]
                if found[1:] and self._error(found[0], found[1]).excess * GAIN_ALLOWED <= 1:
                    break
        except np.linalg.LinAlgError:
            return None
        before, last = found
        if not np.isfinite(last.X.D).all():
            return None
        gramian = step.lyapunov(working(lift(np.eye(len(data[0])))))
        return _Converged(step.X, last, before, rounded(gramian).diagonal())

    def _error(self, found: Steady, right: Steady, exact_data: bool = False) -> ErrorReport:
        """Judge the gain and the variances."""
        equation = self._equation
        variances = equation.variances(right.X)
        change = frobenius(equation.gain(found.feedback - right.feedback))
        errors = Measures(0.0, change, equation.variances(found.X) - variances)
        sizes = Measures(1.0, frobenius(equation.gain(right.feedback)), variances)
        return judged(equation, self._rtol, errors, sizes, entrywise=True, exact_data=exact_data)


def _disturbed(equation: Equation) -> Data:
    random = np.random.default_rng(0)

    def noise(M: Array) -> Array:
        return M + M * random.uniform(-_NOISE, _NOISE, M.shape)

    A, thin = equation.dense(noise)
    # Random noise can leave an undamped mode where it is. This moves it to the right.
    drift = _NOISE * np.diag(np.sqrt(abs(A * A.T).sum(axis=1)))
    return noise(A) + drift, thin._replace(B=noise(thin.B), Ct=noise(thin.Ct))
