"""A filter's design with its noisy run, in continuous time or on samples."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver.control.estimator import Filter, kalman
from solver.control.gain_only import GainSolution
from solver.control.optimal import lqr
from solver.control.sampled.intervals import require_samples
from solver.engines.equation import equation_of
from solver.errors import NumericalFailure
from solver.io.horizon import rounded_up
from solver.linalg.eigenvalues import by_modulus
from solver.linalg.lowrank import LowRank, frobenius, square_root
from solver.linalg.lru import LRUCache
from solver.problem import Problem
from solver.problem.weights import root
from solver.studies import noisy_run, sampled_run
from solver.studies.model import Model, probe
from solver.studies.noisy_run import SAMPLES, Noise, SamplePath
from solver.studies.reduction import WEAKEST_OUTPUT, Reduced, dense_model, reduce
from solver.studies.study import (
    Gains,
    Supervisor,
    check_samples,
    common_parts,
    model_parts,
    solve_design,
    steady_design,
)
from solver.studies.weights import dense
from solver.validation import Array

# These were chosen by eye, on the benchmarks.
#: The truth is held by a feedback if it would grow by more than e to this power in the time scale.
_MAX_GROWTH = 1.5
#: A run's standard deviations may differ from the filter's by this share, which the eye misses.
_AGREEMENT = 0.1
#: Times at which the variances of a small model's states are computed. Each costs 0.2 ms.
_VARIANCE_SHARES = np.union1d(np.linspace(0, 1, 33), 2.0 ** -np.arange(2.5, 11, 0.5))


class _Truth(NamedTuple):
    """The model of a noisy run, under u = −feedback·z."""

    model: Reduced
    feedback: Array


#: For the time scale and the horizon, of two models.
_truths = LRUCache[_Truth](4)


def continuous_parts(
    model: Model,
    problem: Problem,
    arguments: dict[str, Any],
    own: Mapping[str, Any],
    seed: int,
    supervisor: Supervisor,
) -> dict[str, Any]:
    """Return the fields of a study of `kalman`. With no P0 the horizon is infinite."""
    W, V, N, P0 = arguments.values()
    t = np.linspace(0, problem.t_final, SAMPLES + 1)
    G = None if is_on_states(W, model) else model.B
    design = partial(kalman, model.A, model.C, G=G, E=model.E, monitor=supervisor)
    timed = partial(design, t_final=math.inf if P0 is None else t[-1], **arguments)
    estimator, options = solve_design(timed, model, own)
    endless = partial(design, **arguments | {"P0": None})
    steady = steady_design(estimator, endless, options, supervisor)
    supervisor.check("Simulating the noisy run")
    reached = estimator.solution.t[-1]
    noise = None
    if G is not None and not isinstance(estimator.solution, GainSolution):
        noise = _noise(model, W, V, N, estimator.covariance(0) if reached == math.inf else P0)
    variances = np.full((t.size, len(model.C)), np.nan)
    if reached >= 0:
        variances[t <= reached] = _output_variances(estimator, model, V, t[t <= reached])
    run, stabilised = _run(estimator, model, noise, t[-1], seed, variances, supervisor)
    state_t = _VARIANCE_SHARES * problem.t_final
    state_t = state_t[(state_t <= reached) & model.small]
    return common_parts(estimator, steady, model, problem) | {
        "arguments": arguments | options,
        "stabilised": stabilised,
        "t": t,
        "truth": run.truth,
        "estimate": run.estimate,
        "measured_t": (t[1:] + t[:-1]) / 2,
        "measurements": run.measurements,
        "output_variances": variances,
        "state_t": state_t,
        "state_variances": np.array([P.diagonal() for P in estimator.covariance(state_t)]),
        "steady_variances": None if steady is None else _variances(steady, model, V),
    }


def sampled_parts(
    model: Model,
    problem: Problem,
    arguments: dict[str, Any],
    dt: float,
    seed: int,
    supervisor: Supervisor,
) -> dict[str, Any]:
    """Return those of a study of `estimate`, whose samples have the covariance V/dt."""
    W, V, N, P0 = arguments.values()
    check_samples(problem.t_final, dt)
    require_samples("A sample time", model.N, bool(equation_of(problem).constraints))
    if N is not None:
        raise ValueError("The cross intensity N cannot be combined with a sample time.")
    supervisor.check("Simulating the noisy run")
    whole = dense_model(model, problem.t_final, supervisor)
    try:
        feedback = _feedback(whole, model, supervisor, dt)
        noise = _noise(model, W, V, None, P0)
        path = sampled_run.simulate(whole, feedback, noise, dt, problem.t_final, seed, P0 is None)
    except NumericalFailure as failure:
        raise ValueError(str(failure)) from None
    found, samples = path.estimate, slice(None, None, path.every)
    L = found.gains[samples]
    poles = np.linalg.eigvals((np.eye(model.N) - L[-1] @ model.C) @ path.prediction[0])
    noises = {"measurement_noise": dense(V, len(model.C)) / dt, "P0": path.steady or P0}
    return model_parts(model, problem) | {
        "arguments": arguments | noises,
        "infinite": P0 is None,
        "poles": by_modulus(poles),
        "gains": Gains(
            "L", found.t[samples], L.swapaxes(1, 2), model.grid, None, None, dt, path.prediction
        ),
        "saved": b"",
        "stabilised": bool(feedback.any()),
        "t": found.t,
        "truth": path.truth,
        "estimate": found.x @ model.C.T,
        "measured_t": found.t[samples],
        "measurements": path.y[samples],
        "output_variances": found.output_variances,
        "state_t": found.t[samples],
        "state_variances": found.variances[samples],
        "steady_variances": None,
    }


def is_on_states(W: Any, model: Model) -> bool:
    """Say whether an intensity is that of noise on each state, and not on the model's inputs."""
    return np.shape(W)[:1] not in ((), model.B.shape[1:])


