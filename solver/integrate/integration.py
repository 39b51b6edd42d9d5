"""One run from set-up to verdict, as a stream of events."""

import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from solver import limits
from solver.engines import engine_class, initial_value_engine
from solver.engines.accuracy import ALLOWED
from solver.engines.equation import Equation, equation_of
from solver.engines.factory import Setup, Status
from solver.engines.interface import Engine, ExactSolution, silent
from solver.errors import Escape, NumericalFailure, Stopped
from solver.integrate import stepping
from solver.integrate.cache import Cache
from solver.integrate.events import Event, Finished, Monitor, Step
from solver.integrate.verdict import Verdict, compared, departure, inaccurate, verdict
from solver.linalg.counts import Counts, counting
from solver.linalg.threads import one_blas_thread
from solver.options import MIN_RTOL, SolverOptions
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.schemes import COLLOCATION, EXACT, PAPERS, SWITCHING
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
    "Out of memory. Try a coarser model, a looser tolerance, or engine='factored', on which "
    "'exprb32' and 'exprb43' factorise E but not A."
)


class Integration:
    """Keeps the clock, the monitor and the solution so far."""

    def __init__(
        self, problem: Problem, options: SolverOptions, cache: Cache | None, monitor: Monitor | None
    ) -> None:
        options = options.for_problem(problem)
        if not isinstance(cache, Cache | None):
            raise ValueError(f"cache must be a solver.Cache, got {cache!r}.")
        if not (monitor is None or callable(monitor)):
            raise ValueError(f"monitor must be a function of one event, got {monitor!r}.")
        self.monitor = monitor
        #: The equation that is solved, once the set-up has ended or been given up.
        self.equation: Equation
        #: Whether to start again where the steps' errors add up. The events then go back in time.
        self._refine = False
        #: Whether there are `Step` events even if no monitor hears them.
        self._yields_steps = True
        self._problem = problem
        self._options = options
        self._cache = cache
        self._solution: Solution | None = None
        self._seconds = 0.0
        #: The operations since the set-up, or the present pass through time, began.
        self._counts = dict.fromkeys(Counts._fields, 0)
        self._resumed_at = 0.0

    def result(self, *, refine: bool = True, progress: bool = False) -> Solution:
        """Run to the end. The arguments are those of `solve`."""
        self._refine = refine
        self._yields_steps = False
        with ExitStack() as stack:
            stack.enter_context(one_blas_thread())
            if progress:
                from solver.integrate.progress import progress_bar  # tqdm.auto is slow to import.

                bar = progress_bar(self._problem.t_final, self.monitor)
                self.monitor = stack.enter_context(bar)
            return next(event.solution for event in self.events() if isinstance(event, Finished))

    def events(self) -> Iterator[Event]:
        """Yield every event. The caller's code between them runs untimed, on its own settings."""
        work = self._work()
        try:
            while True:
                self._resumed_at = time.perf_counter()
                try:
                    with one_blas_thread(), np.errstate(all="ignore"), counting(self._counts):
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
            finished.solution.escape_time = escape.time if escape.certain else None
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
        setup = yield from self._set_up()
        outcome = yield from self._stepped(setup)
        assert self._solution is not None
        if setup.warning:
            return inaccurate(self._solution.trajectory, setup.warning)
        design = self._options.readout and not setup.judges_readout
        if outcome.status == "finished" and (design or self._lacks_a_check()):
            yield Status("Checking the gain" if design else "Checking the steps")
            if warning := self._compare_with_default(self._solution):
                return inaccurate(self._solution.trajectory, warning)
        return outcome

    def _lacks_a_check(self) -> bool:
        """Say whether the steps may be unstable, or rest on an estimate that nothing has tested.

        On an engine with no basis, the paper's schemes stay its algorithm, and factorise only E.
        """
        options = self._options
        if options.n_steps or engine_class(options.engine).has_basis:
            return bool(options.n_steps and options.explicit)
        return options.method not in PAPERS and not functions_of(self._problem)

    def _hears_status(self, event: Event) -> bool:
        return isinstance(event, Status) and self.monitor is not None and bool(self.monitor(event))

    def _compare_with_default(self, solution: Solution) -> str:
        """Return a warning if a run misses the promise, which for a design covers its gain."""
        asked = self._options
        method = default_method(self._problem)
        options = SolverOptions(
            method, asked.rtol, asked.atol, max_basis=asked.max_basis, readout=asked.readout
        )
        run = Integration(self._problem, options, self._cache, self._hears_status)
        if (reference := run.result()).status == "stopped":
            raise Stopped
        large = self._problem.N > limits.MAX_FULL_RANK_STATES
        if reference.status == "failed" and large and not engine_class(asked.engine).has_basis:
            return ""  # Such an engine is for the models on which no basis converges.
        if not reference.success:
            return f"the check by {method!r} says: {reference.message}"
        if not asked.readout:
            return departure(solution, reference)
        report = compared(solution, self.equation, reference, run.equation)
        advice = f"The steps control only X in norm. Use method {method!r} on the default engine."
        return "" if report.excess <= 1 else f"{report}. {advice}"

    def _stepped(self, setup: Setup) -> Generator[Event, None, Verdict]:
        options = self._options
        request = options.request
        solution = self._begin(setup)
        try:
            yield from self._take_steps(solution, setup, options)
        except NumericalFailure as failure:
            if request.exact or not setup.exact_reaches_end():
                raise
            raise NumericalFailure(f"{failure} The method 'exact' reaches the end.") from None
        first = verdict(solution.trajectory, setup, request)
        cheap = self._problem.N >= _CHEAP_STEPS_STATES and setup.basis_size is not None
        allowed = 1 if cheap else ALLOWED
        tightening = first.step_excess / (_AIMED_SHARE * allowed)
        below_rounding = 0 < options.rtol < MIN_RTOL * tightening
        hopeless = first.step_excess >= _MAX_EXCESS
        if not self._refine or first.step_excess <= allowed or hopeless or below_rounding:
            return first
        yield Status("The errors of the steps add up: repeating the run with shorter ones")
        second = yield from self._repeat(solution, setup, tightening)
        return second or first

    def _set_up(self) -> Generator[Status, None, Setup]:
        """With no cache of the caller's, the factorisations are freed when the set-up ends."""
        cache = self._cache or Cache()
        factory = cache.factory(self._problem, self._options)
        return factory.set_up(self._options.request, lambda text: self._tell(Status(text)))

    def _take_steps(
        self, solution: Solution, setup: Setup, options: SolverOptions
    ) -> Iterator[Step]:
        trajectory = solution.trajectory
        watched = self._yields_steps or self.monitor is not None
        accepted = rejected = 0
        self._counts.update(Counts()._asdict())

        def count() -> None:
            step_time = self._clock() - solution.stats.setup_time
            solution.stats = replace(
                solution.stats,
                n_accepted=accepted,
                n_rejected=rejected,
                step_time=step_time,
                counts=Counts(**self._counts),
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
        outcome = verdict(second.trajectory, setup, asked.request)
        if outcome.status != "finished":
            return None
        self._solution = second
        note = f"The errors of the steps added up, so each was held to Tol/{tightening:.3g}."
        return replace(outcome, message=f"{outcome.message} {note}")

    def _new_solution(self, engine: Engine[Any], exact: ExactSolution | None = None) -> Solution:
        trajectory = new_trajectory(engine, exact, self._options)
        return Solution(trajectory, self._problem.t_final, self._problem.name)

    def _begin(self, setup: Setup) -> Solution:
        self.equation = setup.equation
        if self._options.method == COLLOCATION and setup.exact is None:
            self._options = replace(self._options, method=SWITCHING)
        self._solution = self._new_solution(setup.engine, setup.exact)
        spent = self._clock()
        self._solution.stats = Stats(
            setup_time=spent,
            basis_size=setup.basis_size,
            basis_error=setup.basis_error,
            reused=setup.reused,
            cold_setup_time=setup.cold_seconds if setup.reused else spent,
            setup_counts=Counts(**self._counts),
        )
        return self._solution

    def _finish(self, status: str, message: str) -> Finished:
        self._resumed_at = time.perf_counter()
        solution = self._solution
        if solution is None:  # The set-up did not end, so X₀ is all that there is.
            equation = equation_of(self._problem, self._options.readout)
            solution = self._begin(Setup(initial_value_engine(equation.X0, equation.B), equation))
        solution.trajectory.engine.report = silent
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


def default_method(problem: Problem) -> str:
    """Return the method that keeps the promise on gains and variances."""
    return COLLOCATION if functions_of(problem) else EXACT
