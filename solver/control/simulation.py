"""A regulator's closed loop, with its cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver import limits
from solver.control.feedback import Feedback, Inputs
from solver.control.plant import DenseOutput, Plant
from solver.control.radau import BUTCHER
from solver.control.reference import Reference
from solver.linalg.lowrank import frobenius
from solver.validation import Array

#: Gains take q times the memory of states, so they are formed for about this many times at once.
#: A judgement: fewer make more calls.
_GAINS_AT_ONCE = 64
#: The tolerance of the cost after a simulation's end. A cost has about the square of its error.
_REST_RTOL = 1e-5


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
    """A regulator's plant under its law."""

    plant: Plant
    law: Feedback
    #: Whether the feedback is on, and whether the worst disturbance acts.
    closed: bool = True
    disturbed: bool = False

    @property
    def reference(self) -> Reference | None:
        return self.law.reference

    def steps(self, x0: Array, rtol: float, max_steps: int) -> Iterator[DenseOutput]:
        """Yield the steps from x0. Raises `NumericalFailure`."""
        if self.closed and self.reference:
            return self.plant.drive(x0, self._inputs, rtol, max_steps)
        return self.plant.integrate(x0, self._inputs if self.closed else None, rtol, max_steps)

    def running_cost(self, step: DenseOutput) -> Array:
        """Return the integral from the start of a step to each of its stages."""
        return step.h * BUTCHER @ self.cost_rate(step.times[1:], step.x[1:], step.u[1:])

    def cost_rate(self, times: Array, x: Array, u: Array) -> Array:
        """Return the integrand for each time left, with its row of x and of u."""
        x = x[:, None]
        if missing := self.plant.equation.B.shape[1] - u.shape[1]:  # No disturbance acts.
            u = np.pad(u, [(0, 0), (0, missing)])
        u = u[:, None]
        Ct, Q, W, S = (curve.over(times) for curve in self.plant.equation.curves[2:])
        source = self.law.sparse_weight
        y, crossed = x @ Ct if source is None else x, x @ S
        if self.reference:
            signals = self.reference.signals.over(times).sum(axis=1, keepdims=True)
            rho, b = np.dsplit(signals, [y.shape[2]])
            y, crossed = y - rho, crossed - b
        Ru = np.linalg.solve(W, u.swapaxes(1, 2)).swapaxes(1, 2)
        Qy = y @ Q if source is None else (y[:, 0] @ source)[:, None]
        return (np.vecdot(Qy, y) + np.vecdot(Ru + 2 * crossed, u))[:, 0]

    def terminal_cost(self, x: Array) -> float:
        """Return the cost of ending at x."""
        law, reference = self.law, self.reference
        if law.solution.t_final == math.inf:
            if reference or not law.reached > 0:  # What remains is infinite, or unknown.
                return 0.0
            return self._cost_to_rest(x) if law.full_rank else law.least_cost(x)
        terminal = law.equation.in_states(law.equation.X0)
        weighed = x @ terminal.L - (reference.target if reference else 0)
        x = x - (reference.state if reference else 0)
        in_sparse = x @ law.full_rank.initial @ x if law.full_rank else 0.0
        return float(weighed @ terminal.D @ weighed + in_sparse)

    def state_costs(self) -> Array:
        """Return about the cost of a unit of each state, over the whole horizon."""
        if problem := self.law.full_rank:
            return problem.source.diagonal() * self.plant.horizon + problem.initial.diagonal()
        return self.plant.equation.variances(self.law.solution(self.law.solution.t_final))

    def _cost_to_rest(self, x: Array) -> float:
        """Return xᵀPx over an infinite horizon with no P, by following x until it has decayed."""
        start, span, total = frobenius(x), self.plant.horizon, 0.0
        while start:
            loop = Loop(Plant(self.law.equation, span), self.law, disturbed=True)
            before = total
            for step in loop.steps(x, _REST_RTOL, limits.MAX_ADAPTIVE_STEPS):
                total += loop.running_cost(step)[-1]
            x, span = step.x[-1], 4 * span
            if frobenius(x) <= _REST_RTOL * start and total - before <= _REST_RTOL * total:
                break
        return total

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
        cost = float(cost + self.terminal_cost(step.x[-1]))
        t = np.array(sorted(states)) if with_steps else wanted
        x = np.array([states[time] for time in t]).reshape(t.size, self.plant.equation.N)
        u = self.inputs(t, x)
        x += self.plant.moved_by(u)
        return Simulation(t, x, u[:, : self.law.equation.readout.inputs], cost * scale * scale)

    def inputs(self, t: Array, x: Array | None = None) -> Array:
        """Return u for each time and its row of x; with no x, the feedforward."""
        u = np.zeros((t.size, self.plant.equation.B.shape[1]))
        for batch in batches(-t):
            K, v, *_ = self._inputs(self.plant.horizon - t[batch])
            u[batch] = v if x is None else v - np.einsum("iqn,in->iq", K, x[batch])
        return u

    def _inputs(self, left: Array) -> Inputs:
        K, v, *_ = self.law(left)
        acting = (np.arange(v.shape[1]) < (self.law.equation.readout.inputs or 0)) | self.disturbed
        return Inputs(K * acting[:, None], v * acting)


def batches(left: Array) -> list[Any]:
    """Return the indices of the times left, a few at a time and in order."""
    return np.array_split(np.argsort(left), left.size // _GAINS_AT_ONCE + 1) if left.size else []


def closed_loop(law: Feedback, end: float) -> Loop:
    """Return the closed loop up to the time `end`, which is t_final if that is finite."""
    return Loop(Plant(law.equation, end, law.reference.signals.edges if law.reference else ()), law)
