"""The product E·X(t)·B, from which every gain follows. E and B are the `Problem`'s own."""

from dataclasses import dataclass

from solver.problem import Problem
from solver.solution import Solution
from solver.validation import Array


@dataclass(frozen=True)
class Schedule:
    """E·X(t)·B at the few times of each step of a simulation."""

    problem: Problem
    solution: Solution

    def __call__(self, times: Array) -> Array:
        """Return the products, stacked along the first axis."""
        trajectory = self.solution._trajectory
        feedback = trajectory.feedback(times, lambda K: K)
        return self.problem._input_gain(trajectory.engine.lift(feedback))
