"""Measures the work and the errors of one point of a work–precision sweep."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from solver.integrate.cache import Cache
from solver.integrate.driver import solve
from solver.linalg.threads import one_blas_thread
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.solution import Solution
from solver.sweeps.measuring import best_reference, errors_of, largest_error, reached_the_end
from solver.sweeps.points import WorkPoint
from solver.sweeps.timing import REPEATS, SHORT_RUN, Stopwatch
from solver.validation import Array, real_number

#: An outside solver's steps are unknown, so its largest error is sought among this many times.
_OUTSIDE_TIMES = 200


@dataclass(frozen=True, eq=False)
class WorkEvaluator:
    """Each thread or process computes the basis and the reference once."""

    problem: Problem
    basis_tol: float
    #: The matrix that weighs the norm, if any.
    mass: Any
    #: The outside solvers, by label.
    outside: dict[str, Callable[[Problem, float], Callable[[float], Any]]]
    cache: Cache | None = None
    _thread_local: threading.local = field(default_factory=threading.local)

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkEvaluator, (self.problem, self.basis_tol, self.mass, self.outside)

    def arguments(self, run: WorkPoint) -> dict[str, Any]:
        """Return the keywords of `solve` for a run."""
        options = {k: v for k, v in run.settings.items() if k not in ("problem", "t_final", "norm")}
        options = {"method": run.scheme, "basis_tol": self.basis_tol, **options}
        if run.tolerance is None:
            return options | {"n_steps": run.n_steps}
        ratio = real_number("atol_ratio", options.pop("atol_ratio", 0), zero=True)
        return options | {"rtol": run.tolerance, "atol": ratio * run.tolerance}

    def __call__(self, point: WorkPoint) -> WorkPoint:
        local = self._thread_local
        if not hasattr(local, "set_up"):
            cache = self.cache or Cache()
            local.set_up = cache, *best_reference(self.problem, self.basis_tol, cache)
        cache, reference, floor = local.set_up
        if not reference.success:
            message = f"There is no reference to compare with. {reference.message}"
            return replace(point, message=message)
        basis_tol = point.settings.get("basis_tol", self.basis_tol)
        point = replace(point, floor=floor, basis_tol=basis_tol)
        if point.scheme:
            return self._of_scheme(point, reference, None if functions_of(self.problem) else cache)
        try:
            return self._of_outside_solver(point, reference)
        except Exception as error:  # The caller's own function may raise anything.
            return replace(point, message=f"{type(error).__name__}: {error}")

    def _of_scheme(self, point: WorkPoint, reference: Solution, cache: Cache | None) -> WorkPoint:
        watch = Stopwatch()
        run = partial(solve, self.problem, cache=cache, refine=False, **self.arguments(point))
        solution = run(monitor=watch.start())
        stats = solution.stats
        point = replace(
            point,
            message=solution.message,
            steps=stats.n_accepted,
            rejected=stats.n_rejected,
            setup_time=stats.cold_setup_time,
            floor=max(point.floor, stats.basis_error or 0.0),
            counts=stats.counts,
        )
        if reached_the_end(solution):
            point = self._with_errors(point, solution, reference, solution.t[1:])
            while watch.wants_repeat:  # After the errors, so that a slow spell has time to pass.
                run(monitor=watch.start())
        return replace(point, step_time=watch.seconds)

    def _of_outside_solver(self, point: WorkPoint, reference: Solution) -> WorkPoint:
        """It is timed by the wall clock, since it may work in another process."""
        assert point.tolerance is not None
        seconds: list[float] = []
        while len(seconds) < REPEATS and min(seconds, default=0) < SHORT_RUN:
            with one_blas_thread():
                start = time.perf_counter()
                X = self.outside[point.label](self.problem, point.tolerance)
                seconds.append(time.perf_counter() - start)
        if not callable(X):
            raise ValueError(f"The solver must return a function of t, got a {type(X).__name__}.")
        times = np.linspace(0, self.problem.t_final, _OUTSIDE_TIMES + 1)[1:]
        point = replace(point, setup_time=0.0, step_time=min(seconds))
        return self._with_errors(point, X, reference, times)

    def _with_errors(
        self, point: WorkPoint, X: Callable[[float], Any], reference: Solution, steps: Array
    ) -> WorkPoint:
        errors = errors_of(X, reference, self.mass)
        at, final = errors([point.at, self.problem.t_final]).tolist()
        largest = max(largest_error(errors, steps), at, final)
        return replace(point, success=True, error_final=final, error_at=at, error_max=largest)
