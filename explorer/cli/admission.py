"""Lets visitors in one at a time."""

import asyncio
import time
from typing import Any

from bokeh.application.handlers import Handler

#: Seconds, all judgements. The server counts as idle if a nap takes no more than twice its length,
_NAP = 0.004
#: and a page waits this long at most for that.
_PATIENCE = 0.15


class Admission(Handler):
    """Before a page is built, the server catches up with those that it has built already.

    Otherwise it would build a whole crowd's pages before it sent the first one's scripts.
    """

    def __init__(self) -> None:
        super().__init__()
        self._door = asyncio.Lock()

    def modify_document(self, doc: Any) -> None:
        """Leave the page to the application's own handler."""

    async def on_session_created(self, session_context: Any) -> None:
        """Return when it is this visitor's turn."""
        async with self._door:
            deadline = time.monotonic() + _PATIENCE
            while (before := time.monotonic()) < deadline:
                await asyncio.sleep(_NAP)
                if time.monotonic() - before < 2 * _NAP:
                    return
