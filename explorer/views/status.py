"""Run, Keep, Stop, and the line that says what is happening."""

from collections import deque
from typing import Any

from explorer.runs import Run
from explorer.state.display import Display
from explorer.text.fragments import button, paragraph, status_box
from explorer.views.base import View
from explorer.widgets.controls import column
from explorer.widgets.markup import Markup


class StatusLine(View):
    """The Run, Keep and Stop buttons, the solver's status, and any notice on the settings.

    Parameters
    ----------
    state : State, optional
        What the buttons start and stop. By default a new one, kept as ``.state``.

    Attributes
    ----------
    bar, notice
        The two parts, for a page that places them apart.
    """

    _has_status = True

    def _build(self) -> Any:
        state = self.state
        #: The runs that Keep has stood for of late. A click may arrive after the next ones.
        self._offered: deque[Run] = deque(maxlen=4)
        self.bar = Markup(on_action=self._on_action)
        self.notice = Markup("", lambda _: state.tell(""), margin=(6, 0, 0, 0))
        state.follow(self._show, self._display, "revision", "busy", "notice")
        return column(self.bar, self.notice)

    def _display(self) -> Display:
        """Alone, it has no tab to go by, and speaks of the latest work."""
        return self.state.display(self.state.focus if self._alone else self._kind)

    def _on_action(self, action: str) -> None:
        if action == "run":
            self.state.start(self._kind)
        elif action == "stop":
            self.state.stop()
        for run in [run for run in self._offered if action == f"keep:{id(run)}"]:
            self.state.keep(run)

    def _show(self) -> None:
        state = self.state
        display = self._display()
        run = display.result if isinstance(display.result, Run) else None
        if run and run not in self._offered:
            self._offered.append(run)
        bar = (
            button("run", "Run"),
            button(f"keep:{id(run)}", "Keep", enabled=bool(run and not run.kept)),
            button("stop", "Stop", enabled=state.busy),
            status_box("Solver status", display.tone, display.status, progress=display.progress),
        )
        self.bar.html = f'<div class="row bar">{"".join(bar)}</div>'
        parts = paragraph(state.notice, "grow") + button("close", "Close", "Close the notice")
        box = f'<div class="status notice row" role="alert">{parts}</div>'
        self.notice.param.update(html=box, visible=bool(state.notice))
