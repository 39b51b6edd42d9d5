"""A visitor's own model: uploaded files, a pasted script, or small matrices typed in."""

from html import escape
from typing import Any

from explorer.request import OwnModel
from explorer.state.computation import Computation
from explorer.state.declarations import DESIGNS
from explorer.state.settings import Refusal
from explorer.state.visitor import own_model
from explorer.text.fragments import button, paragraph, select, status_box, toggles
from explorer.views.base import View
from explorer.views.weights import as_setting
from explorer.widgets.controls import column
from explorer.widgets.markup import Markup
from explorer.widgets.number_box import Controls, number_box
from explorer.widgets.upload import Upload
from explorer.workers import models
from solver import Problem
from solver.io import limits
from solver.io.given_names import ROLES, WEIGHTS, Names, checked_names
from solver.problem.functions import value_at

_EXAMPLE = {"A": "[0 1; -2 -0.5]", "B": "[0; 1]", "C": "[1 0]", "E": ""}
_SCRIPT_EXAMPLE = (
    "k = 2;  % stiffness\nA = [0 1; -k -0.5];\nB = [0; 1];\nK = lqr(A, B, diag([10 1]), 0.1)"
)
#: What messages call the pasted text, whose ending makes it a script.
_PASTED = "pasted.m"
_TYPED = "the typed matrices"
_HINTS = {
    "Upload": "MATLAB files and scripts, workbooks, Matrix Market, CSV, JSON or NumPy, all at once "
    f"or in an archive; up to {limits.MAX_UPLOAD_BYTES / 1e6:g} MB.",
    "Type": "E x′ = A x + B u, y = C x, in MATLAB or Python notation.",
    "Paste": "A script that assigns A and B, and may call lqr. It is read, and never run.",
}


