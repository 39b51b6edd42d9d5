"""Input past a limit is refused before it is allocated, and no file can lead to another."""

import gzip
import stat
import struct
import tarfile
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse

from solver import load_system
from solver.io import limits, load_files
from tests.solver.io.samples import (
    MODEL,
    SPARSE,
    A,
    B,
    C,
    E,
    as_json,
    assert_model,
    boeing,
    market_set,
    mat,
    mat73,
    mtx,
    octave,
    refusal,
    script,
    table_set,
    tarred,
    workbook,
    written,
    zipped,
)  # fmt: skip


def frugal_refusal(files, most=5e6):
    tracemalloc.start()
    try:
        message = refusal(files)
        assert tracemalloc.get_traced_memory()[1] < most
    finally:
        tracemalloc.stop()
    assert "limit" in message
    return message


def declared(**sizes):
    """Matrix Market files that have nothing but a header."""
    layouts = {2: "array", 3: "coordinate"}
    return {
        f"{role}.mtx": f"%%MatrixMarket matrix {layouts[len(size)]} real general\n"
        f"{' '.join(map(str, size))}\n".encode()
        for role, size in sizes.items()
    }


def vectors(n):
    return {"B": sparse.csc_array((n, 1)), "C": sparse.csc_array((1, n))}


def resized_mat(n):
    data = mat({"A": A}).replace(struct.pack("<ii", 4, 4), struct.pack("<ii", n, n))
    return {"A.mat": data} | declared(B=(n, 1, 0), C=(1, n, 0))


def resized_npy(n):
    header = {"descr": "<f8", "fortran_order": False, "shape": (n, n)}
    data = written(np.lib.format.write_array_header_1_0, header)
    return {"A.npy": data} | declared(B=(n, 1, 0), C=(1, n, 0))


def unwritten_hdf5(n):
    data = mat73({}, lambda file: file.create_dataset("A", (n, n), "f8", chunks=True))
    return {"A.mat": data} | declared(B=(n, 1, 0), C=(1, n, 0))


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (declared(A=(10**12, 10**12, 0), B=(4, 1), C=(1, 4)), "5,000,000 rows"),
        (declared(A=(10**5, 10**5), B=(10**5, 1), C=(1, 10**5)), "10,000,000,000 entries"),
        (declared(A=(4, 4, 10**11), B=(4, 1), C=(1, 4)), "100,000,000,000 entries"),
        (declared(A=(10**4, 10**4), B=(10**4, 5000), C=(1, 10**4)), "5,000 inputs"),
        (declared(A=(4, 4), B=(4, 1), C=(10**6, 4, 0)), "1,000,000 outputs"),
        (declared(A=(10**6, 10**6, 0), B=(10**6, 150, 0), C=(1, 10**6)), "held dense"),
        (resized_mat(2 * 10**9), "5,000,000 rows"),
        (resized_mat(10**5), "10,000,000,000 entries"),
        (resized_npy(10**5), "10,000,000,000 entries"),
        (unwritten_hdf5(10**5), "10,000,000,000 entries"),
        (
            {"m.mat": octave(MODEL | {"A": "matrix\n# rows: 100000\n# columns: 100000\n1"})},
            "10,000,000,000 entries",
        ),
        (
            {"A.rua": boeing(A).replace(b"        4 ", b"999999999 ")}
            | declared(B=(4, 1), C=(1, 4)),
            "5,000,000 rows",
        ),
        ({"m.m": b"A = zeros(1e5); B = 1; C = 1;"}, "1,000 rows"),
        ({"m.m": b"A(9e5, 9e5) = 1; B = 1; C = 1;"}, "1,000 rows"),
        ({"m.m": b"A = 1:1e12; B = 1; C = 1;"}, "1,000 rows"),
        ({"m.m": b"A = kron(eye(200), eye(200)); B = 1; C = 1;"}, "1,000 rows"),
        ({"m.m": b"B = 1; C = 1; A = " + b"(" * 5000 + b"1" + b")" * 5000}, "nested too deeply"),
        ({"m.m": b" " * (limits.MAX_SCRIPT_CHARACTERS + 1)}, "characters for a script"),
        ({"m.json": b"[" * 10**5}, "lists within lists"),
        ({"m.mat": b"# name: c\n# type: cell\n" * 2000}, "structs within structs"),
        ({"m.xlsx": workbook({"A": [[1], *[[]] * 999, [None] * 4999 + [1]]})}, "4,000,000 cells"),
    ],
)
def test_declared_sizes(files, cause):
    assert cause in frugal_refusal(files)


