"""Everything a visitor can choose."""

import copy
import functools
import math
import uuid
from dataclasses import fields
from typing import Any

import param

import solver
from explorer.runs import OWN, Integrator, OwnModel, ProblemSpec
from explorer.state.values import check
from explorer.state.weights import WEIGHTS, Weights
from explorer.text.varying import model_varies
from explorer.workers.models import require_portable
from solver.benchmarks import CATALOG
from solver.engines import DEFAULT_ENGINE, ENGINES

TABS = ("Run", "Work–precision", "Solution", "Control", "Formulas", "Paper")
ERRORS = {
    "error_max": "Largest over the run",
    "error_at": "At a chosen time",
    "error_final": "At the final time",
}
CONSTANTS = tuple(item.name for item in fields(solver.Controller))
_PAPER = solver.Controller()
#: Weights that suit one model mean nothing for the next.
_NO_WEIGHTS = dict.fromkeys(WEIGHTS)
_FOR_FUNCTIONS = [name for name, method in solver.METHODS.items() if method.varying_step]
#: The choices that remain where the data vary in time.
_NARROWED = {"method": _FOR_FUNCTIONS, "sweep_methods": _FOR_FUNCTIONS, "design": ["regulator"]}


def slug(tab: str) -> str:
    """Return a tab's name in the address bar, which `configure` takes too."""
    return tab.lower().replace("–", "-")


def _above_zero(default: float | None, high: float | None, label: str, closed: bool = True) -> Any:
    return param.Number(default, bounds=(0, high), inclusive_bounds=(False, closed), label=label)


