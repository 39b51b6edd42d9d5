"""The buttons that take the result on display out of the page."""

from typing import Any

from explorer.export.report import report_html
from explorer.export.script import script
from explorer.runs import DesignResult, Result, Run
from explorer.state.visitor import State
from explorer.text.fragments import copy_button
from explorer.views.base import View
from explorer.views.status import StatusLine
from explorer.widgets.controls import row
from explorer.widgets.downloads import Downloads
from explorer.widgets.markup import THEMED
from solver.solution.saving import solution_bytes

_HEADING = "A Python script that gives the same numbers"


class Exports(View):
    """Copy as Python, and downloads of the solution and of a report."""

    def _build(self) -> Any:
        self._buttons = Downloads(self._file, css_classes=[*THEMED["css_classes"], "exports"])
        self.state.follow(self._show, "settings", "revision", "held")
        return self._buttons

    def _file(self, name: str) -> str | bytes:
        match name, self.state.display(self._kind).result:
            case "report.html", result if result and result.filled:
                return report_html(self.state, result)
            case "solution.npz", Run(solution=solution) if solution is not None:
                return solution_bytes(solution)
            case "solution.npz", DesignResult(study=study) if study is not None and study.saved:
                return study.saved
        raise ValueError("The page shows no such result at present.")

    def _show(self) -> None:
        state = self.state
        if state.held:
            return
        result = state.display(self._kind).result
        code = script(state.request(self._kind or state.kind), result)
        solved = getattr(result, "solution", None)
        if isinstance(result, DesignResult) and result.study:
            solved = result.study.saved or None
        self._buttons.offer(
            ("solution.npz", "Solution (.npz)", solved is not None),
            ("report.html", "Report (.html)", bool(result and result.filled)),
            before=copy_button("Copy as Python", "Script", _HEADING, code),
        )


def own_bars(state: State, kind: type[Result]) -> list[Any]:
    """Return a status line and the exports, for a view that stands alone."""
    return [row(view.part(state, kind).content) for view in (StatusLine, Exports)]
