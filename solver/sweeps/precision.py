"""Work–precision sweeps: schemes over tolerances or step counts, against one reference."""

import math
import threading
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

from solver import limits
from solver.cache import Cache
from solver.controller import Controller
from solver.driver import iterate, solve
from solver.problem import Problem
from solver.schemes import METHODS
from solver.solution import Solution
from solver.sweeps import executors
from solver.sweeps.trajectory_error import largest_error
from solver.validation import choice, real_number, whole_number

#: Rounding keeps errors from being measured below this.
ROUNDING_FLOOR = 1e-12
#: A run whose steps take less than this many seconds is timed `REPEATS` times.
SHORT_RUN = 0.1
REPEATS = 3


@dataclass(frozen=True)
class WorkPoint:
    """One run of a work–precision sweep. Errors are relative, in the Frobenius norm.

    Attributes
    ----------
    method : str
    tolerance, n_steps : float or None, int or None
        What the run was given; the other one is None.
    at : float
        The time of `error_at`.
    success, message : bool, str
        A failed run has NaN errors, and the message says why it failed.
    steps, rejected : int
        Accepted and rejected steps.
    setup_time : float
        Seconds that the shared basis took to build: what a run on its own would add.
    step_time : float
        Seconds of stepping; the least of three runs when that is short.
    error_final, error_at, error_max : float
        At the final time, at `at`, and the largest found at and between the steps.
    floor : float
        The accuracy of the reference. Smaller errors say nothing.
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
    engine: str = "subspace",
    basis_tol: float | None = None,
    controller: Controller | None = None,
    cache: Cache | None = None,
    executor: Any = None,
) -> Generator[WorkPoint, None, None]:
    """Run schemes at several accuracies, and yield each run's cost and error when it is ready.

    Parameters
    ----------
    problem : Problem
    methods : names from `METHODS`
    tolerances : floats, or None
        The values of rtol for the adaptive schemes. With None they take fixed steps too.
    n_steps : ints
        The step counts for the fixed-step schemes.
    at : float, optional
        The time of `error_at`. The default is a fiftieth of the interval.
    atol_ratio : float
        atol is this multiple of each tolerance. The paper uses 1.
    basis_tol : float, optional
        The accuracy of the one basis that all runs and the reference share. The default is a
        hundredth of the smallest tolerance, kept within 1e-11 to 1e-9.
    engine, controller, cache
        As for `solve`. Workers in other processes keep caches of their own.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the points. Closing the iterator cancels those not yet started.

    Examples
    --------
    >>> from solver import benchmarks
    >>> points = work_precision(benchmarks.two_state(), "exprb2", n_steps=[64, 128])
    >>> [point.steps for point in points]
    [64, 128]
    """
    names = listed("methods", methods)
    if not names:
        raise ValueError("methods must name at least one scheme.")
    for name in names:
        choice("methods", name, METHODS)
    rtols = [real_number("tolerances", value) for value in listed("tolerances", tolerances)]
    counts = [whole_number("n_steps", n, 1, limits.MAX_STEPS) for n in listed("n_steps", n_steps)]
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, got a {type(problem).__name__}.")
    at = problem.t_final / 50 if at is None else real_number("at", at)
    if at > problem.t_final:
        raise ValueError(f"at must not exceed t_final = {problem.t_final:g}, got {at!r}.")

    curves = [_curve(name, rtols, counts, at) for name in dict.fromkeys(names)]
    # Coarse runs of every scheme first, so that a live plot shows all curves early.
    runs = [run for level in zip_longest(*curves) for run in level if run is not None]
    if basis_tol is None:
        tightest = min(run.tolerance or 1.0 for run in runs)
        basis_tol = min(max(tightest / 100, 1e-11), 1e-9)
    bench = _Bench(
        problem,
        {"engine": engine, "basis_tol": basis_tol, "controller": controller},
        real_number("atol_ratio", atol_ratio, zero=True),
        Cache() if cache is None else cache,
    )
    for run in runs:
        iterate(problem, run.method, **bench.arguments(run))  # Checks them, and does no work.
    return executors.run(bench, runs, executor)


def listed(name: str, values: Any) -> list[Any]:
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


@dataclass
class _Bench:
    """Measures points. Each process that holds one computes the basis and reference once."""

    problem: Problem
    options: dict[str, Any]
    atol_ratio: float
    cache: Cache = field(default_factory=Cache)
    _reference: Solution | None = None
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Bench, (self.problem, self.options, self.atol_ratio)

    def arguments(self, run: WorkPoint) -> dict[str, Any]:
        """Return the keywords of `solve` for a run."""
        shared = {**self.options, "cache": self.cache}
        if run.tolerance is None:
            return {**shared, "n_steps": run.n_steps, "controller": None}
        return {**shared, "rtol": run.tolerance, "atol": self.atol_ratio * run.tolerance}

    def reference(self) -> Solution:
        with self._lock:
            if self._reference is None:
                tol = self.options["basis_tol"]
                self._reference = solve(
                    self.problem, "exact", rtol=tol, basis_tol=tol, cache=self.cache
                )
            return self._reference

    def failed(self, task: WorkPoint, message: str) -> WorkPoint:
        return replace(task, message=message)

    def __call__(self, task: WorkPoint) -> WorkPoint:
        reference = self.reference()
        if not reference.success:
            return self.failed(task, f"There is no reference to compare with. {reference.message}")
        solution = solve(self.problem, task.method, **self.arguments(task))
        stats = solution.stats
        point = replace(
            task,
            message=solution.message,
            steps=stats.n_accepted,
            rejected=stats.n_rejected,
            setup_time=stats.cold_setup_time,
            step_time=stats.step_time,
            floor=max(reference.stats.basis_error, ROUNDING_FLOOR),
        )
        if not solution.success:
            return point
        times = [stats.step_time]
        while len(times) < REPEATS and min(times) < SHORT_RUN:
            times.append(solve(self.problem, task.method, **self.arguments(task)).stats.step_time)
        error_at = float(solution.error(reference, task.at))
        error_final = float(solution.error(reference, self.problem.t_final))
        return replace(
            point,
            success=True,
            step_time=min(times),
            error_final=error_final,
            error_at=error_at,
            error_max=max(largest_error(solution, reference), error_at, error_final),
        )
