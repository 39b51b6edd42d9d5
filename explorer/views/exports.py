"""The buttons that take the result on display out of the page."""

from html import escape
from typing import Any

from explorer.export.report import report_html
from explorer.export.script import script
from explorer.runs import Design, Result, Run
from explorer.text.fragments import button
from explorer.views.base import View
from explorer.widgets.downloads import Downloads
from explorer.widgets.markup import THEMED
from solver.solution.saving import solution_bytes


class Exports(View):
    """Copy as Python, and downloads of the solution and of a report."""

    def _build(self) -> Any:
        files: dict[str, Any] = {"solution.npz": self._solution, "report.html": self._report}
        classes = [*THEMED["css_classes"], "exports"]
        self._buttons = Downloads(files, self.state.tell, css_classes=classes)
        self.state.follow(self._show, "settings", "revision", "held")
        return self._buttons

    def _result(self) -> Result | None:
        return self.state.display(self._kind).result

    def _solution(self) -> bytes:
        match self._result():
            case Run(solution=solution) if solution is not None:
                return solution_bytes(solution)
            case Design(study=study) if study is not None:
                return study.saved
        raise ValueError("This tab shows no solution.")

    def _report(self) -> str:
        if (result := self._result()) is None or not result.filled:
            raise ValueError("There is nothing to report yet. Press Run first.")
        return report_html(self.state, result)

    def _show(self) -> None:
        state = self.state
        if state.held:
            return
        result = self._result()
        code = script(state.request(self._kind or state.kind), result)
        solved = getattr(result, "solution", None) or getattr(result, "study", None)
        self._buttons.offer(
            button("copy", "Copy as Python", enabled=bool(code)),
            '<dialog aria-label="Python script"><h2>A script that gives the same numbers</h2>'
            f'<textarea readonly aria-label="Script">{escape(code)}</textarea>'
            '<form method="dialog" class="row"><output class="grow"></output>'
            "<button>Close</button></form></dialog>",
            button("solution.npz", "Solution (.npz)", enabled=solved is not None),
            button("report.html", "Report (.html)", enabled=bool(result and result.filled)),
        )
