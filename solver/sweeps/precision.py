"""Work–precision sweeps: schemes over tolerances or step counts, against one reference."""

import math
import threading
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

from solver import limits
from solver.engines import DEFAULT_ENGINE
from solver.engines.step_size import Controller
from solver.errors import warn_unused
from solver.integrate.cache import Cache
from solver.integrate.driver import iterate, solve
from solver.options import MIN_RTOL
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.schemes import METHODS
from solver.solution import Solution
from solver.spelling import printable_repr
from solver.sweeps import executors
from solver.sweeps.measuring import best_reference, largest_error, reached_the_end
from solver.sweeps.timing import Stopwatch
from solver.validation import choice, real_number, whole_number

#: The default `at` is t_final over this. On example 1 of [LiLiYang] that is its figure 3's 0.002.
_TRANSIENT_DIVISOR = 50
#: The default basis_tol lies this factor below the tightest tolerance, within these bounds.
#: Judgements: the errors must be those of the schemes, also at fixed steps, but a tighter basis
#: is larger and slows every step.
_BASIS_MARGIN = 100
_TIGHTEST_BASIS = 1e-11
_LOOSEST_BASIS = 1e-9


@printable_repr
@dataclass(frozen=True)
class WorkPoint:
    """One run of a work–precision sweep. Errors are relative, in the Frobenius norm.

    Attributes
    ----------
    method : str
        The scheme.
    tolerance, n_steps : float or None, int or None
        What the run was given; the other one is None.
    at : float
        The time of `error_at`.
    success, message : bool, str
        Whether the run reached the final time. If not, its errors are NaN and the message says
        why. A run that arrives but misses its tolerance is measured like any other.
    steps, rejected : int
        Accepted and rejected steps.
    setup_time : float
        Wall-clock seconds that the set-up took, shared or not: what a run on its own would add.
    step_time : float
        CPU seconds of stepping. A short run is made three times, and each step's least counts.
    error_final, error_at, error_max : float
        At the final time, at `at`, and the largest found at and between the steps.
    floor : float
        The accuracy of the basis and the reference. Smaller errors say nothing.
    """

    method: str
    tolerance: float | None
    n_steps: int | None
    at: float
    success: bool = False
    message: str = ""
    steps: int = 0
    rejected: int = 0
    setup_time: float = math.nan
    step_time: float = math.nan
    error_final: float = math.nan
    error_at: float = math.nan
    error_max: float = math.nan
    floor: float = math.nan


def work_precision(
    problem: Problem,
    methods: str | Iterable[str] = ("exprb32", "exprb43", "exprb2", "exprb3"),
    *,
    tolerances: Iterable[float] | None = (1e-3, 1e-4, 1e-5, 1e-6),
    n_steps: Iterable[int] | None = (16, 32, 64, 128, 256),
    at: float | None = None,
    atol_ratio: float = 0.0,
    engine: str = DEFAULT_ENGINE,
    basis_tol: float | None = None,
    controller: Controller | None = None,
    cache: Cache | None = None,
    executor: Any = None,
) -> Generator[WorkPoint, None, None]:
    """Run schemes at several accuracies, and yield each run's cost and error when it is ready.

    Errors are taken against the exact flow. Where the data vary in time there is none, and a run
    of "exprb43" with `basis_tol` as its rtol takes its place.

    Parameters
    ----------
    problem : Problem
        The equation that every run solves.
    methods : str or iterable of str
        Names from `METHODS`.
    tolerances : floats, or None
        The values of rtol for the adaptive schemes. With None they take fixed steps too.
    n_steps : ints
        The step counts for the fixed-step schemes.
    at : float, optional
        The time of `error_at`. The default is a fiftieth of the interval.
    atol_ratio : float
        atol is this multiple of each tolerance. The paper uses 1.
    basis_tol : float, optional
        The accuracy of the basis, for all runs and the reference. The default is a
        hundredth of the smallest tolerance, kept within 1e-11 to 1e-9.
    engine, controller, cache
        As for `solve`. An executor's workers keep caches of their own.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the points. Closing the iterator cancels those not yet started.

    Yields
    ------
    WorkPoint
        One for each run, the coarse ones first. With an executor they come as they finish.

    Examples
    --------
    >>> from solver import benchmarks
    >>> points = work_precision(benchmarks.two_state(), "exprb2", n_steps=[64, 128])
    >>> [point.steps for point in points]
    [64, 128]
    """
    names = as_list(methods)
    if not names:
        raise ValueError("methods must name at least one scheme.")
    for name in names:
        choice("methods", name, METHODS)
    rtols = [real_number("tolerances", value) for value in as_list(tolerances)]
    counts = [whole_number("n_steps", n, 1, limits.MAX_STEPS) for n in as_list(n_steps)]
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, got a {type(problem).__name__}.")
    at = problem.t_final / _TRANSIENT_DIVISOR if at is None else real_number("at", at)
    if at > problem.t_final:
        raise ValueError(f"at must not exceed t_final = {problem.t_final:g}, got {at!r}.")

    curves = [_curve(name, rtols, counts, at) for name in dict.fromkeys(names)]
    # Coarse runs of every scheme first, so that a live plot shows all curves early.
    runs = [run for level in zip_longest(*curves) for run in level if run is not None]
    if basis_tol is None:
        tightest = min(run.tolerance or 1.0 for run in runs)
        basis_tol = min(max(tightest / _BASIS_MARGIN, _TIGHTEST_BASIS), _LOOSEST_BASIS)
    elif real_number("basis_tol", basis_tol) < MIN_RTOL:
        raise ValueError(f"basis_tol must be at least {MIN_RTOL:g}, got {basis_tol!r}.")
    evaluator = _WorkEvaluator(
        problem,
        {"engine": engine, "basis_tol": basis_tol, "controller": controller},
        real_number("atol_ratio", atol_ratio, zero=True),
        cache if executor is None else None,  # A cache serves one thread.
    )
    if not any(run.tolerance for run in runs):
        for name, value in {"controller": controller, "atol_ratio": atol_ratio}.items():
            if value:
                warn_unused(name, "no run of this sweep has adaptive steps")
    for run in runs:
        iterate(problem, run.method, cache=cache, **evaluator.arguments(run))  # Only checks them.
    return executors.evaluate(evaluator, runs, executor)


