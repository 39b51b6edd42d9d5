"""A file chooser whose server side asks for one chunk at a time.

The browser first offers names and sizes, so an upload past the limit is refused before a byte of
it is sent. `pmui.FileInput` checks sizes in the browser alone, answers a file that is too large
with a traceback on the server, and drops empty files silently.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from panel.custom import JSComponent

from explorer.widgets.markup import THEMED, source

#: Well below the 20 MiB at which a message closes a server's websocket, and Jupyter's 10 MiB.
CHUNK_BYTES = 2**22
#: A model is a handful of files, so this is ample.
MAX_FILES = 100
#: The limit of common file systems.
_MAX_NAME = 255


@dataclass
class _Transfer:
    """The files on offer, and what has arrived of them."""

    token: Any
    sizes: dict[str, int]
    received: dict[str, io.BytesIO] = field(default_factory=dict)

    def next_chunk(self) -> tuple[str, int, int] | None:
        """Return the file and the range of bytes that must come next."""
        for name, size in self.sizes.items():
            start = self.received.setdefault(name, io.BytesIO()).tell()
            if start < size:
                return name, start, min(start + CHUNK_BYTES, size)
        return None


class Upload(JSComponent):
    """Hands each complete choice of files to `on_files`, or a reason to `on_refusal`."""

    _esm = source("upload.js")

    def __init__(
        self,
        max_bytes: int,
        on_files: Callable[[dict[str, bytes]], None],
        on_refusal: Callable[[str], None],
    ) -> None:
        super().__init__(sizing_mode="stretch_width", margin=(6, 4), **THEMED)
        self._max_bytes = max_bytes
        self._on_files = on_files
        self._on_refusal = on_refusal
        self._transfer: _Transfer | None = None

    def _handle_msg(self, data: Any) -> None:
        if not isinstance(data, dict):
            return
        token = data.get("token")
        try:
            if "offer" in data:
                self._transfer = _Transfer(token, self._checked(data["offer"]))
            elif self._transfer is not None and token == self._transfer.token:
                self._store(self._transfer, data.get("chunk"))
            else:
                return  # The rest of an upload that a newer one replaced.
        except ValueError as error:
            self._end(token)
            self._on_refusal(str(error))
        else:
            self._continue(self._transfer)

    def _checked(self, offer: Any) -> dict[str, int]:
        if not (isinstance(offer, list) and offer and all(map(_is_file, offer))):
            raise ValueError("The browser's list of files could not be read. Try again.")
        if len(offer) > MAX_FILES:
            raise ValueError(f"Choose at most {MAX_FILES} files at once, not {len(offer):,}.")
        sizes = {name: int(size) for name, size in offer}
        if len(sizes) < len(offer):
            raise ValueError("Two of the files have the same name. Choose one model's files.")
        if (total := sum(sizes.values())) > self._max_bytes:
            raise ValueError(
                f"The upload has {total / 1e6:,.1f} MB, and the limit is "
                f"{self._max_bytes / 1e6:g} MB. Pack it as .zip, or read it in Python with "
                "solver.load_system."
            )
        return sizes

    @staticmethod
    def _store(transfer: _Transfer, chunk: Any) -> None:
        wanted = transfer.next_chunk()
        assert wanted is not None
        name, start, stop = wanted
        if not isinstance(chunk, bytes | memoryview) or memoryview(chunk).nbytes != stop - start:
            raise ValueError(
                f"{name} could not be read whole. Choose files, not a folder, and try again."
            )
        transfer.received[name].write(chunk)

    def _continue(self, transfer: _Transfer) -> None:
        if wanted := transfer.next_chunk():
            self._send_msg({"token": transfer.token, "wanted": list(wanted)})
        else:
            self._end(transfer.token)
            self._on_files({name: data.getvalue() for name, data in transfer.received.items()})

    def _end(self, token: Any) -> None:
        self._transfer = None
        self._send_msg({"token": token})


def _is_file(entry: Any) -> bool:
    match entry:
        case [str(name), int(size) | float(size)]:
            return 0 < len(name) <= _MAX_NAME and 0 <= size < 2**63
    return False
