"""Run, Keep, Stop, and the line that says what is happening."""

from typing import Any

from explorer.compat.server import batch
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

    def _build(self) -> Any:
        state = self.state
        self.bar = Markup(on_action=self._on_action)
        self.notice = Markup("", lambda _: state.param.update(notice=""), margin=(6, 0, 0, 0))
        causes = "status", "status_kind", "progress", "busy", "notice", "updated", "tab"
        state.follow(self._show, *causes)
        state.jobs.param.watch(lambda _: self._show(), "stoppable")
        return column(self.bar, self.notice)

    def _on_run(self) -> None:
        self.state.start()

    def _on_action(self, action: str) -> None:
        with batch():
            if action == "run":
                self._on_run()
            elif action == "keep":
                self.state.keep()
            elif action == "stop":
                self.state.stop()
                self.state.jobs.stop_all()

    def _show(self) -> None:
        state = self.state
        keepable = bool(state.live_run) and state.tab not in ("Work–precision", "Control")
        bar = (
            button("run", "Run"),
            button("keep", "Keep", enabled=keepable),
            button("stop", "Stop", enabled=state.busy or state.jobs.stoppable),
            status_box("Solver status", state.status_kind, state.status, progress=state.progress),
        )
        self.bar.html = f'<div class="row bar">{"".join(bar)}</div>'
        parts = paragraph(state.notice, "grow") + button("close", "Close", "Close the notice")
        box = f'<div class="status notice row" role="alert">{parts}</div>'
        self.notice.param.update(html=box, visible=bool(state.notice))
