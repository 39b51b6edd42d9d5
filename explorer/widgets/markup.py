"""Our own HTML on the page. The caller has escaped all text in it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

from explorer import theme
from explorer.compat.notebook import OWN_CLASS
from explorer.compat.server import batch

#: What gives a component the theme's classes, and the whole width.
THEMED: dict[str, Any] = {"css_classes": [OWN_CLASS], "sizing_mode": "stretch_width", "margin": 0}


def source(*names: str) -> str:
    """Return the contents of scripts or style sheets in this folder."""
    return "".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in names)


def themed(*sheets: str, **params: Any) -> dict[str, Any]:
    """Return the parameters of a component with the theme's style sheet, and these of its own."""
    return THEMED | {"stylesheets": [theme.CSS, *map(source, sheets)]} | params


class Markup(JSComponent):
    """HTML that changes in place, and reports clicks on elements with a ``data-action``.

    `pn.pane.HTML` replaces all its elements at every change, ten times a second during a run.
    That takes the keyboard's focus, swallows clicks, and hides a status from screen readers. In a
    notebook its first change also links Panel's style sheets from the network.
    """

    html = param.String("")

    _esm = source("host.js", "save.js", "markup.js")

    def __init__(self, html: str = "", on_action: Callable | None = None, **params: Any) -> None:
        super().__init__(html=html, **themed(**params))
        self._on_action = on_action

    def _handle_msg(self, data: Any) -> None:
        if self._on_action is not None and isinstance(data, str):
            with batch():
                self._on_action(data)
