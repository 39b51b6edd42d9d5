"""A regulator at work: its outputs, inputs and cost, beside those of no feedback."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from solver.control.optimal import lqr
from solver.control.regulator import Regulator
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.problem import Problem
from solver.problem.functions import combined, value_at
from solver.rounding import DATA_ROUNDING
from solver.studies.model import MAX_SMALL_STATES, Model, most_responsive, rounded
from solver.studies.regulator_runs import TimeResponse, responses
from solver.studies.study import (
    Study,
    Supervisor,
    check_samples,
    design_parts,
    model_parts,
    solve_design,
    steady_design,
)
from solver.studies.weights import OUTPUTS, Weight, WeightReader, factored, scaled, text_of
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


@dataclass(frozen=True, eq=False)
class RegulatorStudy(Study):
    """The result of `study_regulator`."""

    set_point: float
    #: With a factor, the cost weighs that multiple of the outputs, which `lqr` gets as its C.
    output_factor: float | None
    #: Whether the reference is any state that has the `wanted` outputs.
    reference_in_outputs: bool
    #: The length of the pendulum, if the model is that on its cart.
    pendulum: float | None
    #: The initial state of a small model.
    initial: tuple[float, ...]
    t: Array
    free: TimeResponse
    controlled: TimeResponse
    #: What the Riccati equation predicts for the worst run, or else the controlled one.
    predicted_cost: float
    #: The outputs that the set-point asks for.
    wanted: Array
    #: The run with feedback under the worst disturbance, if there is a γ.
    worst: TimeResponse | None = None
    #: With a sample time, the run under the continuous gain, held at the same rate.
    held: TimeResponse | None = None


def study_regulator(
    problem: Problem,
    settings: Mapping[str, Any] | None = None,
    own: Mapping[str, Any] | None = None,
    *,
    stopped: Callable[[], bool] | None = None,
    status: Callable[[str], object] | None = None,
) -> RegulatorStudy:
    """Design the regulator of the model Eᵀx' = Aᵀx + Bu, y = Cx, and follow it to t_final.

    The `settings` are weights, "set_point", "gamma", "dt" and "infinite". The others are the
    model's `own` arguments of `lqr`, or the problem's, or else suggested.

    The problem's t is the time that remains, so at the time t the model has the data of
    t_final − t. The start and the suggestions then suit one frozen model.

    Raises `Stopped` once `stopped` returns True, and `ValueError` for a bad weight.
    """
    settings = settings or {}
    own = own if own and "R" in own else _own_weights(problem)
    infinite, dt = settings.get("infinite"), settings.get("dt")
    set_point = settings.get("set_point")
    set_point = float("reference" in own) if set_point is None else set_point
    supervisor = Supervisor(stopped, status)
    with supervisor.watching():
        model = most_responsive(problem)
        reader, texts, values = supervisor.read(_suggest(model), own, settings)
        arguments = {key: value for key, value in values.items() if value is not None}
        if "reference" in own:
            r, in_outputs = np.multiply(set_point, own["reference"]), isinstance(own.get("Q"), str)
        else:
            r, in_outputs = _reference(model, set_point, supervisor), not model.small
        wanted = r if in_outputs else model.C @ r
        factor, rest = factored(texts["Q"])
        output_factor = None
        if rest == OUTPUTS and ("C" in model.functions or ("reference" in own and in_outputs)):
            output_factor = math.sqrt(factor)
            r = output_factor * wanted
            del arguments["Q"]
        elif in_outputs:  # Any state with those outputs will do.
            r = np.linalg.lstsq(model.C, r)[0]
            wanted = model.C @ r
        arguments |= {"reference": r} if r.any() else {}
        if in_outputs and r.any() and not isinstance(values["Q"], LowRank):
            supervisor.warnings.append(
                "This Q weighs the states, so the regulator aims at the smallest state that has "
                f"the set-point's outputs. They may stay far from it. Q = {OUTPUTS} weighs them."
            )
        if gamma := settings.get("gamma"):
            arguments |= {"gamma": gamma, "disturbance": own.get("disturbance")}
        if infinite:
            del arguments["terminal"]
        design = _design(model, arguments, output_factor, supervisor)
        timed = partial(design, t_final=math.inf if infinite else model.t_final)
        continuous, options = solve_design(timed, model, own)
        regulator = continuous
        if dt:
            check_samples(model.t_final, dt)
            options = {"dt": dt} | {key: options[key] for key in options.keys() & {"rtol"}}
            regulator = timed(**options)
        endless = partial(design, terminal=None, reference=None)
        steady = None if model.functions else steady_design(regulator, endless, options, supervisor)
        supervisor.check("Simulating the model with and without feedback")
        t, runs = responses(regulator, continuous, model, supervisor)
        is_finite = regulator.law.is_whole and not ((infinite or dt) and r.any())
        predicted = regulator.law.least_cost(model.initial) if is_finite else np.nan
        parts = model_parts(model) | design_parts(regulator, steady, model)
        parts.update(runs)
    simulated = runs.get("worst", runs["controlled"]).total
    if abs(simulated - predicted) > _COST_AGREEMENT * predicted:
        supervisor.warnings.append(
            f"The simulated cost, {simulated:.4g}, differs from the {predicted:.4g} that "
            "the Riccati equation predicts, so the curves are inaccurate. Try milder weights."
        )
    return RegulatorStudy(
        **parts,
        weights=texts,
        reader=reader,
        infinite=bool(infinite),
        arguments=arguments | options,
        past_input=model.past_input,
        warnings=tuple(supervisor.warnings),
        set_point=set_point,
        output_factor=output_factor,
        reference_in_outputs=in_outputs,
        pendulum=model.description.pendulum,
        initial=tuple(model.initial.tolist()) if model.small else (),
        t=t,
        predicted_cost=predicted,
        wanted=wanted,
    )


def _reference(model: Model, set_point: float, supervisor: Supervisor) -> Array:
    """Return the states of a small model, or the outputs of a large one, at a set-point.

    That is a multiple of a state of rest if one shows in the outputs, or else of the initial state.
    """
    x = model.initial
    if model.small:
        rests = linalg.null_space(np.hstack([model.A.toarray(), model.B]))[: model.N]
        _, sizes, directions = np.linalg.svd(model.C @ rests)
        if sizes[0] > DATA_ROUNDING * abs(model.C).max():
            x = rests @ directions[0]
        elif set_point:
            supervisor.warnings.append(
                "At rest, this model's outputs are zero, so they cannot stay at a set-point. It "
                "enters only the cost here, and not any integrator among the states."
            )
    y = model.C @ x
    unit = (x if model.small else y) / (y[abs(y).argmax()] or 1.0)
    unit[abs(unit) < DATA_ROUNDING * abs(unit).max()] = 0
    return np.multiply(set_point, [rounded(value, 4) for value in unit])


def _own_weights(problem: Problem) -> dict[str, Any]:
    """Return the arguments of `lqr` that a problem's Q, R, S and X₀ stand for, if it has any."""
    C, Q, R, S, X0 = problem.C, problem.Q, problem.R, problem.S, problem.X0
    if Q is None and R is None and S is None:
        return {}
    if callable(Q) or callable(C):
        weight: Any = OUTPUTS if Q is None else Q if callable(Q) else C
    else:
        is_named = Q is None and problem.N > MAX_SMALL_STATES
        weight = OUTPUTS if is_named else LowRank(C.T, 1.0 if Q is None else Q)
    terminal = unchecked(X0.L if problem.E is None else problem.E @ X0.L, X0.D) if X0.rank else 0
    return {"Q": weight, "R": 1 if R is None else R, "N": S, "terminal": terminal}


