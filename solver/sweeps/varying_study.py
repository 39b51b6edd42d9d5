"""The regulator of a model that varies in time, and its runs with and without the feedback.

The problem's t is the time that remains, so at the time t the model has the data of t_final − t.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from solver import limits
from solver.control import regulator_study
from solver.control.model import MAX_SMALL_STATES, Model, probe, strongest
from solver.control.outputs import PLOT_RTOL, Response, plot_times, sampled
from solver.control.plant import DenseOutput
from solver.control.radau import BUTCHER, NODES
from solver.control.regulator import Regulator, lqr
from solver.control.regulator_study import Course, RegulatorStudy, RegulatorWeights
from solver.control.set_point import aim
from solver.control.study import Options, Supervisor, filled, sample_gains, saved
from solver.control.varying_loop import VaryingLoop
from solver.engines.varying.engine import VaryingEngine
from solver.errors import AccuracyWarning, NumericalFailure
from solver.linalg.lowrank import LowRank, frobenius
from solver.linalg.sparse_lu import SparseLU
from solver.linalg.threads import one_blas_thread
from solver.problem import Problem
from solver.problem.description import description_of
from solver.solution import Solution
from solver.validation import Array

#: This promises the three digits that a plot needs.
_RTOL = 1e-6
#: This leaves room for a basis among 64 states. The run's check of the gain covers it.
_BASIS_TOL = 1e-5
#: The times at which the model is probed: a judgement, as each costs a factorisation.
_FROZEN_TIMES = 9


@dataclass(frozen=True, eq=False)
class VaryingStudy(RegulatorStudy):
    """The result of `study_varying`. It has no set-point, no γ and no steady state."""

    #: Which of "A", "B" and "C" are functions.
    functions: tuple[str, ...]


def study_varying(
    problem: Problem,
    weights: RegulatorWeights,
    *,
    stopped: Callable[[], bool] | None = None,
    status: Callable[[str], object] | None = None,
) -> RegulatorStudy:
    """Do what `study_regulator` does. The start and the suggestions suit one frozen model."""
    supervisor = Supervisor(stopped, status)
    if weights.set_point or weights.gamma:
        supervisor.warnings.append("A set-point and γ need constant data, so they are left out.")
    weights = replace(weights, set_point=None, gamma=None)
    functions = tuple(name for name in "ABC" if callable(getattr(problem, name)))
    if not functions:  # Only the problem's own weights vary, and they play no part.
        study = regulator_study.study_regulator(
            problem._start, weights, stopped=stopped, status=status
        )
        return replace(study, warnings=(*supervisor.warnings, *study.warnings))
    T = problem.t_final
    supervisor.note_own_weights(problem)
    with supervisor.watching():
        frozen = _most_responsive(problem)
        model = Model(frozen)
        suggested = regulator_study.suggest_regulator(frozen)
        weights = filled(weights, suggested, "input")
        design = partial(lqr, **_arguments(problem, weights), monitor=supervisor)
        regulator, options = _solved(design, model.N)
        supervisor.check("Simulating the model with and without feedback")
        _, x0, push = probe(model)
        runs: list[tuple[list[DenseOutput], float]] = [([], np.nan)] * 2
        predicted = np.nan
        if regulator.solution.t[-1] == T:
            assert isinstance(regulator.solution, Solution)
            runs = _runs(regulator.problem, regulator.solution, problem.C, x0, supervisor)
            predicted = regulator._least_cost(x0)
        gains = sample_gains(regulator, model, problem.grid)
    t = plot_times(runs[0][0] + runs[1][0], T)
    outputs, inputs = len(model.C), model.B.shape[1]

    def course(steps: list[DenseOutput], total: float) -> Course:
        y, u, cost = np.hsplit(sampled(steps, t, outputs + inputs + 1), [outputs, -1])
        return Course(y, u, cost[:, 0], total, blows_up=False)

    free, controlled = (course(*run) for run in runs)
    regulator_study.check_cost(controlled.total, predicted, supervisor)
    main_output, main_input = strongest(model)
    return VaryingStudy(
        t_final=T,
        names=model.names,
        main_output=main_output,
        main_input=main_input,
        gains=gains,
        saved=saved(regulator),
        options=options,
        warnings=tuple(supervisor.warnings),
        weights=weights,
        suggested=suggested,
        initial=tuple(x0.tolist()) if model.small else (),
        push=push,
        t=t,
        free=free,
        controlled=controlled,
        worst=None,
        predicted_cost=predicted,
        aim=aim(model),
        wanted=np.zeros(outputs),
        steady_gain=None,
        functions=functions,
    )


def varying_response(problem: Problem, solution: Solution) -> Response:
    """Do what `solver.control.response` does."""
    T = problem.t_final
    if solution.t[-1] < T or problem.S is not None:
        raise ValueError(
            "Where the data vary in time, the outputs need a run that reaches the final time, "
            "and a problem with no S."
        )
    x0 = _at(problem.B, T).sum(axis=1)
    if not x0.any():
        x0 = np.ones(problem.N)
    elif problem.E is not None:
        x0 = SparseLU(problem.E).solve(x0, transpose=True)
    with one_blas_thread(), np.errstate(all="ignore"):
        (free, _), (controlled, _) = _runs(problem, solution, problem.C, x0, Supervisor())
    t = plot_times(free + controlled, T)
    outputs = len(problem._start.C)
    width = outputs + problem._start.B.shape[1] + 1
    return Response(t, *(sampled(steps, t, width)[:, :outputs] for steps in (free, controlled)))


def _at(term: Any, t: float) -> Any:
    return term(t) if callable(term) else term


def _solved(design: Callable[..., Regulator], N: int) -> tuple[Regulator, Options]:
    """Prefer a basis. On 64 states the whole space, where each variance counts, is far slower."""
    options: Options = {"rtol": _RTOL}
    if MAX_SMALL_STATES < N <= limits.MAX_FULL_RANK_STATES:
        on_a_basis = options | {"basis_tol": _BASIS_TOL, "max_basis": N - 1}
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            regulator = design(**on_a_basis)
        if regulator.success:
            return regulator, on_a_basis
    return design(**options), options


def _most_responsive(problem: Problem) -> Problem:
    """Freeze the data where the inputs move the outputs most. A weak moment would ask a tiny R."""

    def frozen(t: float) -> Problem:
        return replace(problem._start, **{name: _at(getattr(problem, name), t) for name in "ABC"})

    def effect(candidate: Problem) -> float:
        return frobenius(candidate.C @ probe(Model(candidate)).response)

    times = np.linspace(description_of(problem).horizon or problem.t_final, 0, _FROZEN_TIMES)
    return max(map(frozen, times.tolist()), key=effect)


def _arguments(problem: Problem, weights: RegulatorWeights) -> dict[str, Any]:
    """Return those of `lqr`, in the model's own time."""
    T = problem.t_final

    def in_model_time(term: Any) -> Any:
        return (lambda t: term(T - t)) if callable(term) else term

    if weights.states:
        Q = np.array(weights.states)
        cost = {"Q": Q, "terminal": weights.terminal * Q}
    else:
        terminal = LowRank(problem._start.C.T, weights.terminal)
        cost = {"C": in_model_time(problem.C), "terminal": terminal}
    A: Any = problem.A
    return cost | {
        "A": (lambda t: A(T - t).T) if callable(A) else A.T,
        "B": in_model_time(problem.B),
        "t_final": T,
        "R": weights.input,
        "E": None if problem.E is None else problem.E.T,
        "jumps": [T - t for t in problem.jumps],
    }


