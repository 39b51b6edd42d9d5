"""Solve the equation, and again with its data disturbed by rounding, and compare the two.

Doubles come first. If they do not keep the promise, a model that is small enough gets many digits.
"""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from solver import limits
from solver.engines.equation import Equation
from solver.engines.interface import Report
from solver.engines.tolerances import GAIN_ALLOWED
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.problem import Problem
from solver.rounding import EPS
from solver.steady.factors import factored
from solver.steady.large.solving import solve_large
from solver.steady.result import Steady, gain_error, not_found, relative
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
_FRAGILE = 1e-2

_ADVICE = "Look for a mode that is not well damped, and that B hardly reaches or C hardly sees."
_IN_NORM = f"The steady state could be checked in norm only, and not entry by entry. {_ADVICE}"


class _Run(NamedTuple):
    """The end of Newton's steps."""

    #: X as `Newton` holds it.
    held: Any
    X: LowRank
    feedback: Array
    #: The diagonal of the closed loop's Gramian, which is large where it decays slowly.
    decay: Array
    #: The relative change in the last step.
    change: float


class _Attempt(NamedTuple):
    """A solution, with how far rounding moves what is promised, and whether it stabilises."""

    X: LowRank
    feedback: Array
    error: float
    fragility: float

    def is_right(self, rtol: float) -> bool:
        return self.error <= GAIN_ALLOWED * rtol and self.fragility <= _FRAGILE


def solve_small(problem: Problem, rtol: float, report: Report) -> Steady:
    """Return the stabilising solution, or raise `NoSteadyState`."""
    equation = Equation(problem)
    search = _Search(equation, rtol, report)
    live = len(search.states.live)
    if not live:
        return Steady(factored(np.zeros((problem.N, problem.N))), equation.S, "")
    has_digits = live <= limits.MAX_PRECISE_STATES
    found = search.attempt(Twofold)
    if has_digits and not (found and found.is_right(rtol)):
        from solver.steady.small.precise import Precise  # FLINT is slow to import.

        found = search.attempt(Precise.of) or found
    if not found or found.fragility > _FRAGILE:
        report("Looking for what prevents a solution")
        check_obstacles(*search.data, equation)
    if not (found or has_digits):  # RADI keeps more digits of a mode that B hardly reaches.
        rough = solve_large(problem, rtol, report)
        start = search.states.reduced_solution(rough.X.to_dense())
        if not (found := search.attempt(Twofold, Twofold(start))):
            return rough._replace(doubt=rough.doubt or _IN_NORM)
    if found and found.is_right(rtol):
        return Steady(found.X, found.feedback, "")
    if not found:
        raise not_found(f"no X was found that makes the closed loop stable. {_ADVICE}")
    cause = "Rounding in the data" if has_digits else "Rounding"
    if found.fragility > _FRAGILE:
        doubt = f"{cause} may decide whether the steady state stabilises. {_ADVICE}"
    else:
        doubt = (
            f"{cause} changes the steady state's gain or a diagonal entry by {found.error:.0e} of "
            "its size, which is more than rtol allows. Try a larger rtol, or other coordinates."
        )
    return Steady(found.X, found.feedback, doubt)


class _Search:
    def __init__(self, equation: Equation, rtol: float, report: Report) -> None:
        self._equation = equation
        self._rtol = rtol
        self._report = report
        data, disturbed = equation.dense(), _disturbed(equation)
        self.states = States(data, disturbed)
        self._disturbed = self.states.reduced(*disturbed)
        self.data = self.states.reduced(*data)

    def attempt(self, lift: Lift, start: Any = None) -> _Attempt | None:
        """Solve in one arithmetic."""
        run = self._run(self.data, lift, start)
        if run is None:
            return None
        X = factored(run.X.D)
        twin = self._run(self._disturbed, lift, run.held)
        if twin is None:
            return _Attempt(X, run.feedback, np.inf, np.inf)
        error = max(run.change, self._distance(X, run.feedback, twin.X, twin.feedback))
        moved = relative(frobenius(rounded(twin.held - run.held)), frobenius(rounded(run.held)))
        fragility = max(relative(twin.decay - run.decay, run.decay), moved)
        return _Attempt(X, run.feedback, error, fragility)

    def _run(self, data: Data, lift: Lift, start: Any = None) -> _Run | None:
        newton = Newton(*data, lift, self._report)
        identity = np.eye(self._equation.N)
        last = None
        change = np.inf
        try:
            for step in islice(newton.steps(start or newton.start()), _MAX_STEPS):
                X, feedback = self.states.restored(
                    rounded(step.X), rounded(step.feedback), self._equation.S
                )
                latest = unchecked(identity, X), feedback
                if last and (change := self._distance(*last, *latest)) <= self._rtol:
                    break
                last = latest
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(X).all():
            return None
        gramian = step.lyapunov(working(lift(np.eye(len(data[0])))))
        return _Run(step.X, *latest, rounded(gramian).diagonal(), change)

    def _distance(
        self, X: LowRank, feedback: Array, right: LowRank, right_feedback: Array
    ) -> float:
        """Return the largest relative error in the gain and the variances."""
        equation = self._equation
        variances = equation.variances(right)
        in_variances = relative(equation.variances(X) - variances, variances)
        return max(in_variances, gain_error(equation, feedback, right_feedback))


def _disturbed(equation: Equation) -> Data:
    random = np.random.default_rng(0)

    def noise(M: Array) -> Array:
        return M + M * random.uniform(-_NOISE, _NOISE, M.shape)

    A, thin = equation.dense(noise)
    # Random noise can leave an undamped mode where it is. This moves it to the right.
    drift = _NOISE * np.diag(np.sqrt(abs(A * A.T).sum(axis=1)))
    return noise(A) + drift, thin._replace(B=noise(thin.B), Ct=noise(thin.Ct))
