"""What a regulator and a filter share: a solved equation, read in physical time."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from solver.control.feedback import feedback
from solver.errors import AccuracyWarning
from solver.lowrank import EPS, LowRank
from solver.problem import Problem
from solver.solution import Solution
from solver.threads import one_blas_thread
from solver.validation import Array, dense_array


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A Riccati equation in which the weights are absorbed, and its solution."""

    problem: Problem
    solution: Solution
    #: F with FFᵀ = R⁻¹ or V⁻¹. The problem's B has been multiplied by it.
    _whitening: Array
    #: Whether the equation's time is the time that remains.
    _backward: ClassVar[bool] = False

    @property
    def t_final(self) -> float:
        """The end of the horizon."""
        return self.problem.t_final

    @property
    def success(self) -> bool:
        """Whether the equation was solved over the whole horizon, within its tolerance."""
        return self.solution.success

    @property
    def message(self) -> str:
        """What happened and, after a failure, what to try."""
        if self.success:
            return f"Solved over [0, {self.t_final:.6g}]."
        reached = self.solution.t[-1]
        if self._backward:
            return (
                f"There is a gain for t in [{self.t_final - reached:.6g}, {self.t_final:.6g}]. "
                f"The solver, whose t counts back from t_final, says: {self.solution.message}"
            )
        return f"There is a gain for t in [0, {reached:.6g}]. {self.solution.message}"

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(N={self.problem.N}, t_final={self.t_final:g}, "
            f"status={self.solution.status!r})"
        )

    def _equation_times(self, t: Any) -> Array:
        """Check physical times, and return them as the equation counts."""
        times, slack = dense_array("t", t), 8 * EPS * self.t_final
        if times.ndim > 1:
            raise ValueError(f"t must be a time or a list of times, got shape {times.shape}.")
        outside = times[(times < -slack) | (times > self.t_final + slack)]
        if outside.size:
            raise ValueError(f"t must lie in [0, {self.t_final:.10g}], got {outside[0]:.10g}.")
        counted, reached = self.t_final - times if self._backward else times, self.solution.t[-1]
        if (unsolved := times[counted > reached + slack]).size:
            raise ValueError(f"t = {unsolved[0]:.10g} was not reached. {self.message}")
        return np.clip(counted, 0.0, reached)

    def _X(self, t: float) -> LowRank:
        """Return the equation's solution at one physical time."""
        counted: Any = self._equation_times(t)
        return self.solution(counted)

    def _gains(self, t: Any) -> Array:
        """Return E·X·B·Fᵀ at a time, or stacked along the first axis for several."""
        times = self._equation_times(t)
        gains = np.empty((times.size, *self.problem.B.shape))
        with one_blas_thread(), np.errstate(under="ignore"):
            for i in np.argsort(times, axis=None):  # In order, so that no step is replayed twice.
                EXB = feedback(self.problem, self.solution, float(np.ravel(times)[i]))
                gains[i] = EXB @ self._whitening.T
        return gains if np.ndim(times) else gains[0]

    def _warn_of_failure(self) -> None:
        if not self.success:
            what = f"The Riccati equation ended with the status {self.solution.status!r}."
            warnings.warn(f"{what} {self.message}", AccuracyWarning, stacklevel=3)