def _runs(
    problem: Any, solution: Solution, C: Any, x0: Array, supervisor: Supervisor
) -> list[tuple[list[DenseOutput], float]]:
    """Return the runs without and with feedback: their steps, and their whole cost.

    A step has y = Cx, u and the cost so far in the place of x.
    """
    engine = solution._trajectory.engine
    assert isinstance(engine, VaryingEngine)
    curves = engine.equation.curves
    terminal = problem._in_states(problem.X0)
    zero = LowRank(np.zeros(problem.N))

    def rate(left: float, x: Array, u: Array) -> float:
        y = x @ curves.Ct.at(left)
        return float(y @ curves.Q.at(left) @ y + u @ np.linalg.solve(curves.W.at(left), u))

    def follow(X: Callable[[float], LowRank], name: str) -> tuple[list[DenseOutput], float]:
        steps: list[DenseOutput] = []
        so_far = np.zeros(1)
        loop = VaryingLoop(problem, engine.equation, X, lambda _: np.zeros(0))
        with suppress(NumericalFailure):
            for step, _ in loop._steps(x0, PLOT_RTOL):
                supervisor.check()
                left = (problem.t_final - step.start - step.h * NODES).clip(0).tolist()
                rates = list(map(rate, left[1:], step.x[1:], step.u[1:]))
                so_far = so_far[-1] + np.r_[0, step.h * BUTCHER @ rates]
                y = [_at(C, t) @ x for t, x in zip(left, step.x, strict=True)]
                steps.append(replace(step, x=np.column_stack([y, step.u, so_far])))
            return steps, float(so_far[-1] + step.x[-1] @ terminal @ step.x[-1])
        end = steps[-1].end if steps else 0.0
        supervisor.warnings.append(f"The run {name} cannot be followed beyond t = {end:.4g}.")
        return steps, np.nan

    return [
        follow(lambda _: zero, "without feedback"),
        follow(solution._trajectory.at, "with feedback"),
    ]
