"""Results: each holds the request that made it, and what has come back from its worker so far."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from explorer.request import DesignRequest, Integrator, ProblemSpec, RunRequest, SweepRequest
from solver import Problem, Solution, WorkPoint
from solver.spelling import printable_repr
from solver.studies.filter_study import FilterStudy
from solver.studies.history import RunHistory
from solver.studies.regulator_study import RegulatorStudy
from solver.studies.sampling import ReferenceAccuracy, StepSample


class Dimensions(NamedTuple):
    """A problem's numbers of states, inputs and outputs."""

    N: int
    inputs: int
    outputs: int
    #: What was found in a singular E.
    constraints: str = ""


class Cost(NamedTuple):
    """Seconds of CPU time: those that a problem needs once, and those of each run."""

    set_up: float
    repeated: float


class Outcome(NamedTuple):
    """The end of the stepping."""

    problem: Problem
    solution: Solution
    #: The share of the time in which the worker had a core.
    share: float


class Recalled:
    """Comes with results that were computed for an earlier request."""


class Studied(NamedTuple):
    """The end of the work on a regulator or a filter."""

    study: RegulatorStudy | FilterStudy
    cost: Cost


@dataclass(eq=False, repr=False)
class Result:
    """Something that a worker computes for the page."""

    request: Any
    _: KW_ONLY
    #: "running", then how it ended; "failed" if nothing came back.
    status: str = "running"
    message: str = ""
    #: The worker's latest word on what it is doing.
    doing: str = ""
    #: Whether it follows the settings, and so gives way when they change.
    live: bool = False
    #: Whether it gave way before its worker was done.
    cancelled: bool = False
    #: What it took, once that is known, and if it tells what the next will take.
    cost: Cost | None = None
    #: Whether it was computed, and so timed, before it was asked for here.
    recalled: bool = False
    dimensions: Dimensions | None = None

    @property
    def spec(self) -> ProblemSpec:
        return self.request.spec

    @property
    def missing_data(self) -> bool:
        """Whether computing it would start a download."""
        return self.spec.missing_data

    @property
    def ready(self) -> bool:
        """Whether it has all that its main plots need."""
        return self.status != "running"

    @property
    def filled(self) -> bool:
        """Whether there is anything to draw."""
        return self.progress > 0

    @property
    def progress(self) -> float:
        """The share that is done."""
        return float(self.status == "finished")

    def receive(self, items: list[Any]) -> None:
        """Take in what a worker sent."""
        for item in items:
            if isinstance(item, str):
                self.doing = item
            elif isinstance(item, StepSample | WorkPoint):
                self.doing = ""
            elif isinstance(item, Dimensions):
                self.dimensions = item
            elif isinstance(item, Recalled):
                self.recalled = True

    def end(self, error: str | None = None, stopped: bool = False) -> None:
        """Note that the worker is done, unless the result has told how it ended."""
        if not self.ready:
            self.status = "failed" if error else "stopped" if stopped else "finished"
            self.message = error or ""


@printable_repr
@dataclass(eq=False, repr=False)
class Run(RunHistory, Result):
    """One run on the page."""

    request: RunRequest
    number: int = 0
    #: Which dash and marker tell it from other runs of its scheme.
    variant: int = 0
    visible: bool = True
    #: Whether it stays in the table, and in the plots when a slider changes the problem.
    kept: bool = False
    #: Whether a lesson has kept it, and so only until the next one starts.
    of_lesson: bool = False
    problem: Problem | None = None
    solution: Solution | None = None
    #: The last true errors of the runs that it has replaced, with their problem's key.
    earlier: tuple[Any, np.ndarray] | None = None

    @property
    def integrator(self) -> Integrator:
        return self.request.integrator

    @property
    def label(self) -> str:
        return f"{self.number}: {self.integrator.method}, {self.integrator.summary}"

    @property
    def progress(self) -> float:
        return self.t / self.spec.t_final

    def receive(self, items: list[Any]) -> None:
        RunHistory.receive(self, items)
        Result.receive(self, items)
        for item in items:
            if isinstance(item, Outcome):
                self.problem = item.problem
                self.solution = item.solution
                self.status = item.solution.status
                self.message = item.solution.message
                stats = item.solution.stats
                self.cost = Cost(item.share * stats.cold_setup_time, item.share * stats.step_time)

    def end(self, error: str | None = None, stopped: bool = False) -> None:
        if error and self.solution is not None:
            self.reference = ReferenceAccuracy(0.0, failure=error)
        else:
            self.compared = not stopped
        super().end(error, stopped)

    def __repr__(self) -> str:
        return f"Run({self.label!r}, {self.spec.title!r}, {self.status})"


@printable_repr
@dataclass(eq=False, repr=False)
class Sweep(Result):
    """One work–precision sweep on the page."""

    request: SweepRequest
    points: list[WorkPoint] = field(default_factory=list)

    @property
    def expected(self) -> int:
        """The number of points in the whole sweep."""
        keywords = self.request.keywords
        tolerances = keywords["tolerances"]
        return sum(
            len(tolerances if tolerances and scheme.adaptive else keywords["n_steps"])
            for scheme in self.request.schemes
        )

    @property
    def progress(self) -> float:
        return len(self.points) / self.expected

    def receive(self, items: list[Any]) -> None:
        super().receive(items)
        self.points += [item for item in items if isinstance(item, WorkPoint)]

    def __repr__(self) -> str:
        return f"Sweep({self.spec.title!r}, {len(self.points)} points, {self.status})"


@dataclass(eq=False, repr=False)
class DesignResult(Result):
    """One regulator or filter on the page."""

    request: DesignRequest
    study: RegulatorStudy | FilterStudy | None = None
    #: The indices of the output, the input and the gain's time that are plotted.
    plotted: Sequence[int] = ()

    @property
    def name(self) -> str:
        """Whether it is a "regulator" or a "filter"."""
        return self.request.name

    def receive(self, items: list[Any]) -> None:
        super().receive(items)
        for item in items:
            if isinstance(item, Studied):
                self.study, self.cost = item
                self.status = "finished"
