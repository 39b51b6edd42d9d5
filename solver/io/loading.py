"""From a path or an upload to its files, and on to a model. No other reader touches the disk."""

import os
import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from solver.io import filenames, limits, naming
from solver.io.context import File, LoadContext
from solver.io.design import StoredDesign, stored_design
from solver.io.errors import MissingFile, ModelError, check_limit, shortened
from solver.io.given_names import ROLES, WEIGHTS, Names, checked_names
from solver.io.listing import variables
from solver.io.system import System

#: A model alone is a design whose weights are left out.
_NO_WEIGHTS = dict.fromkeys(WEIGHTS)
#: The names of files that describe a set, and so may give its sample time.
_PARAMETERS = re.compile(r"(?i)param\w*|config\w*|meta\w*|settings|info")


def load_system(path: str | os.PathLike[str], names: Names | str | None = None) -> System:
    """Read the model E x' = A x + B u, y = C x, or a second-order one, from files.

    Parameters
    ----------
    path : path
        A .mat, .npz, .m or .json file or a workbook; a .zip, .tar.gz or .tgz archive; a folder; or
        any one file of a set, such as ``rail.A``, ``A.mtx`` or ``rail_B.csv``.
    names : dict or str, optional
        Which variable or file is which, where the names leave a doubt: ``{"A": "Ar", "D": None}``
        or ``"A=Ar, D=None"``. The keys are A, B, C, D and E, the constraint G, and M, K and Cv of
        a second-order model. None leaves a matrix out. ``Ts=None`` says that what looks like a
        sample time is none, and ``Delay=None`` leaves a delay out.

    Returns
    -------
    System
        Its ``notes`` say what was taken for what.

    Raises
    ------
    ValueError
        If there is no usable model. The message says why, and lists what was found.
    """
    return design_at(path, {**checked_names(names), **_NO_WEIGHTS}).system


def load_design(path: str | os.PathLike[str], names: Names | str | None = None) -> dict[str, Any]:
    """Read a regulator's model and weights from files, as the arguments of `lqr`.

    From a MATLAB script they are those of its last call of ``lqr`` or ``lqi``, whatever their
    names. Otherwise they are the Q, R and N that stand beside the model.

    Parameters
    ----------
    path : path
        As for `load_system`.
    names : dict or str, optional
        As for `load_system`, and with the keys Q, R and N. If it names any matrix, a script's
        calls are passed over.

    Returns
    -------
    dict
        A, B, Q and R, and N or E if there are any. ``lqr(**design, t_final=math.inf).gain(0)`` is
        the K that MATLAB computes.

    Raises
    ------
    ValueError
        If there is no usable model, or it has no Q and R. The message says why.
    """
    return design_at(path, names).arguments()


def design_at(path: str | os.PathLike[str], names: Names | str | None) -> StoredDesign:
    """Return what `load_design` reads, with its notes."""
    names = checked_names(names, (*ROLES, *WEIGHTS))
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ModelError(f"path must name a file or a folder, got {shortened(repr(path))}.")
    path = Path(path).expanduser()
    if not os.path.exists(path):
        raise MissingFile(f"There is no file or folder {path}.")
    try:
        if path.is_dir():
            return _load(_folder(path), names, path.resolve().name)
        return _load(_named(path, names), names, path.name, path)
    except OSError as error:
        raise ModelError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def load_files(files: Mapping[str, bytes], names: Names | str | None = None) -> System:
    """Read a model from file names and their contents, as `load_system` reads a folder.

    This is for uploads: neither a name nor anything in a file is ever used as a path.

    Parameters
    ----------
    files : dict
        The bytes of each file, by its name.
    names : dict or str, optional
        Which variable or file is which, as for `load_system`.

    Returns
    -------
    System
        Its ``notes`` say what was taken for what.

    Raises
    ------
    ModelError
        If there is no usable model. The message says why, and lists what was found.
    """
    return design_in(files, {**checked_names(names), **_NO_WEIGHTS}).system


def design_in(files: Mapping[str, bytes], names: Names | str | None) -> StoredDesign:
    """Return the model of an upload, with its own weights if it has any."""
    names = checked_names(names, (*ROLES, *WEIGHTS))
    if not isinstance(files, Mapping) or not all(
        isinstance(name, str) and isinstance(data, bytes) for name, data in files.items()
    ):
        raise ModelError("files must map file names to their bytes.")
    size = sum(map(len, files.values()))
    advice = "Pack it as .zip, or read it in Python with solver.load_system."
    check_limit("The upload", size, "bytes", limits.MAX_UPLOAD_BYTES, advice)
    given = [File(filenames.display_name(n), len(b), partial(bytes, b)) for n, b in files.items()]
    return _load(given, names, given[0].name if len(given) == 1 else "model")


