"""CSV and Matrix Market files as programs, spreadsheets and people save them."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from solver.io import load_files
from tests.solver.io.samples import (
    MODEL,
    A,
    B,
    C,
    assert_model,
    dense,
    market_set,
    mtx,
    refusal,
    table,
    table_set,
)  # fmt: skip

ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "a comment in cp1251": lambda text: text.replace("\n", "\n% Модель\n", 1).encode("cp1251"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: text.replace("\n", " \n \n").encode(),
    "typographic minus": lambda text: text.replace("-", "−").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "full-width digits": lambda text: text.replace("1", "１").replace(".", "．").encode(),
    "Fortran exponents": lambda text: re.sub(r"(?<=\d)[eE]", "D", text).encode(),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("files", [table_set, market_set])
def test_encodings(files, encoding):
    encode = ENCODINGS[encoding]
    assert_model(load_files({name: encode(data.decode()) for name, data in files().items()}))


def labelled(matrix):
    return pd.DataFrame(matrix).rename(columns="x{}".format, index="row {}".format)


TABLES = {
    "semicolons": lambda M: table(M, ";"),
    "tabs": lambda M: table(M, "\t"),
    "padded": lambda M: table(M, ", "),
    "padded with tabs": lambda M: table(M, ",\t"),
    "save -ascii": lambda M: table(M, "", form="{:16.7e}"),
    "decimal commas": lambda M: table(M, ";", ","),
    "decimal commas, fixed": lambda M: table(M, ";", ",", "{:.5f}"),
    "decimal commas and tabs": lambda M: table(M, "\t", ","),
    "decimal commas and spaces": lambda M: table(M, " ", ","),
    "decimal commas in quotes": lambda M: table(M, ",", ",", '"{}"'),
    "thousands commas": lambda M: table(M, form='"{:,.5f}"'),
    "thousands points": lambda M: table(M, ";", ",", "{:_.5f}").replace("_", "."),
    "thousands spaces": lambda M: table(M, ";", ",", "{:_.5f}").replace("_", "\u202f"),
    "numbers as text": lambda M: table(M, form='="{}"'),
    "negatives in brackets": lambda M: re.sub(r"(?<!e)-([\d.]+)", r"(\1)", table(M)),
    "trailing minus": lambda M: re.sub(r"(?<!e)-([\d.]+)", r"\1-", table(M)),
    "sep line": lambda M: "sep=;\n" + table(M, ";", ","),
    "empty margins": lambda M: ",,\n" + re.sub(r"(?m)^(.+)$", r",\1,", table(M)) + ",,\n",
    "titles": lambda M: "Matrix of model 2; units: m, s\nExported,2024-01-05\n\n" + table(M),
    "savetxt header": lambda M: "# x1,x2\n" + table(M),
    "code fence": lambda M: f"```csv\n{table(M)}```\n",
    "pandas": lambda M: pd.DataFrame(M).to_csv(),
    "pandas without index": lambda M: pd.DataFrame(M).to_csv(index=False),
    "pandas without header": lambda M: pd.DataFrame(M).to_csv(header=False),
    "pandas, named index": lambda M: pd.DataFrame(M).add_prefix("x").to_csv(index_label="id"),
    "labels": lambda M: labelled(M).to_csv(),
    "labels, German": lambda M: labelled(M).to_csv(sep=";", decimal=","),
    "writetable": lambda M: labelled(M).to_csv(index=False),
    "R": lambda M: pd.DataFrame(M, range(1, len(M) + 1)).add_prefix("V").to_csv(quoting=1),
}  # fmt: skip


@pytest.mark.parametrize("form", TABLES)
def test_tables(form):
    assert_model(load_files(table_set(TABLES[form])))


def small(A, B="0\n1\n", C="1,0\n"):
    return {"A.csv": A.encode(), "B.csv": B.encode(), "C.csv": C.encode()}


@pytest.mark.parametrize(
    ("A", "B", "expected"),
    [
        ("0,1\n2,3\n", "0,5\n1,5\n", [[0, 5], [1, 5]]),
        ("0,5;1\n2;3\n", "0,5\n1,5\n", [[0.5], [1.5]]),
        ("0,5;1\n2;3\n", "1,234\n5,678\n", [[1.234], [5.678]]),
        ("0;1\n2;3\n", "0\n1,5\n", [[0], [1.5]]),
        ("0;1\n2;3\n", "0,05\n1,50\n", [[0.05], [1.5]]),
        ("0;1\n2;3\n", "sep=,\n0,5\n1,5\n", [[0, 5], [1, 5]]),
        ("0,1\n2,3\n", "1.234\n5.678\n", [[1.234], [5.678]]),
        ("0,1\n2,3\n", "0,1\n", [[0], [1]]),
    ],
)
def test_one_column_is_read_in_the_light_of_its_set(A, B, expected):
    assert load_files(small(A, B, "1;0\n")).B.tolist() == expected


def test_a_first_row_0_1_is_data_when_A_is_square():
    system = load_files(small("0,1\n-2,-3\n", "0,1\n1,0\n", "0,1\n1,0\n"))
    assert_model(system, A=[[0, 1], [-2, -3]], B=[[0, 1], [1, 0]], C=[[0, 1], [1, 0]], E=None)


ENTRIES = [[1, 1, 0.5], [1, 2, 3], [3, 2, 1], [4, 2, 0]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"B": pd.DataFrame(B).to_csv(header=False)}, "first column count up"),
        ({"B": pd.DataFrame(B, range(1, 5)).to_csv(header=False)}, "first column count up"),
        ({"C": pd.DataFrame(C).to_csv(index=False)}, "first row count up"),
        ({"B": table(ENTRIES, " ", form="{:.7e}")}, "a row, a column and a value"),
        ({"B": "1 1 0.5\n4 1 3\n2 2 1\n4 2 0\n"}, "a row, a column and a value"),
        ({"B": "0,0,0.5\n0,1,3\n2,0,1\n2,1,7\n"}, "a row, a column and a value"),
        ({"B": "row,col,value\n1,1,0.5\n1,2,3\n3,1,1\n3,2,7\n"}, "a row, a column and a value"),
    ],
)  # fmt: skip
def test_numbers_that_may_only_count_are_asked_about(changes, cause):
    [(role, text)] = changes.items()
    assert cause in refusal(table_set() | {f"{role}.csv": text.encode()})


def test_a_header_settles_that_numbers_are_entries():
    entries = [[0, 1, 5], [1, 1, 3], [2, 2, 1], [3, 2, 7]]
    assert_model(
        load_files(table_set() | {"B.csv": f"a,b,c\n{table(entries)}".encode()}), B=entries
    )


def test_small_models_are_asked_about_only_on_more_evidence():
    assert "count up" in refusal(small("0,1\n2,3\n", pd.DataFrame([0.5, 1.0]).to_csv(header=False)))
    diagonal = "1 1 -1\n2 2 -2\n3 3 -3\n"
    assert "a row, a column and a value" in refusal(small(diagonal, "0\n0\n1\n", "1,1,1\n"))
    system = load_files(small("0,1,0\n0,0,1\n1,2,3\n", table(np.eye(3)), "1,2,3\n"))
    assert (system.inputs, system.C.tolist()) == (3, [[1, 2, 3]])


def test_an_index_that_the_sizes_give_away_is_dropped():
    system = load_files(table_set() | {"C.csv": pd.DataFrame(C).to_csv(header=False).encode()})
    assert_model(system)
    assert "The first column of C.csv only counts, and was skipped." in system.notes


GOOD = "0,1\n2,3\n"


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (small("0;1\n2;3\n", "0,5\n1,5\n"), "B.csv is ambiguous: '0,5' may be two numbers"),
        (small(GOOD, "1,2\n3"), "B.csv is ambiguous"),
        (small("1.234;1\n2;3\n"), "A.csv, line 1: '1.234' is ambiguous"),
        (small('"1,234",1\n2,3\n'), "A.csv, line 1: '1,234' is ambiguous"),
        (small("0,5;1\n2;3\n", "1.234\n5\n"), "B.csv, line 1: '1.234' is ambiguous"),
        (small("0,5;1,5\n2.5;3\n"), "line 2, column 1: '2.5' does not fit"),
        (small("0,1\n,3\n"), "line 2, column 1: the cell is empty"),
        (small(GOOD, C=",1\n2,3\n"), "line 1, column 1: the cell is empty"),
        (small("0,1,2\n3,4\n"), "line 1 has 3 numbers, but line 2 has 2"),
        (small("0,1+2i\n2,3\n"), "'1+2i' is complex"),
        (small(GOOD, C="1,5%\n"), "'5%' is not a finite number"),
        (small(GOOD, C="1,0\nTotal,1\n"), "line 2, column 1: 'Total'"),
        (small(GOOD, C="x1,x2\n"), "C.csv holds no numbers"),
        (small("1,1,5\n2,2,5\n3,3,5\n4,4,5\n5,5,5\n"), "saved as Matrix Market"),
    ],
)
def test_unclear_tables_are_refused(files, cause):
    assert cause in refusal(files)


@pytest.mark.parametrize("cell", ["NaN", "-Inf", "NA", "#N/A", "#NV", "#DIV/0!", "###", "TRUE"])
def test_a_failed_cell_is_never_skipped_as_a_label_or_a_comment(cell):
    for text in (f"{cell},{cell}\n1,0\n", f"{cell},1,0\n", f"y1,{cell},{cell}\ny2,1,0\n"):
        assert "C.csv, line 1" in refusal(small(GOOD, C=text))


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (" ", "."), (";", ",")])
def test_a_large_table(delimiter, mark):
    big = np.random.default_rng(0).standard_normal((150, 150))
    matrices = {"A": big, "B": big[:, :1], "C": big[:2]}
    files = {f"{r}.txt": table(M, delimiter, mark, "{:.17g}").encode() for r, M in matrices.items()}
    assert_model(load_files(files), **matrices, E=None)


@pytest.mark.parametrize("store", [np.array, sparse.coo_array])
@pytest.mark.parametrize(
    ("matrix", "options"),
    [
        (A, {}),
        (A + A.T, {"symmetry": "symmetric"}),
        (A - A.T, {"symmetry": "skew-symmetric"}),
        (A.astype(int), {"field": "integer"}),
    ],
)
def test_matrix_market_layouts(store, matrix, options):
    assert_model(load_files(market_set() | {"A.mtx": mtx(store(matrix), **options)}), A=matrix)


def market(body, kind="coordinate real general"):
    return market_set() | {"A.mtx": f"%%MatrixMarket matrix {kind}\n% note\n{body}".encode()}


@pytest.mark.parametrize(
    ("files", "entries", "note"),
    [
        (market("4 4 1\n2 1\n", "coordinate pattern symmetric"), {(1, 0): 1, (0, 1): 1}, ""),
        (market("4 4 1\n1 2 5\n", "COORDINATE Real Symmetric"), {(1, 0): 5, (0, 1): 5}, ""),
        (market("4 4 0\n"), {}, ""),
        (market("4 4 2\n1 2 5\n1\t2\t1.5 % more\n"), {(0, 1): 6.5}, "their values were added"),
        (market("4 4 1\n1 2 5.2"), {(0, 1): 5.2}, "If it was cut short"),
    ],
)
def test_matrix_market_entries(files, entries, note):
    system = load_files(files)
    assert dict(sparse.dok_array(dense(system.A))) == entries
    notes = [text for text in system.notes if text.startswith("A.mtx")]
    assert [note in text for text in notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (market("4 4 1\n1 2 1,5\n"), "line 4: expected a row, a column and a value, with a dec"),
        (market("4 4 2\n1 1 1\n1 2 1.5x\n"), "line 5"),
        (market("4 4 1\n1 2\n"), "line 4"),
        (market("4 4 1\n1 2 3\n", "coordinate pattern general"), "expected a row and a column"),
        (market("4 4 2\n1 2 3\n"), "declares 2 entries and has 1"),
        (market("4 4 1\n1 2 3\n2 2 3\n"), "declares 1 entries and has more"),
        (market("4 4 1\n0 2 3\n"), "entry at (0, 2), but rows count from 1"),
        (market("4 4 1\n1.5 2 3\n"), "entry at (1.5, 2)"),
        (market("4 4 2\n1 2 3\n2 1 3\n", "coordinate real symmetric"), "lists both triangles"),
        (market("4 4 1\n1 1 3\n", "coordinate real skew-symmetric"), "has a diagonal"),
        (market("4 4 1\n1 2 3 4\n", "coordinate complex general"), "is complex"),
        (market("4 4\n1 2 3\n"), "rows, columns and entries"),
        (market("4 4 0\n", "coordinate real"), "its first line should be like"),
        (market_set() | {"A.mtx": table(MODEL["A"], " ").encode()}, "does not start with %%"),
    ],
)  # fmt: skip
def test_broken_matrix_market_files_are_refused(files, cause):
    assert cause in refusal(files)