def test_a_zip_member_is_refused_by_its_declared_size():
    data = bytearray(zipped(market_set()))
    struct.pack_into("<I", data, data.index(b"PK\1\2") + 24, 4 * 10**9)
    assert "unpacked size" in frugal_refusal({"m.zip": bytes(data)})


def test_a_zip_member_that_understates_its_size_is_not_unpacked():
    data = bytearray(zipped(market_set() | {"A.mtx": bytes(2 * 10**7)}))
    struct.pack_into("<I", data, data.index(b"PK\1\2") + 24, 100)
    tracemalloc.start()
    message, peak = refusal({"m.zip": bytes(data)}), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "damaged" in message and peak < 5e6


@pytest.mark.parametrize("name", ["A.mtx.gz", "m.tar.gz"])
def test_a_gzip_stream_is_measured_before_it_is_kept(monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**8)
    # In parts, so that the trailer tells only the size of the last.
    files = {name: gzip.compress(bytes(10**6)) * 3000, "B.mtx": mtx(B), "C.mtx": mtx(C)}
    assert "unpacked size" in frugal_refusal(files, most=5e7)


@pytest.mark.parametrize("write", [lambda v: mat(v, do_compression=True), mat73])
def test_only_the_models_own_variables_are_unpacked(monkeypatch, write):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    files = {"m.mat": write(MODEL | {"log": np.zeros((400, 400))})}
    assert_model(load_files(files))
    assert "unpacked size" in refusal(files, {"D": "log"})


