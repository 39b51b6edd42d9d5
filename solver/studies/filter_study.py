"""A Kalman filter at work: a noisy run, and the variances that the filter predicts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver.control.estimator import Filter, kalman
from solver.control.optimal import lqr
from solver.control.sampled.regulator import require_samples
from solver.engines.equation import equation_of
from solver.errors import NumericalFailure
from solver.io.horizon import rounded_up
from solver.linalg.eigenvalues import by_modulus
from solver.linalg.lowrank import LowRank, frobenius, square_root
from solver.linalg.lru import LRUCache
from solver.problem import Problem
from solver.problem.weights import root
from solver.studies import noisy_run, sampled_run
from solver.studies.model import ExponentialInput, Model, probe, rounded
from solver.studies.noisy_run import SAMPLES, Noise, SamplePath
from solver.studies.reduction import WEAKEST_OUTPUT, Reduced, dense_model, reduce
from solver.studies.study import (
    Gains,
    Study,
    Supervisor,
    check_samples,
    common_parts,
    model_parts,
    solve_design,
    steady_design,
)
from solver.studies.weights import Weight, WeightReader, dense, scaled, text_of
from solver.validation import Array, whole_number

# The suggestions were chosen by eye, on the benchmarks.
#: The standard deviation that the process noise gives the largest output, over the largest value
#: that it takes after the probed state.
_SIGNAL = 0.5
#: That of one measurement, over its output's.
_SCATTER = 0.7
#: The truth is held by a feedback if it would grow by more than e to this power in the time scale.
_MAX_GROWTH = 1.5
#: A run's standard deviations may differ from the filter's by this share, which the eye misses.
_AGREEMENT = 0.1
#: Times at which the variances of a small model's states are computed. Each costs 0.2 ms.
_VARIANCE_SHARES = np.union1d(np.linspace(0, 1, 33), 2.0 ** -np.arange(2.5, 11, 0.5))
#: Chosen for a typical picture: the estimate starts 1.1σ off, and on the pendulum, the double
#: integrator and example 1 the truth lies in the band 93% to 99% of the time.
DEFAULT_SEED = 17
PROBED = "x0*x0'"


@dataclass(frozen=True, eq=False)
class FilterStudy(Study):
    """The result of `study_filter`. Its arrays have a row for each time."""

    #: How the state came about along which a large model's suggested prior lies; or it is all ones.
    past_input: ExponentialInput | None
    #: Whether the truth runs under a feedback, because the model is unstable.
    stabilised: bool
    t: Array
    truth: Array
    estimate: Array
    #: The samples, or else the means of y between neighbouring times, at times of their own.
    measured_t: Array
    measurements: Array
    #: The diagonal of CP(t)Cᵀ.
    output_variances: Array
    #: The diagonal of P(t) at the times `state_t`, on a small model.
    state_t: Array
    state_variances: Array
    #: Over an infinite horizon: those of a small model's states, or of a large one's outputs.
    steady_variances: Array | None


class _Truth(NamedTuple):
    """The model of a noisy run, under u = −feedback·z."""

    model: Reduced
    feedback: Array


#: For the time scale and the horizon, of two models.
_truths = LRUCache[_Truth](4)


def study_filter(
    problem: Problem,
    settings: Mapping[str, Any] | None = None,
    own: Mapping[str, Any] | None = None,
    *,
    seed: int = DEFAULT_SEED,
    stopped: Callable[[], bool] | None = None,
    status: Callable[[str], object] | None = None,
) -> FilterStudy:
    """Design the filter of the model Eᵀx' = Aᵀx + B(u + w), y = Cx + v, and run it to t_final.

    The `settings` are weights, "dt" and "infinite". The others are the model's `own`, or else
    suggested. A W with the size of the states enters each of them, in the place of B.

    One seed gives one path of the noise, which the weights only scale. Raises `Stopped` once
    `stopped` returns True, and `ValueError` for a bad weight.
    """
    seed = whole_number("seed", seed, 0, 2**63 - 1)
    supervisor = Supervisor(stopped, status)
    model = Model(problem, smooth=True)
    settings, own = settings or {}, own if own and "P0" in own else {}
    changed: dict[str, Any] = {}
    if (forcing := equation_of(problem).forcing) and forcing.feedthrough(problem.C).any():
        changed = {"C": model.C, "G": model.B}
        supervisor.warnings.append(
            "The inputs reach the outputs at once, through the constraints. White noise on that "
            "path would have an infinite variance, so it is left out here."
        )
    with supervisor.watching():
        reader = supervisor.with_own(_suggest(model, supervisor), own)
        texts, values = reader.read(settings)
        reader.check(values)
        past_input = probe(model).past_input
        W, V, N, P0 = values.values()
        if np.shape(W)[:1] not in ((), model.B.shape[1:]):
            model = Model(replace(problem, B=np.eye(model.N), R=None, S=None), smooth=True)
            changed["G"] = model.B if changed else None
        arguments = {"process_noise": W, "measurement_noise": V, "N": N, "P0": P0}
        arguments |= {"P0": None} if settings.get("infinite") else {}
        if dt := settings.get("dt"):
            parts = _sampled(model, problem, arguments, dt, seed, supervisor)
        else:
            parts = _continuous(model, problem, arguments, own, seed, supervisor)
    given = {key: value for key, value in parts.pop("arguments").items() if value is not None}
    return FilterStudy(
        **parts,
        arguments=changed | given,
        functions=(),
        warnings=tuple(supervisor.warnings),
        weights=texts,
        reader=reader,
        past_input=past_input,
    )


def _continuous(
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
    design = partial(kalman, model.A, model.C, G=model.B, E=model.E, monitor=supervisor)
    timed = partial(design, t_final=math.inf if P0 is None else t[-1], **arguments)
    estimator, options = solve_design(timed, model, own)
    endless = partial(design, **arguments | {"P0": None})
    steady = steady_design(estimator, endless, options, supervisor)
    supervisor.check("Simulating the noisy run")
    reached = estimator.solution.t[-1]
    noise = _noise(model, W, V, N, estimator.covariance(0) if reached == math.inf else P0)
    variances = np.full((t.size, len(model.C)), np.nan)
    if reached >= 0:  # The gain is (PCᵀ + GN)V⁻¹, and far cheaper at many times than P.
        CL = _restricted_gains(estimator, model.C, t[t <= reached])
        CL -= model.C @ estimator.equation.S @ estimator.equation.standard.whitening.T
        variances[: len(CL)] = np.maximum(np.vecdot(CL, dense(V, len(model.C))), 0)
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
        "steady_variances": None if steady is None else _variances(model, steady.covariance(0)),
    }


def _sampled(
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


def _variances(model: Model, P: LowRank) -> Array:
    return P.diagonal() if model.small else (model.C @ P @ model.C.T).diagonal()


def _truth(model: Model, horizon: float, supervisor: Supervisor) -> _Truth:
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


def _suggest(model: Model, supervisor: Supervisor) -> WeightReader:
    """Return noise under which the band and the scatter are plain to see."""
    x0 = probe(model).initial
    (N, q), p = model.B.shape, len(model.C)

    def reader(W: float, V: float, sensors: Any, states: Any) -> WeightReader:
        shape, prior = text_of(sensors), text_of(states) if model.small else PROBED
        defaults = {
            "process_noise": Weight(text_of(W), (q, q), "inputs"),
            "measurement_noise": Weight(scaled(V, shape), (p, p), "outputs", shape),
            "cross_noise": Weight("0", (q, p), "inputs and the outputs"),
            "P0": Weight(prior, (N, N), "states", prior),
        }
        return WeightReader("filter", defaults, {PROBED: LowRank(x0), "B": model.B, "C": model.C})

    try:
        (A, B, C, restriction), feedback = _truth(model, model.time_scale, supervisor)
    except NumericalFailure:  # The noisy run will say why.
        return reader(1.0, 1.0, 1.0, 1.0)
    interval = model.time_scale / SAMPLES
    transition, factor = noisy_run.exact_step(A - B @ feedback, B, interval)
    z = restriction @ x0
    peak = 0.0
    covariance = np.zeros_like(A)
    for _ in range(SAMPLES // 2):  # The middle of the time scale stands for all of it.
        peak = max(peak, abs(C @ z).max())
        z = transition @ z
        covariance = transition @ covariance @ transition.T + factor @ factor.T
    outputs = ((C @ covariance) * C).sum(axis=1)
    signal = (_SIGNAL * peak) ** 2 or 1.0
    process = rounded(signal / outputs.max()) if outputs.max() > 0 else 1.0
    sensors = np.where(outputs > 0, np.maximum(outputs / outputs.max(), WEAKEST_OUTPUT**2), 1)
    spread = process * covariance.diagonal()[: len(model.names.states)]
    states = tuple(rounded(variance) or 1.0 for variance in spread)
    return reader(
        process, rounded(_SCATTER**2 * signal * interval), [*map(rounded, sensors)], states
    )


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
    noise: Noise,
    t_final: float,
    seed: int,
    variances: Array,
    supervisor: Supervisor,
) -> tuple[SamplePath, bool]:
    """Return the run, checked against the filter's variances, and whether it has a feedback."""
    try:
        if estimator.solution.t[-1] < t_final:
            raise NumericalFailure("The filter does not reach the end of the horizon.")
        # A small model is not reduced, so one truth serves all its horizons.
        horizon = model.time_scale if model.small else rounded_up(t_final)
        reduced, feedback = _truth(model, horizon, supervisor)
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
