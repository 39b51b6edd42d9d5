"""What a run or a sweep was asked to do, and what has come back from it so far."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from solver import Controller, Problem, benchmarks
from solver.spelling import printable_repr

if TYPE_CHECKING:
    from solver import Solution, WorkPoint

#: The key of a model that the visitor brought, in place of a benchmark's.
OWN = "own"

STEP = np.dtype(
    {
        "names": ["t", "h", "accepted", "error", "tolerance", "norm", "rank"],
        "formats": ["f8", "f8", "?", "f8", "f8", "f8", "i8"],
    }
)
CURVE = np.dtype([("t", "f8"), ("norm", "f8")])
#: The reference's norm, and the run's relative error against it (NaN where it was not taken).
TRUTH = np.dtype([("t", "f8"), ("norm", "f8"), ("error", "f8")])


@dataclass(frozen=True, eq=False)
class OwnModel:
    """A visitor's problem, with the lines of Python that build it if those are known."""

    problem: Problem
    code: str | None
    token: str


@dataclass(frozen=True)
class Recipe:
    """How a worker builds a problem."""

    benchmark: str
    values: tuple[tuple[str, Any], ...]
    own: OwnModel | None = None

    @property
    def key(self) -> tuple[Any, ...]:
        """Equal for equal problems, also in another process."""
        return self.own.token if self.own else self.benchmark, self.values

    @property
    def t_final(self) -> float:
        return dict(self.values)["t_final"]

    @property
    def title(self) -> str:
        """The problem's name, with the values that are not its defaults."""
        if self.own:
            return f"{self.own.problem.name or 'Own model'}, t_final = {self.t_final:g}"
        entry = benchmarks.CATALOG[self.benchmark]
        defaults = {parameter.name: parameter.default for parameter in entry.parameters}
        changed = [f"{name} = {value:g}" for name, value in self.values if value != defaults[name]]
        return ", ".join([entry.title, *changed])


@dataclass(frozen=True)
class Options:
    """How a problem is solved."""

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
        chosen |= (
            {"basis_tol": self.basis_tol} if self.engine == "subspace" else {"engine": self.engine}
        )
        return {name: value for name, value in chosen.items() if value is not None}

    def constants(self) -> dict[str, float]:
        """Return the controller's constants that differ from the paper's."""
        pairs = ((item, getattr(self.controller, item.name)) for item in fields(Controller))
        return {item.name: value for item, value in pairs if value != item.default}

    @property
    def summary(self) -> str:
        """Everything but the scheme, in a few words."""
        extra = self.keywords()
        if extra.pop("n_steps", None):
            parts = [f"{self.n_steps} steps"]
        else:
            rtol, atol = short(extra.pop("rtol")), short(extra.pop("atol"))
            parts = [f"tol {rtol}" if rtol == atol else f"rtol {rtol}, atol {atol}"]
        parts += [self.engine] if extra.pop("engine", None) else []
        extra |= self.constants() if extra.pop("controller", None) else {}
        return ", ".join(parts + [f"{name} {short(value)}" for name, value in extra.items()])


@dataclass(frozen=True)
class Sizes:
    """The dimensions of a problem."""

    N: int
    inputs: int
    outputs: int


@dataclass(frozen=True)
class Rows:
    """New rows for the array of a `Run` that `table` names."""

    table: str
    rows: list[tuple[Any, ...]]


@dataclass(frozen=True)
class Result:
    """The end of the stepping."""

    problem: Problem
    solution: Solution


@dataclass(frozen=True)
class Reference:
    """How accurate the reference is, or why there is none."""

    tolerance: float
    floor: float
    failure: str = ""


@printable_repr
@dataclass(eq=False, repr=False)
class Run:
    """One run on the page. Its arrays grow while it goes on."""

    number: int
    recipe: Recipe
    options: Options
    #: Which dash and marker tell it from other runs of its scheme.
    variant: int = 0
    visible: bool = True
    #: "running", then the solution's status; "failed" if no solution came back.
    status: str = "running"
    message: str = ""
    steps: np.ndarray = field(default_factory=lambda: np.empty(0, STEP))
    curve: np.ndarray = field(default_factory=lambda: np.empty(0, CURVE))
    truth: np.ndarray = field(default_factory=lambda: np.empty(0, TRUTH))
    reference: Reference | None = None
    #: Whether `truth` covers the whole run, so that its largest error is the run's.
    judged: bool = False
    problem: Problem | None = None
    solution: Solution | None = None

    @property
    def label(self) -> str:
        return f"{self.number}: {self.options.method}, {self.options.summary}"

    @property
    def accepted(self) -> np.ndarray:
        """The rows of `steps` that were accepted."""
        return self.steps[self.steps["accepted"]]

    @property
    def n_rejected(self) -> int:
        return int((~self.steps["accepted"]).sum())

    @property
    def t(self) -> float:
        """How far the run has come."""
        return float(self.curve["t"].max(initial=0.0))

    @property
    def progress(self) -> float:
        """The share of the interval that is solved."""
        return self.t / self.recipe.t_final

    @property
    def worst(self) -> tuple[float, float] | None:
        """The time and size of the largest true error, once the whole run has been judged."""
        known = self.truth[~np.isnan(self.truth["error"])]
        if not (self.judged and known.size):
            return None
        row = known[known["error"].argmax()]
        return float(row["t"]), float(row["error"])

    def extend(self, batches: list[Rows]) -> None:
        """Append what a worker sent."""
        for table in {batch.table for batch in batches}:
            old = getattr(self, table)
            rows = [row for batch in batches if batch.table == table for row in batch.rows]
            setattr(self, table, np.concatenate([old, np.array(rows, old.dtype)]))

    def __repr__(self) -> str:
        return f"Run({self.label!r}, {self.recipe.title!r}, {self.status})"


@printable_repr
@dataclass(eq=False, repr=False)
class Sweep:
    """One work–precision sweep on the page."""

    recipe: Recipe
    #: The arguments of `work_precision`.
    keywords: dict[str, Any]
    expected: int
    points: list[WorkPoint] = field(default_factory=list)
    status: str = "running"
    message: str = ""
    #: The address of the Dask scheduler that runs it, if any.
    cluster: str | None = None

    @property
    def progress(self) -> float:
        """The share of the points that have come."""
        return len(self.points) / self.expected

    def __repr__(self) -> str:
        return f"Sweep({self.recipe.title!r}, {len(self.points)} points, {self.status})"


def short(value: float) -> str:
    """Write a number as people type it, 1e-5 and not 1e-05, losing no digit."""
    if value and not 0.001 < abs(value) < 1e6 and isinstance(value, float):
        return np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return repr(value).removesuffix(".0")
