"""Reads lesson files. Their settings pass through the same parser as those of an address."""

import functools
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from explorer.request import OWN, OwnModel
from explorer.runs import Run, Sweep
from explorer.state import tableau, values
from explorer.state.declarations import ERRORS, in_order
from explorer.state.results import MAX_RUNS
from explorer.state.settings import DEFAULTS, Settings
from explorer.text.lessons import LessonFile, Stops
from explorer.workers import models

#: The built-in lessons, in the order of a course.
_BUILT_IN = (
    *("transient", "tolerance", "orders", "controller", "low-rank", "refinement"),
    *("regulator", "filter", "stiffness", "node", "sampling"),
)
_KEYS = "title", "model", "settings", "runs", "sliders", "show"
#: The keys of the plots, by the tab or the design that has them.
PLOTS = {
    "Run": ("norm", "zoom", "step_size", "local_error", "true_error", "rank"),
    "Solution": ("singular_values", "gain", "output"),
    "Formulas": ("order", "stability"),
    "Work–precision": ("steps", "time", "tolerance"),
    "regulator": ("regulator_output", "regulator_input", "regulator_gain", "regulator_cost"),
    "filter": ("filter_run", "filter_error", "filter_variances"),
}
_HOMES = {key: home for home, keys in PLOTS.items() for key in keys}
_OF_RUNS = "Run", "Solution", "Formulas"
#: Settings that a lesson cannot have, and those that its runs and sliders cannot change.
_OF_THE_PAGE = "lesson", "dashboard"
_FIXED = *_OF_THE_PAGE, "benchmark", "tab", "design", "exhibit"
#: Those that change the plots of a kind of result, though not its request.
_OF_PLOTS = {Run: ("time_axis", "window"), Sweep: ("sweep_error", "sweep_cost")}


class _Mistake(Exception):
    """Its arguments are the number of a line, and what is wrong there."""


@functools.cache
def built_in() -> dict[str, LessonFile]:
    """Return the lessons that come with the package, by name."""
    return {name: _read(Path(__file__).parents[1] / "lessons" / f"{name}.md") for name in _BUILT_IN}


def load(path: str | os.PathLike[str]) -> LessonFile:
    """Return a lesson. Raises `ValueError`, which names the file and the line."""
    lesson = _read(Path(path))
    lesson.html  # noqa: B018  A formula may hold a mistake.
    return lesson


def lesson_files(paths: Iterable[str | Path]) -> list[Path]:
    """Return the files that are named, and those of the folders, but for a README."""
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        files = sorted(path.glob("[!.]*.[mM][dD]")) if path.is_dir() else [path]
        files = [file for file in files if file == path or file.stem.upper() != "README"]
        if not files:
            raise ValueError(f"{path} holds no lesson. A lesson's file ends in .md.")
        for file in files:
            if found.setdefault(file.stem.lower(), file) != file:
                raise ValueError(f"{found[file.stem.lower()]} and {file} have the same name.")
    return list(found.values())


def served() -> tuple[dict[str, LessonFile], str]:
    """Return those that RICCATI_EXPLORER_LESSONS names as they are now, and any mistakes."""
    paths = filter(None, os.environ.get("RICCATI_EXPLORER_LESSONS", "").split(os.pathsep))
    lessons, mistakes = {}, []
    try:
        for file in lesson_files(paths):
            times = tuple(each.lstat().st_mtime_ns for each in file.parent.iterdir())
            try:
                lessons[file.stem] = _load_once(file, times)
            except ValueError as error:
                mistakes.append(str(error))
    except (OSError, ValueError) as error:
        mistakes.append(str(error))
    return lessons, "\n".join(mistakes)


@functools.lru_cache(maxsize=128)
def _load_once(path: Path, _times: tuple[int, ...]) -> LessonFile:
    return load(path)


def _read(path: Path) -> LessonFile:
    try:
        data = path.read_bytes()
        # Neither YAML nor Markdown takes a pasted no-break space for a space.
        text = data.decode(json.detect_encoding(data)).replace("\N{NO-BREAK SPACE}", " ")
        lines = re.split(r"\r\n?|\n", text)
        marks = [number for number, line in enumerate(lines) if line.rstrip() == "---"]
        if len(marks) < 2 or any(map(str.strip, lines[: marks[0]])):
            raise _Mistake(1, "A lesson starts with its front matter, between two lines of ---.")
        # Nodes have their lines, and their texts as they were typed.
        front = yaml.compose("\n".join(lines[: marks[1]]), yaml.SafeLoader)
        return _lesson(path, front, "\n" * (marks[1] + 1) + "\n".join(lines[marks[1] + 1 :]))
    except OSError as error:
        raise ValueError(f"{error.filename} cannot be read: {error.strerror}.") from None
    except UnicodeError as error:
        line, reason = data.count(b"\n", 0, error.args[2]) + 1, "Save this file as UTF-8."
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        hint = "Indent with spaces, close each bracket, and quote a text that has a colon."
        line, reason = mark.line + 1 if mark else 1, f"This is not YAML: {error.problem}. {hint}"
    except (yaml.YAMLError, RecursionError):
        line, reason = 1, "The front matter is not YAML."
    except _Mistake as mistake:
        line, reason = mistake.args
    raise ValueError(f"{path}, line {line}: {reason}")


