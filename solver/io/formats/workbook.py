"""Workbooks, with a sheet for each matrix, or with labelled blocks on one sheet."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import product

from solver.io import filenames, limits, naming
from solver.io.archives import zip_members
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, shortened
from solver.io.formats.cells import cleaned, from_cells, is_label, is_number
from solver.io.formats.child import Child
from solver.io.given_names import WEIGHTS
from solver.io.text import PLAIN
from solver.io.variables import Variable, deferred, unusable

Cells = list[list[str]]
Place = tuple[int, int]

#: What stands around a name, as in "Matrix A =", "A matrix (4x4):" or "[A]".
_DECORATION = re.compile(r"(?i:\bmatri(?:x|z|ce)\b)|\(.*\)|[][=:]")


def workbook_variables(file: str, data: bytes, context: LoadContext) -> Iterator[Variable]:
    """List the sheets and blocks. The one matrix of a workbook has the empty name."""
    size = len(data)
    if data.startswith(b"PK"):
        size = sum(member.size for member in zip_members(file, data, context))
    context.reserve(file, size)
    most = limits.MAX_FORMATTED_CELLS
    child = Child("python_calamine", file, data, context)
    sheets, _ = child.call("worksheets", most, seconds=limits.MAX_HDF5_SECONDS, size=size)
    context.count(file, len(sheets))
    is_one_matrix = len(sheets) == 1 and naming.is_matrix_name(filenames.split(file)[0])
    for title, rows in sheets:
        if rows is None:
            raise TooLarge(f"{file} is past the limit of {most:,} cells. Use Matrix Market.")
        cells = [[cleaned(cell.translate(PLAIN)) for cell in row] for row in rows]
        where = f"{file}, sheet {shortened(title)}"
        name = _name(title)
        labels = {} if naming.is_matrix_name(name) else _labels(cells)
        # The columns of B.xlsx may be headed B1 and B2, but model_A.xlsx may hold a whole model.
        is_headed = is_one_matrix and len({label[0] for label in labels.values()}) == 1
        has_time = any(map(naming.SAMPLE_TIME.fullmatch, labels.values()))
        if (len(labels) > 1 or has_time) and not is_headed:
            context.count(file, len(labels))
            # Several sheets of blocks are several models.
            struct = f"{name}." if len(sheets) > 1 and _tags(labels.values(), "AK") else ""
            yield from _blocks(where, struct, cells, labels, context)
        else:
            name = next(iter(labels.values()), name)
            if is_one_matrix or (len(sheets) == 1 and not naming.is_matrix_name(name)):
                name = ""
            lines = list(enumerate(cells, start=1))
            yield deferred(name, partial(from_cells, where, lines, context))


def _name(text: str) -> str:
    return shortened(_DECORATION.sub("", text).strip().replace(".", "_"), 63)


def _tags(names: Iterable[str], roles: str) -> set[str]:
    """Return those of the names that have one of the roles."""
    return {r.tag for name in names for r in naming.readings(name) if r.role in roles}


def _filled(cells: Cells) -> Iterator[tuple[Place, str]]:
    return (((i, j), x) for i, row in enumerate(cells) for j, x in enumerate(row) if x.strip("=:"))


def _labels(cells: Cells) -> dict[Place, str]:
    """Return the names of matrices by their place, without the headers of rows and columns."""
    words = {place: _name(cell) for place, cell in _filled(cells) if is_label(cell)}
    tags = _tags(words.values(), "A") & _tags(words.values(), "B")  # Af counts if there is a Bf.
    labels = {}
    for place, name in words.items():
        is_part = naming.is_matrix_name(name) or naming.may_change_a_model(name)
        if " " not in name and (is_part or naming.tags(name) & tags):
            labels[place] = name
    # Q and R may also be an aircraft's rates, among the headers of columns or of rows.
    weights = {place: name for place, name in words.items() if name in WEIGHTS}
    others = words.keys() - weights.keys() - labels.keys()
    is_header = any(
        ((i, j - 1) in others and is_number(_cell(cells, i + 1, j - 1)))
        or ((i - 1, j) in others and is_number(_cell(cells, i - 1, j + 1)))
        or (i, j + 1) in weights
        for i, j in weights
    )
    is_design = _tags(labels.values(), "A") and {"Q", "R"} <= {*weights.values()} and not is_header
    return labels | (weights if is_design else {})


def _blocks(
    where: str, struct: str, cells: Cells, labels: dict[Place, str], context: LoadContext
) -> Iterator[Variable]:
    """Give each label the rectangle of numbers that starts beside it or under it."""
    free = {place for place, cell in _filled(cells) if not is_label(cell)}
    blocks: dict[str, Variable] = {}
    has_matrices = _tags(labels.values(), "ABC")
    for top, left in (place for place in sorted(free) if place in free):
        label = _label_of(top, left, cells, labels)
        key = labels[label] if label else ""
        bottom, right = top + 1, left + 1
        if not naming.SAMPLE_TIME.fullmatch(key):
            bottom, right = _corner(top, left, free, labels, label or (top, left))
        free -= set(product(range(top, bottom), range(left, right)))
        are_headed = [is_label(_cell(cells, top - 1, j)) for j in range(left, right)]
        if (name := struct + key) in blocks:
            twice = ModelError(f"{where} has several blocks called {key}. Keep one.")
            blocks[name] = unusable(name, "given twice", twice)
        elif label:
            start = top - (all(are_headed) and label != (top - 1, left))
            lines = [(i + 1, cells[i][left:right]) for i in range(start, bottom)]
            blocks[name] = deferred(name, partial(from_cells, f"{where}, {key}", lines, context))
        elif has_matrices and not (are_headed[0] or is_label(_cell(cells, top, left - 1))):
            raise ModelError(
                f"{where}: the numbers from row {top + 1}, column {left + 1} have no name. Write "
                "each matrix without gaps, with its name above or left of its first entry."
            )
    # An E whose numbers were not found must not go missing unnoticed.
    for name in (struct + name for name in labels.values() if name in ("B", "C", "E", "Ts")):
        blocks.setdefault(name, unusable(name, "a name with no numbers beside or under it"))
    yield from blocks.values()


def _label_of(top: int, left: int, cells: Cells, labels: dict[Place, str]) -> Place | None:
    """Return the nearest label, across at most one row and column of headers or of space."""
    for up, back in [(0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (2, 1)]:
        place = (top - up, left - back)
        between = [(i, j) for i in range(top - up, top + 1) for j in range(left - back, left + 1)]
        texts = [_cell(cells, *other).strip("=:") for other in between[:-1]]
        if place in labels and all(not text or is_label(text) for text in texts):
            return place
    return None


def _corner(top: int, left: int, free: set[Place], labels: dict[Place, str], label: Place) -> Place:
    """Grow a rectangle until a gap, or the next label in line with its own, is on each side."""
    bottom, right = top + 1, left + 1
    while True:
        label_below = labels.keys() & {(label[0] + bottom - top, label[1]), (bottom, left)}
        label_beside = labels.keys() & {(label[0], label[1] + right - left), (top, right)}
        if not label_below and any((bottom, j) in free for j in range(left, right)):
            bottom += 1
        elif not label_beside and any((i, right) in free for i in range(top, bottom)):
            right += 1
        else:
            return bottom, right


def _cell(cells: Cells, i: int, j: int) -> str:
    return cells[i][j] if 0 <= i < len(cells) and 0 <= j < len(cells[i]) else ""
