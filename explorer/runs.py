"""What a run, a sweep or a design was asked to do, and what has come back from it so far."""

from collections.abc import Container
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from solver import METHODS, Controller, Problem, Solution, WorkPoint, benchmarks
from solver.control.filter_study import FilterStudy, FilterWeights
from solver.control.regulator_study import RegulatorStudy, RegulatorWeights
from solver.engines import DEFAULT_ENGINE, engine_class
from solver.spelling import printable_repr
from solver.sweeps.history import RunHistory

#: The key of a model that the visitor brought, in place of a benchmark's.
OWN = "own"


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


@dataclass(frozen=True, eq=False)
class OwnModel:
    """A visitor's problem, with the lines of Python that build it if those are known."""

    problem: Problem
    code: str | None
    token: str


@dataclass(frozen=True)
class ProblemSpec:
    """Which problem is meant: enough for a worker to build it."""

    benchmark: str
    values: tuple[tuple[str, Any], ...]
    own: OwnModel | None = None

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for equal problems, also in another process."""
        return self.own.token if self.own else self.benchmark, self.values

    @property
    def endless_key(self) -> tuple[Any, ...]:
        """Equal for problems that differ in t_final alone, and so share their steady state."""
        return self.model, *(pair for pair in self.values if pair[0] != "t_final")

    @property
    def model(self) -> str:
        """Equal for all the problems that the sliders of one benchmark or model lead to."""
        return self.key[0]

    @property
    def missing_data(self) -> bool:
        """Whether building the problem would start a download."""
        entry = benchmarks.CATALOG.get(self.benchmark)
        return bool(entry and entry.missing_data(**dict(self.values)))

    @property
    def t_final(self) -> float:
        return dict(self.values)["t_final"]

    @property
    def title(self) -> str:
        """The problem's name, with the values that are not its defaults."""
        return ", ".join(self.traits())

    def traits(self, always: Container[str] = ()) -> list[str]:
        """Return the parts of the title. The values named in `always` appear even as defaults."""
        if self.own:
            return [self.own.problem.name or "Own model", f"t_final = {self.t_final:g}"]
        entry = benchmarks.CATALOG[self.benchmark]
        defaults = {p.name: p.default for p in entry.parameters if p.name not in always}
        changed = [f"{k} = {value:g}" for k, value in self.values if value != defaults.get(k)]
        return [entry.title, *changed]


@dataclass(frozen=True)
class Integrator:
    """How a problem is solved: the scheme, its step control and the engine."""

    method: str
    rtol: float
    atol: float
    #: None for adaptive steps.
    n_steps: int | None
    engine: str
    basis_tol: float | None
    controller: Controller

    def keywords(self) -> dict[str, Any]:
        """Return those arguments of `solve` that apply and are not its defaults."""
        chosen: dict[str, Any] = {"n_steps": self.n_steps}
        if self.n_steps is None:
            controller = self.controller if self.constants() else None
            chosen = {"rtol": self.rtol, "atol": self.atol, "controller": controller}
        if self.engine != DEFAULT_ENGINE:
            chosen["engine"] = self.engine
        if engine_class(self.engine).has_basis:
            chosen["basis_tol"] = self.basis_tol
        return {name: value for name, value in chosen.items() if value is not None}

    def constants(self) -> dict[str, float]:
        """Return the controller's constants that differ from the paper's."""
        pairs = ((item, getattr(self.controller, item.name)) for item in fields(Controller))
        return {item.name: value for item, value in pairs if value != item.default}

    @property
    def summary(self) -> str:
        """Everything but the scheme, in a few words."""
        return ", ".join(self.traits())

    def traits(self) -> list[str]:
        """Return the parts of the summary."""
        extra = self.keywords()
        if extra.pop("n_steps", None):
            parts = [f"{self.n_steps} steps"]
        else:
            rtol, atol = number_text(extra.pop("rtol")), number_text(extra.pop("atol"))
            parts = [f"tol {rtol}" if rtol == atol else f"rtol {rtol}, atol {atol}"]
        parts += [self.engine] if extra.pop("engine", None) else []
        extra |= self.constants() if extra.pop("controller", None) else {}
        return parts + [f"{name} {number_text(value)}" for name, value in extra.items()]