def _variances(steady: Filter, model: Model, V: Any) -> Array:
    if model.small:
        return steady.covariance(0).diagonal()
    return _output_variances(steady, model, V, np.zeros(1))[0]


def _output_variances(estimator: Filter, model: Model, V: Any, t: Array) -> Array:
    """They follow from the gain (PCᵀ + GN)V⁻¹, which is far cheaper at many times than P."""
    CL = _restricted_gains(estimator, model.C, t)
    CL -= model.C @ estimator.equation.S @ estimator.equation.standard.whitening.T
    return np.maximum(np.vecdot(CL, dense(V, len(model.C))), 0)


def truth_of(model: Model, horizon: float, supervisor: Supervisor) -> _Truth:
    """Raises `NumericalFailure`."""

    def compute() -> _Truth:
        reduced = reduce(model, horizon, supervisor)
        return _Truth(reduced, _feedback(reduced, model, supervisor))

    return _truths.get((model, horizon), compute)


def _feedback(
    reduced: Reduced, model: Model, supervisor: Supervisor, dt: float | None = None
) -> Array:
    """Return a constant gain that holds an unstable model, whose growth would hide the band."""
    A, B, C, _ = reduced
    if np.linalg.eigvals(A).real.max() * model.time_scale <= _MAX_GROWTH:
        return np.zeros_like(B.T)
    R = frobenius(model.C @ probe(model).response) ** 2 / 100 or 1.0
    regulator = lqr(A, B, model.time_scale, C=C, R=R, dt=dt, monitor=supervisor)
    supervisor.check()
    if regulator.solution.t[-1] < model.time_scale:
        raise NumericalFailure("No feedback was found that holds this unstable model.")
    return regulator.gain(0)


def _noise(model: Model, W: Any, V: Any, N: Array | None, P0: Any) -> Noise:
    q, p = model.B.shape[1], len(model.C)
    N = np.zeros((q, p)) if N is None else N
    joint = root("N", np.block([[dense(W, q), N], [N.T, dense(V, p)]]), q + p, "noises")
    P0 = 0 if P0 is None else P0
    if isinstance(P0, LowRank):
        return Noise(joint[:q], joint[q:], square_root(P0))
    # A diagonal keeps its order, so that a slider does not change the path.
    is_diagonal = np.ndim(P0) < 2 and model.small
    prior = np.sqrt(dense(P0, model.N)) if is_diagonal else root("P0", P0, model.N, "states")
    return Noise(joint[:q], joint[q:], prior)


def _restricted_gains(estimator: Filter, rows: Array, t: Array) -> Array:
    """Return rows·PCᵀV⁻¹ at each time, without forming the gain of all states."""
    equation = estimator.equation

    def restricted(feedback: Array) -> Array:
        return rows @ feedback @ equation.standard.whitening.T

    if not estimator.solution.t[-1]:  # Then the engine may not know C.
        return restricted(equation.feedback(0.0, equation.X0)[None])
    return estimator.solution.feedback(t, restricted)


def _run(
    estimator: Filter,
    model: Model,
    noise: Noise | None,
    t_final: float,
    seed: int,
    variances: Array,
    supervisor: Supervisor,
) -> tuple[SamplePath, bool]:
    """Return the run, checked against the filter's variances, and whether it has a feedback."""
    try:
        if estimator.solution.t[-1] < t_final:
            raise NumericalFailure("The filter does not reach the end of the horizon.")
        if noise is None:
            raise NumericalFailure("No reduced model can follow a prior or noise on every state.")
        # A small model is not reduced, so one truth serves all its horizons.
        horizon = model.time_scale if model.small else rounded_up(t_final)
        reduced, feedback = truth_of(model, horizon, supervisor)
        noise = noise._replace(prior=reduced.restriction @ noise.prior)
        times = noisy_run.step_ends(reduced, noise, t_final)
        gains = _restricted_gains(estimator, reduced.restriction, (times[1:] + times[:-1]) / 2)
        run = noisy_run.simulate(reduced, feedback, noise, times, gains, seed, supervisor.check)
    except NumericalFailure as failure:
        supervisor.warnings.append(f"There is no noisy run. {failure}")
        missing = np.full_like(variances, np.nan)
        return SamplePath(missing, missing, missing[1:], missing), False
    deviations = np.sqrt(variances)
    allowed = _AGREEMENT * deviations + WEAKEST_OUTPUT * abs(run.truth).max(axis=0)
    if not (abs(np.sqrt(abs(run.variances)) - deviations) <= allowed).all():
        supervisor.warnings.append(
            "The noisy run is too coarse for this filter, so the estimate's error does not have "
            "the size that the band shows. Try milder weights or a shorter horizon."
        )
    return run, bool(feedback.any())
