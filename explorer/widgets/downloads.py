"""Buttons that save files."""

import asyncio
import base64
from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.text.fragments import button
from explorer.widgets.markup import Markup


async def send_file(component: Any, request: Any, name: str, make: Callable[[], Any]) -> None:
    """Answer a request of save.js with the text or the bytes that `make` returns."""
    answer = {"token": request["token"], "name": name}
    try:
        # In a thread, since the event loop also serves every other visitor.
        content = await asyncio.to_thread(make)
        data = content.encode() if isinstance(content, str) else content
        answer["content"] = base64.b64encode(data).decode()
    except Exception as error:
        answer["error"] = f"{name} could not be made. {error}"
        raise
    finally:
        component._send_msg(answer)


class Downloads(Markup):
    """A row of buttons for files, which ``make(name)`` returns at the time of the click."""

    def __init__(self, make: Callable[[str], str | bytes], **params: Any) -> None:
        super().__init__(sizing_mode=None, align="center", margin=4, **params)
        self._make = make

    def offer(self, *files: tuple[str, str, bool], before: str = "") -> None:
        """Show some HTML, and a button for each file's name, title and whether it can be had."""
        buttons = (button(f"file:{name}", title, enabled=ready) for name, title, ready in files)
        self.html = f'<div class="row saves">{before}{"".join(buttons)}</div>'

    async def _handle_msg(self, request: Any) -> None:  # type: ignore[override]
        await send_file(self, request, request["file"], partial(self._make, request["file"]))