def as_list(values: Any) -> list[Any]:
    """Return None, one value or several as a list."""
    if values is None:
        return []
    if isinstance(values, str):
        return [values]
    try:
        return list(values)
    except TypeError:
        return [values]


def _curve(method: str, rtols: list[float], counts: list[int], at: float) -> list[WorkPoint]:
    """Return the points of one scheme, not yet measured, coarsest first."""
    if METHODS[method].adaptive and rtols:
        return [WorkPoint(method, rtol, None, at) for rtol in sorted(set(rtols), reverse=True)]
    if not counts:
        raise ValueError(f"n_steps must hold at least one step count for {method!r}.")
    return [WorkPoint(method, None, n, at) for n in sorted(set(counts))]


@dataclass(frozen=True, eq=False)
class _WorkEvaluator:
    """Measures points. Each thread or process computes the basis and the reference once."""

    problem: Problem
    options: dict[str, Any]
    atol_ratio: float
    cache: Cache | None = None
    _thread_local: threading.local = field(default_factory=threading.local)

    def __reduce__(self) -> tuple[Any, ...]:
        return _WorkEvaluator, (self.problem, self.options, self.atol_ratio)

    def arguments(self, run: WorkPoint) -> dict[str, Any]:
        """Return the keywords of `solve` for a run."""
        if run.tolerance is None:
            return {**self.options, "n_steps": run.n_steps, "controller": None}
        return {**self.options, "rtol": run.tolerance, "atol": self.atol_ratio * run.tolerance}

    def failed(self, task: WorkPoint, message: str) -> WorkPoint:
        return replace(task, message=message)

    def __call__(self, task: WorkPoint) -> WorkPoint:
        cache, reference, floor = self._set_up()
        if not reference.success:
            return self.failed(task, f"There is no reference to compare with. {reference.message}")
        watch = Stopwatch()
        solution = self._run(task, cache, watch)
        stats = solution.stats
        point = replace(
            task,
            message=solution.message,
            steps=stats.n_accepted,
            rejected=stats.n_rejected,
            setup_time=stats.cold_setup_time,
            step_time=watch.seconds,
            floor=max(floor, stats.basis_error or 0.0),
        )
        if not reached_the_end(solution):
            return point
        error_at, error_final = solution.error(reference, [task.at, self.problem.t_final]).tolist()
        error_max = max(largest_error(solution, reference), error_at, error_final)
        while watch.wants_repeat:  # After the errors, so that a slow spell has time to pass.
            self._run(task, cache, watch)
        return replace(
            point,
            success=True,
            step_time=watch.seconds,
            error_final=error_final,
            error_at=error_at,
            error_max=error_max,
        )

    def _set_up(self) -> tuple[Cache, Solution, float]:
        """Return this thread's cache, reference and floor."""
        local = self._thread_local
        if not hasattr(local, "set_up"):
            cache = self.cache or Cache()
            reference, floor = best_reference(self.problem, self.options["basis_tol"], cache)
            local.set_up = cache, reference, floor
        return local.set_up

    def _run(self, task: WorkPoint, cache: Cache, watch: Stopwatch) -> Solution:
        arguments: dict[str, Any] = self.arguments(task) | {"refine": False}
        arguments["cache"] = None if functions_of(self.problem) else cache
        return solve(self.problem, task.method, monitor=watch.start(), **arguments)
