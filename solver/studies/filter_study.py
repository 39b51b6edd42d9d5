"""A Kalman filter at work: a noisy run, and the variances that the filter predicts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from solver import limits
from solver.control.design import feedback_of
from solver.control.estimator import Filter, kalman
from solver.errors import NumericalFailure
from solver.io.horizon import rounded_up
from solver.linalg.lowrank import LowRank
from solver.problem import Problem
from solver.problem.full_rank import FullRankProblem
from solver.studies.model import Model, rounded
from solver.studies.noisy_run import SAMPLES, SamplePath, exact_step, noise_of, simulate
from solver.studies.reduction import WEAKEST_OUTPUT, truth_of
from solver.studies.sampled_run import sampled_parts
from solver.studies.study import (
    Options,
    Study,
    Supervisor,
    design_parts,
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
#: Chosen for a typical picture: the estimate starts 1.1σ off, and on the pendulum, the double
#: integrator and example 1 the truth lies in the band 93% to 99% of the time.
DEFAULT_SEED = 17
PROBED = "x0*x0'"
#: A run's standard deviations may differ from the filter's by this share, which the eye misses.
_AGREEMENT = 0.1
#: Times at which the variances of a small model's states are computed. Each costs 0.2 ms.
_VARIANCE_SHARES = np.union1d(np.linspace(0, 1, 33), 2.0 ** -np.arange(2.5, 11, 0.5))


@dataclass(frozen=True, eq=False)
class FilterStudy(Study):
    """The result of `study_filter`. Its arrays have a row for each time."""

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
    settings, own = settings or {}, own if own and "P0" in own else {}
    infinite = bool(settings.get("infinite"))
    with supervisor.watching():
        model = Model(problem, smooth=True)
        past_input = model.past_input
        changed: Options = {}
        if (forcing := model.equation.forcing) and forcing.feedthrough(problem.C).any():
            changed = {"C": model.C, "G": model.B}
            supervisor.warnings.append(
                "The inputs reach the outputs at once, through the constraints. White noise on "
                "that path would have an infinite variance, so it is left out here."
            )
        reader, texts, values = supervisor.read(_suggest(model, supervisor), own, settings)
        W, V, N, P0 = values.values()
        if np.isscalar(W) and _is_on_states(own.get("process_noise"), model):
            W = W * sparse.eye_array(model.N, format="csr")
        if _is_on_states(W, model) and model.N > limits.MAX_FULL_RANK_STATES:
            changed["G"] = None
        elif _is_on_states(W, model):
            model = Model(replace(problem, B=np.eye(model.N), R=None, S=None), smooth=True)
            changed["G"] = model.B if changed else None
        P0 = None if infinite else P0
        arguments = {"process_noise": W, "measurement_noise": V, "N": N, "P0": P0}
        if dt := settings.get("dt"):
            parts = sampled_parts(model, arguments, dt, seed, supervisor)
        else:
            parts = _continuous_parts(model, arguments, own, seed, supervisor)
    given = {key: value for key, value in parts.pop("arguments").items() if value is not None}
    return FilterStudy(
        **model_parts(model) | parts,
        weights=texts,
        reader=reader,
        infinite=infinite,
        arguments=changed | given,
        past_input=past_input,
        warnings=tuple(supervisor.warnings),
    )


def _is_on_states(W: Any, model: Model) -> bool:
    """Say whether an intensity is that of noise on each state, and not on the model's inputs."""
    return np.shape(W)[:1] not in ((), model.B.shape[1:])


