"""The buttons that take results out of the page."""

from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

import panel as pn

from explorer.export.report import report_html
from explorer.export.script import script
from explorer.state.settings import NAMES
from explorer.text.fragments import button
from explorer.views.base import View
from explorer.widgets.controls import download_button
from explorer.widgets.markup import Markup
from solver.solution.saving import solution_bytes


class Exports(View):
    """Copy as Python, and downloads of the solution and of a report."""

    def _build(self) -> Any:
        state = self.state
        self._copy = Markup(sizing_mode=None, align="center", margin=4)

        def complain(text: str) -> None:
            state.notice = text

        self._solution = download_button("Solution (.npz)", "solution.npz", self._npz, complain)
        report = partial(report_html, state)
        self._report = download_button("Report (.html)", "report.html", report, complain)
        state.follow(self._show, "updated", "parameters", "own", "moving", *NAMES)
        return pn.Row(
            self._copy, self._solution, self._report, align="center", css_classes=["exports"]
        )

    def _npz(self) -> bytes:
        if self.state.solution is None:
            raise ValueError("There is no solution yet. Press Run first.")
        return solution_bytes(self.state.solution)

    def _show(self) -> None:
        state = self.state
        if state.moving:
            return
        self._solution.disabled = state.solution is None
        self._report.disabled = not (state.result or (state.sweep and state.sweep.points))
        self._copy.html = copy_button(partial(script, state))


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
