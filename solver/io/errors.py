"""How the readers refuse, and how they quote what they refuse.

A file's own text is cut short wherever a message quotes it. The lengths, here and in the readers,
are judgements: enough to recognise the text, and too little to bury the advice.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice


class ModelError(ValueError):
    """Files or text that do not give a usable model. The message says why."""


class TooLarge(ModelError):
    """The input is past one of the readers' limits."""


class UnclearModel(ModelError):
    """The files hold several models, or one that the names leave in doubt."""

    def __init__(self, message: str, choices: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        #: Each model's sizes, by the `names` that choose it.
        self.choices = dict(choices or {})


class MissingFile(ModelError, FileNotFoundError):
    """There is nothing at the given path."""


def check_limit(name: str, amount: int, unit: str, limit: int, advice: str = "") -> None:
    """Refuse an amount that is past its limit."""
    if amount > limit:
        raise TooLarge(f"{name} has {amount:,} {unit}; the limit is {limit:,}. {advice}".strip())


def damaged(name: str, detail: str) -> ModelError:
    """Return the error for a file that breaks the rules of its format."""
    return ModelError(f"{name} is damaged or incomplete ({detail}). Save or copy it again.")


def complex_entries(name: str) -> ModelError:
    """Return the error for a complex matrix."""
    return ModelError(f"{name} is complex, and the model must be real. Save a real realisation.")


def linked(name: str) -> ModelError:
    """Return the error for a link, which could lead to any file of this machine."""
    return ModelError(
        f"{name} is a link to data kept elsewhere, and links are never followed. "
        "Store the matrix itself."
    )


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Report a decoder's failure as damage: zipfile, tarfile and NumPy raise all sorts."""
    try:
        yield
    except (ModelError, MemoryError):
        raise
    except Exception as error:
        raise damaged(name, shortened(str(error) or type(error).__name__, 120)) from error


def shortened(text: str, length: int = 40) -> str:
    """Return a file's own text, fit to stand in a message."""
    start = "".join(c if c.isprintable() else " " for c in text[:length])
    return f"{start}…" if len(text) > length else start


def join_first(items: Iterable[str], count: int, most: int = 30) -> str:
    """Join the first few of `count` items, which may be dear to produce."""
    first = ", ".join(islice(items, most))
    return f"{first} and {count - most:,} more" if count > most else first
