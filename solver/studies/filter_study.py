"""A Kalman filter at work: a noisy run, and the variances that the filter predicts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver import limits
from solver.engines.equation import equation_of
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank
from solver.problem import Problem
from solver.studies import noisy_run
from solver.studies.filter_runs import continuous_parts, is_on_states, sampled_parts, truth_of
from solver.studies.model import ExponentialInput, Model, probe, rounded
from solver.studies.noisy_run import SAMPLES
from solver.studies.reduction import WEAKEST_OUTPUT
from solver.studies.study import (
    Study,
    Supervisor,
)
from solver.studies.weights import Weight, WeightReader, scaled, text_of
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
        if is_on_states(W, model) and model.N > limits.MAX_FULL_RANK_STATES:
            changed["G"] = None
        elif is_on_states(W, model):
            model = Model(replace(problem, B=np.eye(model.N), R=None, S=None), smooth=True)
            changed["G"] = model.B if changed else None
        arguments = {"process_noise": W, "measurement_noise": V, "N": N, "P0": P0}
        arguments |= {"P0": None} if settings.get("infinite") else {}
        if dt := settings.get("dt"):
            parts = sampled_parts(model, problem, arguments, dt, seed, supervisor)
        else:
            parts = continuous_parts(model, problem, arguments, own, seed, supervisor)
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
        (A, B, C, restriction), feedback = truth_of(model, model.time_scale, supervisor)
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
