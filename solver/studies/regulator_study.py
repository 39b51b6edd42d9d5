"""A regulator at work: its outputs, inputs and cost, beside those of no feedback."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver.control.plant import DenseOutput
from solver.control.regulator import Regulator, lqr
from solver.control.simulation import Loop, closed_loop
from solver.control.tracking import Tracking
from solver.errors import NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.functions import combined, value_at
from solver.studies.model import ExponentialInput, Model, most_responsive, probe, rounded
from solver.studies.outputs import PLOT_MAX_STEPS, PLOT_RTOL, outputs_of, plot_times, sampled
from solver.studies.set_point import unit_set_point
from solver.studies.study import (
    Study,
    Supervisor,
    common_parts,
    filled,
    solve_design,
    steady_design,
)
from solver.validation import Array

# The suggestions were chosen by eye, on the benchmarks.
#: R over the squared gain from the inputs to the weighed states, at the probed rate.
_INPUT_SHARE = 0.1
#: The cost of a state that no output holds, over that of the outputs, after the probe.
_STATE_SHARE = 1e-3
#: The final state costs as much as staying in it for this share of the time scale.
_TERMINAL_SHARE = 0.01
#: A simulated cost further than this share from the predicted one would show in three digits.
_COST_AGREEMENT = 5e-3
#: A state blows up if its peak over the whole run is this many times that over the first half.
#: A power of t, as behind a few integrators, stays below it.
_BLOWN_UP = 20


@dataclass(frozen=True)
class RegulatorWeights:
    """The weights of x(T)ᵀSx(T) + ∫(xᵀQx + uᵀRu)dt. None stands for the suggested value."""

    #: R is this multiple of the identity.
    input: float | None = None
    #: S is this multiple of Q.
    terminal: float | None = None
    #: The diagonal of Q on a small model. A large one has no entries here, and Q = CᵀC.
    states: tuple[float | None, ...] | None = None
    #: The cost weighs x − r, where r is this multiple of the model's `unit_set_point`.
    set_point: float | None = None
    #: With it, a disturbance enters with the inputs, and the design is H∞. None is suggested.
    gamma: float | None = None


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


class _Followed(NamedTuple):
    """A `TimeResponse` as the integrator's steps, with y, u and the cost in the place of x."""

    steps: list[DenseOutput]
    total: float
    blows_up: bool


@dataclass(frozen=True, eq=False)
class RegulatorStudy(Study):
    """The result of `study_regulator`."""

    weights: RegulatorWeights
    suggested: RegulatorWeights
    #: The initial state of a small model, and how it came about.
    initial: tuple[float, ...]
    past_input: ExponentialInput | None
    t: Array
    free: TimeResponse
    controlled: TimeResponse
    #: The run with feedback under the worst disturbance, if there is a γ.
    worst: TimeResponse | None
    #: What the Riccati equation predicts for the last of those runs.
    predicted_cost: float
    unit_set_point: tuple[float, ...]
    #: The outputs that the set-point asks for.
    wanted: Array
    #: K over an infinite horizon, if there is one.
    steady_gain: Array | None


def study_regulator(
    problem: Problem,
    weights: RegulatorWeights | None = None,
    *,
    stopped: Callable[[], bool] | None = None,
    status: Callable[[str], object] | None = None,
) -> RegulatorStudy:
    """Design the regulator of the model Eᵀx' = Aᵀx + Bu, y = Cx, and follow it to t_final.

    The problem's t is the time that remains, so at the time t the model has the data of
    t_final − t. The start and the suggestions then suit one frozen model.

    Raises `Stopped` once `stopped` returns True, and `ValueError` for a bad weight.
    """
    supervisor = Supervisor(stopped, status)
    functions = tuple(name for name in functions_of(problem) if name in "ABC")
    supervisor.note_own_weights(problem)
    with supervisor.watching():
        model = Model(most_responsive(problem))
        suggested = _suggest(model)
        weights = filled(weights or RegulatorWeights(), suggested, "input", "gamma")
        design = _design(problem, model, weights, supervisor)
        unit = unit_set_point(model)
        r = np.multiply(weights.set_point or 0.0, unit)
        if not model.small:  # It weighs only its outputs, so any state with those will do.
            r = np.linalg.lstsq(model.C, r)[0]
        reference = model.C @ r if "C" in design.keywords else r
        tracking = partial(
            design, t_final=problem.t_final, reference=reference if r.any() else None
        )
        regulator, options = solve_design(tracking, model, bool(functions))
        supervisor.check("Finding the steady state")
        steady = None if functions else steady_design(design, options, "terminal")
        supervisor.check("Simulating the model with and without feedback")
        _, x0, past_input = probe(model)
        t, (free, controlled, *worst) = _responses(regulator, problem, x0, supervisor)
        predicted = regulator.law.least_cost(x0) if _is_whole(regulator) else np.nan
        common = common_parts(regulator, model)
    simulated = (worst or [controlled])[0].total
    if abs(simulated - predicted) > _COST_AGREEMENT * predicted:
        supervisor.warnings.append(
            f"The simulated cost, {simulated:.4g}, differs from the {predicted:.4g} that "
            "the Riccati equation predicts, so the curves are inaccurate. Try milder weights."
        )
    return RegulatorStudy(
        **common,
        options=options,
        warnings=tuple(supervisor.warnings),
        weights=weights,
        suggested=suggested,
        initial=tuple(x0.tolist()) if model.small else (),
        past_input=past_input,
        t=t,
        free=free,
        controlled=controlled,
        worst=worst[0] if worst else None,
        predicted_cost=predicted,
        unit_set_point=unit,
        wanted=model.C @ r,
        steady_gain=None if steady is None else steady.gain(0),
        functions=functions,
    )


