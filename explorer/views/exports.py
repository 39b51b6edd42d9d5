"""The buttons that take results out of the page."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from explorer.export.report import report_html
from explorer.export.script import script
from explorer.state.settings import NAMES
from explorer.text.fragments import button
from explorer.views.base import View
from explorer.widgets.downloads import Downloads
from explorer.widgets.markup import THEMED
from solver.solution.saving import solution_bytes


class Exports(View):
    """Copy as Python, and downloads of the solution and of a report."""

    def _build(self) -> Any:
        state = self.state

        def complain(text: str) -> None:
            state.notice = text

        files: dict[str, Any] = {
            "solution.npz": self._npz,
            "report.html": partial(report_html, state),
        }
        self._buttons = Downloads(files, complain, css_classes=[*THEMED["css_classes"], "exports"])
        state.follow(self._show, "updated", "parameters", "own", "moving", *NAMES)
        return self._buttons

    def _npz(self) -> bytes:
        if self.state.solution is None:
            raise ValueError("There is no solution yet. Press Run first.")
        return solution_bytes(self.state.solution)

    def _show(self) -> None:
        state = self.state
        if state.moving:
            return
        reportable = bool(state.result or (state.sweep and state.sweep.points))
        self._buttons.offer(
            copy_button(partial(script, state)),
            button("solution.npz", "Solution (.npz)", enabled=state.solution is not None),
            button("report.html", "Report (.html)", enabled=reportable),
        )


def copy_button(make: Callable[[], str]) -> str:
    """Return the markup of Copy as Python, for the script that `make` returns."""
    try:
        code = make()
    except ValueError:  # The settings are not complete, as Run would say.
        code = ""
    return (
        f"{button('copy', 'Copy as Python', enabled=bool(code))}"
        '<dialog aria-label="Python script"><h2>A script that gives the same numbers</h2>'
        f'<textarea readonly aria-label="Script">{escape(code)}</textarea>'
        '<form method="dialog" class="row"><output class="grow"></output>'
        "<button>Close</button></form></dialog>"
    )
