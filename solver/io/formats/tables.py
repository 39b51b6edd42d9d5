"""One matrix as a table of text: CSV and its relatives, from MATLAB, a spreadsheet or pandas."""

import csv
import io
import re

import numpy as np

from solver.io import limits
from solver.io.context import LoadContext
from solver.io.errors import ModelError, TooLarge, decoding, shortened
from solver.io.formats.cells import ERROR_CELL, cleaned, from_cells, is_label, is_number, number
from solver.io.variables import Table, Variable, held
from solver.validation import Array

#: From this many cells on, a table is first tried as plain numbers, which is far quicker. A
#: judgement: smaller tables are quick enough by the careful route.
_MANY_CELLS = 20_000
#: A judgement: a double with all its digits, in quotes, fits in this many bytes.
_BYTES_PER_CELL = 32
#: The characters of a line's end that are enough to tell what it holds.
_LINE_END = 200
#: Stand-ins for a delimiter, where there is none.
_SPACES = " "
_ONE_COLUMN = "\n"
_COMMENT = re.compile(rf"\s*(?:%|//|```|(?!(?:#|{ERROR_CELL})\s*(?:[,;\t]|$))#|#\s*$)")
_QUOTED = re.compile(r'"[^"]*+"')
# A point that cannot separate thousands.
_DECIMAL_POINT = re.compile(rb"\.(?!\d{3}\b)|\b0\.")


def read_table(name: str, text: bytes, context: LoadContext) -> Variable:
    """Return the numbers of a table, without its titles and labels."""
    # An estimate that allocates nothing: the line breaks, and the commonest separator.
    spaces_after_numbers = sum(text.count(bytes([last]) + b" ") for last in b"0123456789.")
    separators = [text.count(mark) for mark in (b",", b";", b"\t", b"|")]
    cells = text.count(b"\n") + max(spaces_after_numbers, *separators)
    if cells > limits.MAX_ENTRIES:
        raise TooLarge(f"{name} has more than the limit of {limits.MAX_ENTRIES:,} cells.")
    if cells > _MANY_CELLS and (table := _plain_table(text, context)) is not None:
        return held("", table, table=Table)
    most_bytes = _BYTES_PER_CELL * limits.MAX_FORMATTED_CELLS
    if cells > limits.MAX_FORMATTED_CELLS or len(text) > most_bytes:
        raise TooLarge(
            f"{name} is past the limit of {limits.MAX_FORMATTED_CELLS:,} cells for a table with "
            "labels, quotes, gaps or decimal commas. Save plain numbers, or use Matrix Market."
        )
    if b"\0" in text:
        raise ModelError(f"{name} is not a table of text. Save it as CSV.")
    numbered = enumerate(text.decode().split("\n"), start=1)
    lines = [(i, line) for i, line in numbered if line.strip(' \t,;"') and not _COMMENT.match(line)]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1], re.IGNORECASE)):
        delimiter = declared[1]
        lines = lines[1:]
    else:
        delimiter = _delimiter(name, [line for _, line in lines], context)
    with decoding(name):
        rows = [(count, _cells(line, delimiter)) for count, line in lines]
    return from_cells(name, rows, context, delimiter)


def _plain_table(text: bytes, context: LoadContext) -> Array | None:
    """Return the table if it is numbers alone, and its marks can mean only one thing."""
    first = io.BytesIO(text).readline()
    delimiter = next((mark for mark in ";\t," if mark.encode() in first), None)
    has_points = _DECIMAL_POINT.search(text) is not None
    is_unclear = first.count(b",") == 1 or (delimiter == ";" and b"." in text)
    if not first.strip() or (is_unclear and not has_points):
        return None
    try:
        table = np.loadtxt(io.BytesIO(text), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    context.decimal_mark = context.decimal_mark or ("." if has_points or delimiter == "," else "?")
    return table


def _delimiter(name: str, lines: list[str], context: LoadContext) -> str:
    """Return what separates the cells."""
    # Titles hold any punctuation, so only lines that end in a number have a say.
    data = [line for line in lines if _ends_in_number(line)] or lines
    bare = [_QUOTED.sub("q", line).strip() for line in data]
    for mark in ";\t|":
        # A tab after each comma is only padding.
        if any(mark in line.replace(",\t", ",") for line in bare):
            return mark
    if not any("," in line for line in bare):
        return _SPACES
    words = [line.split() for line in bare]
    is_column = all(number(line, ",") is not None for line in bare)
    # Spaces between thousands, as in 1 234,5, leave the lines with unequal numbers of words.
    if is_column and context.decimal_mark == "," and min(map(len, words)) == 1:
        return _comma_or_column(name, bare, context)
    are_numbers = (is_number(word) and word.strip(",") == word for line in words for word in line)
    if max(map(len, words)) > 1 and all(are_numbers):
        return _SPACES
    if not is_column or all(line[-1] == "," for line in bare):
        return ","
    return _comma_or_column(name, bare, context)


def _ends_in_number(line: str) -> bool:
    end = line.strip(",;\t| ")[-_LINE_END:]
    last = re.split(r"[,;\t|]", end)[-1].strip('" ')
    return any(map(str.isdigit, last)) and not is_label(last.split()[-1])


def _comma_or_column(name: str, lines: list[str], context: LoadContext) -> str:
    """Decide whether lines such as 0,5 are two numbers or one, from them and the set's tables."""
    is_ragged = not all("," in line for line in lines)
    is_padded = any(re.search(r",0\d", line) for line in lines)
    known = context.decimal_mark
    if known == "," or (known != "." and (is_ragged or is_padded)):
        context.note(f"{name} was read as one column with decimal commas.")
        return _ONE_COLUMN
    # The set's first table is A, which at 2×2 has two such lines, or three with a header.
    may_be_A = known is None and len(lines) <= 3
    if not (is_ragged or is_padded) and (known == "." or may_be_A):
        return ","
    example = next(line for line in lines if "," in line)
    raise ModelError(
        f"{name} is ambiguous: {shortened(example)!r} may be two numbers, or one with a decimal "
        "comma. Write decimal points, or add a first line 'sep=,' or 'sep=;'."
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        line = line.replace("\t", " ").strip()
    if delimiter == _ONE_COLUMN:
        return [cleaned(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return list(map(cleaned, cells))
