"""The choice of a lesson, and the lesson itself with its plots and sliders."""

from html import escape
from typing import Any

from explorer.plots import lesson as plots
from explorer.state.computation import Computation
from explorer.state.lessons import built_in
from explorer.text.fragments import button
from explorer.text.lessons import LessonFile
from explorer.views.base import View
from explorer.widgets.controls import column
from explorer.widgets.fields import Field, Form
from explorer.widgets.lesson import STYLE, cards, sliders_html, text_html
from explorer.widgets.live_plot import show_all
from explorer.widgets.markup import THEMED, Markup
from explorer.widgets.number_box import Controls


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
        self.picker = Form(state, lambda: [Field("lesson", {"": "None", **self._titles()})])
        self.text = Markup(on_action=self._on_action, margin=(6, 0, 0, 0))
        state.follow(self._show, "lesson_file", "pane")
        return column(self.picker, self.text)

    def _titles(self) -> dict[str, str]:
        lessons = enumerate(self.state.lessons.values(), 1)
        return {lesson.name: f"{number}. {lesson.title}" for number, lesson in lessons}

    def _on_action(self, action: str) -> None:
        lesson = self.state.lesson_file
        if action == "back" and lesson:
            self.state.adjust(dashboard=False, **{k: lesson.values[k] for k in ("tab", "design")})
        elif action == "dashboard":
            self.state.adjust(dashboard=True)
        elif action.startswith("lesson:"):
            self.state.adjust(lesson=action.removeprefix("lesson:"))

    def _show(self) -> None:
        lesson = self.state.lesson_file
        self.text.visible = bool(lesson)
        if not lesson:
            return
        names = ["", *self.state.lessons, ""]
        number = names.index(lesson.name)
        other = button("back", "Back to the lesson")
        if self.state.pane == "Lesson":
            other = button("dashboard", "Full dashboard")
        buttons = (
            other * (not self._alone),
            button(f"lesson:{lesson.name}", "Run again", "Run the lesson again"),
            button(f"lesson:{names[number + 1]}", "Next lesson", enabled=bool(names[number + 1])),
            button("lesson:", "✕", "Close the lesson"),
        )
        title = f"Lesson {number}: " * (lesson in built_in().values()) + lesson.title
        self.text.html = (
            f'<div class="row lesson-title"><h1>{escape(title)}</h1>'
            f"{''.join(buttons)}</div>{text_html(lesson) if self._alone else ''}"
        )


class LessonView(View):
    """The text of the state's lesson, its sliders and the plots that it names, in one window."""

    def _build(self) -> Any:
        def part(name: str, *children: Any) -> Any:
            return column(*children, css_classes=[name], stylesheets=[STYLE])

        def leaf(name: str) -> dict[str, Any]:
            return {"css_classes": [*THEMED["css_classes"], name]}

        state = self.state
        self._lesson: LessonFile | None = None
        self._examined = Computation(state.jobs, self._draw)
        self._text = Markup(**leaf("lesson-text"))
        self._sliders = Controls(self._slide, **leaf("lesson-sliders"))
        self._table = Markup(**leaf("lesson-table"))
        self._plots = part("lesson-plots")
        state.follow(self._show_sliders, "settings")
        looks = "time_axis", "window", "sweep_error", "sweep_cost"
        self._follow(self._draw, "lesson_file", "revision", "moving", *looks)
        results = part("lesson-results", self._table, self._plots)
        return part("lesson", self._text, self._sliders, results)

    def _show_sliders(self) -> None:
        if lesson := self.state.lesson_file:
            self._sliders.html = sliders_html(lesson, self.state.values)

    def _slide(self, key: str, text: str, held: bool) -> None:
        state = self.state
        name, _, number = key.rpartition(":")
        changes = state.lesson_file.sliders[int(number)].changes if name == state.lesson else {}
        try:
            state.adjust(held=held, **changes.get(text, {}))
        except ValueError as error:  # The stops of two sliders may not go together.
            state.adjust()
            state.tell(str(error))

    def _draw(self) -> None:
        state = self.state
        if state.pane != "Lesson":
            return
        plots.examine(state, self._examined)
        figures = plots.figures(state, self._examined)
        if self._lesson is not state.lesson_file:
            self._lesson = state.lesson_file
            self._text.html = text_html(state.lesson_file)
            self._plots.param.update(objects=cards(figures), styles={"--count": str(len(figures))})
        else:
            show_all(self._plots.objects, figures, steady=state.moving)
        self._table.html = plots.table(state)