def _lesson(path: Path, front: Node | None, markdown: str) -> LessonFile:
    parts = _mapping(front, "The front matter")
    for key, node in parts.items():
        _require(key in _KEYS, node, f"There is no key {key!r}. There are: {', '.join(_KEYS)}.")
    title = _text(parts["title"]) if "title" in parts else ""
    _require(title, parts.get("title", front), "A lesson needs a title.")
    given = _mapping(parts.get("settings"), "settings")
    start = _applied(DEFAULTS.changed(_model(path, parts.get("model"), given)), given, _OF_THE_PAGE)
    start, show = _shown(start, parts.get("show"), given)
    listed = _mapping(parts.get("sliders"), "sliders")
    sliders = {key: _slider(start, key, node) for key, node in listed.items()}
    moved: set[str] = set()
    for key, slider in sliders.items():
        first = next(iter(slider.changes.values()))
        with _at(listed[key]):
            if twice := moved.intersection(first):
                raise ValueError(f"{min(twice)} has two sliders.")
            moved.update(first)
            start = start.changed(**{k: v for k, v in first.items() if k not in given})
            at = {name: start.values[name] for name in first}
            if at not in slider.changes.values():
                stops = ", ".join(slider.changes)
                raise ValueError(f"In the settings, {key} must be one of its stops: {stops}.")
    with _at(parts.get("settings", front)):
        if obstacle := start.obstacle(start.kind):
            raise ValueError(obstacle)
    for key, slider in sliders.items():
        with _at(listed[key]):
            if not _has_effect(start, slider, sliders.values()):
                raise ValueError(_no_effect(key, start))
    runs = tuple(_run(start, node).values for node in _list(parts.get("runs")))
    _require(len(runs) < MAX_RUNS, parts.get("runs", front), f"Keep at most {MAX_RUNS - 1} runs.")
    return LessonFile(
        path, title, markdown, start.values, start.own, runs, tuple(sliders.values()), show
    )


def _model(path: Path, node: Node | None, given: dict[str, Node]) -> OwnModel | None:
    """Return the model of some files, or of the matrices that it takes out of the settings."""
    typed = {role: given.pop(role) for role in "ABCE" if role in given}
    if (place := node or next(iter(typed.values()), None)) is None:
        return None
    with _at(place):
        if (node and typed) or ("benchmark" in given and _text(given["benchmark"]) != OWN):
            raise ValueError("Give only one of a model file, typed matrices and a benchmark.")
        if typed:
            texts = {role: _text(matrix) for role, matrix in typed.items()}
            return OwnModel.from_text(texts, models.typed_system(texts).suggest_t_final())
        files = {name: (path.parent / name).read_bytes() for name in map(_text, _list(node))}
        (model,) = models.read_files(files, {})
        if isinstance(model, models.Choices):
            raise ValueError(f"Save one model alone. These are found: {'; '.join(model.sizes)}.")
    token = hashlib.sha256(b"".join(files.values())).hexdigest()[:12]
    problem, arguments = model.problem, model.arguments
    return OwnModel(token, problem.t_final, problem, arguments=arguments, origin=model.origin)


def _shown(
    start: Settings, node: Node | None, given: dict[str, Node]
) -> tuple[Settings, tuple[str, ...]]:
    """Return the settings with the tab that has the plots, and their keys."""
    items = {_text(item): item for item in _list(node)}
    home = next((_HOMES[key] for key in items if key in _HOMES), start.tab)
    implied = {"tab": home} if home[0].isupper() else {"tab": "Control", "design": home}
    with _at(node):
        start = start.changed(**{k: v for k, v in implied.items() if k not in given})
    home = start.design if start.tab == "Control" else start.tab
    _require(home in PLOTS, given.get("tab"), "A lesson shows runs, a sweep or a design.")
    homes = _OF_RUNS if home in _OF_RUNS else [home]
    allowed = [*(key for each in homes for key in PLOTS[each]), "table"]
    for key, item in items.items():
        where = " in this lesson" * (key in _HOMES)
        choices = ", ".join(allowed if where else [*_HOMES, "table"])
        _require(key in allowed, item, f"show must be some of {choices}{where}, got {key!r}.")
    _require([*items] != ["table"], node, "show needs at least one plot beside the table.")
    return start, tuple(items) or PLOTS[home][:2]


