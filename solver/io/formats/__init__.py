"""The one way from a file's bytes to its named arrays. Each format has a module here."""

from collections.abc import Iterable

from numpy.lib.format import MAGIC_PREFIX

from solver.io import filenames
from solver.io.context import LoadContext
from solver.io.errors import ModelError, damaged
from solver.io.formats import arrays, exchange, matlab, objects, octave, script, tables
from solver.io.formats.json_text import OBJECT, json_variables
from solver.io.formats.workbook import workbook_variables
from solver.io.text import plain_text
from solver.io.variables import Variable, deferred


def read(name: str, data: bytes, context: LoadContext) -> list[Variable]:
    """List what a file holds. A file that is one matrix gives one variable, with the empty name."""
    found = objects.of_octave(list(_read(name, data, context)))
    if not found:
        raise ModelError(f"{name} holds no variables.")
    return [*found, *objects.of_dymola(found)]


def _read(name: str, data: bytes, context: LoadContext) -> Iterable[Variable]:
    suffix = filenames.split(name)[1]
    if matlab.HDF5.match(data):
        return matlab.hdf5_variables(name, data, context)
    if matlab.VERSION_5.match(data):
        return matlab.version_5_variables(name, data, context)
    if suffix == ".npz":
        return arrays.npz_variables(name, data, context)
    if data.startswith(MAGIC_PREFIX) or suffix == ".npy":
        return [arrays.npy_variable(name, data)]
    if suffix in filenames.WORKBOOK_SUFFIXES:
        return workbook_variables(name, data, context)
    if suffix == ".mat" and 0 in data[:4]:  # Version 4 starts with a small integer.
        return matlab.version_4_variables(name, data, context)
    filenames.refuse_foreign(name, data)
    text = plain_text(name, data)
    if banner := exchange.MARKET.match(text):
        return [deferred("", lambda: exchange.market_variable(name, banner, context))]
    if octave.START.search(text[: octave.HEADER_BYTES]):
        return octave.octave_variables(name, text, context)
    if suffix in filenames.BOEING_SUFFIXES or exchange.BOEING.match(text):
        context.note_open_end(name, text)
        return [exchange.boeing_variable(name, text)]
    if suffix == ".json" or OBJECT.match(text):
        return json_variables(name, text, context)
    if suffix == ".m" or (suffix == ".txt" and script.ASSIGNMENT.search(text)):
        return script.script_variables(name, text, context)
    if suffix == ".mat" and text.lstrip()[:1] not in b"-0123456789":  # As save -ascii writes it.
        raise damaged(name, "it does not start as a MAT-file does")
    # Without its banner, a list of entries would pass for a table with three columns.
    if suffix not in (*filenames.TABLE_SUFFIXES, ".mat"):
        raise ModelError(
            f"{name} does not start with %%MatrixMarket, as a Matrix Market file must, and is in "
            "no other format that is read. If it is a plain table of numbers, end its name in "
            ".csv. Otherwise export the matrices as .mat, .npz or CSV."
        )
    return [tables.read_table(name, text, context)]
