"""The control law that a solution defines."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.control.outcome import Solved
from solver.control.reference import Reference
from solver.engines.equation import Equation
from solver.linalg.lowrank import semidefinite_part
from solver.problem import Problem
from solver.problem.full_rank import FullRankProblem
from solver.validation import Array


class Inputs(NamedTuple):
    """E x' = A x + B u + f under u = v − K x, with some times along the first axis of each."""

    K: Array
    v: Array
    #: None for the plant's own.
    B: Array | None = None
    f: Array | float = 0.0


#: A function of the equation's times, which for a regulator are the times left.
Law = Callable[[Array], Inputs]


@dataclass(frozen=True, eq=False)
class Feedback:
    """The `Law` u = −R⁻¹(EXB + S)ᵀx. The worst disturbance is among its inputs."""

    problem: Problem
    solution: Solved
    equation: Equation
    #: What the cost weighs the distance from.
    reference: Reference | None = None
    #: Why the feedforward may be inaccurate, if it may.
    warning: str = ""

    def __call__(self, left: Array) -> Inputs:
        K = self.equation.full_gain(self.solution.feedback(left)).swapaxes(1, 2)
        return Inputs(K, np.zeros(K.shape[:2]))

    @property
    def reached(self) -> float:
        """The time before the end for which the whole input is known."""
        return float(self.solution.t[-1])

    @property
    def is_whole(self) -> bool:
        return self.reached == self.solution.t_final

    @property
    def full_rank(self) -> FullRankProblem | None:
        """The problem, if only its gain has been computed."""
        return self.problem if isinstance(self.problem, FullRankProblem) else None

    @property
    def sparse_weight(self) -> Any:
        """The weight on the states if it is held as a sparse matrix, and else None."""
        return self.full_rank.source if self.full_rank and self.full_rank.source.nnz else None

    def least_cost(self, x0: Array) -> float:
        """Return the cost from x0 over the whole horizon, or NaN where there is no P."""
        if self.full_rank:
            return math.nan
        z = self.equation.pencil.mass_times(x0, transpose=True)
        return float(z @ semidefinite_part(self.solution(self.solution.t_final)) @ z)
