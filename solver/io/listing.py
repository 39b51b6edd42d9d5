"""From files and archives to all the variables in them, each with its name and its scope."""

import posixpath
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from solver.io import archives, filenames, formats, limits, naming, roles
from solver.io.context import File, LoadContext
from solver.io.errors import ModelError, TooLarge, damaged
from solver.io.formats import foreign
from solver.io.given_names import Names
from solver.io.variables import Variable, deferred, inventory, unusable

# The bytes by which each format is known.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK"
_TAR = b"ustar"
_TAR_OFFSET = 257
#: 7-Zip, RAR, bzip2, xz and Zstandard.
_OTHER_PACKING = (b"7z\xbc\xaf", b"Rar!", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
#: A larger file is not read merely to put its shape in a message. A judgement: it may be text,
#: whose shape is known only once all of it is parsed.
_QUICK_BYTES = 2**22
#: A larger JSON file holds data, and not parameters. A judgement.
_PARAMETER_BYTES = 2**16


def variables(files: Collection[File], names: Names, context: LoadContext) -> list[Variable]:
    """List the variables. Documents among other files are opened unless those hold a model."""
    unpacked = [
        member for file in files for member in _unpacked(file, context, 0, alone=len(files) == 1)
    ]
    alone = len(unpacked) == 1
    keys = filenames.keys([file.name for file in unpacked])
    found: list[Variable] = []
    documents = []
    for file in unpacked:
        key, suffix = keys[file.name]
        is_document = suffix in filenames.DOCUMENT_SUFFIXES
        # E.m is a matrix, and make_E.m a program.
        is_part = naming.is_matrix_name(key) and (
            suffix != ".m" or (key.istitle() and key.isalpha())
        )
        if is_document and not alone and not is_part:
            documents.append(file)
        elif alone or is_document or suffix in filenames.VARIABLE_SUFFIXES:
            found += _placed(formats.read(file.name, file.read(), context), file, key, alone)
        else:
            matrix = partial(_only_matrix, file, context)
            found += _placed([deferred("", matrix, quick=file.size <= _QUICK_BYTES)], file, key)
    is_enough = bool(documents) and roles.suffice(found, names)
    for file in documents:
        key = keys[file.name][0]
        if is_enough:
            found += _placed([unusable("", "not opened"), *_sample_times(file, context)], file, "")
            continue
        try:
            inside = formats.read(file.name, file.read(), context)
        except ModelError as error:
            inside = [unusable("", "not readable", error)]
        found += _placed(inside, file, key)
    return found


def _sample_times(file: File, context: LoadContext) -> list[Variable]:
    """Return those at the top of a small JSON file, where a set's parameters are often kept."""
    if file.name.lower().endswith(".json") and file.size <= _PARAMETER_BYTES:
        with suppress(ModelError):
            inside = formats.read(file.name, file.read(), context)
            return [v for v in inside if "." not in v.name and naming.SAMPLE_TIME.fullmatch(v.name)]
    return []


def _placed(
    inside: list[Variable], file: File, file_key: str, alone: bool = False
) -> Iterator[Variable]:
    folder = posixpath.dirname(file.name)
    is_part = len(inside) == 1 and naming.is_matrix_name(file_key)
    for variable in inside:
        struct, _, key = variable.name.rpartition(".")
        name = variable.name if alone else f"{file.name}:{variable.name}"
        # A.mat with one variable is A, unless that variable says otherwise.
        if not variable.name or (is_part and len(variable.name) > 1):
            name, struct, key = file.name, "", file_key
        elif is_part and naming.readings(file_key):
            key = f"{naming.readings(file_key)[0].tag}_{key}".lstrip("_")
        # SuiteSparse keeps A in Problem, and the rest in Problem.aux.
        scope = (folder, struct.removesuffix(".aux"))
        yield replace(variable, name=name, file=file.name, key=key, scope=scope)


def _only_matrix(file: File, context: LoadContext) -> Variable:
    inside = formats.read(file.name, file.read(), context)
    if len(inside) > 1:
        raise ModelError(
            f"{file.name} holds several variables: {inventory(inside)}. Give it alone."
        )
    return inside[0]


def _unpacked(file: File, context: LoadContext, depth: int, *, alone: bool) -> Iterator[File]:
    """Yield the file, or its members if it is an archive. A lone file may have any name."""
    file = replace(file, read=cache(partial(_decompressed, file, context)))
    suffix = filenames.split(file.name)[1]
    if suffix not in filenames.ARCHIVE_SUFFIXES and (suffix or not alone):
        yield file
        return
    data = file.read()
    foreign.refuse(file.name, data)  # Several of these are .zip files within.
    if data.startswith(_ZIP):
        members = archives.zip_members(file.name, data, context)
    elif data.startswith(_TAR, _TAR_OFFSET) or suffix in (".tar", ".tgz"):
        members = archives.tar_members(file.name, data, context)
    elif suffix:
        raise damaged(file.name, "it does not start as a .zip file does")
    else:
        yield file
        return
    if depth >= limits.MAX_ARCHIVE_DEPTH:
        raise TooLarge(f"{file.name} is past the limit of {depth} archives within archives.")
    for member in members:
        if not filenames.is_hidden(member.name):
            named = member if alone else replace(member, name=f"{file.name}/{member.name}")
            yield from _unpacked(named, context, depth + 1, alone=False)


def _decompressed(file: File, context: LoadContext) -> bytes:
    data = file.read()
    if data.startswith(_OTHER_PACKING):
        raise ModelError(
            f"{file.name} is packed in a format that is not read. Use .zip or .tar.gz."
        )
    if not data:
        raise ModelError(f"{file.name} is empty.")
    return archives.gunzipped(file.name, data, context) if data.startswith(_GZIP) else data
