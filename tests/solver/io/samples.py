"""A small model, and writers for the forms in which people keep one."""

import io
import json
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt
from scipy import sparse

from solver.io import load_files

# Nothing is symmetric and no two sizes agree, so a transposed matrix is noticed.
A = np.array([[-1.5, 0.25, 0, 1250.5], [0, -2.125, 1, 0], [3, 0, -4000, 1e-5], [0.5, 0, 1.234, -7]])
B = np.array([[0.5], [1.25], [0], [-2000.5]])
C = np.array([[1.0, 0, 2, 0], [0, 3, 0, -4]])
E = np.array([[2, 0.5, 0, 0], [0, 1, 0, 0], [0, 0, 3, 0], [0.25, 0, 0, 1]])
MODEL = {"A": A, "B": B, "C": C, "E": E}
SPARSE = {role: sparse.csc_array(matrix) for role, matrix in MODEL.items()}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_model(system, **changes):
    for role, expected in (MODEL | changes).items():
        if expected is None:
            assert getattr(system, role) is None
        else:
            np.testing.assert_array_equal(
                dense(getattr(system, role)), np.array(expected, float), role, strict=True
            )


def refusal(files, names=None):
    with pytest.raises(ValueError) as caught:
        load_files(files, names)
    assert type(caught.value).__module__ == "solver.io.errors"
    return str(caught.value)


def written(write, *args, **options):
    stream = io.BytesIO()
    write(stream, *args, **options)
    return stream.getvalue()


def mat(variables, **options):
    return written(scipy.io.savemat, variables, **options)


def mtx(matrix, **options):
    return written(scipy.io.mmwrite, matrix, **options)


def table(matrix, delimiter=",", mark=".", form="{:.10g}"):
    rows = (delimiter.join(form.format(x).replace(".", mark) for x in row) for row in matrix)
    return "".join(f"{row}\n" for row in rows)


def market_set(pattern="{}.mtx"):
    return {pattern.format(role): mtx(matrix) for role, matrix in SPARSE.items()}


def table_set(write=table):
    return {f"{role}.csv": write(matrix).encode() for role, matrix in MODEL.items()}


def script(variables):
    """Write assignments in MATLAB's notation."""
    return "".join(
        f"{name} = [{table(matrix, ' ', form='{:.17g}').strip()}];\n"
        for name, matrix in variables.items()
    ).encode()


def as_json(variables, **options):
    return json.dumps(variables, default=np.ndarray.tolist, **options).encode()


def octave(variables):
    """Write what Octave's save does by default."""
    text = ""
    for name, value in variables.items():
        text += f"# name: {name}\n# type: "
        if isinstance(value, dict):
            text += f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n"
            text += octave(value).decode()
        elif isinstance(value, str):  # Its type and all that follows.
            text += value
        else:
            text += f"sparse matrix\n# nnz: {value.nnz}\n" if sparse.issparse(value) else "matrix\n"
            text += "# rows: {}\n# columns: {}\n".format(*value.shape)
            if sparse.issparse(value):
                entries = value.tocoo()
                value = np.c_[entries.row + 1, entries.col + 1, entries.data]
            text += table(value, " ", form="{:.17g}")
        text += "\n\n"
    return text.encode()


def boeing(matrix):
    stream = io.StringIO()
    scipy.io.hb_write(stream, sparse.csc_array(matrix))
    return stream.getvalue().encode()


def frame(rows):
    return pd.DataFrame([dict(enumerate(row)) for row in rows])


def workbook(sheets, ending="xlsx"):
    """Write lists of rows by sheet. None is an empty cell."""
    if ending == "xls":
        book = xlwt.Workbook()
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    if cell == "#N/A":
                        sheet.row(i).set_cell_error(j, "#N/A!")
                    elif cell is not None:
                        sheet.write(i, j, cell)
        return written(book.save)
    if ending == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(list(row))
        return written(book.save)
    stream = io.BytesIO()
    with pd.ExcelWriter(stream, engine="odf") as writer:
        for title, rows in sheets.items():
            frame(rows).to_excel(writer, sheet_name=title, header=False, index=False)
    return stream.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(
                name if isinstance(name, zipfile.ZipInfo) else zipfile.ZipInfo(name), data, method
            )
    return stream.getvalue()


def tarred(files, extra=()):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
        for member in extra:
            archive.addfile(member)
    return stream.getvalue()


def mat73(variables, edit=None):
    """Write what MATLAB's save -v7.3 does; `edit` may then change the open file."""
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        _store(file, variables)
        if edit:
            edit(file)
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    return header + stream.getvalue()[len(header) :]


def _store(group, variables):
    for name, value in variables.items():
        kind = "double"
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            _store(item, value)
        elif isinstance(value, str):
            item = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2"))
            kind = "char"
        elif sparse.issparse(value):
            item = group.create_group(name)
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            item["data"] = value.data
            item["ir"], item["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
        elif value.size == 0:
            item = group.create_dataset(name, data=np.array(value.shape, "u8"))
            item.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            item = group.create_dataset(name, data=value.T, compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_(kind)