def _continuous_parts(
    model: Model, arguments: Options, own: Mapping[str, Any], seed: int, supervisor: Supervisor
) -> Options:
    """Return the fields of a study of `kalman`. With no P0 the horizon is infinite."""
    W, V, _, P0 = arguments.values()
    G = None if _is_on_states(W, model) else model.B
    design = partial(kalman, model.A, model.C, G=G, E=model.E, monitor=supervisor, **arguments)
    timed = partial(design, t_final=math.inf if P0 is None else model.t_final)
    estimator, options = solve_design(timed, model, own)
    steady = steady_design(estimator, partial(design, P0=None), options, supervisor)
    supervisor.check("Simulating the noisy run")
    reached = estimator.solution.t[-1]
    t = np.linspace(0, model.t_final, SAMPLES + 1)
    variances = np.full((t.size, len(model.C)), np.nan)
    if reached >= 0:
        variances[t <= reached] = _output_variances(estimator, model, V, t[t <= reached])
    try:
        run, stabilised = _noisy_run(estimator, model, arguments, seed, supervisor)
    except NumericalFailure as failure:
        supervisor.warnings.append(f"There is no noisy run. {failure}")
        missing = np.full_like(variances, np.nan)
        run, stabilised = SamplePath(missing, missing, missing[1:], missing), False
    else:
        deviations = np.sqrt(variances)
        allowed = _AGREEMENT * deviations + WEAKEST_OUTPUT * abs(run.truth).max(axis=0)
        if not (abs(np.sqrt(abs(run.variances)) - deviations) <= allowed).all():
            supervisor.warnings.append(
                "The noisy run is too coarse for this filter, so the estimate's error does not "
                "have the size that the band shows. Try milder weights or a shorter horizon."
            )
    state_t = _VARIANCE_SHARES * model.t_final
    state_t = state_t[(state_t <= reached) & model.small]
    steady_variances = None
    if steady and model.small:
        steady_variances = steady.covariance(0).diagonal()
    elif steady:
        steady_variances = _output_variances(steady, model, V, np.zeros(1))[0]
    return design_parts(estimator, steady, model) | {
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
        "steady_variances": steady_variances,
    }


def _noisy_run(
    estimator: Filter, model: Model, arguments: Options, seed: int, supervisor: Supervisor
) -> tuple[SamplePath, bool]:
    """Return the run, and whether it has a feedback. Raises `NumericalFailure`."""
    W, V, N, P0 = arguments.values()
    if estimator.solution.t[-1] < model.t_final:
        raise NumericalFailure("The filter does not reach the end of the horizon.")
    if _is_on_states(W, model) or isinstance(estimator.problem, FullRankProblem):
        raise NumericalFailure("No reduced model can follow a prior or noise on every state.")
    noise = noise_of(model, W, V, N, estimator.covariance(0) if P0 is None else P0)
    # A small model is not reduced, so one truth serves all its horizons.
    horizon = model.time_scale if model.small else rounded_up(model.t_final)
    reduced, feedback = truth_of(model, horizon, supervisor)
    gain_at = partial(_restricted_gains, estimator, reduced.restriction)
    run = simulate(reduced, feedback, noise, model.t_final, gain_at, seed, supervisor.check)
    return run, bool(feedback.any())


def _output_variances(estimator: Filter, model: Model, V: Any, t: Array) -> Array:
    """They follow from the gain (PCᵀ + GN)V⁻¹, which is far cheaper at many times than P."""
    CL = _restricted_gains(estimator, model.C, t)
    CL -= model.C @ estimator.equation.S @ estimator.equation.standard.whitening.T
    return np.maximum(np.vecdot(CL, dense(V, len(model.C))), 0)


def _restricted_gains(estimator: Filter, rows: Array, t: Array) -> Array:
    """Return rows·PCᵀV⁻¹ at each time, without forming the gain of all states."""
    whitening = estimator.equation.standard.whitening
    return feedback_of(estimator, t, lambda feedback: rows @ feedback @ whitening.T)


def _suggest(model: Model, supervisor: Supervisor) -> WeightReader:
    """Return noise under which the band and the scatter are plain to see."""
    x0 = model.initial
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
        (A, B, C, restriction), feedback = truth_of(model, model.time_scale, supervisor)
    except NumericalFailure:  # The noisy run will say why.
        return reader(1.0, 1.0, 1.0, 1.0)
    interval = model.time_scale / SAMPLES
    transition, factor = exact_step(A - B @ feedback, B, interval)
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
    measurement = rounded(_SCATTER**2 * signal * interval)
    return reader(process, measurement, [*map(rounded, sensors)], states)
