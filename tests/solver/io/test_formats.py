"""MATLAB, NumPy and archive files, and the ways to point at a set of files."""

import gzip
import struct
import zipfile

import numpy as np
import pytest
from scipy import sparse

from solver import load_system
from solver.io import load_files
from tests.solver.io.samples import (
    MODEL,
    SPARSE,
    A,
    B,
    C,
    E,
    assert_model,
    market_set,
    mat,
    mat73,
    mtx,
    refusal,
    table_set,
    tarred,
    written,
    zipped,
)  # fmt: skip

LOWER = {role.lower(): matrix for role, matrix in MODEL.items()}
BYSTANDERS = {"title": "a model", "R": A, "hsv": B, "options": {"tol": np.ones((1, 1))}}
LAYOUTS = {
    "plain": MODEL,
    "lower case and unrelated variables": LOWER | BYSTANDERS,
    "sparse, in a struct": {"sys": SPARSE | {"D": np.zeros((0, 0))}, "a": np.ones((1, 1))},
    "SuiteSparse": {
        "Problem": {"name": "x/y", "A": SPARSE["A"], "b": 2 * B,
                    "aux": {"E": SPARSE["E"], "B": SPARSE["B"], "C": C.astype("i2")}},
    },
}  # fmt: skip
WRITERS = {"v6": mat, "v7": lambda v: mat(v, do_compression=True), "v7.3": mat73}


@pytest.mark.parametrize("version", WRITERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_matlab(version, layout):
    assert_model(load_files({"model.mat": WRITERS[version](LAYOUTS[layout])}))


@pytest.mark.parametrize("variables", [MODEL, SPARSE])
def test_matlab_version_4(variables):
    assert_model(load_files({"model.mat": mat(variables | {"note": "old"}, format="4")}))


@pytest.mark.parametrize("dtype", [bool, "u1", "i1", "i2", "u4", "i8", "f4"])
@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_integer_and_logical_matrices(dtype, store):
    ones = (C != 0).astype(dtype)
    assert_model(load_files({"m.mat": mat(MODEL | {"C": store(ones)})}), C=ones)


def test_a_false_that_a_sparse_logical_matrix_stores_is_zero():
    stored = sparse.csc_array(([True, False, True], ([0, 0, 1], [0, 1, 2])), shape=(2, 4))
    data = mat(MODEL | {"C": stored})
    # MATLAB tags these three bytes as doubles.
    as_matlab = data.replace(b"\2\0\3\0\1\0\1", b"\x09\0\3\0\1\0\1")
    assert as_matlab != data
    for contents in (data, as_matlab):
        assert_model(load_files({"m.mat": contents}), C=[[1, 0, 0, 0], [0, 0, 1, 0]])


@pytest.mark.parametrize(("version", "header"), [("4", 0), ("5", 128)])
def test_a_variable_saved_twice_has_its_last_value(version, header):
    first = mat(MODEL | {"A": np.eye(2), "B": 2 * B}, format=version)
    assert_model(load_files({"m.mat": first + mat({"A": A, "B": B}, format=version)[header:]}))


def test_a_struct_saved_twice_keeps_none_of_its_first_fields():
    data = mat({"sys": MODEL}) + mat({"sys": {"A": A, "B": B, "C": C}})[128:]
    assert_model(load_files({"m.mat": data}), E=None)


def test_dymola():
    whole = np.block([[A, B], [C, np.zeros((2, 1))]])
    variables = {"Aclass": "AlinearSystem", "nx": np.array([[4]], "i4"), "ABCD": whole}
    assert_model(load_files({"dslin.mat": mat(variables, format="4")}), E=None)
    assert "from 1 to 5" in refusal({"dslin.mat": mat(variables | {"nx": 3.5})})
    whole[-1, -1] = 1
    assert load_files({"dslin.mat": mat(variables)}).D.tolist() == [[0], [1]]


def test_big_endian_matlab():
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    data = b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI"
    for name, matrix in MODEL.items():
        head = element(6, struct.pack(">II", 6, 0)) + element(5, struct.pack(">ii", *matrix.shape))
        values = element(9, matrix.astype(">f8").tobytes("F"))
        data += element(14, head + element(1, name.encode()) + values)
    assert_model(load_files({"m.mat": data}))


def test_an_unreadable_object_gets_the_command_that_saves_its_matrices():
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, text) for text in (b"sys", b"MCOS", b"ss"))
    message = refusal(
        {"m.mat": mat({}) + element(14, element(6, struct.pack("<II", 17, 0)) + names)}
    )
    assert "sys (ss object)" in message and "dssdata(sys)" in message


