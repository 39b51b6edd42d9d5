"""Reads the cells of a workbook, as text."""

import io
import re
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

_ODS_TEXT = rb'<table:table-cell office:value-type="string" office:string-value="#UNCOMPUTED"\1>'
#: calamine gives a failed cell, and a formula that was never computed, as an empty one. A row of
#: them would vanish from its matrix, so they are turned into text first: in .xlsx, and in .ods.
_REPAIRS = (
    (rb'(<c [^<>]*?)t="e"', rb'\1t="str"'),
    (
        rb'<c (r="\w+")[^<>]*+><f[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>',
        rb'<c \1 t="str"><v>#UNCOMPUTED</v></c>',
    ),
    (rb'(?: office:string-value="")? calcext:value-type="error"', b""),
    (
        rb"<table:table-cell (?![^<>]*office:[\w-]*value=)[^<>]*table:formula=[^<>]*?(/?)>",
        _ODS_TEXT,
    ),
)
#: Programs that cannot compute store 0 for each formula. These are their marks, and its repairs.
_UNCOMPUTED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcMode="manual"|<meta:generator>ODFPY')
_ZEROS = (
    (rb"</f><v>0</v>", rb"</f>"),
    (
        rb'<table:table-cell (?=[^<>]*office:value="0[.0]*")[^<>]*table:formula=[^<>]*?(/?)>',
        _ODS_TEXT,
    ),
)
#: In .xls: a formula's record up to a result of some kinds; the writer's name that xlwt
#: leaves; and the record of an error by itself, up to the flag that says so.
_XLS_FORMULA = rb"(?s)(\x06\0.{8})[%s]\0.\0{3}\xff\xff"
_XLWT = b"\x5c\0\x70\0None  "
_XLS_ERROR = re.compile(rb"(?s)(\x05\x02\x08\0.{7})\x01")
#: A longer cell is no number and no name.
_LONGEST = 200


def worksheets(data: bytes, most: int) -> tuple[list[Any], list[Any]]:
    """Return each sheet's name and rows. Past the limit on cells, the rows are None."""
    repair = _repaired if data.startswith(b"PK") else _patched
    book = CalamineWorkbook.from_filelike(repair(data))
    sheets: list[Any] = []
    cells = 0
    for index, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_index(index)
        if sheet.end is None:
            continue
        cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
        if cells > most:
            return [[about.name, None]], []
        rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
        sheets.append([about.name, rows])
    return sheets, []


def _repaired(data: bytes) -> io.BytesIO:
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w") as new:
        marks = map(old.read, {"xl/workbook.xml", "meta.xml"} & set(old.namelist()))
        repairs = (*_ZEROS, *_REPAIRS) if any(map(_UNCOMPUTED.search, marks)) else _REPAIRS
        for name in old.namelist():
            content = old.read(name)
            for pattern, replacement in repairs if name.endswith(".xml") else ():
                content = re.sub(pattern, replacement, content)
            new.writestr(name, content)
    stream.seek(0)
    return stream


def _patched(data: bytes) -> io.BytesIO:
    """Give those cells of an .xls file values that are no numbers: NaN, and true or false."""
    # Kind 2 is an error, and 3 an empty text, which xlwt stores for every formula.
    pattern = _XLS_FORMULA % (b"\2\3" if _XLWT in data else b"\2")
    data = re.sub(pattern, lambda match: match[1] + b"\0" * 6 + b"\xf8\x7f", data)
    return io.BytesIO(_XLS_ERROR.sub(lambda match: match[1] + b"\0", data))


def _text(cell: Any) -> str:
    """Write a number so that no locale reads it otherwise, and a date so that it is no number."""
    if isinstance(cell, bool | str):
        return cell[:_LONGEST] if isinstance(cell, str) else "#N/A"
    if cell != cell:
        return "#UNCOMPUTED"
    if isinstance(cell, int | float):
        return f"{cell:.0f}" if cell % 1 == 0 else f"{cell:.17e}"
    return "#DATE"
