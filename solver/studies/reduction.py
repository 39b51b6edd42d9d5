"""The model behind a filter's noisy run: dense, of few states, and held stable by a feedback.

Such a run takes exact steps, which need dense matrices.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from solver import limits
from solver.control.optimal import lqr
from solver.engines.equation import equation_of
from solver.errors import NumericalFailure
from solver.integrate.driver import solve_reference
from solver.linalg.lowrank import frobenius, gram
from solver.linalg.lru import LRUCache
from solver.problem import Problem
from solver.rounding import TINY
from solver.studies.model import Model
from solver.studies.study import Supervisor
from solver.validation import Array

#: The accuracy of the basis, which is the default of `kalman`.
_RTOL = 1e-8
#: Hankel singular values below this share of the largest are dropped. They come from the roots of
#: Gramians, and so have only half a double's digits.
_NEGLIGIBLE = 1e-7
#: Outputs are brought to one size, unless they lie this far below the largest, as rounding may.
WEAKEST_OUTPUT = 1e-4
#: A feedback holds a model that would grow by more than e to this power in its time scale. By eye.
_MAX_GROWTH = 1.5


class Reduced(NamedTuple):
    """z' = Az + Bu, y = Cz, where z = restriction·x for the model's own state x."""

    A: Array
    B: Array
    C: Array
    restriction: Array


#: For the time scale and the horizon, of two models.
_truths = LRUCache[tuple[Reduced, Array]](4)


def truth_of(model: Model, horizon: float, supervisor: Supervisor) -> tuple[Reduced, Array]:
    """Return a model that answers the inputs and the start alike up to the horizon, and its K.

    A small model keeps its states. Raises `NumericalFailure`.
    """

    def compute() -> tuple[Reduced, Array]:
        dense = dense_model(model, horizon, supervisor)
        reduced = dense if model.small else _truncated(dense, model, horizon, supervisor)
        return reduced, holding_gain(reduced, model, supervisor)

    return _truths.get((model.key, horizon), compute)


def holding_gain(
    reduced: Reduced, model: Model, supervisor: Supervisor, dt: float | None = None
) -> Array:
    """Return a constant K that holds an unstable model, whose growth would hide the band."""
    A, B, C, _ = reduced
    if np.linalg.eigvals(A).real.max() * model.time_scale <= _MAX_GROWTH:
        return np.zeros_like(B.T)
    R = frobenius(model.transfer) ** 2 / 100 or 1.0
    regulator = lqr(A, B, model.time_scale, C=C, R=R, dt=dt, monitor=supervisor)
    supervisor.check()
    if regulator.solution.t[-1] < model.time_scale:
        raise NumericalFailure("No feedback was found that holds this unstable model.")
    return regulator.gain(0)


def _truncated(dense: Reduced, model: Model, horizon: float, supervisor: Supervisor) -> Reduced:
    """Reduce it by balanced truncation."""
    supervisor.check("Reducing the model for the noisy run")
    A, (scale, _) = linalg.matrix_balance(dense.A, permute=False, separate=True)
    B = dense.B / scale[:, None]
    C = dense.C * scale
    restriction = dense.restriction / scale[:, None]

    # Discounting the future makes the Gramians finite, also for integrators and unstable modes.
    growth = max(np.linalg.eigvals(A).real.max(), 0.0)
    discounted = A - (growth + 1 / horizon) * np.eye(len(A))
    reachable = _gramian_root(discounted, np.hstack([B, restriction @ _impulse(model)]))
    supervisor.check()
    sizes = np.linalg.norm(C @ reachable, axis=1, keepdims=True)
    sizes = np.maximum(sizes, WEAKEST_OUTPUT * sizes.max() or 1.0)
    observable = _gramian_root(discounted.T, (C / sizes).T)

    U, hankel, Vt = np.linalg.svd(observable.T @ reachable, full_matrices=False)
    kept = max(np.count_nonzero(hankel > _NEGLIGIBLE * hankel[0]), 1)
    roots = np.sqrt(np.maximum(hankel[:kept], TINY))
    left = (observable @ U[:, :kept] / roots).T
    right = reachable @ Vt[:kept].T / roots
    return Reduced(left @ A @ right, left @ B, C @ right, left @ restriction)


def dense_model(model: Model, horizon: float, supervisor: Supervisor) -> Reduced:
    """Return the model itself, or its projection on the basis of a filter's equation."""
    # The measurement noise is as large as the outputs' answer to the process noise.
    measured = model.C.T / (frobenius(model.transfer) or 1.0)
    prior = gram(_impulse(model) * model.time_scale**0.5)
    problem = Problem(model.A, measured, model.B.T, horizon, prior, model.E)
    equation = equation_of(problem)
    basis = None
    if model.N > limits.MAX_FULL_RANK_STATES:
        solution = solve_reference(problem, monitor=supervisor, rtol=_RTOL)
        supervisor.check()
        if solution.t[-1] < horizon:
            raise NumericalFailure(solution.message)
        basis = solution.trajectory.engine.basis
    if basis is None:
        A, thin = equation.dense()
        return Reduced(A, thin.Ct, model.C, np.eye(model.N))
    times, _, mass_times = equation.galerkin_operators()
    tested = basis if mass_times is None else mass_times(basis)
    mass = tested.T @ basis
    restriction = np.linalg.solve(mass, tested.T)
    A = np.linalg.solve(mass, basis.T @ times(basis))
    return Reduced(A, restriction @ equation.Ct, model.C @ basis, restriction)


def _impulse(model: Model) -> Array:
    """Return the start as one more column of E⁻¹B, about as strong as the others."""
    x0 = model.initial
    return x0[:, None] * (frobenius(model.response) or 1.0) / frobenius(x0) / model.time_scale


def _gramian_root(A: Array, B: Array) -> Array:
    """Return Z for which ZZᵀ solves AX + XAᵀ + BBᵀ = 0."""
    values, vectors = np.linalg.eigh(linalg.solve_continuous_lyapunov(A, -B @ B.T))
    return vectors * np.sqrt(np.maximum(values, 0))
