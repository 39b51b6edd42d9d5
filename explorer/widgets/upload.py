"""A file chooser whose server side asks for one chunk at a time.

The browser first offers names and sizes, so an upload past the limit is refused before a byte of
it is sent. `pmui.FileInput` checks sizes in the browser alone, answers a file that is too large
with a traceback on the server, and drops empty files silently.
"""

import io
from collections.abc import Callable, Generator
from typing import Any

from panel.custom import JSComponent

from explorer.widgets.markup import source, themed

#: Well below the 20 MiB at which a message closes a server's websocket, and Jupyter's 10 MiB.
CHUNK_BYTES = 2**22
#: A model is a handful of files, so this is ample.
MAX_FILES = 100
#: The limit of common file systems.
_MAX_NAME = 255


class Upload(JSComponent):
    """Hands each complete choice of files to `on_files`, or a reason to `on_refusal`."""

    _esm = source("upload.js")

    def __init__(
        self,
        max_bytes: int,
        on_files: Callable[[dict[str, bytes]], None],
        on_refusal: Callable[[str], None],
    ) -> None:
        super().__init__(**themed(margin=(6, 4)))
        self._max_bytes = max_bytes
        self._on_files = on_files
        self._on_refusal = on_refusal
        #: The browser's name for the upload in progress, and what receives it.
        self._token: Any = None
        self._transfer: Generator[Any, Any, dict[str, bytes]] | None = None

    def _handle_msg(self, data: Any) -> None:
        match data:
            case {"token": token, "offer": offer}:
                self._token, self._transfer = token, self._receive(offer)
                self._continue(None)
            case {"token": self._token, "chunk": chunk}:  # Else a newer upload has replaced it.
                self._continue(chunk)

    def _continue(self, chunk: Any) -> None:
        try:
            if self._transfer:
                self._send_msg({"token": self._token, "wanted": self._transfer.send(chunk)})
        except StopIteration as end:
            self._end()
            self._on_files(end.value)
        except ValueError as error:
            self._end()
            self._on_refusal(str(error))

    def _end(self) -> None:
        self._transfer = None
        self._send_msg({"token": self._token})

    def _receive(self, offer: Any) -> Generator[Any, Any, dict[str, bytes]]:
        """Yield the file and the range of bytes that must come next, and be sent them."""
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
        files = {name: io.BytesIO() for name in sizes}
        for name, size in sizes.items():
            for start in range(0, size, CHUNK_BYTES):
                stop = min(start + CHUNK_BYTES, size)
                chunk = yield [name, start, stop]
                is_binary = isinstance(chunk, bytes | memoryview)
                if not is_binary or files[name].write(chunk) != stop - start:
                    remedy = "Choose files, not a folder, and try again."
                    raise ValueError(f"{name} could not be read whole. {remedy}")
        return {name: file.getvalue() for name, file in files.items()}


def _is_file(entry: Any) -> bool:
    match entry:
        case [str(name), int(size) | float(size)]:
            return 0 < len(name) <= _MAX_NAME and 0 <= size < 2**63
    return False
