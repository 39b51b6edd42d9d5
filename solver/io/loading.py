"""From a path or an upload to a `System`."""

import os
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from solver.io import filenames, limits
from solver.io.assembly import assemble
from solver.io.errors import MissingFile, ModelError, TooLarge, shortened
from solver.io.formats import variables
from solver.io.reading import File, Reading
from solver.io.roles import Names, assign, checked_names, inventory
from solver.io.system import System
from solver.io.variables import Variable


def load_system(path: str | os.PathLike[str], names: Names | None = None) -> System:
    """Read the model E x' = A x + B u, y = C x, or a second-order one, from files.

    Parameters
    ----------
    path : path
        A .mat or .npz file; a .zip, .tar.gz or .tgz archive; a folder; or any one file of a set
        of Matrix Market, CSV or NumPy files, such as ``rail.A``, ``A.mtx`` or ``rail_B.csv``.
    names : dict, optional
        Which variable or file is which, where the names are unusual: ``{"A": "Ar"}``. The keys
        are A, B, C, D and E, and M, K and Cv of a second-order model. None leaves a matrix out.

    Returns
    -------
    System
        Its ``notes`` say what was taken for what.

    Raises
    ------
    ValueError
        If there is no usable model. The message says why, and lists what was found.
    """
    names = checked_names(names)
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ModelError(f"path must name a file or a folder, got {shortened(repr(path))}.")
    path = Path(path).expanduser()
    try:
        paths = _folder(path) if path.is_dir() else _set_of(path, names)
        files = [File(_printable(p.name), _size(p), partial(_read, p)) for p in paths]
        # A.mtx and its fellows are called after their folder.
        source = path.absolute().parent if len(paths) > 1 and path.is_file() else path.resolve()
        return _load(files, names, source.name)
    except OSError as error:
        if isinstance(error, ModelError):
            raise
        raise ModelError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def load_files(files: Mapping[str, bytes], names: Names | None = None) -> System:
    """Read a model from file names and their contents, as `load_system` reads a folder.

    This is for uploads: neither a name nor anything in a file is ever used as a path.
    """
    names = checked_names(names)
    if not isinstance(files, Mapping) or not all(
        isinstance(name, str) and isinstance(data, bytes) for name, data in files.items()
    ):
        raise ModelError("files must map file names to their bytes.")
    size = sum(map(len, files.values()))
    if size > limits.MAX_UPLOAD_BYTES:
        raise TooLarge(
            f"The upload has {size:,} bytes; the limit is {limits.MAX_UPLOAD_BYTES:,}. Pack it as "
            ".zip, or read it in Python with solver.load_system."
        )
    given = [
        File(_printable(name), len(data), partial(bytes, data)) for name, data in files.items()
    ]
    return _load(given, names, given[0].name if len(given) == 1 else "model")


def _load(files: Sequence[File], names: Names, source: str) -> System:
    # Overflow in a damaged file's numbers is caught by the checks for finite entries.
    with ExitStack() as resources, np.errstate(all="ignore"):
        reading = Reading(resources)
        reading.count(source, len(files))
        found = variables(files, reading)
        chosen = assign(found, names)
        try:
            system = assemble(chosen, names, reading)
        except ModelError:
            raise
        except ValueError as error:  # The model's own checks, such as that for a singular E.
            raise ModelError(str(error)) from error
        anchor = next(iter(chosen.values()))
        notes = [*reading.notes, *_leftovers(found, chosen, anchor)]
    is_set = anchor.name == anchor.file and anchor.group[1]
    return system._labelled(anchor.group[1] if is_set else _title(source), notes)


def _leftovers(
    found: Sequence[Variable], chosen: Mapping[str, Variable], anchor: Variable
) -> Iterator[str]:
    unused = [variable for variable in found if variable not in chosen.values()]
    for variable in unused:
        if variable.key in ("Ts", "dt") and variable.group == anchor.group:
            yield f"The matrices are taken as continuous-time, whatever {variable.name} says."
    if unused:
        yield f"Not used: {inventory(unused, most=10)}."


def _title(source: str) -> str:
    return filenames.split(source)[0] or "model"


def _printable(name: str) -> str:
    return shortened(posixpath.normpath(name.replace("\\", "/")), 255)


def _folder(path: Path) -> list[Path]:
    entries = sorted(p for p in path.iterdir() if not filenames.is_hidden(p.name))
    # Unpacking an archive often gives a folder within a folder.
    if len(entries) == 1 and entries[0].is_dir() and not entries[0].is_symlink():
        return _folder(entries[0])
    return [entry for entry in entries if not entry.is_dir()]


def _set_of(path: Path, names: Names) -> list[Path]:
    """Return the file, with the others of its set and those that `names` points to."""
    if not path.exists():
        raise MissingFile(f"There is no file or folder {path}.")
    suffix = filenames.split(path.name)[1]
    if suffix in filenames.ARCHIVE_SUFFIXES:
        return [path]
    beside = {p.name: p for p in sorted(path.parent.iterdir()) if not p.is_dir()}
    beside = {name: p for name, p in beside.items() if p == path or not filenames.is_hidden(name)}
    roles = filenames.roles([path.name, *beside])
    prefix, key = roles[path.name]
    is_whole = suffix in filenames.VARIABLE_SUFFIXES
    members = [name for name in beside if key and roles[name][0] == prefix and roles[name][1]]
    # Of a matrix kept in two formats, take the one in the format that was asked for.
    same = {roles[name][1] for name in members if filenames.split(name)[1] == suffix}
    members = [n for n in members if filenames.split(n)[1] == suffix or roles[n][1] not in same]
    # model_a.mat beside model_b.mat are two models, not two matrices.
    if is_whole and prefix and not key[:1].isupper():
        members = []
    wanted = set(names.values())
    members += [n for n in beside if n in wanted or (not is_whole and Path(n).stem in wanted)]
    return [path.with_name(name) for name in dict.fromkeys([path.name, *members])]


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise ModelError(f"{path} is not an ordinary file, or is a link that leads nowhere.")
    if _size(path) > limits.MAX_UNPACKED_BYTES:
        raise TooLarge(
            f"{path} has {_size(path):,} bytes; the limit is {limits.MAX_UNPACKED_BYTES:,}. "
            "Save the model's matrices alone."
        )
    return path.read_bytes()
