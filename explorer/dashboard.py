"""`Explorer`: all the views around one state."""

import os
from functools import cached_property
from typing import Any, Self

import panel as pn
import panel_material_ui as pmui

from explorer.compat.extension import load_extension
from explorer.compat.server import is_served, tune_the_server
from explorer.runs import Run
from explorer.state.declarations import TABS
from explorer.state.lessons import load, served
from explorer.state.visitor import State
from explorer.views.base import View, connect, show_while
from explorer.views.control import ControlView
from explorer.views.exports import Exports
from explorer.views.formulas import FormulasView
from explorer.views.frame import frame, give_to_lesson, tab_menu
from explorer.views.lessons import Lessons, LessonView
from explorer.views.paper import PaperView
from explorer.views.run import RunView
from explorer.views.sidebar import Sidebar
from explorer.views.solution import SolutionView
from explorer.views.status import StatusLine
from explorer.views.sweep import SweepView
from explorer.widgets.address_bar import AddressBar
from explorer.widgets.controls import column
from solver import Problem, Solution, WorkPoint

_FULL_HEIGHT = {"max-height": "none", "flex": "none"}
_FILLING = {"flex": "1 1 0", "min-height": "0"}
_VIEWS: dict[str, type[View]] = {
    "Run": RunView,
    "Work–precision": SweepView,
    "Solution": SolutionView,
    "Control": ControlView,
    "Formulas": FormulasView,
    "Paper": PaperView,
    "Lesson": LessonView,
}


class Explorer(pn.viewable.Viewer):
    """The whole dashboard. As the last line of a notebook cell, it is the live app.

    Parameters
    ----------
    problem : solver.Problem, optional
        One's own problem, in place of a benchmark.
    autorun : bool
        Start solving at once, and again whenever a control is moved.
    **settings
        Any setting, or a parameter of the benchmark, by the name it has in the address bar.

    Attributes
    ----------
    state : State
        The settings and the results, with the methods that start and stop the solver.

    Examples
    --------
    >>> app = Explorer(n0=10, method="exprb43")
    >>> app.wait().solution.success
    True
    """

    def __init__(
        self, problem: Problem | None = None, *, autorun: bool = True, **settings: Any
    ) -> None:
        load_extension()
        super().__init__()
        self.state = State(problem, autorun=autorun, **settings)
        self.state.viewed.append(lambda: self.state.kind)
        #: Whether the settings are kept in the browser's address, which a host may need itself.
        self.linked = False
        if autorun:
            self.state.open()

    @property
    def solution(self) -> Solution | None:
        """The solution of the latest run on display; None until one has ended."""
        return self.state.solution

    @property
    def runs(self) -> list[Run]:
        """The runs in the table, each with its ``label``, ``problem`` and ``solution``."""
        return list(self.state.runs)

    @property
    def points(self) -> list[WorkPoint]:
        """The points of the latest work–precision sweep."""
        return list(self.state.sweep.points) if self.state.sweep else []

    def wait(self, timeout: float | None = None) -> "Explorer":
        """Block until the solver is done, and return this object. Raises `TimeoutError`."""
        self.state.wait(timeout)
        return self

    def __panel__(self) -> Any:
        return self._layout

    @cached_property
    def _layout(self) -> pmui.Page:
        """Built when it is first shown, which in a script may be never."""
        state = self.state
        lessons = Lessons.part(state)
        status = StatusLine.part(state)
        address = [AddressBar(state if self.linked else None)] if is_served() else []
        tabs, body = tab_menu(TABS), column()
        exports = Exports.part(state).content
        tabs.param.watch(self._on_tab, "active")
        page = frame(
            header=[status.bar, *address],
            sidebar=[lessons.picker, Sidebar.part(state).content],
            banners=[status.notice, lessons.text],
            tabs=tabs,
            exports=exports,
            body=body,
        )
        body.insert(0, connect(state, body, None))

        def arrange() -> None:
            tabs.visible = exports.visible = state.pane != "Lesson"
            give_to_lesson(page, state.pane == "Lesson")
            tabs.active = TABS.index(state.tab)

        state.follow(arrange, "pane", "tab")
        for tab in _VIEWS:
            self._offer(tab, body)
        for bar in address:
            page.param.watch(bar.write_theme, "dark_theme")
        return page

    def _on_tab(self, event: Any) -> None:
        if TABS[event.new] != self.state.tab:  # Else the state has moved the tabs itself.
            self.state.adjust(tab=TABS[event.new])

    def _offer(self, tab: str, body: Any) -> None:
        def build() -> Any:
            view = _VIEWS[tab].part(self.state, tab=tab)
            return column(view.content, styles=_FILLING if tab == "Lesson" else _FULL_HEIGHT)

        show_while(self.state, lambda: self.state.pane == tab, build, body.append)


class Lesson(Explorer):
    """The dashboard, opened at a lesson of your own. `load` makes one."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a lesson's Markdown file, and start its runs. Raises `ValueError` for a mistake."""
        file = load(path)
        lesson = cls(autorun=False)
        lesson.state.offer({file.name: file})
        lesson.state.autorun = True
        lesson.state.adjust(lesson=file.name)
        return lesson


def page() -> Any:
    """Return the page of one visitor, with the settings of their address, about to run."""
    tune_the_server()
    pn.config.browser_info = False  # Nothing reads it, and each browser would send seven messages.
    explorer = Explorer(autorun=False)
    explorer.linked = True
    state = explorer.state
    state.autorun = True
    lessons, mistakes = served()
    state.offer(lessons)
    state.restore(pn.state.location.search if pn.state.location else "")
    state.notice = mistakes or state.notice
    state.open()  # The solver works while the browser loads the page.
    state.jobs.drain()  # What another visitor has computed comes with the page itself.
    return explorer.__panel__()
