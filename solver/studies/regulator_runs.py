"""A regulator's runs from one state: without feedback, with it, and with its input held."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.control.plant import DenseOutput
from solver.control.regulator import Regulator
from solver.control.sampled.regulator import HeldLaw, SampledRegulator
from solver.control.simulation import Loop, closed_loop
from solver.errors import NumericalFailure
from solver.linalg.lowrank import frobenius
from solver.problem.definition import functions_of
from solver.studies.model import Model
from solver.studies.outputs import PLOT_MAX_STEPS, PLOT_RTOL, outputs_of, plot_times, sampled
from solver.studies.snapshots import thinned_gain
from solver.studies.study import Supervisor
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


def responses(
    regulator: Regulator, continuous: Regulator, model: Model, supervisor: Supervisor
) -> tuple[Array, dict[str, TimeResponse]]:
    """Return the times, and the runs by their names in a `RegulatorStudy`."""
    loop = closed_loop(regulator.law, model.t_final)
    loops = {"free": replace(loop, closed=False), "controlled": loop}
    loops |= {"worst": replace(loop, disturbed=True)} if regulator.gamma else {}
    followed = dict.fromkeys(loops, _Followed([], np.nan, False, []))
    if regulator.law.is_whole and not regulator.dt:
        followed = {name: _follow(loops[name], model, supervisor) for name in loops}
    elif regulator.law.is_whole or not functions_of(model.problem):
        # Functions are known only as far as the solver came.
        followed["free"] = _follow(loops["free"], model, supervisor)
    t = plot_times([run.steps for run in followed.values()], model.t_final)
    runs: dict[str, TimeResponse] = {}
    if isinstance(regulator, SampledRegulator) and regulator.law.is_whole:
        t, runs = _held_runs(regulator, continuous, loop, model)
    p, q, columns = len(model.C), model.B.shape[1], regulator.equation.B.shape[1]
    for name in followed.keys() - runs.keys():
        run = followed[name]
        y, u, cost = np.hsplit(sampled(run.steps, t, p + columns + 1), [p, -1])
        if name == "worst" and regulator.gamma:  # w has the last columns of B, divided by γ.
            u = u @ np.eye(columns, q, -q) / regulator.gamma
        runs[name] = TimeResponse(y, u[:, :q], cost[:, 0], *run[1:])
    return t, runs


def _frames(model: Model) -> Array:
    """Return the times of an animation, if the model has a grid."""
    return np.linspace(0, model.t_final, FIELD_TIMES * (len(model.grid or ()) in (2, 3)))


def _fields(model: Model, states: Array) -> list[Array]:
    return [*thinned_gain(states, model.grid, _FIELD_VALUES).values] if states.size else []


def _follow(loop: Loop, model: Model, supervisor: Supervisor) -> _Followed:
    steps = []
    sizes = []
    fields: list[Array] = []
    frames = _frames(model)
    cost = np.zeros(1)
    total = np.nan
    with suppress(NumericalFailure):
        for step in loop.steps(model.initial, PLOT_RTOL, PLOT_MAX_STEPS):
            supervisor.check()
            cost = cost[-1] + np.r_[0, loop.running_cost(step)]
            y = outputs_of(model.problem, step.times, step.x)
            steps.append(replace(step, x=np.column_stack([y, step.u, cost])))
            sizes.append(frobenius(step.x))
            if (due := frames[len(fields) : np.searchsorted(frames, step.end, "right")]).size:
                fields += _fields(model, step.at(due))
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
    regulator: SampledRegulator, continuous: Regulator, loop: Loop, model: Model
) -> tuple[Array, dict[str, TimeResponse]]:
    """Return the times, the sampled regulator's run, and that of the other if it has a gain."""
    T = model.t_final
    edges = regulator.sample_times(T)
    shares = np.linspace(0, _LAST, max(math.ceil(_TIMES * regulator.dt / T), 2))
    t = (edges[:-1, None] + np.diff(edges)[:, None] * shares).ravel()
    t = np.append(t[t < T], T)
    laws: dict[str, HeldLaw] = {"controlled": regulator.held_input}
    if continuous.success:
        K, v = continuous.gain(edges[:-1]), continuous.feedforward(edges[:-1])
        laws["held"] = lambda k, x: v[k] - K[k] @ x
    runs = {}
    with suppress(NumericalFailure):  # Where the data vary, a run that overflows is left out.
        for name, law in laws.items():
            x, u, cost, total = regulator.held_run(loop, model.initial, t, _HELD_RTOL, law)
            y = outputs_of(model.problem, T - t, x)
            total = np.nan_to_num(total, nan=np.inf, posinf=np.inf)
            sizes = np.nan_to_num(abs(x).max(axis=1), nan=np.inf)
            blows_up = not sizes.max() <= _BLOWN_UP * sizes[: t.size // 2].max() < np.inf
            fields = _fields(model, x[t.searchsorted(_frames(model)).clip(max=t.size - 1)])
            runs[name] = TimeResponse(y, u, cost, total, blows_up, fields)
    return t, runs
