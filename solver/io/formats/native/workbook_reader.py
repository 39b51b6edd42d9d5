"""Reads the cells of a workbook, as text."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

#: calamine gives a failed cell, and a formula that was never computed, as an empty one. A row of
#: them would vanish from its matrix, so they are turned into text first: in .xlsx, and in .ods.
_REPAIRS = (
    (rb'(<c [^<>]*?)t="e"', rb'\1t="str"'),
    (
        rb'<c (r="\w+")[^<>]*+><f[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>',
        rb'<c \1 t="str"><v>#UNCOMPUTED</v></c>',
    ),
    (rb'(?: office:string-value="")? calcext:value-type="error"', b""),
)
#: A longer cell is no number and no name.
_LONGEST = 200


def answer(data: bytes, request: dict[str, Any]) -> tuple[list[Any], list[Any]]:
    """Return each sheet's name and rows. Past the limit on cells, the rows are None."""
    is_zip = data.startswith(b"PK")
    book = CalamineWorkbook.from_filelike(_repaired(data) if is_zip else io.BytesIO(data))
    sheets: list[Any] = []
    cells = 0
    for index, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_index(index)
        if sheet.end is None:
            continue
        cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
        if cells > request["most"]:
            return [[about.name, None]], []
        rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
        if not is_zip:  # In .xls, a failed cell shows only as an empty edge of the used range.
            top, left = sheet.start or (0, 0)
            for i in (i for i in (top, -1) if not any(rows[i])):
                rows[i][left:] = ["#N/A"] * len(rows[i][left:])
            for j in (j for j in (left, -1) if not any(row[j] for row in rows)):
                for row in rows[top:]:
                    row[j] = "#N/A"
        sheets.append([about.name, rows])
    return sheets, []


def _repaired(data: bytes) -> io.BytesIO:
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for pattern, replacement in _REPAIRS if name.endswith(".xml") else ():
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    stream.seek(0)
    return stream


def _text(cell: Any) -> str:
    """Write a number so that no locale reads it otherwise, and a date so that it is no number."""
    if isinstance(cell, bool | str):
        return str(cell)[:_LONGEST]
    if isinstance(cell, int | float):
        return f"{cell:.0f}" if cell % 1 == 0 else f"{cell:.17e}"
    return "#DATE"
