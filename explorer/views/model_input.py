"""A visitor's own model: uploaded files, a pasted script, or small matrices typed in."""

from collections.abc import Callable, Iterable
from typing import Any

import panel_material_ui as pmui

from explorer.request import OwnModel
from explorer.state.jobs import Ended, Message, Queued, Received
from explorer.state.visitor import own_model
from explorer.text import wording
from explorer.text.fragments import paragraph, status_box
from explorer.views.base import View
from explorer.widgets.controls import COMPACT, STRETCHED, column, select
from explorer.widgets.markup import Markup
from explorer.widgets.upload import Upload
from explorer.workers import models
from explorer.workers.pool import Job
from solver.io import limits
from solver.io.given_names import Names, checked_names

_EXAMPLE = {"A": "[0 1; -2 -0.5]", "B": "[0; 1]", "C": "[1 0]", "E": ""}
_SCRIPT_EXAMPLE = "k = 2;  % stiffness\nA = [0 1; -k -0.5];\nB = [0; 1];\nC = [1 0];"
#: What messages call the pasted text, whose ending makes it a script.
_PASTED = "pasted.m"
_TYPED = "the typed matrices"
_MONOSPACE = {"& textarea": {"fontFamily": "monospace"}}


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
        self._job: Job | None = None

        self._note = Markup(margin=(6, 4))
        upload = Upload(limits.MAX_UPLOAD_BYTES, self._on_files, self._on_refusal, **STRETCHED)
        self._names = pmui.TextInput(
            label="Which variable is which", placeholder="A=Ar, B=Br, D=none", **COMPACT
        )
        self._names.param.watch(lambda _: self._read_files(), "value")
        self._choice = select(label="Model in the files", options={}, visible=False, **STRETCHED)
        self._choice.param.watch(self._on_choice, "value")
        self._script = pmui.TextAreaInput(
            label="MATLAB script",
            value=_SCRIPT_EXAMPLE,
            rows=4,
            max_rows=12,
            auto_grow=True,
            max_length=limits.MAX_SCRIPT_CHARACTERS + 1,  # A longer one is refused, not cut.
            sx=_MONOSPACE,
            **COMPACT,
        )
        self._texts = {
            role: pmui.TextAreaInput(
                label=f"Matrix {role}" + " (optional)" * (role == "E"),
                value=text,
                rows=1,
                max_rows=6,
                auto_grow=True,
                max_length=limits.MAX_TYPED_CHARACTERS,
                sx=_MONOSPACE,
                **COMPACT,
            )
            for role, text in _EXAMPLE.items()
        }
        use = pmui.Button(
            label="Use these matrices", variant="outlined", on_click=self._read_text, **COMPACT
        )
        self._source = source = pmui.RadioButtonGroup(
            options=["Upload", "Type", "Paste"], value="Upload", **COMPACT
        )
        files = column(
            upload,
            _hint(
                "MATLAB files and scripts, workbooks, Matrix Market, CSV, JSON or NumPy, all at "
                f"once or in an archive; up to {limits.MAX_UPLOAD_BYTES / 1e6:g} MB."
            ),
            visible=source.rx() == "Upload",
        )
        pasted = column(
            _hint("A script that assigns A, B and C. It is read, and never run."),
            self._script,
            pmui.Button(
                label="Use this script", variant="outlined", on_click=self._on_script, **COMPACT
            ),
            visible=source.rx() == "Paste",
        )
        naming = column(self._choice, self._names, visible=source.rx() != "Type")
        typed = column(
            _hint("E x′ = A x + B u, y = C x, in MATLAB or Python notation."),
            *self._texts.values(),
            use,
            visible=source.rx() == "Type",
        )
        self.state.follow(self._show_model, "own")
        return column(source, files, pasted, naming, typed, self._note, max_width=600)

    def _show_model(self) -> None:
        """Follow a model that came from elsewhere: by a link, by Back, or from a kept run."""
        own = self.state.own
        if own != self._own:
            self._own = own
            self._accepted = _TYPED if own and own.typed else ""
            self._tell("idle")
            for role, field in self._texts.items() if own and own.typed else ():
                field.value = own.typed.get(role, "")
                self._source.value = "Type"

    def _on_script(self, _event: Any) -> None:
        self._on_files({_PASTED: self._script.value.encode(errors="replace")}, is_pasted=True)

    def _on_files(self, files: dict[str, bytes], *, is_pasted: bool = False) -> None:
        self._files = {}
        # Names that worked or were chosen described the previous model. A script is only edited.
        is_stale = self._names_worked or self._names.value in self._choice.values
        if is_stale and not (is_pasted and self._is_pasted and self._names_worked):
            self._names.value = ""
        self._offer({})
        self._files = files
        self._is_pasted = is_pasted
        self._read_files()

    def _on_refusal(self, reason: str) -> None:
        self._files = {}
        self._offer({})
        self._refuse(reason)

    def _offer(self, choices: dict[str, str]) -> None:
        options = {
            f"{names.partition(',')[0][2:]}: {sizes}": names for names, sizes in choices.items()
        }
        self._choice.param.update(
            options={"Choose…": ""} | options, value="", visible=bool(options)
        )

    def _on_choice(self, event: Any) -> None:
        if event.new:
            self._names.value = event.new

    def _read_files(self) -> None:
        self._names_worked = False
        if not self._files:
            return
        try:
            names = checked_names(self._names.value)
        except ValueError as error:
            self._refuse(str(error))
            return
        shown = ", ".join(list(self._files)[:6]) + ", …" * (len(self._files) > 6)
        if self._is_pasted:
            self._read("the script", None, models.read_files, self._files, names)
        else:
            self._read(
                shown, _code(list(self._files), names), models.read_files, self._files, names
            )

    def _read_text(self, _event: Any) -> None:
        texts = {role: field.value for role, field in self._texts.items()}
        self._read(_TYPED, None, models.read_text, texts)

    def _read(
        self, source: str, code: str | None, reader: Callable[..., Iterable[Any]], *args: Any
    ) -> None:
        def hear(message: Message) -> None:
            match message:
                case Queued(0):
                    self._tell("running", f"Reading {source}…")
                case Queued(place):
                    self._tell("running", wording.waiting(place))
                case Received([*_, model]):
                    self._accept(model, source, code, args[0] if source == _TYPED else {})
                case Ended(str(error)):
                    self._refuse(f"Could not use {source}.", error)

        self.state.jobs.cancel(self._job)
        hear(Queued(0))
        self._job = self.state.jobs.submit(hear, reader, *args)

    def _accept(
        self, model: models.LoadedModel | models.Choices, source: str, code: str | None, typed: Any
    ) -> None:
        if isinstance(model, models.Choices):
            self._offer(model.sizes)
            count = len(model.sizes)
            found = f"There are {count} models" if count > 1 else "The names leave a doubt"
            self._tell(
                "stopped", f"{found} in {source}.", "Choose from the list above.", *self._kept()
            )
            return
        problem = model.problem
        self._own = (
            OwnModel.from_text(typed, problem.t_final) if typed else own_model(problem, code)
        )
        self.state.adjust(self._own)
        self._accepted = source
        self._names_worked = source != _TYPED
        self._tell(
            "finished",
            f"Read {source}.",
            f"States: {problem.N:,}. Inputs: {problem.B.shape[1]}. Outputs: {len(problem.C)}.",
            *model.notes,
            f"Suggested final time: {problem.t_final:g}. Its control equation is solved.",
        )

    def _refuse(self, *lines: str) -> None:
        self.state.jobs.cancel(self._job)
        self._tell("failed", *lines, *self._kept())

    def _kept(self) -> list[str]:
        earlier = f"The page still uses the earlier model, from {self._accepted}."
        return [earlier] if self._accepted else []

    def _tell(self, kind: str, *lines: str) -> None:
        self._note.html = status_box("Model status", kind, *lines)


def _code(files: list[str], names: Names) -> str:
    """Return the lines of a script that read the same files."""
    several = len(files) > 1
    path = "model" if several else files[0]
    comment = f"# The folder 'model' must hold these files alone: {files!r}\n" if several else ""
    arguments = f"{path!r}, names={names!r}" if names else repr(path)
    return f"{comment}problem = solver.load_system({arguments}).riccati(t_final)"


def _hint(text: str) -> Any:
    return Markup(paragraph(text, "caption muted"), margin=(0, 4, 4, 4))
