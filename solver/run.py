"""One run from set-up to verdict, as a stream of events."""

import time
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from solver import limits, stepping
from solver.cache import Cache, project
from solver.engines.interface import silent
from solver.engines.subspace.demand import Demand
from solver.engines.subspace.flow import ExactFlow
from solver.engines.subspace.projection import Projection, resting_engine
from solver.errors import Escape, NumericalFailure, Stopped
from solver.events import Event, Finished, Monitor, Status, Step
from solver.lowrank import is_indefinite
from solver.problem import Problem
from solver.schemes import EXACT
from solver.settings import Settings
from solver.solution import Solution, Stats
from solver.threads import one_blas_thread
from solver.trajectory import Trajectory
from solver.verdict import verdict


class Run:
    """Keeps the clock, the monitor and the solution so far."""

    def __init__(
        self, problem: Problem, settings: Settings, cache: Cache | None, monitor: Monitor | None
    ) -> None:
        self.problem, self.settings, self.cache, self.monitor = problem, settings, cache, monitor
        self.solution: Solution | None = None
        self._seconds, self._since = 0.0, 0.0

    def events(self) -> Iterator[Event]:
        """Yield every event. The caller's code between them runs untimed, on its own settings."""
        work = self._work()
        try:
            while True:
                self._since = time.perf_counter()
                try:
                    with one_blas_thread(), np.errstate(all="ignore"):
                        event = next(work)
                finally:
                    self._seconds = self._clock()
                yield event
                self._tell(event)
        except StopIteration as end:
            finished = self._finish(*end.value)
        except Stopped:
            reached = 0.0 if self.solution is None else self.solution.t[-1]
            finished = self._finish("stopped", f"Stopped at t = {reached:.6g}.")
        except Escape as escape:
            finished = self._finish("escape", str(escape))
        except NumericalFailure as failure:
            finished = self._finish("failed", str(failure))
        except np.linalg.LinAlgError as error:
            finished = self._finish("failed", _BREAKDOWN.format(error))
        except MemoryError:
            finished = self._finish("failed", _OUT_OF_MEMORY)
        if self.monitor is not None:
            self.monitor(finished)
        yield finished

    def _work(self) -> Generator[Event, None, tuple[str, str]]:
        if self.settings.engine == "subspace":
            solution, projection = yield from self._set_up_subspace()
        else:
            yield Status("Preparing the factored engine")
            solution, projection = self._set_up_factored(), None
        flow = None if projection is None else projection.flow
        trajectory, accepted, rejected = solution._trajectory, 0, 0
        for attempt in self._steps(trajectory, flow):
            accepted, rejected = accepted + attempt.accepted, rejected + (not attempt.accepted)
            solution.stats = replace(
                solution.stats,
                n_accepted=accepted,
                n_rejected=rejected,
                step_time=self._clock() - solution.stats.setup_time,
            )
            yield Step(*attempt, trajectory.norms[-1], trajectory.ranks[-1], solution)
        if flow is not None and flow.escape_time is not None:
            raise Escape(flow.escape_time)
        return verdict(trajectory, self.settings, projection)

    def _set_up_subspace(self) -> Generator[Status, None, tuple[Solution, Projection]]:
        problem, settings = self.problem, self.settings
        affordable = limits.basis_columns(problem.N, len(problem.C) + problem.X0.rank)
        shrink = settings.method != EXACT
        demand = Demand(*settings.basis_tolerances, settings.max_basis or affordable, shrink)
        projection, reused = yield from project(self.cache or Cache(), problem, demand)
        engine, flow = projection.engine, projection.flow
        trajectory = Trajectory(engine, settings.method, flow if settings.method == EXACT else None)
        stats = Stats(
            basis_size=engine.core.size,
            basis_error=projection.error,
            reused=reused,
            cold_setup_time=projection.seconds,
        )
        return self._begin(trajectory, stats), projection

    def _set_up_factored(self) -> Solution:
        from solver.engines.factored import FactoredEngine

        engine = FactoredEngine(self.problem, self.settings.basis_tolerances[0] or 1e-12)
        engine.report = lambda message: self._tell(Status(message))
        return self._begin(Trajectory(engine, self.settings.method), Stats())

    def _begin(self, trajectory: Trajectory, stats: Stats) -> Solution:
        self.solution = Solution(trajectory, self.settings, self.problem.t_final, self.problem.name)
        spent = self._clock()
        cold = stats.cold_setup_time if stats.reused else spent
        self.solution.stats = replace(stats, setup_time=spent, cold_setup_time=cold)
        return self.solution

    def _steps(self, trajectory: Trajectory, flow: ExactFlow | None) -> Iterator[stepping.Attempt]:
        settings, t_final = self.settings, self.problem.t_final
        if trajectory.flow is not None:
            return stepping.exact_steps(trajectory, trajectory.flow)
        # The exact flow knows the escape time in advance. Without it, the steps must watch.
        t_end = t_final if flow is None else flow.t_end
        watch = flow is None and is_indefinite(self.problem.X0)
        if settings.n_steps is None:
            return stepping.controlled_steps(trajectory, settings, t_end, may_escape=watch)
        return stepping.equal_steps(trajectory, settings.n_steps, t_final, t_end, may_escape=watch)

    def _finish(self, status: str, message: str) -> Finished:
        self._since = time.perf_counter()
        solution = self.solution or self._begin(
            Trajectory(resting_engine(self.problem), self.settings.method), Stats()
        )
        solution._trajectory.engine.report = silent
        solution.status, solution.message = status, message
        step_time = max(0.0, self._seconds - solution.stats.setup_time)
        solution.stats = replace(solution.stats, step_time=step_time)
        return Finished(solution)

    def _tell(self, event: Event) -> None:
        if self.monitor is not None and self.monitor(event):
            raise Stopped

    def _clock(self) -> float:
        return self._seconds + time.perf_counter() - self._since


_BREAKDOWN = "The linear algebra broke down ({}). Rescale the model's units, or shorten t_final."
_OUT_OF_MEMORY = (
    "Out of memory. Try a coarser model, a looser tolerance, or engine='factored', which needs "
    "no sparse factorisation of A."
)
