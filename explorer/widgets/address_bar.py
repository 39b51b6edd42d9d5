"""Keeps the browser's address and history in step with the page."""

from functools import partial
from typing import Any

import panel as pn
from panel.custom import JSComponent

from explorer.state import address
from explorer.state.visitor import State


class AddressBar(JSComponent):
    """Adds an entry for each change of a state's settings, and follows Back and Forward.

    Panel's `location` does not hear those, and would add an entry in answer to each.
    """

    _esm = """
    export function render({ model }) {
      let theme = new URLSearchParams(location.search).get("theme")
      let moves = 0
      const go = (how, search) => {
        const parts = search.slice(1).split("&").filter((part) => part && !/^theme=/.test(part))
        const query = [...parts, ...(theme ? [`theme=${theme}`] : [])].join("&")
        history[how](null, "", location.pathname + (query && `?${query}`) + location.hash)
      }
      const moved = () => {
        go("replaceState", location.search)
        model.send_msg([location.search, ++moves])
      }
      addEventListener("popstate", moved)
      // Back may have been pressed while the page was loading.
      const [loaded] = performance.getEntriesByType("navigation")
      if (loaded && new URL(loaded.name).search !== location.search) moved()
      model.on("msg:custom", (message) => {
        theme = message.theme ?? theme
        if (message.theme) go("replaceState", location.search)
        else if (message.moves === moves) go("pushState", message.search) // Else Back came since.
      })
    }
    """

    def __init__(self, state: State | None) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._state = state
        #: How often the visitor has gone back or forward, and whether they are doing so now.
        self._moves = 0
        self._navigating = False
        if state is not None:
            self._written = address.query(state.settings)
            state.follow(self._write, "settings", "held")

    def write_theme(self, event: Any) -> None:
        """Keep the theme in the address, from which each new Material component reads it."""
        self._send_msg({"theme": "dark" if event.new else "default"})

    def _write(self) -> None:
        assert self._state is not None
        if (
            not self._state.held
            and (search := address.query(self._state.settings)) != self._written
        ):
            self._written = search
            if not self._navigating:
                self._send_msg({"search": search, "moves": self._moves})

    def _handle_msg(self, data: Any) -> None:
        search, self._moves = data
        pn.state.onload(partial(self._navigate, str(search)))  # Panel loses earlier changes.

    def _navigate(self, search: str) -> None:
        if self._state is not None:
            self._navigating = True
            try:
                self._state.navigate(search)
            finally:
                self._navigating = False
