"""One run from set-up to verdict, as a stream of events."""

import time
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from solver import limits
from solver.engines import engine_class, initial_value_engine
from solver.engines.accuracy import ALLOWED
from solver.engines.equation import Equation, equation_of
from solver.engines.factory import Setup, Status
from solver.engines.interface import silent
from solver.errors import Escape, NumericalFailure, Stopped
from solver.integrate import stepping
from solver.integrate.cache import Cache
from solver.integrate.events import Event, Finished, Monitor, Step, tell, without_steps
from solver.integrate.verdict import compared, departure, step_warning
from solver.linalg.counts import Counts, counting
from solver.linalg.threads import one_blas_thread
from solver.options import MIN_RTOL, SolverOptions
from solver.problem import Problem
from solver.problem.definition import functions_of
from solver.schemes import COLLOCATION, EXACT, PAPERS, SWITCHING
from solver.solution import Solution, Stats
from solver.solution.trajectory import Trajectory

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
        self._options = options.for_problem(problem)
        if not isinstance(cache, Cache | None):
            raise ValueError(f"cache must be a solver.Cache, got {cache!r}.")
        if not (monitor is None or callable(monitor)):
            raise ValueError(f"monitor must be a function of one event, got {monitor!r}.")
        self.monitor = monitor
        #: The equation that is solved, once the set-up has ended or been given up.
        self.equation: Equation
        self._problem = problem
        self._cache = cache
        self._solution: Solution | None = None
        self._seconds = 0.0
        #: The operations since the set-up, or the present pass through time, began.
        self._counts = dict.fromkeys(Counts._fields, 0)
        self._resumed_at = 0.0

    def result(self, *, refine: bool = True, progress: bool = False) -> Solution:
        """Run to the end. The arguments are those of `solve`."""
        with ExitStack() as stack:
            stack.enter_context(one_blas_thread())
            if progress:
                from solver.integrate.progress import progress_bar  # tqdm.auto is slow to import.

                bar = progress_bar(self._problem.t_final, self.monitor)
                self.monitor = stack.enter_context(bar)
            events = self.events(refine=refine, watched=self.monitor is not None)
            return next(event.solution for event in events if isinstance(event, Finished))

    def events(self, *, refine: bool = False, watched: bool = True) -> Iterator[Event]:
        """Yield the events. The caller's code between them runs untimed, on its own settings.

        They go back in time where `refine` repeats a run, and have no `Step` unless `watched`.
        """
        work = self._work(refine, watched)
        try:
            while True:
                self._resumed_at = time.perf_counter()
                try:
                    with one_blas_thread(), np.errstate(all="ignore"), counting(self._counts):
                        event = next(work)
                finally:
                    self._seconds = self._clock()
                yield event
                tell(self.monitor, event)
        except StopIteration as end:
            finished = self._finish(*end.value)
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

    def _work(self, refine: bool, watched: bool) -> Generator[Event, None, tuple[str, str]]:
        """Return the status and the message of a run that reaches its end."""
        setup = yield from self._set_up()
        solution = self._begin(setup)
        options = self._options
        try:
            yield from self._take_steps(solution, setup, options, watched)
        except NumericalFailure as failure:
            if setup.exact or not setup.exact_reaches_end():
                raise
            raise NumericalFailure(f"{failure} The method 'exact' reaches the end.") from None
        warning, excess = step_warning(solution.trajectory, setup)
        note = ""
        if refine and (by := self._tightening(setup, excess)):
            yield Status("The errors of the steps add up: repeating the run with shorter ones")
            tighter = replace(options, rtol=options.rtol / by, atol=options.atol / by)
            second = self._new_solution(setup, solution.stats)
            with suppress(NumericalFailure):  # It replaces the first only if it is good.
                yield from self._take_steps(second, setup, tighter, watched)
                if not step_warning(second.trajectory, setup)[0]:
                    self._solution = solution = second
                    warning = ""
                    note = f" The errors of the steps added up, so each was held to Tol/{by:.3g}."
        warning = setup.warning or warning
        design = options.readout and not setup.judges_readout
        if not warning and (design or self._lacks_a_check()):
            yield Status("Checking the gain" if design else "Checking the steps")
            warning = self._compare_with_default(solution)
        reached = f"Reached t = {solution.t[-1]:.6g}"
        if warning:
            return "inaccurate", f"{reached}, but {warning}"
        return "finished", f"{reached}.{note}"

    def _tightening(self, setup: Setup, excess: float) -> float | None:
        """Return by how much to divide Tol after an error of `excess` Tol, if that is worth it."""
        cheap = self._problem.N >= _CHEAP_STEPS_STATES and setup.basis_size is not None
        allowed = 1 if cheap else ALLOWED
        tightening = excess / (_AIMED_SHARE * allowed)
        below_rounding = 0 < self._options.rtol < MIN_RTOL * tightening
        return tightening if allowed < excess < _MAX_EXCESS and not below_rounding else None

    def _lacks_a_check(self) -> bool:
        """Say whether the steps may be unstable, or rest on an estimate that nothing has tested.

        On an engine with no basis, the paper's schemes stay its algorithm, and factorise only E.
        """
        options = self._options
        if options.n_steps or engine_class(options.engine).has_basis:
            return bool(options.n_steps and options.explicit)
        return options.method not in PAPERS and not functions_of(self._problem)

    def _compare_with_default(self, solution: Solution) -> str:
        """Return a warning if a run misses the promise, which for a design covers its gain."""
        asked = self._options
        method = default_method(self._problem)
        options = SolverOptions(
            method, asked.rtol, asked.atol, max_basis=asked.max_basis, readout=asked.readout
        )
        run = Integration(self._problem, options, self._cache, without_steps(self.monitor))
        if (reference := run.result()).status == "stopped":
            raise Stopped
        large = self._problem.N > limits.MAX_FULL_RANK_STATES
        if reference.status == "failed" and large and not engine_class(asked.engine).has_basis:
            return ""  # Such an engine is for the models on which no basis converges.
        if not reference.success:
            return f"the check by {method!r} says: {reference.message}"
        if not asked.readout:
            return departure(solution, reference)
        advice = f"The steps control only X in norm. Use method {method!r} on the default engine."
        return compared(solution, self.equation, reference, run.equation).warning(advice)

    def _set_up(self) -> Generator[Status, None, Setup]:
        """With no cache of the caller's, the factorisations are freed when the set-up ends."""
        cache = self._cache or Cache()
        factory = cache.factory(self._problem, self._options)
        return factory.set_up(self._options.request, lambda text: tell(self.monitor, text))

    def _take_steps(
        self, solution: Solution, setup: Setup, options: SolverOptions, watched: bool
    ) -> Iterator[Step]:
        trajectory = solution.trajectory
        rejected = 0
        self._counts.update(Counts()._asdict())

        def count() -> None:
            step_time = self._clock() - solution.stats.setup_time
            solution.stats = replace(
                solution.stats,
                n_accepted=len(trajectory.h),
                n_rejected=rejected,
                step_time=step_time,
                counts=Counts(**self._counts),
            )

        try:
            for attempt in stepping.attempts(trajectory, setup, options):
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

    def _new_solution(self, setup: Setup, stats: Stats) -> Solution:
        trajectory = Trajectory(setup.engine, self._options, setup.exact)
        return Solution(trajectory, self._problem.t_final, self._problem.name, stats)

    def _begin(self, setup: Setup) -> Solution:
        self.equation = setup.equation
        if self._options.method == COLLOCATION and setup.exact is None:
            self._options = replace(self._options, method=SWITCHING)
        spent = self._clock()
        stats = Stats(
            setup_time=spent,
            basis_size=setup.basis_size,
            basis_error=setup.basis_error,
            reused=setup.cold_seconds is not None,
            cold_setup_time=setup.cold_seconds or spent,
            setup_counts=Counts(**self._counts),
        )
        self._solution = self._new_solution(setup, stats)
        return self._solution

    def _finish(self, status: str, message: str) -> Finished:
        self._resumed_at = time.perf_counter()
        solution = self._solution
        if solution is None:  # The set-up did not end, so X₀ is all that there is.
            equation = equation_of(self._problem, self._options.readout)
            engine = initial_value_engine(equation.X0, equation.B)
            solution = self._begin(Setup(engine, equation, self._options.request, []))
        solution.trajectory.engine.report = silent
        solution.status = status
        solution.message = message
        step_time = max(0.0, self._seconds - solution.stats.setup_time)
        solution.stats = replace(solution.stats, step_time=step_time)
        return Finished(solution)

    def _clock(self) -> float:
        return self._seconds + time.perf_counter() - self._resumed_at


def default_method(problem: Problem) -> str:
    """Return the method that keeps the promise on gains and variances."""
    return COLLOCATION if functions_of(problem) else EXACT
