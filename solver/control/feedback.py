"""What acts on a plant while it is followed in time, and the feedback that a solution defines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.control.constant import ConstantSolution
from solver.problem import Problem
from solver.solution import Solution
from solver.validation import Array


class Terms(NamedTuple):
    """E x' = A x + B u + f under u = v − K x, with some times along the first axis of each."""

    K: Array
    v: Array
    #: None for the plant's own.
    B: Array | None = None
    f: Array | float = 0.0


#: From the times that have passed and those that are left. Each has digits that the other lacks.
Law = Callable[[Array, Array], Terms]


@dataclass(frozen=True)
class Schedule:
    """The `Law` u = −R⁻¹(EXB + S)ᵀx, in a problem's own matrices, with X at the time left."""

    problem: Problem
    solution: Solution | ConstantSolution

    def __call__(self, passed: Array, left: Array) -> Terms:
        K = self.problem._input_gain(self.solution._feedback(left)).swapaxes(1, 2)
        return Terms(K, np.zeros(K.shape[:2]))
