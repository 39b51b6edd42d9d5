"""The feedforward with which a regulator follows a reference.

It is linear in the reference, and is found in two parts. Holding r(T) is a regulator for the model
with one more state, which stays at 1. So that part has the accuracy of a gain, under any terminal
weight. The rest, r(t) − r(T), drives the adjoint of the closed loop backwards from zero.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.constant import ConstantSolution
from solver.control.feedback import Schedule, Terms
from solver.control.plant import DenseOutput, Plant
from solver.control.reference import Reference
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius, unchecked
from solver.linalg.sparse_lu import SparseLU
from solver.problem import Problem
from solver.solution import Solution
from solver.validation import Array

#: The adjoint's steps get the tolerance of the Riccati equation, within these ends. Judgements:
#: below the first rounding shows, and above the second the steps' estimates fail.
_RTOL_RANGE = 1e-11, 1e-5


@dataclass(frozen=True, eq=False)
class Tracking:
    """The `Law` of a regulator that follows a reference, in its problem's own inputs."""

    reference: Reference
    #: The regulator of the model whose last state stays at `level`, and over an infinite horizon
    #: that of the model itself, with its constant feedforward in that place.
    holding: Schedule
    level: float | Array
    #: The time before the end for which there is a feedforward, and what is doubtful about it.
    reached: float
    doubt: str = ""
    #: The adjoint's steps, which hold Bᵀs, and the reference's breaks.
    steps: tuple[DenseOutput, ...] = ()
    breaks: tuple[float, ...] = ()

    def __call__(self, passed: Array, left: Array) -> Terms:
        K, v, *_ = self.holding(passed, left)
        if isinstance(self.holding.solution, ConstantSolution):
            return Terms(K, v + self.level)
        return Terms(K[..., :-1], self._varying(passed, left) - self.level * K[..., -1])

    def _varying(self, passed: Array, left: Array) -> Array | float:
        if not self.steps:
            return 0.0
        reference = self.reference
        inputs = self.holding.problem.B.shape[1]
        v = (reference.signals(passed) - reference.last @ reference.weights)[:, -inputs:]
        owners = np.searchsorted(self._ends, left).clip(max=len(self.steps) - 1)
        for owner in np.unique(owners):
            v[owners == owner] += self.steps[owner].at(left[owners == owner])
        return _over_R(self.holding.problem, v)

    @cached_property
    def _ends(self) -> Array:
        return np.array([step.end for step in self.steps])


def track(
    schedule: Schedule, reference: Reference, solve: Callable[[Problem], Solution], rtol: float
) -> Tracking:
    """Find the feedforward that goes with a solved regulator. `solve` is as for that."""
    problem = schedule.problem
    reached = float(schedule.solution.t[-1])
    nowhere = Tracking(reference, schedule, 0.0, -math.inf)
    if reached <= 0:
        return nowhere
    if isinstance(schedule.solution, ConstantSolution):
        return Tracking(reference, schedule, _constant_feedforward(schedule, reference), reached)
    augmented, level = _augmented(problem, reference)
    held = solve(augmented)
    reached = min(reached, held.t[-1])
    doubt = "" if held.success else f"for the feedforward the solver says: {held.message}"
    if not reached:
        return replace(nowhere, doubt=doubt)
    tracking = Tracking(reference, Schedule(augmented, held), level, reached, doubt)
    if not reference.varies:
        return tracking
    breaks = reference.breaks(problem.t_final - reached)
    steps: list[DenseOutput] = []
    try:
        steps.extend(_adjoint(schedule, reference, reached, 1 - breaks[::-1], rtol))
    except NumericalFailure as failure:
        doubt = f"the reference cannot be followed, where t counts back from t_final. {failure}"
        reached = steps[-1].end if steps else 0.0
    return replace(tracking, reached=reached, doubt=doubt, steps=tuple(steps), breaks=tuple(breaks))


def _augmented(problem: Problem, reference: Reference) -> tuple[Problem, float]:
    """Return the problem that holds r(T), and a level that makes its last state like the others."""
    rho, b = np.split(reference.last @ reference.weights, [len(problem.C)])
    size = frobenius(reference.last)
    level = (size if reference.is_state else size / (frobenius(problem.C) or 1.0)) or 1.0
    mass = 1.0 if problem.E is None else abs(problem.E).max()
    augmented = Problem(
        sparse.block_diag([problem.A, [[0]]]),
        np.vstack([problem.B, 0 * b]),
        np.column_stack([problem.C, -rho / level]),
        problem.t_final,
        unchecked(np.vstack([problem.X0.L, -reference.target / level / mass]), problem.X0.D),
        None if problem.E is None else sparse.block_diag([problem.E, [[mass]]]),
        R=problem.R,
        S=None if problem.S is None else np.vstack([problem.S, -b / level]),
    )
    return augmented, level


def _adjoint(
    schedule: Schedule, reference: Reference, horizon: float, breaks: Array, rtol: float
) -> Iterator[DenseOutput]:
    """Yield Bᵀs over the time left, where E s' = A s + Cᵀρ − Kᵀ(Bᵀs + b) in the problem's terms."""
    problem = schedule.problem
    final = reference.last @ reference.weights

    def law(left: Array, _: Array) -> Terms:
        passed = problem.t_final - left
        rho, b = np.hsplit(reference.signals(passed) - final, [len(problem.C)])
        Kt = schedule(passed, left).K.swapaxes(1, 2)
        Bt = np.broadcast_to(problem.B.T, (left.size, *problem.B.T.shape))
        return Terms(Bt, -b, Kt, rho @ problem.C)

    plant = Plant(problem, horizon, adjoint=True)
    rtol = float(np.clip(rtol, *_RTOL_RANGE))
    for step in plant.drive(np.zeros(problem.N), law, rtol, limits.MAX_ADAPTIVE_STEPS, breaks):
        yield replace(step, x=step.x @ problem.B)


def _constant_feedforward(schedule: Schedule, reference: Reference) -> Array:
    """Solve the adjoint's equation at rest for Bᵀs + b, with the feedback as a border."""
    problem = schedule.problem
    rho, b = np.split(reference.last @ reference.weights, [len(problem.C)])
    K = schedule(np.zeros(1), np.zeros(1)).K[0]
    bordered = sparse.block_array([[problem.A, -K.T], [problem.B.T, -np.eye(len(b))]])
    return _over_R(problem, SparseLU(bordered).solve(-np.append(rho @ problem.C, b))[problem.N :])


def _over_R(problem: Problem, v: Array) -> Array:
    return v if problem.R is None else v / problem.R.diagonal()