class ModelInput(View):
    """Reads a model E x' = A x + B u, y = C x, and makes its control equation the problem.

    Parameters
    ----------
    state : State, optional
        Receives the problem. By default a new one, kept as ``.state``.
    """

    def _build(self) -> Any:
        self._files: dict[str, bytes] = {}
        self._is_pasted = False
        self._names_worked = False
        self._accepted = ""
        #: The model of which the note speaks.
        self._own: OwnModel | None = None
        #: Its key is what messages call the model, the code that reads it, and what was typed.
        self._reading = Computation(self.state.jobs, self._on_news, grows=True)
        self._source = "Upload"
        #: What the fields hold, by their keys.
        self._texts = {**_EXAMPLE, "script": _SCRIPT_EXAMPLE, "names": ""}
        #: The sizes of the models among which to choose, by their names.
        self._choices: dict[str, str] = {}
        self._note = ""
        self._sources = Markup(on_action=self._on_action, margin=4)
        self._upload = Upload(limits.MAX_UPLOAD_BYTES, self._on_files, self._on_refusal)
        self._fields = Controls(self._on_entry, on_action=self._on_action)
        self.state.follow(self._show_model, "own")
        return column(self._sources, self._upload, self._fields, max_width=600)

    def _show(self) -> None:
        source, texts = self._source, self._texts
        self._sources.html = toggles({name: name for name in _HINTS}, source)
        self._upload.visible = source == "Upload"
        parts = [paragraph(_HINTS[source], "caption muted note")]
        if source == "Type":
            labels = {role: f"Matrix {role}" + " (optional)" * (role in "CE") for role in _EXAMPLE}
            parts += [_field(role, label, texts[role]) for role, label in labels.items()]
            parts.append(button("matrices", "Use these matrices"))
        elif source == "Paste":
            parts.append(_field("script", "MATLAB script", texts["script"]))
            parts.append(button("script", "Use this script"))
        if source != "Type":
            titles = {key: f"{key.partition(',')[0][2:]}: {n}" for key, n in self._choices.items()}
            menu = {"": "Choose…", **titles}, texts["names"], 'data-key="choice"'
            parts += [select("Model in the files", *menu)] * bool(titles)
            texts = {"label": "Which variable is which", "text": texts["names"]}
            parts.append(number_box("names", (), 0, blank="A=Ar, B=Br, D=none", **texts))
        self._fields.html = f'<div class="fields">{"".join(parts)}{self._note}</div>'

    def _show_model(self) -> None:
        """Follow a model that came from elsewhere: by a link, by Back, or from a kept run."""
        if (own := self.state.own) != self._own:
            self._own, self._accepted, self._note = own, "", ""
            if own and own.typed:
                self._texts |= {"C": "", "E": "", **own.typed}
                self._source, self._accepted = "Type", _TYPED
        self._show()

    def _on_entry(self, key: str, text: str, _held: bool) -> None:
        self._texts["names" if key == "choice" else key] = text
        if key in ("names", "choice"):
            self._read_files()
        self._show()

    def _on_action(self, action: str) -> None:
        if action == "matrices":
            typed = dict(self._texts)
            self._read((_TYPED, None, typed), models.read_text, typed)
        elif action == "script":
            self._on_files({_PASTED: self._texts["script"].encode(errors="replace")}, True)
        elif action in _HINTS:
            self._source = action
            self._show()

    def _on_files(self, files: dict[str, bytes], is_pasted: bool = False) -> None:
        # Names that worked or were chosen described the previous model. A script is only edited.
        is_stale = self._names_worked or self._texts["names"] in self._choices
        if is_stale and not (is_pasted and self._is_pasted and self._names_worked):
            self._texts["names"] = ""
        self._files, self._choices, self._is_pasted = files, {}, is_pasted
        self._read_files()

    def _on_refusal(self, reason: str) -> None:
        self._files, self._choices = {}, {}
        self._refuse(reason)

    def _read_files(self) -> None:
        self._names_worked = False
        if not self._files:
            return
        try:
            names = checked_names(self._texts["names"], (*ROLES, *WEIGHTS))
        except ValueError as error:
            self._refuse(str(error))
            return
        shown = ", ".join(list(self._files)[:6]) + ", …" * (len(self._files) > 6)
        code = None if self._is_pasted else _code([*self._files], names)
        self._read(
            ("the script" if self._is_pasted else shown, code, {}),
            models.read_files,
            self._files,
            names,
        )

    def _read(self, key: tuple[str, str | None, dict[str, str]], *call: Any) -> None:
        self._reading.clear()
        self._reading.ask(key, *call)
        self._on_news()

    def _on_news(self) -> None:
        reading = self._reading
        source, *_ = reading.key
        if reading.job:
            self._tell("running", reading.waiting or f"Reading {source}…")
        elif reading.error:
            self._refuse(f"Could not use {source}.", reading.error)
        elif reading.answer:
            self._accept(reading.answer, *reading.key)

    def _accept(
        self, model: models.LoadedModel | models.Choices, source: str, code: str | None, typed: Any
    ) -> None:
        if isinstance(model, models.Choices):
            self._choices = model.sizes
            count = len(model.sizes)
            found = f"There are {count} models" if count > 1 else "The names leave a doubt"
            self._tell(
                "stopped", f"{found} in {source}.", "Choose from the list above.", *self._kept()
            )
            return
        problem = model.problem
        code = code if model.is_plain else None
        own = own_model(problem, code=code, arguments=model.arguments, origin=model.origin)
        changes = self._carried_over(_sizes(problem))
        if model.arguments:  # MATLAB's gain is that of an infinite horizon.
            changes = {"tab": "Control", "design": "regulator", "infinite": True}
        self._own = OwnModel.from_text(typed, problem.t_final) if typed else own
        self.state.adjust(self._own, **changes)
        self._accepted = source
        self._names_worked = source != _TYPED
        self._tell(
            "finished",
            f"Read {source}.",
            f"States: {problem.N:,}. Inputs: {problem.B.shape[1]}. Outputs: {len(problem.C)}.",
            *model.notes,
            f"The weights are from {model.origin}."
            if model.arguments
            else f"Suggested final time: {problem.t_final:g}. Its control equation is solved.",
        )

    def _carried_over(self, sizes: tuple[int, ...]) -> dict[str, Any]:
        """Return the horizon and the weights as they are shown, as far as they fit the sizes."""
        state = self.state
        if not (state.spec and (own := state.spec.own)):
            return {}
        try:
            old = _sizes(own.problem or models.typed_system(own.typed).riccati())
        except ValueError:  # It came with a link.
            return {}
        names = [*DESIGNS["regulator"], "t_final"] if old[:2] == sizes[:2] else []
        names += DESIGNS["filter"] if old == sizes else ()
        design = state.results.design
        study = design.study if design and design.spec.model == state.model else None
        defaults = (
            {key: as_setting(key, weight.text) for key, weight in study.reader.defaults.items()}
            if study
            else {}
        )
        kept = {k: defaults.get(k) if state.values[k] is None else state.values[k] for k in names}
        # A weight too long to show has a name, which only its own model knows.
        return {k: v for k, v in kept.items() if "own_" not in str(v)}

    def _refuse(self, *lines: str) -> None:
        self._reading.clear()
        self.state.refuse("benchmark", Refusal("", ""))
        self._tell("failed", *lines, *self._kept())

    def _kept(self) -> list[str]:
        earlier = f"The page still uses the earlier model, from {self._accepted}."
        return [earlier] if self._accepted else []

    def _tell(self, kind: str, *lines: str) -> None:
        self._note = status_box("Model status", kind, *lines)
        self._show()


def _sizes(problem: Problem) -> tuple[int, ...]:
    return problem.N, value_at(problem.B).shape[1], len(value_at(problem.C))


def _code(files: list[str], names: Names) -> str:
    """Return the lines of a script that read the same files."""
    several = len(files) > 1
    names = {role: name for role, name in names.items() if role not in WEIGHTS}
    path = "model" if several else files[0]
    comment = f"# The folder 'model' must hold these files alone: {files!r}\n" if several else ""
    arguments = f"{path!r}, names={names!r}" if names else repr(path)
    return f"{comment}problem = solver.load_system({arguments}).riccati(t_final)"


def _field(key: str, label: str, text: str) -> str:
    # One character too many is let in, so that a longer text is refused and not cut.
    limit = f'maxlength="{limits.MAX_SCRIPT_CHARACTERS + 1}" spellcheck="false"'
    area = f'<textarea aria-label="{label}" {limit}>\n{escape(text)}</textarea>'
    return f'<label data-key="{key}" class="choice"><span>{label}</span>{area}</label>'
