"""A regulator's closed loop, with its cost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver import limits
from solver.control.design import WeightedProblem
from solver.control.feedback import Law, Terms
from solver.control.plant import DenseOutput, Plant
from solver.control.radau import BUTCHER, NODES
from solver.control.reference import Reference
from solver.control.tracking import Tracking
from solver.linalg.lowrank import LowRank, frobenius
from solver.validation import Array

#: Gains take q times the memory of states, so they are formed for about this many times at once.
#: A judgement: fewer make more calls.
_GAINS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Simulation:
    """The closed loop that `Regulator.simulate` returns.

    Attributes
    ----------
    t : array, shape (n,)
        The times.
    x, u : arrays, shapes (n, N) and (n, q)
        The states and inputs at those times.
    cost : float
        The cost that `lqr` minimises, integrated along the trajectory over the whole horizon.
    """

    t: Array
    x: Array
    u: Array
    cost: float

    def __repr__(self) -> str:
        return f"Simulation({self.t.size} times, N={self.x.shape[1]}, cost={self.cost:.8g})"


@dataclass(frozen=True, eq=False)
class Loop:
    """A regulator's plant under a law, or under none."""

    plant: Plant
    problem: WeightedProblem
    law: Law | None
    #: The weight on the last state.
    terminal: LowRank
    #: What the cost weighs the distance from.
    reference: Reference | None = None
    #: Whether the worst disturbance acts on it, or none.
    disturbed: bool = False

    def steps(self, x0: Array, rtol: float, max_steps: int) -> Iterator[DenseOutput]:
        """Yield the steps from x0. Raises `NumericalFailure`."""
        law = self.law and self._terms
        breaks: Sequence[float] = self.law.breaks if isinstance(self.law, Tracking) else ()
        if law and self.reference:
            return self.plant.drive(x0, law, rtol, max_steps, breaks)
        return self.plant.integrate(x0, law, rtol, max_steps)

    def running_cost(self, step: DenseOutput) -> Array:
        """Return the integral from the start of a step to each of its stages."""
        problem = self.problem
        x = step.x[1:]
        u = step.u[1:]
        y = x @ problem.C.T
        crossed = 0 * u if problem.S is None else x @ problem.S
        if self.reference:
            signals = self.reference.signals(step.start + step.h * NODES[1:])
            y = y - signals[:, : len(problem.C)]
            crossed = crossed - signals[:, len(problem.C) :]
        # The weights are absorbed in B, C and S.
        rate = (y**2).sum(axis=1) + ((self._signs * u + 2 * crossed) * u).sum(axis=1)
        return step.h * BUTCHER @ rate

    def terminal_cost(self, x: Array) -> float:
        """Return the cost of ending at x."""
        weighed = x @ self.terminal.L - (self.reference.target if self.reference else 0)
        return float(weighed @ self.terminal.D @ weighed)

    def broken_constraints(self, x0: Array, rtol: float) -> str:
        """Say so if x0 keeps the constraints neither with no input, nor with the first one."""
        constraints = self.plant.constraints
        if not constraints:
            return ""
        x0 = np.where(constraints.columns, 0, x0)
        jump = constraints.admissible(x0) - x0
        moved = self.plant.moved_by(self.inputs(np.zeros(1), x0[None])[0])
        distance = min(map(frobenius, (jump, jump + np.where(constraints.columns, 0, moved))))
        if distance <= rtol * frobenius(x0):
            return ""
        return (
            "x0 breaks the constraints that the singular E stands for. The run starts from the "
            f"state to which x0 would jump, which lies {distance / frobenius(x0):.2g} times its "
            "norm away and has the same cost."
        )

    def simulate(self, x0: Array, wanted: Array, rtol: float, *, with_steps: bool) -> Simulation:
        """Report the `wanted` times, and perhaps the ends of the steps too."""
        # A linear loop is followed from a unit vector, whose cost cannot overflow.
        scale = 1.0 if self.reference else frobenius(x0) or 1.0
        states: dict[float, Array] = {}
        cost = 0.0
        for step in self.steps(x0 / scale, rtol, limits.MAX_ADAPTIVE_STEPS):
            times = wanted[(step.start <= wanted) & (wanted <= step.end)]
            if with_steps:
                times = np.append(times, step.end)
            # What u moves at once is added back for the very u that is reported.
            smooth = replace(step, x=step.x - self.plant.moved_by(step.u))
            states.update(zip(times.tolist(), scale * smooth.at(times), strict=True))
            cost += self.running_cost(step)[-1]
        cost += self.terminal_cost(step.x[-1])
        t = np.array(sorted(states)) if with_steps else wanted
        x = np.array([states[time] for time in t]).reshape(t.size, self.problem.N)
        u = self.inputs(t, x)
        x += self.plant.moved_by(u)
        return Simulation(t, x, u @ self.problem._whitening.T, float(cost) * scale * scale)

    def inputs(self, t: Array, x: Array | None = None) -> Array:
        """Return the problem's u for each time and its row of x; with no x, the feedforward."""
        u = np.zeros((t.size, self.problem.B.shape[1]))
        latest_first = np.argsort(-t)
        for batch in np.array_split(latest_first, t.size // _GAINS_AT_ONCE + 1) if t.size else ():
            K, v, *_ = self._terms(t[batch], self.plant.horizon - t[batch])
            u[batch] = v if x is None else v - np.einsum("iqn,in->iq", K, x[batch])
        return u

    def _terms(self, passed: Array, left: Array) -> Terms:
        assert self.law is not None
        K, v, *_ = self.law(passed, left)
        acting = (self._signs > 0) | self.disturbed
        return Terms(K * acting[:, None], v * acting)

    @property
    def _signs(self) -> Array:
        """The weight of each column of B: 1 for an input, and −1 for a disturbance."""
        R = self.problem.R
        return np.ones(self.problem.B.shape[1]) if R is None else R.diagonal()
