"""Which files on disk a path stands for. No other reader touches the disk."""

import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from solver.io import filenames, limits, naming
from solver.io.context import File
from solver.io.errors import ModelError, TooLarge
from solver.io.given_names import WEIGHTS, Names

#: The names of files that describe a set, and so may give its sample time.
_PARAMETERS = re.compile(r"(?i)param\w*|config\w*|meta\w*|settings|info")


def folder(path: Path) -> list[File]:
    """Return the files of a folder."""
    entries = _entries(path)
    # Unpacking an archive often gives a folder within a folder.
    if len(entries) == 1 and entries[0].is_dir() and not entries[0].is_symlink():
        return folder(entries[0])
    return [_file(entry) for entry in entries if not entry.is_dir()]


def named(path: Path, names: Names) -> list[File]:
    """Return the file, and then those beside it that `names` points to."""
    wanted = set(names.values()) - {None}
    # In a file with variables of its own, a name without an ending means one of those.
    is_whole = filenames.split(path.name)[1] in filenames.CONTAINER_SUFFIXES
    others = [
        entry
        for entry in (_entries(path.parent) if wanted else [])
        if entry.name in wanted or (not is_whole and entry.stem in wanted)
    ]
    return [_file(path), *(_file(entry) for entry in others if not entry.is_dir())]


def beside(path: Path, is_whole: bool) -> tuple[list[File], list[str]]:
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
        if ending != suffix and (other.upper() in in_format or not _is_part(other, ending)):
            return False
        if (owner := naming.owner(other, models)) is not None:
            return owner in own
        is_near = other in WEIGHTS or naming.may_change_a_model(other)
        return is_near or bool(naming.tags(other) & {"", *own})

    members = [name for name in sorted(keys) if belongs(*keys[name])]
    others = sorted(keys.keys() - members)
    return [_file(path.with_name(name)) for name in members], others


def _is_part(key: str, ending: str) -> bool:
    """Say whether a file of another format is one matrix: m.mat is more likely a model than M."""
    return naming.is_matrix_name(key) or ending not in filenames.CONTAINER_SUFFIXES


def _entries(path: Path) -> list[Path]:
    return sorted(entry for entry in path.iterdir() if not filenames.is_hidden(entry.name))


def _file(path: Path) -> File:
    size = path.stat().st_size if path.is_file() else 0
    return File(filenames.display_name(path.name), size, partial(_read, path, size))


def _read(path: Path, size: int) -> bytes:
    if not path.is_file():
        raise ModelError(f"{path} is not an ordinary file, or is a link that leads nowhere.")
    if size > limits.MAX_UNPACKED_BYTES:
        raise TooLarge(
            f"{path} has {size:,} bytes; the limit is {limits.MAX_UNPACKED_BYTES:,}. Save the "
            "model's matrices alone."
        )
    try:
        return path.read_bytes()
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from error