def _suggest(model: Model) -> RegulatorWeights:
    """Return weights under which the feedback is plain to see."""
    response = probe(model).response
    weighed = model.C @ response
    states: tuple[float, ...] = ()
    if model.small:
        seen = (model.C**2).sum(axis=0)
        sizes = (response**2).sum(axis=1)
        # Dividing by a state's size makes its cost independent of its unit.
        unseen = [_STATE_SHARE * (seen @ sizes or size) / size if size else 1 for size in sizes]
        states = tuple(rounded(q) for q in np.where(seen > 0, seen, unseen))
        weighed = np.sqrt(states)[:, None] * response
    visible = rounded(_INPUT_SHARE * frobenius(weighed) ** 2)
    input_weight = model.description.input_weight or visible or 1.0
    return RegulatorWeights(input_weight, rounded(_TERMINAL_SHARE * model.time_scale), states, 0.0)


def _design(
    problem: Problem, model: Model, weights: RegulatorWeights, supervisor: Supervisor
) -> partial[Regulator]:
    T = problem.t_final

    def in_model_time(term: Any) -> Any:
        return (lambda t: term(T - t)) if callable(term) else term

    A, B = in_model_time(combined("A", lambda A: A.T, problem.A)), in_model_time(problem.B)
    if model.small:
        Q = np.array(weights.states)
        cost: dict[str, Any] = {"Q": Q, "terminal": weights.terminal * Q}
    else:
        C = problem.C
        cost = {"C": in_model_time(C)} if callable(C) else {"Q": LowRank(C.T)}
        cost["terminal"] = LowRank(value_at(C).T, weights.terminal)
    if weights.gamma:
        cost |= {"disturbance": B, "gamma": weights.gamma}
    if any(map(callable, (A, B, cost.get("C")))):
        cost["jumps"] = [T - t for t in problem.jumps]
    return partial(lqr, A, B, R=weights.input, E=model.E, monitor=supervisor, **cost)


def _is_whole(regulator: Regulator) -> bool:
    law = regulator.law
    return regulator.t_final == (law.reached if isinstance(law, Tracking) else law.solution.t[-1])


def _responses(
    regulator: Regulator, problem: Problem, x0: Array, supervisor: Supervisor
) -> tuple[Array, list[TimeResponse]]:
    """Return the times, and the runs without feedback, with it, and under the worst disturbance."""
    loop = closed_loop(regulator.law, regulator.t_final)
    q = regulator.equation.readout.inputs or 0
    loops = [replace(loop, closed=False), loop]
    readouts = [np.eye(q, regulator.equation.B.shape[1])] * 2
    if regulator.gamma:  # The disturbance's columns of B have been divided by γ.
        loops.append(replace(loop, disturbed=True))
        readouts.append(np.eye(q, 2 * q, q) / regulator.gamma)
    missing = _Followed([], np.nan, False)
    known = not functions_of(problem)  # Functions are known only as far as the solver came.
    runs = [
        _follow(loop, problem, x0, supervisor)
        if _is_whole(regulator) or (known and not loop.closed)
        else missing
        for loop in loops
    ]
    t = plot_times([step for run in runs for step in run.steps], regulator.t_final)
    outputs = len(value_at(problem.C))

    def response(run: _Followed, readout: Array) -> TimeResponse:
        y, u, cost = np.hsplit(sampled(run.steps, t, outputs + readout.shape[1] + 1), [outputs, -1])
        return TimeResponse(y, u @ readout.T, cost[:, 0], run.total, run.blows_up)

    return t, list(map(response, runs, readouts))


def _follow(loop: Loop, problem: Problem, x0: Array, supervisor: Supervisor) -> _Followed:
    steps = []
    sizes = []
    cost = np.zeros(1)
    total = np.nan
    with suppress(NumericalFailure):
        for step in loop.steps(x0, PLOT_RTOL, PLOT_MAX_STEPS):
            supervisor.check()
            cost = cost[-1] + np.r_[0, loop.running_cost(step)]
            steps.append(
                replace(step, x=np.column_stack([outputs_of(problem, step), step.u, cost]))
            )
            sizes.append(frobenius(step.x))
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
    return _Followed(steps, total, blows_up)
