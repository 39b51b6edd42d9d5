"""A regulator at work: its outputs, inputs and cost, beside those of no feedback."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from solver.control.gain_only import GainSolution
from solver.control.optimal import lqr
from solver.control.regulator import Regulator
from solver.linalg.lowrank import LowRank, frobenius, unchecked
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.problem.functions import combined, value_at
from solver.studies.model import (
    MAX_SMALL_STATES,
    ExponentialInput,
    Model,
    most_responsive,
    probe,
    rounded,
)
from solver.studies.regulator_runs import TimeResponse, is_whole, responses
from solver.studies.set_point import unit_set_point
from solver.studies.study import (
    Study,
    Supervisor,
    check_samples,
    common_parts,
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
    #: The initial state of a small model, and how it came about.
    initial: tuple[float, ...]
    past_input: ExponentialInput | None
    t: Array
    free: TimeResponse
    controlled: TimeResponse
    #: The run with feedback under the worst disturbance, if there is a γ.
    worst: TimeResponse | None
    #: With a sample time, the run under the continuous gain, held at the same rate.
    held: TimeResponse | None
    #: What the Riccati equation predicts for the worst run, or else the controlled one.
    predicted_cost: float
    #: The outputs that the set-point asks for.
    wanted: Array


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
    supervisor = Supervisor(stopped, status)
    functions = tuple(name for name in functions_of(problem) if name in "ABC")
    T = problem.t_final
    with supervisor.watching():
        model = Model(most_responsive(problem))
        reader = supervisor.with_own(_suggest(model, value_at(problem.C)), own)
        texts, values = reader.read(settings)
        reader.check(values)
        arguments = {key: value for key, value in values.items() if value is not None}
        set_point = settings.get("set_point")
        set_point = float("reference" in own) if set_point is None else set_point
        unit, has_no_rest = (
            (own["reference"], False) if "reference" in own else unit_set_point(model)
        )
        r = np.multiply(set_point, unit)
        if set_point and has_no_rest:
            supervisor.warnings.append(
                "At rest, this model's outputs are zero, so they cannot stay at a set-point. It "
                "enters only the cost here, and not any integrator among the states."
            )
        in_outputs = isinstance(own.get("Q"), str) if "reference" in own else not model.small
        wanted = r if in_outputs else model.C @ r
        factor, rest = factored(texts["Q"])
        output_factor = None
        if rest == OUTPUTS and ("C" in functions or ("reference" in own and in_outputs)):
            output_factor = math.sqrt(factor)
            r = output_factor * wanted
            del arguments["Q"]
        elif in_outputs:  # Any state with those outputs will do.
            r = np.linalg.lstsq(model.C, r)[0]
        arguments |= {"reference": r} if r.any() else {}
        if in_outputs and r.any() and not isinstance(values["Q"], LowRank):
            supervisor.warnings.append(
                "This Q weighs the states, so the regulator aims at the smallest state that has "
                f"the set-point's outputs. They may stay far from it. Q = {OUTPUTS} weighs them."
            )
        if gamma := settings.get("gamma"):
            arguments |= {"gamma": gamma, "disturbance": own.get("disturbance")}
        if infinite := settings.get("infinite"):
            del arguments["terminal"]
        design = _design(problem, model, arguments, output_factor, supervisor)
        timed = partial(design, t_final=math.inf if infinite else T)
        regulator, options = solve_design(timed, model, own, bool(functions))
        continuous = regulator
        if dt := settings.get("dt"):
            check_samples(T, dt)
            options = {"dt": dt} | {key: options[key] for key in options.keys() & {"rtol"}}
            regulator = timed(**options)
        endless = partial(design, terminal=None, reference=None)
        steady = None if functions else steady_design(regulator, endless, options, supervisor)
        supervisor.check("Simulating the model with and without feedback")
        _, x0, past_input = probe(model)
        t, (free, controlled, *others) = responses(
            regulator, continuous, problem, model, supervisor
        )
        is_finite = is_whole(regulator) and not ((infinite or dt) and r.any())
        has_P = not isinstance(regulator.solution, GainSolution)
        predicted = regulator.law.least_cost(x0) if is_finite and has_P else np.nan
        common = common_parts(regulator, steady, model, problem)
    worst, held = (others[0] if others and given else None for given in (gamma, dt))
    simulated = (worst or controlled).total
    if abs(simulated - predicted) > _COST_AGREEMENT * predicted:
        supervisor.warnings.append(
            f"The simulated cost, {simulated:.4g}, differs from the {predicted:.4g} that "
            "the Riccati equation predicts, so the curves are inaccurate. Try milder weights."
        )
    return RegulatorStudy(
        **common,
        arguments=arguments | options,
        warnings=tuple(supervisor.warnings),
        weights=texts,
        reader=reader,
        set_point=set_point,
        output_factor=output_factor,
        reference_in_outputs=in_outputs,
        pendulum=model.description.pendulum,
        initial=tuple(x0.tolist()) if model.small else (),
        past_input=past_input,
        t=t,
        free=free,
        controlled=controlled,
        worst=worst,
        held=held,
        predicted_cost=predicted,
        wanted=wanted if output_factor is not None else model.C @ r,
        functions=functions,
    )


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


def _suggest(model: Model, C: Array) -> WeightReader:
    """Return weights under which the feedback is plain to see. `C` is that of the last moment."""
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
    N, q = model.B.shape
    terminal = scaled(rounded(_TERMINAL_SHARE * model.time_scale), "Q")
    defaults = {
        "Q": Weight(text_of(states) if model.small else OUTPUTS, (N, N), "states"),
        "R": Weight(text_of(input_weight), (q, q), "inputs"),
        "N": Weight("0", (N, q), "states and the inputs"),
        "terminal": Weight(terminal, (N, N), "states", "Q"),
    }
    symbols = {
        OUTPUTS: LowRank(C.T),
        "B": model.B,
        "C": C,
        "E": 1.0 if model.E is None else model.E,
    }
    return WeightReader("regulator", defaults, symbols)


def _design(
    problem: Problem,
    model: Model,
    arguments: Mapping[str, Any],
    output_factor: float | None,
    supervisor: Supervisor,
) -> partial[Regulator]:
    """Return `lqr` with all but its horizon. A disturbance of None enters with the inputs."""
    T = problem.t_final

    def in_model_time(term: Any) -> Any:
        return (lambda t: term(T - t)) if callable(term) else term

    A, B = in_model_time(combined("A", lambda A: A.T, problem.A)), in_model_time(problem.B)
    given = {key: B if value is None else value for key, value in arguments.items()}
    if output_factor is not None:
        given["C"] = in_model_time(combined("C", lambda C: output_factor * C, problem.C))
    if any(map(callable, (A, B, given.get("C")))):
        given["jumps"] = [T - t for t in problem.jumps]
    return partial(lqr, A, B, E=model.E, monitor=supervisor, **given)
