"""A regulator's runs from one state: without feedback, with it, and with its input held."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.control.nonlinear import LoopRun
from solver.control.plant import DenseOutput
from solver.control.regulator import Regulator
from solver.control.sampled.regulator import HeldLaw, SampledRegulator
from solver.control.simulation import Loop, closed_loop
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.functions import value_at
from solver.studies.model import (
    Model,
    probe,
)
from solver.studies.outputs import PLOT_MAX_STEPS, PLOT_RTOL, outputs_of, plot_times, sampled
from solver.studies.snapshots import thinned_gain
from solver.studies.study import (
    Supervisor,
)
from solver.validation import Array

#: A state blows up if its peak over the whole run is this many times that over the first half.
#: A power of t, as behind a few integrators, stays below it.
_BLOWN_UP = 20
#: The pictures of a field that make an animation, and the values in each. By eye.
FIELD_TIMES = 61
_FIELD_VALUES = 1600
#: About this many times draw the curves, and at least two in each interval. By eye.
_TIMES = 300
#: Errors add up over many intervals, so these need less than other plots allow.
_HELD_RTOL = 1e-6
#: The last of an interval lies so near its end that the held input is drawn as a step.
_LAST = 1 - 2.0**-20


class TimeResponse(NamedTuple):
    """A run from the initial state, with a row for each time of the study."""

    outputs: Array
    #: Under the worst disturbance, the columns hold that disturbance.
    inputs: Array
    #: The integral so far.
    cost: Array
    #: The whole integral and the terminal cost; infinite if the state overflowed.
    total: float
    blows_up: bool
    #: The state on a grid, at even times as far as it was followed.
    fields: list[Array]


class _Followed(NamedTuple):
    """A `TimeResponse` as the integrator's steps, with y, u and the cost in the place of x."""

    steps: list[DenseOutput]
    total: float
    blows_up: bool
    fields: list[Array]


def is_whole(regulator: Regulator) -> bool:
    return regulator.t_final == regulator.law.reached


def responses(
    regulator: Regulator,
    continuous: Regulator,
    problem: Problem,
    model: Model,
    supervisor: Supervisor,
) -> tuple[Array, list[TimeResponse]]:
    """Return the times, and the runs without feedback and with it.

    A third is that under the worst disturbance, or under the `continuous` gain when it is held.
    """
    loop = closed_loop(regulator.law, problem.t_final)
    q = regulator.equation.readout.inputs or 0
    loops = [replace(loop, closed=False), loop]
    readouts = [np.eye(q, regulator.equation.B.shape[1])] * 2
    if regulator.gamma:  # The disturbance's columns of B have been divided by γ.
        loops.append(replace(loop, disturbed=True))
        readouts.append(np.eye(q, regulator.equation.B.shape[1], q) / regulator.gamma)
    missing = _Followed([], np.nan, False, [])
    known = not functions_of(problem)  # Functions are known only as far as the solver came.
    runs = [
        _follow(loop, problem, model, supervisor)
        if (is_whole(regulator) and not (regulator.dt and loop.closed))
        or (known and not loop.closed)
        else missing
        for loop in loops
    ]
    t = plot_times([step for run in runs for step in run.steps], problem.t_final)
    outputs = len(value_at(problem.C))
    held: list[LoopRun] = []
    if isinstance(regulator, SampledRegulator) and is_whole(regulator):
        t, held = _held_runs(regulator, continuous, loop, probe(model).initial)

    def response(run: _Followed, readout: Array) -> TimeResponse:
        y, u, cost = np.hsplit(sampled(run.steps, t, outputs + readout.shape[1] + 1), [outputs, -1])
        return TimeResponse(y, u @ readout.T, cost[:, 0], *run[1:])

    def of_held(run: LoopRun) -> TimeResponse:
        y = np.array([value_at(problem.C, t[-1] - s) @ x for s, x in zip(t, run.x, strict=True)])
        sizes = np.nan_to_num(abs(run.x).max(axis=1), nan=np.inf)
        blows_up = not sizes.max() <= _BLOWN_UP * sizes[: t.size // 2].max() < np.inf
        frames = run.x[t.searchsorted(_frames(model, t[-1])).clip(max=t.size - 1)]
        fields = [*thinned_gain(frames, model.grid, _FIELD_VALUES).values] if frames.size else []
        return TimeResponse(
            y,
            run.u,
            run.cost,
            np.nan_to_num(run.total, nan=np.inf, posinf=np.inf),
            blows_up,
            fields,
        )

    followed = list(map(response, runs, readouts))
    return t, [followed[0], *map(of_held, held)] if held else followed


def _frames(model: Model, t_final: float) -> Array:
    """Return the times of an animation, if the model has a grid."""
    return np.linspace(0, t_final, FIELD_TIMES * (len(model.grid or ()) in (2, 3)))


def _follow(loop: Loop, problem: Problem, model: Model, supervisor: Supervisor) -> _Followed:
    steps = []
    sizes = []
    fields: list[Array] = []
    frames = _frames(model, problem.t_final)
    cost = np.zeros(1)
    total = np.nan
    with suppress(NumericalFailure):
        for step in loop.steps(probe(model).initial, PLOT_RTOL, PLOT_MAX_STEPS):
            supervisor.check()
            cost = cost[-1] + np.r_[0, loop.running_cost(step)]
            steps.append(
                replace(step, x=np.column_stack([outputs_of(problem, step), step.u, cost]))
            )
            sizes.append(frobenius(step.x))
            if (due := frames[len(fields) : np.searchsorted(frames, step.end, "right")]).size:
                fields.extend(thinned_gain(step.at(due), model.grid, _FIELD_VALUES).values)
        total = float(cost[-1] + loop.terminal_cost(step.x[-1]))
    end = steps[-1].end if steps else 0.0
    first_half = [size for size, step in zip(sizes, steps, strict=True) if step.start < end / 2]
    blows_up = max(sizes, default=0) > _BLOWN_UP * max(first_half, default=0)
    if np.isnan(total) and blows_up:
        total = np.inf
    elif np.isnan(total):
        supervisor.warnings.append(
            f"The run {'with' if loop.closed else 'without'} feedback oscillates too often to be "
            f"followed beyond t = {end:.4g}. Shorten the horizon."
        )
    return _Followed(steps, total, blows_up, fields)


def _held_runs(
    sampled: SampledRegulator, continuous: Regulator, loop: Loop, x0: Array
) -> tuple[Array, list[LoopRun]]:
    """Return the times, the sampled regulator's run, and that of the other if it has a gain."""
    t_final = loop.plant.horizon
    edges = sampled.sample_times(t_final)
    shares = np.linspace(0, _LAST, max(math.ceil(_TIMES * sampled.dt / t_final), 2))
    t = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
    t = np.append(t[t < t_final], t_final)
    laws: list[HeldLaw] = [sampled.held_input]
    if continuous.success:
        K, v = continuous.gain(edges[:-1]), continuous.feedforward(edges[:-1])
        laws.append(lambda k, x: v[k] - K[k] @ x)
    runs = []
    with suppress(NumericalFailure):  # Where the data vary, a run that overflows is left out.
        for law in laws:
            runs.append(sampled.held_run(loop, x0, t, _HELD_RTOL, law))
    return t, runs
