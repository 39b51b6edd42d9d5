"""Workbooks, with a sheet for each matrix, or with labelled blocks on one sheet."""

import re
from collections.abc import Iterator
from functools import partial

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
            struct = f"{name}." if len(sheets) > 1 and _has(labels, "AK") else ""
            yield from _blocks(where, struct, cells, labels, context)
        else:
            name = next(iter(labels.values()), name)
            if is_one_matrix or (len(sheets) == 1 and not naming.is_matrix_name(name)):
                name = ""
            lines = list(enumerate(cells, start=1))
            yield deferred(name, partial(from_cells, where, lines, context))


def _name(text: str) -> str:
    return shortened(_DECORATION.sub("", text).strip().replace(".", "_"), 63)


def _has(labels: dict[Place, str], roles: str) -> bool:
    return any(r.role in roles for name in labels.values() for r in naming.readings(name))


def _labels(cells: Cells) -> dict[Place, str]:
    """Return the names of matrices by their place, without the headers of rows and columns."""
    words = {
        (i, j): _name(cell)
        for i, row in enumerate(cells)
        for j, cell in enumerate(row)
        if is_label(cell)
    }
    # Af names a matrix if there is a Bf.
    input_tags = {r.tag for name in words.values() for r in naming.readings(name) if r.role == "B"}
    state_tags = {r.tag for name in words.values() for r in naming.readings(name) if r.role == "A"}
    labels = {
        place: name
        for place, name in words.items()
        if " " not in name
        and (
            naming.is_matrix_name(name)
            or naming.may_change_a_model(name)
            or naming.tags(name) & input_tags & state_tags
        )
    }
    # Q and R may also be an aircraft's rates, among the headers of columns or of rows.
    weights = {place: name for place, name in words.items() if name in WEIGHTS}
    others = words.keys() - weights.keys() - labels.keys()
    is_header = any(
        ((i, j - 1) in others and is_number(_cell(cells, i + 1, j - 1)))
        or ((i - 1, j) in others and is_number(_cell(cells, i - 1, j + 1)))
        or (i, j + 1) in weights
        for i, j in weights
    )
    is_design = _has(labels, "A") and {"Q", "R"} <= {*weights.values()} and not is_header
    return labels | (weights if is_design else {})


def _blocks(
    where: str, struct: str, cells: Cells, labels: dict[Place, str], context: LoadContext
) -> Iterator[Variable]:
    """Give each label the rectangle of numbers that starts beside it or under it."""
    free = {
        (i, j)
        for i, row in enumerate(cells)
        for j, cell in enumerate(row)
        if cell.strip("=:") and not is_label(cell)
    }
    blocks: dict[str, Variable] = {}
    has_matrices = _has(labels, "ABC")
    for top, left in sorted(free):
        if (top, left) not in free:
            continue
        label = _label_of(top, left, cells, labels)
        is_single = label is not None and naming.SAMPLE_TIME.fullmatch(labels[label])
        height, width = (1, 1) if is_single else _extent(top, left, free, labels, label)
        free -= {(top + i, left + j) for i in range(height) for j in range(width)}
        if label is not None:
            name = struct + labels[label]
            has_header = all(is_label(_cell(cells, top - 1, left + j)) for j in range(width))
            start = top - (has_header and label != (top - 1, left))
            lines = [(i + 1, cells[i][left : left + width]) for i in range(start, top + height)]
            read = partial(from_cells, f"{where}, {labels[label]}", lines, context)
            twice = ModelError(f"{where} has several blocks called {labels[label]}. Keep one.")
            blocks[name] = (
                unusable(name, "given twice", twice) if name in blocks else deferred(name, read)
            )
        elif has_matrices and not any(
            is_label(_cell(cells, *place)) for place in [(top, left - 1), (top - 1, left)]
        ):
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


def _extent(
    top: int, left: int, free: set[Place], labels: dict[Place, str], label: Place | None
) -> tuple[int, int]:
    """Grow a rectangle until a gap, or the next label in line with its own, is on each side."""
    up, back = (top - label[0], left - label[1]) if label else (0, 0)
    height = width = 1
    while True:
        below = top + height
        beside = left + width
        if not {(below - up, left - back), (below, left)} & labels.keys() and any(
            (below, j) in free for j in range(left, beside)
        ):
            height += 1
        elif not {(top - up, beside - back), (top, beside)} & labels.keys() and any(
            (i, beside) in free for i in range(top, below)
        ):
            width += 1
        else:
            return height, width


def _cell(cells: Cells, i: int, j: int) -> str:
    return cells[i][j] if 0 <= i < len(cells) and 0 <= j < len(cells[i]) else ""