@dataclass(eq=False, repr=False)
class Work:
    """Something that a worker computes for the page."""

    spec: ProblemSpec
    _: KW_ONLY
    #: "running", then how it ended; "failed" if nothing came back.
    status: str = "running"
    message: str = ""
    #: Whether it follows the settings, and so gives way when they change.
    live: bool = False
    #: What it took, once that is known, and if it tells what the next will take.
    cost: Cost | None = None
    #: Whether it was computed, and so timed, before it was asked for here.
    recalled: bool = False

    @property
    def request(self) -> Any:
        """Equal for two pieces of work of which one makes the other needless."""
        return self.spec.key

    @property
    def public_key(self) -> str | None:
        """Equal for work with equal results, whoever asks. A visitor's own model has none."""
        return None if self.spec.own else repr((type(self), self._arguments))

    @property
    def _arguments(self) -> Any:
        return self.request

    @property
    def ready(self) -> bool:
        """Whether it has all that its main plots need."""
        return self.status != "running"

    @property
    def progress(self) -> float:
        """The share that is done."""
        return float(self.ready)

    def receive(self, items: list[Any]) -> None:
        """Take in what a worker sent."""
        raise NotImplementedError


@printable_repr
@dataclass(eq=False, repr=False)
class Run(RunHistory, Work):
    """One run on the page."""

    integrator: Integrator
    #: Whether its true error is wanted.
    compare: bool = True
    number: int = 0
    #: Which dash and marker tell it from other runs of its scheme.
    variant: int = 0
    visible: bool = True
    #: Whether it stays in the plots when a slider changes the problem.
    pinned: bool = False
    problem: Problem | None = None
    solution: Solution | None = None
    #: The last true errors of the runs that it has replaced, with their problem's key.
    earlier: tuple[Any, np.ndarray] | None = None

    @property
    def label(self) -> str:
        return f"{self.number}: {self.integrator.method}, {self.integrator.summary}"

    @property
    def request(self) -> Any:
        return self.spec.key, self.integrator.method, self.integrator.keywords(), self.compare

    @property
    def progress(self) -> float:
        return self.t / self.spec.t_final

    def receive(self, items: list[Any]) -> None:
        super().receive(items)
        for item in items:
            if isinstance(item, Outcome):
                self.problem = item.problem
                self.solution = item.solution
                self.status = item.solution.status
                self.message = item.solution.message
                stats = item.solution.stats
                self.cost = Cost(item.share * stats.cold_setup_time, item.share * stats.step_time)

    def __repr__(self) -> str:
        return f"Run({self.label!r}, {self.spec.title!r}, {self.status})"


@printable_repr
@dataclass(eq=False, repr=False)
class Sweep(Work):
    """One work–precision sweep on the page."""

    #: The arguments of `work_precision`.
    keywords: dict[str, Any]
    points: list[WorkPoint] = field(default_factory=list)
    #: The address of the Dask scheduler that runs it, if any.
    cluster: str | None = None

    @property
    def _arguments(self) -> Any:
        return self.spec.key, self.keywords, self.cluster

    @property
    def expected(self) -> int:
        """The number of points in the whole sweep."""
        tolerances = self.keywords["tolerances"]
        return sum(
            len(tolerances if tolerances and METHODS[name].adaptive else self.keywords["n_steps"])
            for name in self.keywords["methods"]
        )

    def receive(self, items: list[Any]) -> None:
        self.points += [item for item in items if isinstance(item, WorkPoint)]

    @property
    def progress(self) -> float:
        return len(self.points) / self.expected

    def __repr__(self) -> str:
        return f"Sweep({self.spec.title!r}, {len(self.points)} points, {self.status})"


@dataclass(eq=False, repr=False)
class ControlWork(Work):
    """One regulator or filter on the page."""

    weights: RegulatorWeights | FilterWeights
    study: RegulatorStudy | FilterStudy | None = None

    @property
    def request(self) -> Any:
        return self.spec.key, self.weights

    @property
    def design(self) -> str:
        """Whether it is a "regulator" or a "filter"."""
        return "filter" if isinstance(self.weights, FilterWeights) else "regulator"

    def receive(self, items: list[Any]) -> None:
        for item in items:
            if isinstance(item, Studied):
                self.study, self.cost = item
                self.status = "finished"


def number_text(value: float) -> str:
    """Write a number as people type it, 1e-5 and not 1e-05, losing no digit."""
    if value and not 0.001 < abs(value) < 1e6 and isinstance(value, float):
        return np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return repr(value).removesuffix(".0")
