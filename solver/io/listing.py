"""From files and archives to all the variables in them, each with its name and its scope."""

import posixpath
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from solver.io import archives, filenames, formats, naming, roles
from solver.io.context import File, LoadContext
from solver.io.errors import ModelError
from solver.io.given_names import Names
from solver.io.variables import Variable, deferred, inventory, unusable

#: A larger file is not read merely to put its shape in a message. A judgement: it may be text,
#: whose shape is known only once all of it is parsed.
_QUICK_BYTES = 2**22
#: A larger JSON file holds data, and not parameters. A judgement.
_PARAMETER_BYTES = 2**16


def variables(files: Collection[File], names: Names, context: LoadContext) -> list[Variable]:
    """List the variables. Documents among other files are opened unless those hold a model."""
    alone = len(files) == 1
    unpacked = [part for file in files for part in archives.unpacked(file, context, 0, alone=alone)]
    alone = len(unpacked) == 1
    keys = filenames.keys([file.name for file in unpacked])
    found: list[Variable] = []
    documents = []
    for file in unpacked:
        key, suffix = keys[file.name]
        is_document = suffix in filenames.DOCUMENT_SUFFIXES
        # E.m is a matrix, and make_E.m a program.
        is_program = suffix == ".m" and not (key.istitle() and key.isalpha())
        if is_document and not alone and (is_program or not naming.is_matrix_name(key)):
            documents.append(file)
        elif alone or is_document or suffix in filenames.VARIABLE_SUFFIXES:
            found += _placed(formats.read(file.name, file.read(), context), file, key, alone)
        else:
            matrix = partial(_only_matrix, file, context)
            found += _placed([deferred("", matrix, quick=file.size <= _QUICK_BYTES)], file, key)
    is_enough = bool(documents) and roles.suffice(found, names)
    for file in documents:
        if is_enough:
            found += _placed([unusable("", "not opened"), *_sample_times(file, context)], file, "")
            continue
        try:
            inside = formats.read(file.name, file.read(), context)
        except ModelError as error:
            inside = [unusable("", "not readable", error)]
        found += _placed(inside, file, keys[file.name][0])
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
        listed = inventory(inside)
        raise ModelError(f"{file.name} holds several variables: {listed}. Give it alone.")
    return inside[0]
