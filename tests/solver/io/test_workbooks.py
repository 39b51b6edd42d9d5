"""Workbooks, with a sheet for each matrix or with labelled blocks."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from solver.io import load_files
from tests.solver.io.samples import (
    MODEL,
    A,
    B,
    C,
    assert_model,
    frame,
    refusal,
    workbook,
    written,
    zipped,
)

ROWS = {role: matrix.tolist() for role, matrix in MODEL.items()}


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_sheet_for_each_matrix(ending):
    sheets = {f"Matrix {role}": [["Title"], [], *rows] for role, rows in ROWS.items()}
    assert_model(load_files({f"m.{ending}": workbook(sheets | {"About": [["text"]]}, ending)}))


def test_a_workbook_for_each_matrix_as_pandas_writes_it():
    frames = {role: pd.DataFrame(MODEL[role]) for role in "ABC"}
    frames["B"] = pd.DataFrame(np.c_[B, B], columns=["B1", "B2"])
    files = {f"{role}.xlsx": written(table.to_excel) for role, table in frames.items()}
    assert_model(load_files(files), B=np.c_[B, B], E=None)


def stacked(block):
    return [row for role, rows in ROWS.items() for row in block(role, rows)]


def side_by_side(gap):
    blocks = [frame([[role], *(row + gap for row in rows)]) for role, rows in ROWS.items()]
    table = pd.concat(blocks, axis=1).astype(object)
    return table.where(table.notna(), None).to_numpy().tolist()


BLOCKS = {
    "names above": [["My model"], ["length", 2], [], *stacked(lambda r, rows: [[r], *rows, []])],
    "names above, no gaps": stacked(lambda role, rows: [[f"{role} matrix:"], *rows]),
    "names to the left, no gaps": stacked(
        lambda role, rows: [[f"{role} =", *rows[0]], *([None, *row] for row in rows[1:])]
    ),
    "names in the corner": stacked(
        lambda role, rows: [
            [f"{role}_lo", *"PQRS"[: len(rows[0])]],
            *(["x1", *r] for r in rows),
            [],
        ]
    ),
    "side by side": side_by_side([None]),
    "side by side, no gaps": side_by_side([]),
}


@pytest.mark.parametrize("layout", BLOCKS)
def test_labelled_blocks(layout):
    assert_model(load_files({"m.xlsx": workbook({"Sheet1": BLOCKS[layout]})}))


def test_each_sheet_of_blocks_is_a_model():
    low = BLOCKS["side by side"]
    assert_model(load_files({"m.xlsx": workbook({"low": low, "copy": low})}))
    high = [[7 if cell == -7 else cell for cell in row] for row in low]
    files = {"m.xlsx": workbook({"low": low, "high": high})}
    assert "names='A=high.A, B=high.B, C=high.C'" in refusal(files)


START = [["A"], *A.tolist(), ["B"], *B.tolist(), ["C"]]
FIRST, SECOND = C.tolist()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([FIRST, [0, None, 0, -4]], "C, line 13, column 2: the cell is empty"),
        ([FIRST, [], SECOND], "from row 14, column 1 have no name"),
        ([FIRST, ["#DIV/0!"] * 4], "'#DIV/0!' is not a finite number"),
        ([FIRST, ["=1+1"] * 4], "'#UNCOMPUTED'"),
        ([FIRST, [pd.Timestamp(2024, 1, 5)] * 4], "'#DATE'"),
        ([FIRST, ["C"], SECOND], "several blocks called C"),
        ([FIRST, ["Ts", 0.1]], "discrete time"),
        ([FIRST, ["E"]], "a name with no numbers"),
    ],
)
def test_unclear_blocks_are_refused(rows, cause):
    assert cause in refusal({"m.xlsx": workbook({"Sheet1": START + rows})})


def test_a_header_shows_that_a_blocks_first_column_is_no_index():
    counting = [[i, 0.5] for i in range(4)]
    start = [["A"], *A.tolist(), ["C"], FIRST, SECOND, ["B"]]
    assert "count up" in refusal({"m.xlsx": workbook({"Sheet1": start + counting})})
    system = load_files({"m.xlsx": workbook({"Sheet1": [*start, ["u1", "u2"], *counting]})})
    assert_model(system, B=counting, E=None)


def test_a_sample_time_among_the_parameters_of_another_sheet():
    sheets = ROWS | {"Parameters": [["length", 2], ["Ts", 0.1], ["width", 3]]}
    assert "discrete time" in refusal({"m.xlsx": workbook(sheets)})


def test_a_failed_row_as_libreoffice_writes_it():
    archive = zipfile.ZipFile(io.BytesIO(workbook(ROWS | {"C": [FIRST, [77] * 4]}, "ods")))
    members = {name: archive.read(name) for name in archive.namelist()}
    failed = b'office:value-type="string" office:string-value="" calcext:value-type="error">'
    members["content.xml"] = re.sub(
        rb'(<table:table-cell )[^>]*"77[.0]*"[^>]*><text:p>77[.0]*',
        rb"\1" + failed + b"<text:p>#DIV/0!",
        members["content.xml"],
    )
    assert "'#DIV/0!' is not a finite number" in refusal({"m.ods": zipped(members)})


def test_a_failed_row_of_an_old_workbook_does_not_vanish():
    files = {"m.xls": workbook(ROWS | {"C": [FIRST, ["#N/A"] * 4]}, "xls")}
    assert "'#N/A' is not a finite number" in refusal(files)


def test_formulas_that_were_never_computed_are_not_read_as_zero_or_nothing():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        for role, value in {"A": "=-8/2", "B": 1, "C": 1}.items():
            book.add_worksheet(role).write(0, 0, value)
    assert "formula with no value" in refusal({"m.xlsx": stream.getvalue()})

    book = xlwt.Workbook()
    for role, column in {"A": [-1], "B": [1], "C": [1, xlwt.Formula("A1*23")]}.items():
        sheet = book.add_sheet(role)
        for row, value in enumerate(column):
            sheet.write(row, 0, value)
    assert "formula with no value" in refusal({"m.xls": written(book.save)})

    archive = zipfile.ZipFile(io.BytesIO(workbook(ROWS | {"C": [FIRST, [77] * 4]}, "ods")))
    members = {name: archive.read(name) for name in archive.namelist()}
    for stored in (b"", b' office:value-type="float" office:value="0"'):
        cell = b'<table:table-cell table:formula="of:=2*3"%s/>' % stored
        pattern = rb'<table:table-cell [^>]*"77[.0]*".*?</table:table-cell>'
        content = {"content.xml": re.sub(pattern, cell, members["content.xml"])}
        assert "formula with no value" in refusal({"m.ods": zipped(members | content)})


def test_a_title_may_start_with_a_number():
    title = "3-DOF helicopter"
    assert_model(load_files({"m.xlsx": workbook({title: [[title], *BLOCKS["names above"]]})}))
    sheets = {role: [[title], *rows] for role, rows in ROWS.items()}
    assert_model(load_files({"m.xlsx": workbook(sheets)}))