class Settings(Weights):
    """The choices in the sidebar and on the tabs. `configure` is the checked way to set them.

    The tolerances and the controller default to the paper's. The bounds are judgements of what
    one visitor may ask of a shared server.
    """

    benchmark: Any = param.Selector(default="advection_diffusion", objects=[*CATALOG, OWN])
    parameters = param.Dict(default={}, doc="The benchmark's values, t_final among them.")
    own = param.ClassSelector(class_=OwnModel, default=None)

    method: Any = param.Selector(default="exprb32", objects=list(solver.METHODS), label="Scheme")
    fixed_steps = param.Boolean(False, label="Fixed steps")
    rtol = param.Number(1e-5, bounds=(1e-12, 0.5), label="Rel. tolerance")
    atol = param.Number(1e-5, bounds=(0, None), label="Abs. tolerance")
    n_steps = param.Integer(64, bounds=(1, 100_000), label="Number of steps")

    engine: Any = param.Selector(default=DEFAULT_ENGINE, objects=list(ENGINES), label="Engine")
    basis_tol = param.Number(None, bounds=(1e-12, 0.1), label="Basis tolerance")
    true_error = param.Boolean(True, label="Compute the true error")
    safety = _above_zero(_PAPER.safety, 10, "Safety σ₁")
    max_growth = param.Number(_PAPER.max_growth, bounds=(1, 1000), label="Growth δmax")
    reject_safety = _above_zero(_PAPER.reject_safety, 1, "Retry safety σ₂", closed=False)
    min_shrink = _above_zero(_PAPER.min_shrink, 1, "Shrink δmin", closed=False)
    theta = _above_zero(_PAPER.theta, 1e6, "First step θ")

    tab: Any = param.Selector(default="Run", objects=list(TABS))
    time_axis: Any = param.Selector(default="log", objects=["log", "linear"], label="Time axis")
    window = param.Range(
        None, bounds=(0, math.inf), doc="The zoom's times; None follows the transient."
    )

    sweep_methods = param.ListSelector(
        default=["exprb32", "exprb43", "exprb2", "exprb3"],
        objects=list(solver.METHODS),
        label="Schemes",
    )
    sweep_error: Any = param.Selector(default="error_max", objects=list(ERRORS), label="Error")
    sweep_at = _above_zero(None, None, "Chosen time")
    sweep_digits = param.Range((3, 6), bounds=(1, 10), step=1, doc="Tolerances 10⁻ᵃ to 10⁻ᵇ.")
    sweep_doublings = param.Range((4, 8), bounds=(0, 13), step=1, doc="2ᵃ to 2ᵇ fixed steps.")

    field_errors = param.Dict(
        default={},
        doc="Complaints about fields on display, by setting. They keep runs from starting.",
    )

    def __init__(self) -> None:
        super().__init__()
        self._configured = self.benchmark
        self.parameters = self._defaults(self.benchmark)

    @property
    def adaptive(self) -> bool:
        """Whether tolerances apply, and not a number of steps."""
        return solver.METHODS[self.method].adaptive and not self.fixed_steps

    @property
    def varies(self) -> bool:
        """Whether the problem's data vary in time."""
        return model_varies(self.benchmark, self.own)

    def declarations(self, benchmark: str | None = None) -> dict[str, param.Parameter]:
        """Return the declarations of all settings, with a benchmark's parameters among them."""
        common = {name: Settings.param[name] for name in NAMES}
        benchmark = benchmark or self.benchmark
        if model_varies(benchmark, self.own):
            common |= _narrowed()
        return common | self.parameter_declarations(benchmark)

    def parameter_declarations(self, benchmark: str) -> dict[str, param.Parameter]:
        """Return the declarations of a benchmark's parameters."""
        declarations = dict(_declarations(benchmark))
        if benchmark == OWN and self.own:
            declarations["t_final"] = copy.copy(declarations["t_final"])
            declarations["t_final"].default = self.own.problem.t_final
        return declarations

    def value(self, name: str) -> Any:
        """Return a setting, or a parameter of the benchmark."""
        return self.parameters[name] if name in self.parameters else getattr(self, name)

    def configure(self, **settings: Any) -> None:
        """Set settings and the benchmark's parameters by name; if one is bad, none is set."""
        benchmark = check(Settings.param.benchmark, settings.get("benchmark", self.benchmark))
        declarations = self.declarations(benchmark)
        if unknown := [name for name in settings if name not in declarations]:
            known = ", ".join(declarations)
            raise ValueError(f"There is no setting {unknown[0]!r}. There are: {known}.")
        for tab in TABS:
            if settings.get("tab") == slug(tab):
                settings["tab"] = tab
        values = {name: check(declarations[name], value) for name, value in settings.items()}
        old = self.parameters if benchmark == self.benchmark else self._defaults(benchmark)
        parameters = {name: values.pop(name, value) for name, value in old.items()}
        if benchmark != self.benchmark:
            values = self._suited_to(benchmark, self.own) | values
        self._configured = benchmark
        self.param.update(parameters=parameters, **values)
        self.forget_field_errors(*settings, *values)

    def forget_field_errors(self, *names: str) -> None:
        """Withdraw the complaints about some settings."""
        self.field_errors = {k: text for k, text in self.field_errors.items() if k not in names}

    def reset(self) -> None:
        """Return every setting to its default."""
        declarations = self.declarations(Settings.param.benchmark.default)
        self.configure(**{name: declared.default for name, declared in declarations.items()})

    def use_problem(self, problem: solver.Problem, code: str | None = None) -> None:
        """Choose the visitor's own problem. `code` is Python that builds it from `t_final`."""
        if not isinstance(problem, solver.Problem):
            raise ValueError(f"problem must be a solver.Problem, got a {type(problem).__name__}.")
        require_portable(problem)
        own = OwnModel(problem, code, uuid.uuid4().hex)
        self._configured = OWN
        parameters = {"t_final": problem.t_final}
        suited = self._suited_to(OWN, own)
        self.param.update(own=own, benchmark=OWN, parameters=parameters, **suited)

    def problem_spec(self) -> ProblemSpec:
        """Return the chosen problem."""
        if self.benchmark == OWN and self.own is None:
            raise ValueError("There is no model yet. Upload one, or type its matrices.")
        own = self.own if self.benchmark == OWN else None
        return ProblemSpec(self.benchmark, tuple(self.parameters.items()), own)

    def integrator(self) -> Integrator:
        """Return the chosen way to solve it."""
        controller = solver.Controller(**{name: getattr(self, name) for name in CONSTANTS})
        n_steps = None if self.adaptive else self.n_steps
        return Integrator(
            self.method, self.rtol, self.atol, n_steps, self.engine, self.basis_tol, controller
        )

    def sweep_keywords(self) -> dict[str, Any]:
        """Return the chosen arguments of `work_precision`."""
        if not self.sweep_methods:
            raise ValueError("Choose at least one scheme for the sweep.")
        digits = _inclusive(self.sweep_digits)
        doublings = _inclusive(self.sweep_doublings)
        integrator = self.integrator()
        keywords = {
            "methods": list(self.sweep_methods),
            "tolerances": None if self.fixed_steps else [float(f"1e-{n}") for n in digits],
            "n_steps": [2**n for n in doublings],
            "at": self.sweep_at,
            "atol_ratio": self.atol / self.rtol,
            "engine": self.engine,
            "basis_tol": self.basis_tol,
        }
        return keywords | ({"controller": integrator.controller} if integrator.constants() else {})

    def _defaults(self, benchmark: str) -> dict[str, Any]:
        declarations = self.parameter_declarations(benchmark)
        return {name: declared.default for name, declared in declarations.items()}

    def _suited_to(self, benchmark: str, own: OwnModel | None) -> dict[str, Any]:
        """Return the settings that change with the model. What it cannot take gives way."""
        values = dict(_NO_WEIGHTS)
        for name, declared in _narrowed().items() if model_varies(benchmark, own) else ():
            value = getattr(self, name)
            if isinstance(value, list):
                values[name] = [v for v in value if v in declared.objects] or list(declared.default)
            elif value not in declared.objects:
                values[name] = declared.default
        return values

    @param.depends("benchmark", watch=True)
    def _follow_benchmark(self) -> None:
        """Keep the parameters in step with a benchmark that was assigned directly."""
        if self._configured != self.benchmark:
            self._configured = self.benchmark
            suited = self._suited_to(self.benchmark, self.own)
            self.param.update(parameters=self._defaults(self.benchmark), **suited)


#: The settings that are plain values, and so fit in an address.
NAMES = tuple(
    name for name in Settings.param if name not in ("name", "parameters", "own", "field_errors")
)


def _inclusive(ends: Any) -> range:
    return range(ends[0], ends[1] + 1)


@functools.cache
def _narrowed() -> dict[str, Any]:
    declarations = {}
    for name, objects in _NARROWED.items():
        whole: Any = Settings.param[name]
        declarations[name] = type(whole)(
            default=whole.default, objects=objects, label=whole.label, doc="where data vary in time"
        )
    param.parameterized_class("varying", declarations)
    return declarations


@functools.cache
def _declarations(benchmark: str) -> dict[str, Any]:
    if benchmark == OWN:
        declarations = {"t_final": _above_zero(1.0, None, "Final time")}
    else:
        declarations = {item.name: _declare(item) for item in CATALOG[benchmark].parameters}
    # A parameter gets its name and its unstated attributes when it becomes part of a class.
    param.parameterized_class(benchmark, declarations)
    return declarations


def _declare(item: Any) -> param.Parameter:
    if item.choices:
        return param.Selector(default=item.default, objects=list(item.choices), label=item.label)
    whole = isinstance(item.default, int) and item.name != "t_final"
    return (param.Integer if whole else param.Number)(
        item.default, bounds=item.bounds, label=item.label
    )
