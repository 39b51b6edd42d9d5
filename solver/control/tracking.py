"""The feedforward with which a regulator follows a reference.

It is linear in the reference, and is found in two parts. Holding r(T) is a regulator for the model
with one more state, which stays at 1. So that part has the accuracy of a gain, under any terminal
weight. The rest, r(t) − r(T), drives the adjoint of the closed loop backwards from zero.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.feedback import Feedback, Inputs
from solver.control.plant import DenseOutput, Plant
from solver.control.reference import Reference
from solver.engines.equation import Equation
from solver.errors import NumericalFailure
from solver.linalg.lowrank import unchecked
from solver.linalg.sparse_lu import SparseLU
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.full_rank import FullRankProblem
from solver.problem.functions import as_term, combined
from solver.problem.standard_form import ThinTerms
from solver.validation import Array

#: The adjoint's steps get the tolerance of the Riccati equation, within these ends. Judgements:
#: below the first rounding shows, and above the second the steps' estimates fail.
_RTOL_RANGE = 1e-11, 1e-5
#: Solves a problem as the regulator's own was solved.
Solver = Callable[[Problem], Feedback]


@dataclass(frozen=True, eq=False)
class Tracking(Feedback):
    """The `Law` of a regulator that follows a reference."""

    reference: Reference = field()
    #: The time before the end for which there is a feedforward.
    followed: float = math.inf
    #: The regulator of the model whose last state stays at the reference's level, unless that is 0.
    holding: Feedback | None = None
    #: The feedforward over an infinite horizon.
    constant: Array | float = 0.0
    #: The adjoint's steps, which hold Bᵀs.
    steps: tuple[DenseOutput, ...] = ()

    def __call__(self, left: Array) -> Inputs:
        K, v, *_ = self.holding(left) if self.holding else super().__call__(left)
        if self.holding:
            K, v = K[..., :-1], -self.reference.level * K[..., -1]
        return Inputs(K, v + self.constant + self._varying(left))

    @property
    def reached(self) -> float:
        return min(super().reached, self.followed)

    def least_cost(self, x0: Array) -> float:
        """Return the cost from x0 over a finite horizon. The reference must be constant."""
        if self.holding:
            return self.holding.least_cost(np.append(x0, self.reference.level))
        return super().least_cost(x0)

    def _varying(self, left: Array) -> Array | float:
        if not self.steps:
            return 0.0
        W = self.equation.curves.W.over(left)
        v = self.reference.signals.over(left)[:, 0, -W.shape[1] :].copy()
        owners = np.searchsorted(self._ends, left).clip(max=len(self.steps) - 1)
        for owner in np.unique(owners):
            v[owners == owner] += self.steps[owner].at(left[owners == owner])
        return np.einsum("iab,ib->ia", W, v)

    @cached_property
    def _ends(self) -> Array:
        return np.array([step.end for step in self.steps])


def track(
    problem: Problem, feedback: Feedback, reference: Reference, solve: Solver, rtol: float
) -> Tracking:
    """Find the feedforward that goes with a solved regulator."""
    equation = feedback.equation
    law = Tracking(feedback.problem, feedback.solution, equation, reference, reference.warning)
    if law.reached == math.inf:
        return replace(law, constant=_constant_feedforward(feedback, reference))
    if law.reached > 0 and reference.level:
        holding = solve(_augmented(problem, equation, reference))
        law = replace(law, holding=holding, followed=holding.reached)
        if not holding.solution.success:
            law = replace(law, warning=f"The solver says: {holding.solution.message}")
    if law.reached <= 0:
        return replace(law, followed=-math.inf)
    if not reference.varies:
        return law
    steps: list[DenseOutput] = []
    try:
        steps.extend(_adjoint(feedback, reference, law.reached, rtol))
    except NumericalFailure as failure:
        warning = f"The reference cannot be followed, where t counts back from t_final. {failure}"
        law = replace(law, followed=steps[-1].end if steps else 0.0, warning=warning)
    return replace(law, steps=tuple(steps))


def _augmented(problem: Problem, equation: Equation, reference: Reference) -> Problem:
    """Return the problem that holds r(T). Its last state has the size of the others."""
    if isinstance(problem, FullRankProblem):
        column = np.broadcast_to(reference.state / reference.level, problem.N)[:, None]
        difference = sparse.hstack([sparse.eye_array(problem.N), -column])
        weights = (difference.T @ M @ difference for M in (problem.source, problem.initial))
        return FullRankProblem(_augmented(problem.thin, equation, reference), *weights)
    terms: dict[str, Any] = equation.thin._asdict() | functions_of(problem)
    B, C, Q, R, S = (terms[key] for key in ThinTerms._fields)
    outputs = len(equation.thin.C)
    signals = reference.signals
    mass = 1.0 if problem.E is None else abs(problem.E).max()

    def held(t: float) -> Array:
        return -signals(t)[1] / reference.level

    def bordered(A: Any) -> Any:
        return sparse.block_diag([A, [[0]]]) if sparse.issparse(A) else np.pad(A, (0, 1))

    if S is not None:
        row = as_term("N", held) if callable(S) else held(0.0)
        S = combined("N", lambda S, row: np.vstack([S, row[-S.shape[1] :]]), S, row)
    return replace(
        problem,
        A=combined("A", bordered, problem.A),
        B=combined("B", lambda B: np.vstack([B, 0 * B[0]]), B),
        C=combined("C", lambda C: np.column_stack([C, held(0.0)[:outputs]]), C),
        X0=unchecked(
            np.vstack([problem.X0.L, -reference.target / reference.level / mass]), problem.X0.D
        ),
        E=None if problem.E is None else sparse.block_diag([problem.E, [[mass]]]),
        Q=Q,
        R=R,
        S=S,
    )


def _adjoint(
    feedback: Feedback, reference: Reference, horizon: float, rtol: float
) -> Iterator[DenseOutput]:
    """Yield Bᵀs over the time left, where E s' = A s + CᵀQρ − Kᵀ(Bᵀs + b)."""
    curves, weight = feedback.equation.curves, feedback.sparse_weight

    def law(left: Array) -> Inputs:
        Ct, Q, B = (curve.over(left) for curve in (curves.Ct, curves.Q, curves.B))
        rho, b = np.hsplit(reference.signals.over(left)[:, 0], [-B.shape[2]])
        source = (Ct @ (Q @ rho[..., None]))[..., 0] if weight is None else rho @ weight
        return Inputs(B.swapaxes(1, 2), -b, feedback(left).K.swapaxes(1, 2), source)

    plant = Plant(feedback.equation, horizon, reference.signals.edges, adjoint=True)
    rtol = float(np.clip(rtol, *_RTOL_RANGE))
    for step in plant.drive(np.zeros(feedback.equation.N), law, rtol, limits.MAX_ADAPTIVE_STEPS):
        yield replace(step, x=np.einsum("in,ina->ia", step.x, curves.B.over(step.times)))


def _constant_feedforward(feedback: Feedback, reference: Reference) -> Array:
    """Solve the adjoint's equation at rest for Bᵀs + b, with the feedback as a border."""
    A, B, Ct, Q, W, _ = feedback.equation.curves.at(0.0)
    rho, b = np.split(reference.signals(0.0)[1], [-len(W)])
    weight = feedback.sparse_weight
    source = Ct @ Q @ rho if weight is None else weight @ rho
    K = feedback(np.zeros(1)).K[0]
    bordered = sparse.block_array([[A, -K.T], [B.T, -np.eye(len(b))]])
    return W @ SparseLU(bordered).solve(-np.append(source, b))[len(B) :]
