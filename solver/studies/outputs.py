"""A model's outputs with and without the feedback that a solution defines."""

from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from solver.control.feedback import Feedback
from solver.control.plant import DenseOutput, Plant
from solver.engines.equation import equation_of
from solver.engines.varying.engine import VaryingEngine
from solver.errors import NumericalFailure
from solver.linalg.threads import one_blas_thread
from solver.problem import Problem
from solver.problem.functions import value_at
from solver.solution import Solution
from solver.validation import Array

# Judgements of what a plot needs. More accuracy, steps or times would delay it.
PLOT_RTOL = 1e-4
PLOT_MAX_STEPS = 5_000
#: Times to report: even ones, some within each step for the fast parts, and the most in all.
_EVEN_TIMES = 257
_TIMES_PER_STEP = 5
_MAX_TIMES = 4_000


class Response(NamedTuple):
    """The outputs, with a row for each time. They are NaN from where they could not be followed."""

    t: Array
    free: Array
    controlled: Array


def response(problem: Problem, solution: Solution) -> Response:
    """Return the outputs after a unit impulse on every input, without and with the feedback.

    The problem is read as the control equation of Eᵀx' = Aᵀx + Bu, y = Cx over the horizon
    T = ``solution.t[-1]``, so the feedback is u = −BᵀX(T − t)Eᵀx. Where the impulse moves nothing,
    x(0) is all ones. The outputs are accurate enough for a plot.
    """
    horizon = float(solution.t[-1])
    if horizon == 0:
        raise ValueError(f"solution must have at least one step. {solution.message}")
    engine = solution.trajectory.engine
    equation = engine.equation if isinstance(engine, VaryingEngine) else equation_of(problem)
    x0 = equation.curves.B(horizon).sum(axis=1)
    x0 = np.ones(problem.N) if not x0.any() else equation.pencil.solve_mass(x0, transpose=True)
    plant = Plant(equation, horizon)
    runs: list[list[DenseOutput]] = [[], []]
    for steps, law in zip(runs, (None, Feedback(problem, solution, equation)), strict=True):
        with one_blas_thread(), np.errstate(all="ignore"), suppress(NumericalFailure):
            for step in plant.integrate(x0, law, PLOT_RTOL, PLOT_MAX_STEPS):
                steps.append(replace(step, x=outputs_of(problem, step.times, step.x)))
    t = plot_times(runs, horizon)
    return Response(t, *(sampled(steps, t, len(equation.given.C)) for steps in runs))


def outputs_of(problem: Problem, times: Array, states: Array) -> Array:
    """Return a row Cx for each of the problem's times and its row of states."""
    return np.array([value_at(problem.C, t) @ x for t, x in zip(times, states, strict=True)])


def plot_times(runs: list[list[DenseOutput]], horizon: float) -> Array:
    """Return times that resolve all the steps of some runs."""
    even = np.linspace(0, horizon, _EVEN_TIMES)
    within_steps = [np.linspace(step.start, step.end, _TIMES_PER_STEP) for step in chain(*runs)]
    t = np.unique(np.concatenate([even, *within_steps]))
    kept = np.linspace(0, t.size - 1, _MAX_TIMES).round().astype(int)
    return t[np.unique(kept)]


def sampled(steps: list[DenseOutput], t: Array, outputs: int) -> Array:
    """Return what the steps hold at the times t, and NaN where there is no step."""
    y = np.full((t.size, outputs), np.nan)
    for step in steps:
        first = np.searchsorted(t, step.start)
        stop = np.searchsorted(t, step.end, "right")
        y[first:stop] = step.at(t[first:stop])
    return y
