"""The settings that there are, with their defaults and the values that they accept.

The tolerances and the controller default to the paper's. The bounds are judgements of what one
visitor may ask of a shared server.
"""

import functools
import math
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import param
from param import Boolean, Integer, ListSelector, Number, Range, Selector, String

import solver
from explorer.request import OWN
from explorer.state import tableau
from explorer.state.values import Matrix
from solver.benchmarks import CATALOG
from solver.engines import DEFAULT_ENGINE, ENGINES
from solver.limits import MAX_STAGES
from solver.paper import EXHIBITS
from solver.schemes.method import Method
from solver.studies.weights import ENTRIES, LETTERS
from solver.sweeps.measuring import NORMS
from solver.sweeps.points import COSTS

TABS = ("Run", "Work–precision", "Solution", "Control", "Formulas", "Paper")
ERRORS = {
    "error_max": "Largest over the run",
    "error_at": "At a chosen time",
    "error_final": "At the final time",
}
CONSTANTS = tuple(item.name for item in fields(solver.Controller))
STEP_LIMITS = "first_step", "max_step"
#: The settings of each design.
DESIGNS = {
    "regulator": (*LETTERS["regulator"], *ENTRIES, "set_point", "gamma", "infinite", "dt"),
    "filter": (*LETTERS["filter"], "infinite", "dt"),
}
WEIGHTS = tuple(dict.fromkeys(name for names in DESIGNS.values() for name in names))
_PAPER = solver.Controller()
#: The cost squares the set-point, and must not overflow.
_FARTHEST = 1e100


def _named(**declarations: Any) -> dict[str, Any]:
    # A parameter gets its name and its unstated attributes when it becomes part of a class.
    param.parameterized_class("Declarations", declarations)
    return declarations


def _above_zero(default: float | None, high: float | None, label: str, closed: bool = True) -> Any:
    return Number(default, bounds=(0, high), inclusive_bounds=(False, closed), label=label)


def _weight(label: str, zero: bool = True, least: float | None = 0) -> Any:
    return Matrix(None, bounds=(least, None), inclusive_bounds=(zero, True), label=label)


#: Those that every benchmark has. A weight of None stands for the model's own, or a suggestion.
COMMON = _named(
    lesson=Selector(objects=[""], label="Lesson"),
    dashboard=Boolean(False),  # Whether a lesson's page is the full dashboard.
    benchmark=Selector(default="advection_diffusion", objects=[*CATALOG, OWN], label="Problem"),
    method=Selector(default="exprb32", objects=[*solver.METHODS, OWN], label="Scheme"),
    fixed_steps=Boolean(False, label="Fixed steps"),
    rtol=Number(1e-5, bounds=(1e-12, 0.5), label="Rel. tolerance"),
    atol=Number(1e-5, bounds=(0, None), label="Abs. tolerance"),
    n_steps=Integer(64, bounds=(1, 100_000), label="Number of steps"),
    engine=Selector(default=DEFAULT_ENGINE, objects=list(ENGINES), label="Engine"),
    basis_tol=Number(None, bounds=(1e-12, 0.1), label="Basis tolerance"),
    true_error=Boolean(True, label="Compute the true error"),
    safety=_above_zero(_PAPER.safety, 10, "Safety σ₁"),
    max_growth=Number(_PAPER.max_growth, bounds=(1, 1000), label="Growth δmax"),
    reject_safety=_above_zero(_PAPER.reject_safety, 1, "Retry safety σ₂", closed=False),
    min_shrink=_above_zero(_PAPER.min_shrink, 1, "Shrink δmin", closed=False),
    theta=_above_zero(_PAPER.theta, 1e6, "First step θ"),
    icoeff=_above_zero(_PAPER.icoeff, 2, "Integral gain"),
    pcoeff=Number(_PAPER.pcoeff, bounds=(0, 1), label="Proportional gain"),
    first_step=_above_zero(None, None, "First step"),
    max_step=_above_zero(None, None, "Longest step"),
    stages=Integer(2, bounds=(1, MAX_STAGES), label="Stages"),
    **{name: String(text, label=tableau.label(name)) for name, text in tableau.ENTRIES.items()},
    tab=Selector(objects=list(TABS)),
    time_axis=Selector(objects=["log", "linear"], label="Time axis"),
    window=Range(None, bounds=(0, math.inf), label="Zoom from, to"),  # None follows the transient.
    sweep_methods=ListSelector(
        default=["exprb32", "exprb43", "exprb2", "exprb3"],
        objects=[*solver.METHODS, OWN],
        label="Schemes",
    ),
    sweep_error=Selector(objects=list(ERRORS), label="Error"),
    sweep_cost=Selector(objects=list(COSTS), label="Work"),
    sweep_norm=Selector(objects=list(NORMS), label="Norm"),
    sweep_at=_above_zero(None, None, "Chosen time"),
    sweep_digits=Range((3, 6), bounds=(1, 10), step=1),  # Tolerances 10⁻ᵃ to 10⁻ᵇ.
    sweep_doublings=Range((4, 8), bounds=(0, 13), step=1),  # 2ᵃ to 2ᵇ fixed steps.
    design=Selector(objects=list(DESIGNS), label="Design"),
    infinite=Boolean(False, label="Infinite"),
    dt=_above_zero(None, None, "Sample time"),
    Q=_weight("State weight Q"),
    R=_weight("Input weight R", zero=False),
    N=_weight("Cross weight N", least=None),
    terminal=_weight("Terminal weight S"),
    set_point=Number(None, bounds=(-_FARTHEST, _FARTHEST), label="Set-point"),
    gamma=_above_zero(None, None, "γ for H∞"),
    **{name: Number(None, bounds=(0, None), label=name) for name in ENTRIES},
    process_noise=_weight("Process noise W"),
    measurement_noise=_weight("Measurement noise V", zero=False),
    cross_noise=_weight("Cross intensity N", least=None),
    P0=_weight("Prior P0"),
    exhibit=Selector(objects=list(EXHIBITS)),
)