def _load(files: list[File], names: Names, source: str, path: Path | None = None) -> StoredDesign:
    """Read the files, and those beside `path` that belong to the same model."""
    # Overflow in a damaged file's numbers is caught by the checks for finite entries.
    with ExitStack() as resources, np.errstate(all="ignore"):
        context = LoadContext(resources, source)
        context.count(source, len(files))
        together = {file.name: file for file in files}
        found = variables(together.values(), names, context)
        # model_A.mat may be one matrix of a set, or a whole model beside model_B.mat.
        is_whole = sum(variable.file == files[0].name for variable in found) > 1
        members, ignored = _beside(path, is_whole) if path else ([], [])
        context.unopened = [name for name in ignored if name not in together]
        if members:
            context.child_processes = 0
            together |= {file.name: file for file in members}
            found = variables(together.values(), names, context)
        return stored_design(found, names, context)


def _folder(path: Path) -> list[File]:
    """Return the files of a folder."""
    entries = _entries(path)
    # Unpacking an archive often gives a folder within a folder.
    if len(entries) == 1 and entries[0].is_dir() and not entries[0].is_symlink():
        return _folder(entries[0])
    return [_file(entry) for entry in entries if not entry.is_dir()]


def _named(path: Path, names: Names) -> list[File]:
    """Return the file, and then those beside it that `names` points to."""
    wanted = set(names.values()) - {None}
    # In a file with variables of its own, a name without an ending means one of those.
    is_whole = filenames.split(path.name)[1] in filenames.CONTAINER_SUFFIXES
    entries = _entries(path.parent) if wanted else []
    others = [e for e in entries if e.name in wanted or (not is_whole and e.stem in wanted)]
    return [_file(path), *(_file(entry) for entry in others if not entry.is_dir())]


def _beside(path: Path, is_whole: bool) -> tuple[list[File], list[str]]:
    """Return the files that by their names may share a model with this one, and name the others."""
    names = {path.name}
    with suppress(PermissionError):  # A file can be read in a folder that cannot be listed.
        names.update(entry.name for entry in _entries(path.parent) if not entry.is_dir())
    keys = filenames.keys(names)
    key, suffix = keys.pop(path.name)
    all_keys = [key, *(other for other, _ in keys.values())]
    roles = {(r.role, r.tag) for other in all_keys for r in naming.readings(other)}
    has_input = {tag for role, tag in roles if role in ("B", "B2", "Bu")}
    models = {tag for role, tag in roles if role == "A" or (role == "K" and tag in has_input)}
    if is_whole or not (naming.readings(key) or naming.may_change_a_model(key)):
        # Of a folder of downloads, only what looks like a stray part of a model is worth a note.
        stray = (name for name, (other, _) in keys.items() if naming.is_matrix_name(other))
        return [], sorted(name for name in stray if naming.owner(keys[name][0], models) is None)
    own = {naming.owner(key, models)} & models or naming.tags(key)
    if not own & models and ("" in own or naming.may_change_a_model(key)):
        own = models  # A file that has no A of its own may serve any.
    # Of a matrix kept in two formats, take the one in the format that was asked for.
    in_format = {key.upper(), *(other.upper() for other, end in keys.values() if end == suffix)}

    def belongs(other: str, ending: str) -> bool:
        if ending == ".json" and _PARAMETERS.fullmatch(other):
            return True
        # Of another format it must be one matrix: m.mat is more likely a model than M.
        is_part = naming.is_matrix_name(other) or ending not in filenames.CONTAINER_SUFFIXES
        if ending != suffix and (other.upper() in in_format or not is_part):
            return False
        if (owner := naming.owner(other, models)) is not None:
            return owner in own
        is_near = other in WEIGHTS or naming.may_change_a_model(other)
        return is_near or bool(naming.tags(other) & {"", *own})

    members = [name for name in sorted(keys) if belongs(*keys[name])]
    others = sorted(keys.keys() - members)
    return [_file(path.with_name(name)) for name in members], others


def _entries(path: Path) -> list[Path]:
    return sorted(entry for entry in path.iterdir() if not filenames.is_hidden(entry.name))


def _file(path: Path) -> File:
    size = path.stat().st_size if path.is_file() else 0
    return File(filenames.display_name(path.name), size, partial(_read, path, size))


def _read(path: Path, size: int) -> bytes:
    if not path.is_file():
        raise ModelError(f"{path} is not an ordinary file, or is a link that leads nowhere.")
    advice = "Save the model's matrices alone."
    check_limit(str(path), size, "bytes", limits.MAX_UNPACKED_BYTES, advice)
    try:
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from error