def test_one_matlab_file_for_each_matrix(tmp_path):
    for role, matrix in MODEL.items():
        (tmp_path / f"{role}.mat").write_bytes(mat({role if role < "C" else "matrix": matrix}))
    assert_model(load_system(tmp_path / "B.mat"))
    assert_model(load_system(tmp_path))


@pytest.mark.parametrize("names", [("a.mat", "b.mat"), ("case_A.mat", "case_B.mat")])
def test_whole_models_with_lettered_names_are_no_set(tmp_path, names):
    (tmp_path / names[0]).write_bytes(mat({"A": 2 * A, "B": B, "C": C}))
    (tmp_path / names[1]).write_bytes(mat(MODEL))
    assert_model(load_system(tmp_path / names[0]), A=2 * A, E=None)
    assert_model(load_system(tmp_path / names[1]))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(save):
    arrays = {"A": np.asfortranarray(A), "B": B.ravel(), "C": C.astype(">i4"), "E": E}
    assert_model(load_files({"m.npz": written(save, **arrays, about="text", extra={1: 2})}))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia"])
def test_a_set_of_numpy_files(layout):
    files = {f"{r}.npz": written(sparse.save_npz, SPARSE[r].asformat(layout)) for r in "AEC"}
    assert_model(load_files(files | {"B.npy": written(np.save, B)}))


@pytest.mark.parametrize(
    "pattern",
    ["{}.mtx", "rail.{}", "rail_{}.mtx", "rail.{}.mtx", "{}_rail.MTX", "rail{}.mm", "{}",
     "v0.5.{}", "rail - {} (1).mtx"],
)  # fmt: skip
def test_a_set_is_found_from_its_folder_or_any_file(tmp_path, pattern):
    files = market_set(pattern)
    for name, data in (files | {"README": b"text", "A.png": b"\x89PNG", ".DS_Store": b""}).items():
        (tmp_path / name).write_bytes(data)
    for path in [tmp_path, *(str(tmp_path / name) for name in files)]:
        assert_model(load_system(path))