#: Those that have fewer choices where the data vary in time.
NARROWED = "method", "sweep_methods", "design"


@functools.lru_cache(maxsize=64)
def choices(given: tuple[Method, ...], varying: bool, lessons: tuple[str, ...]) -> dict[str, Any]:
    """Return those whose choices depend on a program's own schemes, the data or the lessons."""
    schemes = solver.METHODS | {scheme.name: scheme for scheme in given}
    able = [*(name for name, scheme in schemes.items() if scheme.varying or not varying), OWN]
    offers = able, able, ["regulator"] if varying else list(DESIGNS)
    where = "where data vary in time" if varying else None
    narrowed = {
        name: type(whole := COMMON[name])(
            default=whole.default, objects=objects, label=whole.label, doc=where
        )
        for name, objects in zip(NARROWED, offers, strict=True)
    }
    return _named(lesson=Selector(objects=["", *lessons], label="Lesson"), **narrowed)


@functools.lru_cache(maxsize=64)
def parameters(benchmark: str, own_t_final: float = 1.0) -> dict[str, Any]:
    """Return those of a benchmark's parameters. A visitor's own model has only a final time."""
    if benchmark == OWN:
        return _named(t_final=_above_zero(own_t_final, None, "Final time"))
    return _named(**{item.name: _declare(item) for item in CATALOG[benchmark].parameters})


def in_order(names: Collection[str]) -> list[str]:
    """Sort names as declared: a benchmark before its parameters, and a node before its uses."""
    return list(dict.fromkeys([*(name for name in COMMON if name in names), *names]))


def belongs_to_model(name: str) -> bool:
    """Say whether a setting's value for one model means nothing for the next."""
    return name not in COMMON or name in (*WEIGHTS, "window", "sweep_at", *STEP_LIMITS)


def slug(tab: str) -> str:
    """Return a tab's name in the address bar, which `configure` takes too."""
    return tab.lower().replace("–", "-")


def _declare(item: Any) -> param.Parameter:
    if item.choices:
        return Selector(default=item.default, objects=list(item.choices), label=item.label)
    whole = isinstance(item.default, int) and item.name != "t_final"
    return (Integer if whole else Number)(item.default, bounds=item.bounds, label=item.label)
