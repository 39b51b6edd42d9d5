"""What the page can ask a worker for. Equal requests have equal results."""

import hashlib
from collections.abc import Container, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np

from solver import Controller, Problem, Tableau, benchmarks
from solver.engines import DEFAULT_ENGINE, engine_class
from solver.problem.definition import functions_of
from solver.schemes import scheme_of
from solver.schemes.method import Method
from solver.schemes.phi_functions import fraction_text

#: The key of a model that the visitor brought, and the name of a tableau that they typed.
OWN = "own"


@dataclass(frozen=True)
class OwnModel:
    """A visitor's problem, or the matrices that they typed, from which a worker builds one."""

    token: str
    #: The final time to start with.
    t_final: float = field(compare=False)
    problem: Problem | None = field(default=None, compare=False)
    #: Python that builds `problem` from ``t_final``, if that is known.
    code: str | None = field(default=None, compare=False, repr=False)
    typed: Mapping[str, str] = field(default_factory=dict, compare=False)
    #: The weights and other arguments of `lqr` or `kalman` that came with it, and from where.
    arguments: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    origin: str = field(default="the problem", compare=False)

    @classmethod
    def from_text(cls, texts: Mapping[str, str], t_final: float) -> Self:
        """Return the model whose A and B, and optional C and E, were typed."""
        typed = {role: texts[role] for role in "ABCE" if texts.get(role, "").strip()}
        return cls(hashlib.sha256(ascii(typed).encode()).hexdigest()[:12], t_final, typed=typed)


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
    def varies(self) -> bool:
        """Whether the data vary in time."""
        if self.own:
            return bool(self.own.problem and functions_of(self.own.problem))
        return benchmarks.CATALOG[self.benchmark].varies

    @property
    def t_final(self) -> float:
        return dict(self.values)["t_final"]

    @property
    def title(self) -> str:
        """The problem's name, with the values that are not its defaults."""
        return ", ".join(self.traits())

    def traits(self, always: Container[str] = ()) -> list[str]:
        """Return the parts of the title. The values named in `always` appear even as defaults."""
        defaults = {}
        if self.own:
            name = (self.own.problem.name or "Own model") if self.own.problem else "Typed model"
        else:
            entry = benchmarks.CATALOG[self.benchmark]
            name = entry.title
            defaults = {p.name: p.default for p in entry.parameters if p.name not in always}
        changed = [f"{k} = {value:g}" for k, value in self.values if value != defaults.get(k)]
        return [name, *(trait.replace("t_final =", "final time") for trait in changed)]


@dataclass(frozen=True)
class Integrator:
    """How a problem is solved: the scheme, its step control and the engine."""

    scheme: Method
    rtol: float
    atol: float
    #: None for adaptive steps.
    n_steps: int | None
    engine: str
    basis_tol: float | None
    controller: Controller
    first_step: float | None
    max_step: float | None

    @property
    def method(self) -> str:
        """The scheme's name."""
        return self.scheme.name

    def keywords(self) -> dict[str, Any]:
        """Return those arguments of `solve` that apply and are not its defaults."""
        chosen: dict[str, Any] = {"n_steps": self.n_steps}
        if self.n_steps is None:
            controller = self.controller if self.controller != Controller() else None
            chosen = {"rtol": self.rtol, "atol": self.atol, "controller": controller}
            chosen |= {"first_step": self.first_step, "max_step": self.max_step}
        if self.engine != DEFAULT_ENGINE:
            chosen["engine"] = self.engine
        if engine_class(self.engine).has_basis:
            chosen["basis_tol"] = self.basis_tol
        return {name: value for name, value in chosen.items() if value is not None}

    @property
    def summary(self) -> str:
        """Everything but the scheme, in a few words."""
        return ", ".join(self.traits())

    def traits(self, always: Iterable[str] = ()) -> list[str]:
        """Return the parts of the summary. The constants in `always` appear even as defaults."""
        extra = self.keywords()
        if extra.pop("n_steps", None):
            parts = [f"{self.n_steps} steps"]
        else:
            rtol, atol = number_text(extra.pop("rtol")), number_text(extra.pop("atol"))
            parts = [f"tol {rtol}" if rtol == atol else f"rtol {rtol}, atol {atol}"]
        if isinstance(self.scheme, Tableau) and self.method == OWN:  # Many tableaux have that name.
            nodes = ", ".join(map(fraction_text, self.scheme.c))
            parts.insert(0, f"order {self.scheme.order}{f' with c = ({nodes})' * bool(nodes)}")
        parts += [self.engine] if extra.pop("engine", None) else []
        extra.pop("controller", None)
        if self.n_steps is None:
            extra |= {name: getattr(self.controller, name) for name in always}
            extra |= self.controller.changed_constants()
        return parts + [f"{name} {number_text(value)}" for name, value in extra.items()]


@dataclass(frozen=True)
class RunRequest:
    """One run, and with `compare` its true error."""

    spec: ProblemSpec
    integrator: Integrator
    compare: bool

    @property
    def schemes(self) -> list[Method]:
        return [self.integrator.scheme]

    def settings(self) -> dict[str, Any]:
        """Return the settings that ask for this run, by their keys."""
        how = self.integrator
        steps: dict[str, Any] = {"n_steps": how.n_steps}
        if how.n_steps is None:
            steps = {"rtol": how.rtol, "atol": how.atol, **asdict(how.controller)}
            steps |= {"first_step": how.first_step, "max_step": how.max_step}
        if how.scheme.adaptive:
            steps["fixed_steps"] = how.n_steps is not None
        problem = {"benchmark": self.spec.benchmark, **dict(self.spec.values)}
        rest = {"engine": how.engine, "basis_tol": how.basis_tol, "true_error": self.compare}
        return {**problem, "method": how.scheme, **steps, **rest}


@dataclass(frozen=True)
class SweepRequest:
    """One work–precision sweep."""

    spec: ProblemSpec
    #: The arguments of `work_precision`.
    keywords: Mapping[str, Any]
    #: The address of the Dask scheduler that runs it, if any.
    cluster: str | None

    @property
    def schemes(self) -> list[Method]:
        return [*filter(None, map(scheme_of, self.keywords["methods"]))]


@dataclass(frozen=True)
class DesignRequest:
    """One regulator or filter."""

    spec: ProblemSpec
    #: "regulator" or "filter".
    name: str
    #: Those of the design that are set, by their keys.
    settings: Mapping[str, Any]


@dataclass(frozen=True)
class ExhibitRequest:
    """One of the paper's figures or tables."""

    name: str
    engine: str


Request = RunRequest | SweepRequest | DesignRequest | ExhibitRequest


def number_text(value: float) -> str:
    """Write a number as people type it, 1e-5 and not 1e-05, losing no digit."""
    if value and not 0.001 < abs(value) < 1e6 and isinstance(value, float):
        return np.format_float_scientific(value, trim="-", exp_digits=1).replace("+", "")
    return repr(value).removesuffix(".0")
