"""Everything that a visitor has chosen, as one immutable value, and the requests that it makes."""

import functools
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import solver
from explorer import request
from explorer.request import OWN, Integrator, OwnModel, ProblemSpec
from explorer.runs import DesignResult, Result, Run, Sweep
from explorer.state import declarations, tableau, values
from explorer.state.declarations import COMMON, CONSTANTS, DESIGNS, STEP_LIMITS
from explorer.state.reproduction import Reproduction
from explorer.text.lessons import LessonFile
from solver.schemes import checked_method
from solver.schemes.method import Method

#: What each tab shows. The others show runs.
_KIND_OF_TAB = {"Work–precision": Sweep, "Control": DesignResult, "Paper": Reproduction}
_TABS = {declarations.slug(tab): tab for tab in declarations.TABS}


class Refusal(NamedTuple):
    """A text that is no value of its setting, and the label of the field that holds it."""

    label: str
    text: str
    #: What it should be, where the setting's declaration does not say.
    wanted: str = ""
    #: A whole sentence to say in the place of that.
    reason: str = ""


def _defaults() -> dict[str, Any]:
    declared = COMMON | declarations.parameters(COMMON["benchmark"].default)
    return {name: values.check(item, item.default) for name, item in declared.items()}


@dataclass(frozen=True, eq=False)
class Settings:
    """Each setting is also an attribute, by the name that it has in the address bar."""

    values: Mapping[str, Any] = field(default_factory=_defaults)
    #: The visitor's latest model, which is in use while the benchmark is `OWN`.
    own: OwnModel | None = None
    #: Bad entries. Their settings keep their last good values.
    refused: Mapping[str, Refusal] = field(default_factory=dict)
    #: The schemes that a program has given, by name.
    given: Mapping[str, Method] = field(default_factory=dict)
    #: Those on offer, by name.
    lessons: Mapping[str, LessonFile] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("values", ()):
            raise AttributeError(f"There is no setting or attribute {name!r}.")
        return self.values[name]

    def changed(self, own: OwnModel | None = None, /, **changes: Any) -> "Settings":
        """Return these settings with others by name, and for a new model of the visitor's `own`.

        Another model starts with its own parameters and weights, and a lesson with all its
        settings. A scheme may stand for its name. Raises `ValueError` for a bad name or value.
        """
        if name := values.check(self.declarations["lesson"], changes.get("lesson", "")):
            del changes["lesson"]
            lesson = self.lessons[name]
            start = replace(self, values={**lesson.values, "lesson": name}, refused={})
            return replace(start, own=lesson.own or self.own).changed(own, **changes)
        benchmark = changes.setdefault("benchmark", OWN if own else self.benchmark)
        chosen = {**self.values, "benchmark": values.check(COMMON["benchmark"], benchmark)}
        given = {**self.given, **_named_schemes(changes)}
        target = replace(self, values=chosen, own=own or self.own, given=given)
        declared = target.declarations
        if unknown := [name for name in changes if name not in declared]:
            known = ", ".join(declared)
            raise ValueError(f"There is no setting {unknown[0]!r}. There are: {known}.")
        if isinstance(tab := changes.get("tab"), str):
            changes["tab"] = _TABS.get(tab, tab)
        new = {name: values.check(declared[name], value) for name, value in changes.items()}
        refused = {name: entry for name, entry in self.refused.items() if name not in new}
        if target.model != self.model:
            new = {name: self._carried_over(item) for name, item in declared.items()} | new
            refused = {k: v for k, v in refused.items() if not declarations.belongs_to_model(k)}
        else:
            new = {**self.values, **new}
        tableau.tableau_of(new)  # Checks its entries, which depend on each other.
        for name in [name for name in refused if name in tableau.ENTRIES]:
            with suppress(ValueError):  # The change may have given a refused entry its meaning.
                retried = {**new, name: values.check(declared[name], refused[name].text)}
                if name in tableau.names(new["stages"]) and tableau.tableau_of(retried):
                    new, refused = retried, {k: v for k, v in refused.items() if k != name}
        settings = Settings(new, target.own, refused, given, self.lessons)
        if self.lesson and not (settings.lesson and settings._has_lessons_problem):
            # Its text would be untrue.
            return replace(settings, values=new | {"lesson": "", "dashboard": False})
        return settings

    def parsed(self, name: str, text: str) -> "Settings":
        """Return these settings with one more, which is given as in an address."""
        value = text if name == "tab" else values.parse(self.declarations[name], text)
        return self.changed(**{name: value})

    @functools.cached_property
    def declarations(self) -> dict[str, Any]:
        """Those of all the settings, by name."""
        choices = declarations.choices((*self.given.values(),), self.varies, (*self.lessons,))
        t_final = self.spec.own.t_final if self.spec and self.spec.own else 1.0
        return COMMON | choices | declarations.parameters(self.benchmark, t_final)

    @property
    def lesson_file(self) -> Any:
        """The chosen `LessonFile`, if any."""
        return self.lessons.get(self.lesson)

    @property
    def kind(self) -> type[Result]:
        """The kind of result that the open tab shows."""
        return _KIND_OF_TAB.get(self.tab, Run)

    @property
    def pane(self) -> str:
        """The open tab, or "Lesson" while a lesson has the page to itself."""
        start = self.lesson_file.values if self.lesson and not self.dashboard else {}
        is_lesson = all(start.get(name) == self.values[name] for name in ("tab", "design"))
        return "Lesson" if is_lesson else self.tab

    def scheme(self, name: str | None = None) -> Method:
        """Return the scheme of a name, by default the chosen one."""
        if (name := name or self.method) == OWN:
            return tableau.tableau_of(self.values)
        return self.given.get(name) or solver.METHODS[name]

    @property
    def parameters(self) -> dict[str, Any]:
        """The benchmark's values, t_final among them."""
        return {name: value for name, value in self.values.items() if name not in COMMON}

    @property
    def model(self) -> str:
        """Equal for all the problems that the sliders of one benchmark or model lead to."""
        return self.spec.model if self.spec else OWN

    @functools.cached_property
    def spec(self) -> ProblemSpec | None:
        """The chosen problem, unless the visitor has yet to give their model."""
        own = self.own if self.benchmark == OWN else None
        spec = ProblemSpec(self.benchmark, tuple(self.parameters.items()), own)
        return None if spec.model == OWN else spec

    @property
    def varies(self) -> bool:
        """Whether the problem's data vary in time."""
        return bool(self.spec and self.spec.varies)

    @property
    def adaptive(self) -> bool:
        """Whether tolerances apply, and not a number of steps."""
        return self.scheme().adaptive and not self.fixed_steps

    @property
    def integrator(self) -> Integrator:
        """The chosen way to solve it. What does not apply to it has no part in it."""
        source = self if self.adaptive else DEFAULTS
        steps = source.rtol, source.atol, None if self.adaptive else self.n_steps
        control = source.controller, source.first_step, source.max_step
        return Integrator(self.scheme(), *steps, self.engine, self.basis_tol, *control)

    def boxes(self, kind: type[Result]) -> list[str]:
        """Return the settings that can be typed beside the results of a kind."""
        names = list(self.parameters) if self.spec else []
        if kind is DesignResult:
            return [*names, *DESIGNS[self.design]]
        names += ["rtol", "atol"] if self.adaptive else ["n_steps"]
        if self.adaptive or (kind is Sweep and self._sweep_is_adaptive):
            names += [*self._constants, *STEP_LIMITS]
        if OWN in (self.sweep_methods if kind is Sweep else [self.method]):
            names += tableau.names(self.stages)
        return [*names, "basis_tol", *["sweep_at"] * (kind is Sweep)]

    def wanted(self, name: str) -> str:
        """Say what a setting should be, if its entry was refused or lies beyond the final time."""
        if name in self.refused:
            return self.refused[name].wanted or values.requirement(self.declarations[name])
        times = {key: self.values[key] for key in ("sweep_at", "first_step")}
        last = (times | {"window": self.window and self.window[1]}).get(name)
        beyond = last is not None and last > self.t_final
        return f"at most the final time, {self.t_final:g}" if beyond else ""

    def complaint(self, *names: str) -> str:
        """Say what is wrong with the first of some settings that has anything wrong."""
        for name in filter(self.wanted, names):
            entry = self.declarations[name].label, values.to_text(self.values[name])
            label, text, _, reason = self.refused.get(name, Refusal(*entry))
            return reason or values.complaint(label, self.wanted(name), text)
        return ""

    def obstacle(self, kind: type[Result]) -> str:
        """Say why no result of a kind can be computed now, or return nothing."""
        if self.request(kind) is None:
            no_model = "There is no model yet. Upload one, or type its matrices."
            return "Choose at least one scheme for the sweep." if self.spec else no_model
        # Running with the last good value would show a result for settings not on display.
        return self.complaint(*self.boxes(kind))

    def request(self, kind: type[Result]) -> request.Request | None:
        """Return what the good values ask of a result of a kind, unless some are lacking."""
        if kind not in (Run, Sweep, DesignResult):
            return request.ExhibitRequest(self.exhibit, self.engine)
        if (spec := self.spec) is None or (kind is Sweep and not self.sweep_methods):
            return None
        if kind is Run:
            return request.RunRequest(spec, self.integrator, self.true_error)
        if kind is DesignResult:
            given = {k: v for k in DESIGNS[self.design] if (v := self.values[k]) is not None}
            return request.DesignRequest(spec, self.design, given)
        cluster = os.environ.get("RICCATI_EXPLORER_DASK") or None
        return request.SweepRequest(spec, self._sweep_keywords(), cluster)

    @property
    def controller(self) -> solver.Controller:
        return solver.Controller(**{name: self.values[name] for name in self._constants})

    @property
    def _constants(self) -> list[str]:
        """The controller's constants that apply: θ only where it sets the first step."""
        is_set = self.varies or self.first_step
        return [name for name in CONSTANTS if not (name == "theta" and is_set)]

    @property
    def _sweep_is_adaptive(self) -> bool:
        return not self.fixed_steps and any(self.scheme(m).adaptive for m in self.sweep_methods)

    def _sweep_keywords(self) -> dict[str, Any]:
        digits, doublings = (range(a, b + 1) for a, b in (self.sweep_digits, self.sweep_doublings))
        keywords = {
            "methods": [checked_method("methods", self.scheme(m)) for m in self.sweep_methods],
            "tolerances": None if self.fixed_steps else [float(f"1e-{n}") for n in digits],
            "n_steps": [2**n for n in doublings],
            "at": self.sweep_at,
            "engine": self.engine,
            "basis_tol": self.basis_tol,
            **({} if self.sweep_norm == DEFAULTS.sweep_norm else {"norm": self.sweep_norm}),
        }
        if not self._sweep_is_adaptive:
            return keywords
        return keywords | {
            "atol_ratio": float(f"{self.atol / self.rtol:.12g}"),  # Rounding makes no new sweep.
            "controller": None if self.controller == DEFAULTS.controller else self.controller,
            **{name: self.values[name] for name in STEP_LIMITS if self.values[name]},
        }

    def _carried_over(self, declared: Any) -> Any:
        """Return a setting's value for another model. A choice that it lacks gives way."""
        if declarations.belongs_to_model(declared.name):
            return values.check(declared, declared.default)
        value = self.values[declared.name]
        if isinstance(value, list):
            remaining = [item for item in value if item in declared.objects]
            return remaining if remaining or not value else list(declared.default)
        return value if value in getattr(declared, "objects", [value]) else declared.default

    @property
    def _has_lessons_problem(self) -> bool:
        """Whether the problem is that of one of the lesson's runs, but for its sliders."""
        lesson = self.lesson_file
        moved = {k for slider in lesson.sliders for stop in slider.changes.values() for k in stop}
        fixed = {name: value for name, value in self.parameters.items() if name not in moved}
        same_model = self.model == Settings(lesson.values, lesson.own).model
        return same_model and any(fixed.items() <= v.items() for v in (lesson.values, *lesson.runs))


DEFAULTS = Settings()


def _named_schemes(changes: dict[str, Any]) -> dict[str, Method]:
    """Put names in the place of the schemes among some changes, and return those to remember."""
    given = {}

    def name_of(item: Any) -> Any:
        if not isinstance(item, Method):
            return item
        if "," in item.name or not item.name[0].isalpha():  # The page lists names.
            raise ValueError(f"{item.name!r} must start with a letter, and have no comma.")
        if item.name != OWN:
            given[item.name] = item
        elif isinstance(item, solver.Tableau):
            changes.update(tableau.settings_of(item))
        else:
            raise ValueError(f"The name {OWN!r} is that of the page's tableau. Choose another.")
        return item.name

    if "method" in changes:
        changes["method"] = name_of(changes["method"])
    if isinstance(listed := changes.get("sweep_methods"), list | tuple):
        changes["sweep_methods"] = [*map(name_of, listed)]
    return given