def test_sets_that_share_a_folder_stay_apart(tmp_path):
    files = market_set("one_{}.mtx") | {
        "two.mtx": mtx(2 * A),
        "two_B.mtx": mtx(B),
        "two_C.mtx": mtx(C),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    assert_model(load_system(tmp_path / "one_C.mtx"))
    for name in ("two.mtx", "two_B.mtx"):
        assert_model(load_system(tmp_path / name), A=2 * A, E=None)
    assert load_system(tmp_path / "two_B.mtx").name == "two"
    with pytest.raises(ValueError, match=r"several models.*'A=one_A.mtx, B=.*'A=two.mtx, B="):
        load_system(tmp_path)
    assert_model(load_system(tmp_path, {"A": "one_A.mtx"}))


def test_a_set_in_two_formats_is_read_in_the_one_asked_for(tmp_path):
    for name, data in (market_set() | table_set() | {"A.mtx": mtx(2 * A)}).items():
        (tmp_path / name).write_bytes(data)
    assert_model(load_system(tmp_path / "B.csv"))
    assert_model(load_system(tmp_path / "B.mtx"), A=2 * A)


MACOS = {"__MACOSX/rail/._A.mtx": b"\0\5", "rail/._B.mtx": b"\0\5"}
GZIPPED = {f"{name}.gz": gzip.compress(data) for name, data in market_set().items()}
ARCHIVES = {
    "m.zip": zipped(market_set("rail/{}.mtx") | MACOS),
    "stored.ZIP": zipped(table_set(), zipfile.ZIP_STORED),
    "windows.zip": zipped(market_set("rail\\{}.mtx")),
    "m.tar.gz": gzip.compress(tarred(market_set("./rail/rail.{}"))),
    "m.tgz": gzip.compress(tarred(GZIPPED)),
    "m.tar": tarred({"deep/er/model.mat": mat(MODEL), "notes.txt": b"Read me"}),
    "unpacked_by_the_browser.tar.gz": tarred(market_set()),
    "nested.zip": zipped({"inner.tgz": gzip.compress(tarred(market_set()))}),
    "m.mat.gz": gzip.compress(mat(MODEL)),
    "download": zipped(market_set()),
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_archives_are_read_in_place(tmp_path, name):
    (tmp_path / name).write_bytes(ARCHIVES[name])
    assert_model(load_system(tmp_path / name))
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_gzipped_files_of_a_set(tmp_path):
    (tmp_path / "inner").mkdir()
    for name, data in GZIPPED.items():
        (tmp_path / "inner" / name).write_bytes(data)
    assert_model(load_system(tmp_path / "inner" / "C.mtx.gz"))
    assert_model(load_system(tmp_path))


REFUSALS = {
    "holds no variables": {"m.mat": mat({})},
    "is empty": {"m.mat": b""},
    "does not start as a MAT-file": {"m.mat": b"<html>Not found</html>"},
    "does not start as a .zip": {"m.zip": b"<html>Not found</html>"},
    "Octave's binary format": {"m.mat": b"Octave-1-L\0\1"},
    "m.pkl is a Python pickle": {"m.pkl": b"\x80\x02}q."},
    "E.pkl is a Python pickle": {f"{r}.mtx": mtx(MODEL[r]) for r in "ABC"}
    | {"E.pkl": b"\x80\x02}q."},
    "m.slx is a Simulink model": {"m.slx": zipped({"simulink/blockdiagram.xml": b""})},
    "m.yaml is YAML": {"m.yaml": b"A: [[1]]"},
    "export the matrices as .mat": {"m.xyz": b"1 2 3"},
    "Use .zip or .tar.gz": {"m.7z": b"7z\xbc\xaf\x27\x1c"},
    "Zip it with Deflate": {"m.zip": zipped(market_set(), zipfile.ZIP_BZIP2)},
    "m.xlsx is damaged": {"m.xlsx": zipped({"xl/workbook.xml": b""})},
    "E.xlsx is damaged": {f"{r}.mtx": mtx(MODEL[r]) for r in "ABC"} | {"E.xlsx": b"PK"},
    "A is a pickled": {"m.npz": written(np.savez, **SPARSE)},
    "A is complex": {"m.mat": mat(MODEL | {"A": 1j * A})},
    "B is complex": {"m.npz": written(np.savez, **MODEL | {"B": 1j * B})},
    "B has 3 dimensions": {"m.mat": mat(MODEL | {"B": np.ones((4, 1, 2))})},
    "A is not a matrix of numbers (text)": {"m.mat": mat(MODEL | {"A": "text"})},
    "list of files breaks off": {"m.tar": tarred(market_set())[: 3 * 1024]},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_their_cause(message):
    assert message in refusal(REFUSALS[message])


def test_plain_hdf5_is_refused_because_its_order_is_unknown():
    def unmark(file):
        for item in file.values():
            del item.attrs["MATLAB_class"]

    data = mat73(MODEL, unmark)
    assert "by rows or by columns" in refusal({"m.h5": bytes(512) + data[512:]})


def test_paths_that_lead_nowhere(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file or folder"):
        load_system(tmp_path / "absent.mat")
    with pytest.raises(ValueError, match="Found: nothing"):
        load_system(tmp_path)
    with pytest.raises(ValueError, match="path must name"):
        load_system(None)
