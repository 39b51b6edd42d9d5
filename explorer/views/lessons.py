"""Starts a lesson, and shows its text."""

from html import escape
from typing import Any

from explorer.text.fragments import button
from explorer.text.lessons import LESSONS
from explorer.views.base import View
from explorer.widgets.controls import column
from explorer.widgets.fields import Field, Form
from explorer.widgets.markup import Markup

_NAMES = ["", *LESSONS]
_TITLES = {name: f"{_NAMES.index(name)}. {lesson.title}" for name, lesson in LESSONS.items()}


class Lessons(View):
    """Set-ups for a class. Choosing one replaces the state's settings, and its runs unless kept.

    Parameters
    ----------
    state : State, optional
        Receives each lesson's settings and runs. By default a new one, kept as ``.state``.

    Attributes
    ----------
    picker, text
        The two parts, for a page that places them apart.
    """

    def _build(self) -> Any:
        state = self.state
        self.picker = Form(state, lambda: [Field("lesson", {"": "None", **_TITLES})])
        self.text = Markup(on_action=self._on_action, margin=(6, 0, 0, 0))
        state.follow(self._show, "lesson")
        return column(self.picker, self.text)

    def _on_action(self, action: str) -> None:
        self.state.adjust(lesson=action.removeprefix("lesson:"))

    def _show(self) -> None:
        name = self.state.lesson
        self.text.visible = bool(name)
        if not name:
            return
        number = _NAMES.index(name)
        following = _NAMES[(number + 1) % len(_NAMES)]
        buttons = (
            button(f"lesson:{name}", "Run again", "Run the lesson again"),
            button(f"lesson:{following}", "Next lesson", enabled=bool(following)),
            button("lesson:", "✕", "Close the lesson"),
        )
        self.text.html = (
            '<section class="status notice" aria-label="Lesson text" style="font-size: inherit">'
            f'<div class="row"><h2 class="grow">Lesson {number}: {escape(LESSONS[name].title)}</h2>'
            f"{''.join(buttons)}</div><p>{escape(LESSONS[name].text)}</p></section>"
        )