def _slider(start: Settings, key: str, node: Node) -> Stops:
    """A key such as ``rtol, atol`` moves several settings together."""
    names = [name.strip() for name in key.split(",")]
    changes = {}
    for stop in _list(node):
        settings = _applied(start, dict.fromkeys(names, stop), _FIXED)
        text = _text(stop).replace("|", "") or "none"
        changes[ERRORS.get(text, text)] = {name: settings.values[name] for name in names}
    _require(len(changes) > 1, node, f"The slider {key} needs a list of two or more stops.")
    return Stops(" = ".join(start.declarations[name].label for name in names), changes)


def _has_effect(start: Settings, slider: Stops, sliders: Iterable[Stops]) -> bool:
    def outcome(*changes: Any) -> list[Any]:
        settings = start.changed(**changes[0] | changes[1])
        looks = (settings.values[name] for name in _OF_PLOTS.get(start.kind, ()))
        return [settings.request(start.kind), *looks]

    first, *stops = slider.changes.values()
    others = (changes for each in sliders for changes in each.changes.values())
    return any(outcome(other, first) != outcome(other, stop) for other in others for stop in stops)


def _run(start: Settings, node: Node) -> Settings:
    _require(start.kind is Run, node, "Only a lesson that shows runs can keep runs.")
    changes = _mapping(node, "A run")
    run = _applied(start, changes, _FIXED)
    used = [*run.boxes(Run), "method", "fixed_steps", "engine", "true_error", "stages"]
    for name, value in changes.items():
        _require(name in used, value, _no_effect(name, run))
    _require(not run.obstacle(Run), node, run.obstacle(Run))
    return run


def _no_effect(key: str, settings: Settings) -> str:
    names = ", ".join(settings.boxes(settings.kind))
    return f"{key} has no effect with these settings. Some that have are: {names}."


def _applied(settings: Settings, given: dict[str, Node], barred: tuple[str, ...]) -> Settings:
    for name in in_order(given):
        known = [k for k in settings.declarations if k not in barred]
        listed = ", ".join(k for k in known if k not in tableau.ENTRIES)
        reason = f"There is no setting {name!r} here. There are: {listed}, and c2, b2, … for {OWN}."
        _require(name in known, given[name], reason)
        with _at(given[name]):
            text = _text(given[name])
            is_matrix = isinstance(settings.declarations[name], values.Matrix)
            settings = settings.parsed(name, text if is_matrix else text.strip("[]"))
    return settings


def _text(node: Node) -> str:
    """Return a value as it would stand in an address."""
    _require(not isinstance(node, MappingNode), node, "This must be a value, or a list of values.")
    if isinstance(node, SequenceNode):
        return f"[{','.join(map(_text, node.value))}]"
    if node.tag.endswith(":bool"):  # Also yes and no.
        return str(node.value.lower() in ("true", "yes", "on")).lower()
    return "" if node.tag.endswith(":null") else node.value.strip()


def _list(node: Node | None) -> list[Node]:
    if node is None or (isinstance(node, ScalarNode) and not _text(node)):
        return []
    return node.value if isinstance(node, SequenceNode) else [node]


def _mapping(node: Node | None, what: str) -> dict[str, Node]:
    found: dict[str, Node] = {}
    if node is not None and (not isinstance(node, ScalarNode) or _text(node)):
        _require(isinstance(node, MappingNode), node, f"{what} must be pairs, as in key: value.")
        for key, value in node.value:
            _require(_text(key) not in found, key, f"{_text(key)} is given twice.")
            value.start_mark = key.start_mark  # A block starts on the line below its key.
            found[_text(key)] = value
    return found


def _require(condition: Any, node: Node | None, reason: str) -> None:
    if not condition:
        raise _Mistake(node.start_mark.line + 1 if node else 1, reason)


@contextmanager
def _at(node: Node | None) -> Iterator[None]:
    """Report a failure at the line of a node."""
    try:
        yield
    except ValueError as error:
        _require(False, node, str(error))
    except OSError as error:
        _require(False, node, f"{error.filename} cannot be read: {error.strerror}.")
