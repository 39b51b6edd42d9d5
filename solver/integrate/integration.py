"""One run from set-up to verdict, as a stream of events."""

import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from solver.engines import initial_value_engine
from solver.engines.factory import Setup, Status
from solver.engines.interface import Engine, ExactSolution, silent
from solver.engines.tolerances import ALLOWED
from solver.errors import Escape, NumericalFailure, Stopped
from solver.integrate import stepping
from solver.integrate.cache import Cache
from solver.integrate.events import Event, Finished, Monitor, Step
from solver.integrate.verdict import Verdict, verdict
from solver.linalg.threads import one_blas_thread
from solver.options import MIN_RTOL, SolverOptions
from solver.problem import Problem
from solver.solution import Solution, Stats
from solver.solution.trajectory import new_trajectory

#: From this many states on, steps cost little beside the basis. So a run is repeated where its
#: error exceeds Tol itself, and not only the ten times Tol that are promised.
_CHEAP_STEPS_STATES = 100_000
#: A repeated run aims at this share of what is allowed.
_AIMED_SHARE = 0.2
#: No run is repeated with an error of this many Tol, at which `exprb32` takes ten times the steps.
_MAX_EXCESS = 2000

_BREAKDOWN = "The linear algebra broke down ({}). Rescale the model's units, or shorten t_final."
_OUT_OF_MEMORY = (
    "Out of memory. Try a coarser model, a looser tolerance, or engine='factored', whose "
    "exponential schemes factorise E but not A."
)


class Integration:
    """Keeps the clock, the monitor and the solution so far."""

    def __init__(
        self, problem: Problem, options: SolverOptions, cache: Cache | None, monitor: Monitor | None
    ) -> None:
        self.monitor = monitor
        #: Whether to start again where the steps' errors add up. The events then go back in time.
        self.refine = False
        #: Whether there are `Step` events even if no monitor hears them.
        self.yields_steps = True
        self._problem = problem
        self._options = options
        self._cache = cache
        self._solution: Solution | None = None
        self._seconds = 0.0
        self._resumed_at = 0.0

    def events(self) -> Iterator[Event]:
        """Yield every event. The caller's code between them runs untimed, on its own settings."""
        work = self._work()
        try:
            while True:
                self._resumed_at = time.perf_counter()
                try:
                    with one_blas_thread(), np.errstate(all="ignore"):
                        event = next(work)
                finally:
                    self._seconds = self._clock()
                yield event
                self._tell(event)
        except StopIteration as end:
            finished = self._finish(end.value.status, end.value.message)
        except Stopped:
            reached = 0.0 if self._solution is None else self._solution.t[-1]
            finished = self._finish("stopped", f"Stopped at t = {reached:.6g}.")
        except Escape as escape:
            finished = self._finish("escape", str(escape))
            finished.solution._escape_time = escape.time if escape.certain else None
        except NumericalFailure as failure:
            finished = self._finish("failed", str(failure))
        except np.linalg.LinAlgError as error:
            finished = self._finish("failed", _BREAKDOWN.format(error))
        except MemoryError:
            finished = self._finish("failed", _OUT_OF_MEMORY)
        if self.monitor is not None:
            self.monitor(finished)
        yield finished

    def _work(self) -> Generator[Event, None, Verdict]:
        options = self._options
        request = options.request
        setup = yield from self._set_up()
        solution = self._begin(setup)
        try:
            yield from self._take_steps(solution, setup, options)
        except NumericalFailure as failure:
            if request.exact or not setup.exact_reaches_end():
                raise
            raise NumericalFailure(f"{failure} The method 'exact' reaches the end.") from None
        first = verdict(solution._trajectory, setup, request)
        cheap = self._problem.N >= _CHEAP_STEPS_STATES and setup.basis_size is not None
        allowed = 1 if cheap else ALLOWED
        tightening = first.step_excess / (_AIMED_SHARE * allowed)
        below_rounding = 0 < options.rtol < MIN_RTOL * tightening
        hopeless = first.step_excess >= _MAX_EXCESS
        if not self.refine or first.step_excess <= allowed or hopeless or below_rounding:
            return first
        yield Status("The errors of the steps add up: repeating the run with shorter ones")
        second = yield from self._repeat(solution, setup, tightening)
        return second or first

    def _set_up(self) -> Generator[Status, None, Setup]:
        """With no cache of the caller's, the factorisations are freed when the set-up ends."""
        cache = self._cache or Cache()
        factory = cache._factory(self._problem, self._options.engine)
        return factory.set_up(self._options.request, lambda text: self._tell(Status(text)))

    def _take_steps(
        self, solution: Solution, setup: Setup, options: SolverOptions
    ) -> Iterator[Step]:
        trajectory = solution._trajectory
        watched = self.yields_steps or self.monitor is not None
        accepted = rejected = 0

        def count() -> None:
            step_time = self._clock() - solution.stats.setup_time
            solution.stats = replace(
                solution.stats, n_accepted=accepted, n_rejected=rejected, step_time=step_time
            )

        try:
            for attempt in stepping.attempts(trajectory, setup, options):
                accepted += attempt.accepted
                rejected += not attempt.accepted
                if watched:
                    count()
                    yield Step(*attempt, trajectory.norms[-1], trajectory.ranks[-1], solution)
        finally:
            if not watched:
                count()
        if setup.escape_time is not None:
            raise Escape(setup.escape_time)
        if setup.failure:
            raise NumericalFailure(setup.failure)

    def _repeat(
        self, first: Solution, setup: Setup, tightening: float
    ) -> Generator[Step, None, Verdict | None]:
        """Step again with a tighter Tol. The new solution replaces the first only if it is good."""
        asked = self._options
        tighter = replace(asked, rtol=asked.rtol / tightening, atol=asked.atol / tightening)
        second = self._new_solution(setup.engine)
        second.stats = first.stats
        try:
            yield from self._take_steps(second, setup, tighter)
        except NumericalFailure:
            return None
        outcome = verdict(second._trajectory, setup, asked.request)
        if outcome.status != "finished":
            return None
        self._solution = second
        note = f"The errors of the steps added up, so each was held to Tol/{tightening:.3g}."
        return replace(outcome, message=f"{outcome.message} {note}")

    def _new_solution(self, engine: Engine[Any], exact: ExactSolution | None = None) -> Solution:
        trajectory = new_trajectory(engine, exact, self._options)
        return Solution(trajectory, self._options, self._problem.t_final, self._problem.name)

    def _begin(self, setup: Setup) -> Solution:
        self._solution = self._new_solution(setup.engine, setup.exact)
        spent = self._clock()
        self._solution.stats = Stats(
            setup_time=spent,
            basis_size=setup.basis_size,
            basis_error=setup.basis_error,
            reused=setup.reused,
            cold_setup_time=setup.cold_seconds if setup.reused else spent,
        )
        return self._solution

    def _finish(self, status: str, message: str) -> Finished:
        self._resumed_at = time.perf_counter()
        solution = self._solution
        if solution is None:  # The set-up did not end, so X₀ is all that there is.
            engine = initial_value_engine(self._problem.X0, self._problem._start.B)
            solution = self._begin(Setup(engine, self._problem.t_final))
        solution._trajectory.engine.report = silent
        solution.status = status
        solution.message = message
        step_time = max(0.0, self._seconds - solution.stats.setup_time)
        solution.stats = replace(solution.stats, step_time=step_time)
        return Finished(solution)

    def _tell(self, event: Event) -> None:
        if self.monitor is not None and self.monitor(event):
            raise Stopped

    def _clock(self) -> float:
        return self._seconds + time.perf_counter() - self._resumed_at
