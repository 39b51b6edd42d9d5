"""Runs on one problem, judged against one reference."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from solver.engines import ERROR_FLOOR
from solver.errors import NumericalFailure
from solver.integrate.cache import Cache
from solver.integrate.driver import iterate
from solver.integrate.events import Event, Finished, Monitor, Status, Step
from solver.paper.rows import Point, Sample
from solver.problem import Problem
from solver.schemes import EXACT, METHODS
from solver.solution import Solution
from solver.sweeps.measuring import find_reference
from solver.sweeps.timing import Stopwatch
from solver.validation import Array

#: The paper's settings wherever it does not vary them: atol = rtol, and the fixed steps.
TOLERANCE = 1e-5
N_STEPS = 256


@dataclass(frozen=True)
class RunContext:
    """What the caller chose."""

    engine: str
    #: Hears what is being done, and raises `Stopped` to end it.
    report: Callable[[str], None]


class Experiment:
    """Runs on one problem. They share their set-up, and each run's time counts it in full.

    `basis_tol` must lie below the errors of interest, so that they are those of the schemes.
    """

    def __init__(self, problem: Problem, context: RunContext, basis_tol: float) -> None:
        self._problem = problem
        self._context = context
        self._cache = Cache()
        self._basis_tol = basis_tol

    def measure(
        self,
        method: str,
        tolerance: float = TOLERANCE,
        n_steps: int = N_STEPS,
        repeat: bool = False,
    ) -> Point:
        """Run an adaptive scheme at `tolerance`, or any other with `n_steps`.

        With `repeat`, a short run is timed several times.
        """
        reference, floor = self._reference
        t = self._problem.t_final
        watch = Stopwatch()
        solution = _timed(self._run(method, tolerance, n_steps), watch)
        stats = solution.stats
        while repeat and watch.wants_repeat:
            _timed(self._run(method, tolerance, n_steps), watch)
        return Point(
            method,
            t,
            tolerance if METHODS[method].adaptive else math.nan,
            stats.n_accepted,
            stats.n_rejected,
            seconds=stats.cold_setup_time + watch.seconds,
            error=solution.error(reference, t) if solution.success else math.nan,
            floor=floor,
            failure="" if solution.success else solution.message,
        )

    def steps(self, method: str) -> Iterator[Sample]:
        """Yield X₀ and the accepted steps of a run with the paper's usual settings."""
        yield Sample(method, 0.0, self._problem.X0.norm())
        for event in self._run(method, TOLERANCE, N_STEPS):
            if isinstance(event, Step) and event.accepted:
                yield Sample(method, event.t, event.norm, event.h)
            elif isinstance(event, Finished):
                _require_success(event.solution)

    def exact_curve(self, times: Array) -> Iterator[Sample]:
        """Yield the true norms, as accurate as the runs' basis."""
        exact, _ = self._exact(self._basis_tol)
        for t in np.unique(times).tolist():
            self._context.report("the reference curve")
            yield Sample(EXACT, t, exact.norm(t))

    @cached_property
    def _reference(self) -> tuple[Solution, float]:
        return self._exact(ERROR_FLOOR)

    def _exact(self, tol: float) -> tuple[Solution, float]:
        monitor = self._monitor("the reference")
        exact, floor = find_reference(self._problem, tol, self._cache, monitor, basis_tol=tol)
        return _require_success(exact), floor

    def _run(self, method: str, tolerance: float, n_steps: int) -> Iterator[Event]:
        options: dict[str, Any] = {"engine": self._context.engine, "basis_tol": self._basis_tol}
        if METHODS[method].adaptive:
            options |= {"rtol": tolerance, "atol": tolerance}
            monitor = self._monitor(f"{method} at tolerance {tolerance:.0e}".replace("e-0", "e-"))
        else:
            options |= {"n_steps": n_steps}
            monitor = self._monitor(f"{method} with {n_steps} steps")
        return iterate(self._problem, method, cache=self._cache, monitor=monitor, **options)

    def _monitor(self, label: str) -> Monitor:
        t_final = self._problem.t_final
        reached = ""

        def monitor(event: Event) -> None:
            nonlocal reached
            if isinstance(event, Step):
                reached = f", t = {event.t:.3g} of {t_final:g}"
            if isinstance(event, Status) and event.basis_size:
                self._context.report(f"{label}, basis of {event.basis_size} columns")
            else:
                self._context.report(label + reached)

        return monitor


def _timed(events: Iterator[Event], watch: Stopwatch) -> Solution:
    monitor = watch.start()
    for event in events:
        if monitor(event):
            break
    assert isinstance(event, Step | Finished)
    return event.solution


def _require_success(solution: Solution) -> Solution:
    if not solution.success:
        raise NumericalFailure(f"{solution.method} on {solution.name}: {solution.message}")
    return solution
