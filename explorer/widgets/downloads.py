"""Buttons that save files."""

import asyncio
import base64
from collections.abc import Callable, Mapping
from typing import Any

from explorer.widgets.markup import Markup


class Downloads(Markup):
    """HTML in which a button whose action is a file's name saves that file.

    `files` has the functions that make them, at the time of the click.
    """

    def __init__(
        self,
        files: Mapping[str, Callable[[], str | bytes]],
        on_error: Callable[[str], Any] = lambda _: None,
        **params: Any,
    ) -> None:
        super().__init__(sizing_mode=None, align="center", margin=4, **params)
        self._files = files
        self._complain = on_error

    def offer(self, *buttons: str) -> None:
        """Show these buttons, side by side."""
        self.html = f'<div class="row saves">{"".join(buttons)}</div>'

    async def _handle_msg(self, name: Any) -> None:  # type: ignore[override]
        try:
            # In a thread, since the event loop also serves every other visitor.
            content = await asyncio.to_thread(self._files[name])
        except (ValueError, OSError, MemoryError) as error:
            self._complain(f"{name} could not be made. {error}")
            raise
        data = content.encode() if isinstance(content, str) else content
        self._send_msg({"name": name, "content": base64.b64encode(data).decode()})
