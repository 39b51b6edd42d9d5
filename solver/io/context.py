"""What the readers of one model share: their limits, their notes and their resources."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from solver.io import limits
from solver.io.errors import TooLarge


@dataclass(frozen=True)
class File:
    """A file on disk, in an upload or in an archive. `name` has slashes between folders."""

    name: str
    size: int
    read: Callable[[], bytes]


@dataclass
class LoadContext:
    """The state of one call of `load_system` or `load_files`."""

    resources: ExitStack
    #: The file or folder that was asked for, and the files beside it that are left alone.
    source: str = ""
    unopened: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: "." or ",", once a table has shown which this set of files uses; "?" if none has so far.
    decimal_mark: str | None = None
    child_processes: int = 0
    _bytes: int = 0
    _items: int = 0

    @property
    def bytes_left(self) -> int:
        """The bytes that may still be unpacked."""
        return limits.MAX_UNPACKED_BYTES - self._bytes

    def reserve(self, name: str, size: int) -> None:
        """Count bytes that are about to be unpacked."""
        if size > self.bytes_left:
            raise TooLarge(
                f"With {name}, the unpacked size passes the limit of "
                f"{limits.MAX_UNPACKED_BYTES:,} bytes. Save the model's matrices alone, as sparse "
                "matrices."
            )
        self._bytes += size

    def count(self, name: str, items: int = 1) -> None:
        """Count files or variables that are about to be listed."""
        self._items += items
        if self._items > limits.MAX_ITEMS:
            raise TooLarge(
                f"With {name}, there are more than the limit of {limits.MAX_ITEMS:,} files and "
                "variables. Save the model's matrices alone."
            )

    def note_open_end(self, name: str, text: bytes) -> None:
        """Warn of a program's output that stops within a line."""
        if not text[-1:].isspace():
            self.note(
                f"{name} ends without a line break. If it was cut short, its last number is wrong."
            )

    def note(self, text: str) -> None:
        """Tell the user of something that was assumed or left out."""
        if text not in self.notes:
            self.notes.append(text)