def test_upload_size(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UPLOAD_BYTES", 300)
    assert "The upload has" in frugal_refusal(market_set())


def test_file_size(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 300)
    (tmp_path / "m.mat").write_bytes(mat(MODEL))
    with pytest.raises(ValueError, match="the limit is 300"):
        load_system(tmp_path / "m.mat")


MANY = {f"x{i}": np.ones((1, 1)) for i in range(30)}
EMPTY_FILES = dict.fromkeys(MANY, b"")


@pytest.mark.parametrize(
    "files",
    [
        EMPTY_FILES,
        {"m.zip": zipped(EMPTY_FILES)},
        {"m.tar": tarred(EMPTY_FILES)},
        {"m.mat": mat(MANY)},
        {"m.mat": mat({"s": MANY})},
        {"m.mat": mat(MANY, format="4")},
        {"m.mat": mat73(MANY)},
        {"m.mat": octave(MANY)},
        {"m.json": as_json(MANY)},
        {"m.m": script(MANY)},
        {"m.xls": workbook(MANY, "xls")},
    ],
)
def test_number_of_files_and_variables(monkeypatch, files):
    monkeypatch.setattr(limits, "MAX_ITEMS", 20)
    assert "20 files and variables" in frugal_refusal(files)


def test_number_of_cells(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FORMATTED_CELLS", 10)
    assert "10 cells for a table with labels" in frugal_refusal(table_set())
    monkeypatch.setattr(limits, "MAX_ENTRIES", 5)
    assert "limit of 5 cells" in frugal_refusal(table_set())


def test_size_of_json_and_of_a_workbook(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FORMATTED_CELLS", 10)
    assert "10 values for JSON" in frugal_refusal({"m.json": as_json(MODEL)})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**5)
    assert "unpacked size" in frugal_refusal({"m.xlsx": zipped({"xl/a.xml": bytes(10**6)})})


def test_a_short_script_cannot_compute_for_long():
    text = b"A = ones(1000);" + b"A = A + A;" * 10**4
    assert "computed entries" in frugal_refusal({"m.m": text}, most=5e7)


def test_archives_within_archives():
    files = market_set()
    for _ in range(limits.MAX_ARCHIVE_DEPTH + 1):
        files = {"m.zip": zipped(files)}
    assert "archives within archives" in frugal_refusal(files)


def test_a_million_states_are_within_the_limits():
    n = 10**6
    data = mat({"A": -sparse.eye_array(n, format="csc"), **vectors(n)})
    assert n == load_files({"m.mat": data}).N


@pytest.fixture
def private(tmp_path):
    """Files of the server's own, each of which would complete the model if it were read."""
    (tmp_path / "E.mtx").write_bytes(mtx(E))
    (tmp_path / "E.bin").write_bytes(E.tobytes())
    (tmp_path / "E.mat").write_bytes(mat73({"E": E}))
    return tmp_path


def external_link(file, folder):
    file["E"] = h5py.ExternalLink(str(folder / "E.mat"), "E")


def soft_link(file, folder):
    file["there"] = h5py.ExternalLink(str(folder / "E.mat"), "/")
    file["E"] = h5py.SoftLink("/there/E")


def external_storage(file, folder):
    file.create_dataset("E", (4, 4), "f8", external=[(str(folder / "E.bin"), 0, E.nbytes)])


def virtual_dataset(file, folder):
    layout = h5py.VirtualLayout((4, 4), "f8")
    layout[:] = h5py.VirtualSource(str(folder / "E.mat"), "E", (4, 4))
    file.create_virtual_dataset("E", layout)


def external_sparse_values(file, folder):
    size = SPARSE["E"].nnz
    file.move("mass", "E")
    del file["E/data"]
    file["E"].create_dataset("data", (size,), "f8", external=[(str(folder / "E.bin"), 0, 8 * size)])


@pytest.mark.parametrize(
    "link", [external_link, soft_link, external_storage, virtual_dataset, external_sparse_values]
)
def test_hdf5_never_reads_another_file(private, link):
    data = mat73({"A": A, "B": B, "C": C, "mass": SPARSE["E"]}, lambda file: link(file, private))
    assert "E is a link to data kept elsewhere" in refusal({"m.mat": data})


WITHOUT_E = {name: data for name, data in market_set().items() if name != "E.mtx"}


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE])
def test_links_in_a_tar_are_not_followed(private, kind):
    link = tarfile.TarInfo("E.mtx")
    link.type, link.linkname = kind, str(private / "E.mtx")
    assert "E.mtx is a link" in refusal({"m.tar": tarred(WITHOUT_E, [link])})


def test_links_in_a_zip_are_not_followed(private):
    link = zipfile.ZipInfo("E.mtx")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    files = WITHOUT_E | {link: str(private / "E.mtx")}
    assert "E.mtx is a link" in refusal({"m.zip": zipped(files)})


def test_names_in_an_upload_are_never_paths(private, monkeypatch):
    monkeypatch.chdir(private)
    before = sorted(private.iterdir())
    assert_model(load_files(WITHOUT_E), E=None)
    assert_model(load_files({f"{private}/{n}": data for n, data in WITHOUT_E.items()}), E=None)
    inside = {f"../{private.name}/{name}": data for name, data in WITHOUT_E.items()}
    assert_model(load_files({"m.tar": tarred(inside)}), E=None)
    for name in ("E.mtx", str(private / "E.mtx")):
        assert "Nothing is called" in refusal(WITHOUT_E, {"E": name})
    assert "map file names to their bytes" in refusal({"E.mtx": private / "E.mtx"})
    assert sorted(private.iterdir()) == before
