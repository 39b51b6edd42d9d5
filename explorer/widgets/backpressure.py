"""Keeps the server from sending plots faster than a browser can draw them."""

from typing import Any

import panel as pn
import param
from panel.custom import JSComponent

from explorer.state.jobs import Jobs

#: Seconds to wait for a browser, by judgement. One in the background draws nothing, and is silent.
ANSWER_TIMEOUT = 3.0


class Backpressure(JSComponent):
    """Pauses the delivery of results until the browser has drawn the last ones.

    Otherwise updates would pile up before a slow browser, and the answer to Stop behind them.
    No stock component tells when the browser has drawn.
    """

    sent = param.Integer(0)

    _esm = """
    export function render({ model }) {
      const answer = () => {
        const sent = model.sent
        requestAnimationFrame(() => setTimeout(() => model.send_msg(sent)))
      }
      model.on("sent", answer)
      answer()
    }
    """

    def __init__(self, jobs: Jobs) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._jobs = jobs
        self._answered = False

    def mark(self) -> None:
        """Note that an update has just been sent."""
        if self._answered:  # Otherwise no browser may be showing this at all.
            self._jobs.pause(ANSWER_TIMEOUT)
        self.sent += 1

    def _handle_msg(self, data: Any) -> None:
        self._answered = True
        pn.state.onload(self._jobs.attach)  # The view may be older than the server.
        if data == self.sent:
            self._jobs.resume()
