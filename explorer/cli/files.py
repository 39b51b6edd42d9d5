"""The flags and the checks for the files that the commands read and write."""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from solver.io.given_names import ROLES, WEIGHTS, checked_names
from solver.solution.atomic_write import check_writable


def add_model(parser: argparse.ArgumentParser) -> None:
    """Add the model's path, and the flag that says which variable is which."""
    parser.add_argument("model", metavar="MODEL", help="a model's file, archive or folder")
    parser.add_argument(
        "--name",
        type=_naming,
        action="extend",
        metavar="MATRIX=NAME",
        help="which variable or file is which matrix, as in A=Asys; may be repeated",
    )


def _naming(text: str) -> list[tuple[str, str | None]]:
    role, equals, name = text.partition("=")
    if not (role and equals):
        raise argparse.ArgumentTypeError(f"must look like A=Asys, got {text!r}")
    # Several at once, and None, are as the readers' messages write them.
    if name == "None" or ("=" in name and "," in name):
        return list(checked_names(text, (*ROLES, *WEIGHTS)).items())
    return [(role, name or None)]


def check_out(out: str, model: str) -> None:
    """Refuse a file that cannot be written, or that is the model itself."""
    try:
        check_writable(out)
    except OSError as error:
        raise ValueError(f"--out cannot be written. {error.strerror}: {error.filename}") from None
    if Path(out).exists() and Path(model).exists() and Path(out).samefile(model):
        raise ValueError(f"--out must not be the model's own file, got {out}.")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Make a folder, and refuse it before the work if it takes no file, or else when it fails."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        yield
    except OSError as error:
        raise ValueError(f"cannot write to {folder}: {error.strerror}.") from None