def _suggest(model: Model) -> WeightReader:
    """Return weights under which the feedback is plain to see."""
    weighed = model.transfer
    states: tuple[float, ...] = ()
    if model.small:
        seen = (model.C**2).sum(axis=0)
        sizes = (model.response**2).sum(axis=1)
        # Dividing by a state's size makes its cost independent of its unit.
        unseen = [_STATE_SHARE * (seen @ sizes or size) / size if size else 1 for size in sizes]
        states = tuple(rounded(q) for q in np.where(seen > 0, seen, unseen))
        weighed = np.sqrt(states)[:, None] * model.response
    visible = rounded(_INPUT_SHARE * frobenius(weighed) ** 2)
    input_weight = model.description.input_weight or visible or 1.0
    N, q = model.B.shape
    terminal = scaled(rounded(_TERMINAL_SHARE * model.time_scale), "Q")
    defaults = {
        "Q": Weight(text_of(states) if model.small else OUTPUTS, (N, N), "states"),
        "R": Weight(text_of(input_weight), (q, q), "inputs"),
        "N": Weight("0", (N, q), "states and the inputs"),
        "terminal": Weight(terminal, (N, N), "states", "Q"),
    }
    C = value_at(model.problem.C)  # That of the last moment.
    symbols = {
        OUTPUTS: LowRank(C.T),
        "B": model.B,
        "C": C,
        "E": 1.0 if model.E is None else model.E,
    }
    return WeightReader("regulator", defaults, symbols)


def _design(
    model: Model, arguments: Mapping[str, Any], output_factor: float | None, supervisor: Supervisor
) -> partial[Regulator]:
    """Return `lqr` with all but its horizon. A disturbance of None enters with the inputs."""
    problem, T = model.problem, model.t_final

    def in_model_time(term: Any) -> Any:
        return (lambda t: term(T - t)) if callable(term) else term

    A, B = in_model_time(combined("A", lambda A: A.T, problem.A)), in_model_time(problem.B)
    given = {key: B if value is None else value for key, value in arguments.items()}
    if output_factor is not None:
        given["C"] = in_model_time(combined("C", lambda C: output_factor * C, problem.C))
    if any(map(callable, (A, B, given.get("C")))):
        given["jumps"] = [T - t for t in problem.jumps]
    return partial(lqr, A, B, E=model.E, monitor=supervisor, **given)
