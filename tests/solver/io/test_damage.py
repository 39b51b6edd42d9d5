"""Seeded property tests: a cut or altered file ends in a model or in our own clear error."""

import gzip
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from solver.io import ModelError, limits, load_files
from tests.solver.io.samples import (
    MODEL,
    SPARSE,
    A,
    B,
    C,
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
    table,
    table_set,
    tarred,
    workbook,
    written,
    zipped,
)  # fmt: skip

MIXED = {"E": SPARSE["E"], "A": SPARSE["A"], "B": B, "C": C.astype("i2")}
STRUCT = {"sys": MIXED | {"name": "model"}}
SAMPLES = {
    "v4": {"m.mat": mat(MIXED, format="4")},
    "v6": {"m.mat": mat(MIXED)},
    "v6 struct": {"m.mat": mat(STRUCT)},
    "v7": {"m.mat": mat(MIXED, do_compression=True)},
    "v7 struct": {"m.mat": mat(STRUCT, do_compression=True)},
    "v7.3": {"m.mat": mat73(STRUCT)},
    "second order": {"m.mat": mat({"M": SPARSE["E"], "D": A, "K": SPARSE["A"], "B": B, "C": C})},
    "npz": {"m.npz": written(np.savez_compressed, **MODEL)},
    "npy": {f"{role}.npy": written(np.save, matrix) for role, matrix in MODEL.items()},
    "sparse npz": {f"{role}.npz": written(sparse.save_npz, M) for role, M in SPARSE.items()},
    "mtx": market_set() | {"A.mtx": mtx(A + A.T, symmetry="symmetric")},
    "gz": {f"{name}.gz": gzip.compress(data, mtime=0) for name, data in market_set().items()},
    "csv": table_set(),
    "csv with labels": table_set(lambda M: 'Title\n"x";y\n' + table(M, ";", ",")),
    "script": {
        "m.m": b"k = 2; % gain\nif k, x(1) = k'; end\n" + script(MODEL) + b"A(1, :) = k * C(1, :);"
    },
    "json": {"m.json": as_json({"sys": MODEL})},
    "octave": {"m.mat": octave({"sys": MIXED})},
    "boeing": {f"{role}.rua": boeing(matrix) for role, matrix in MODEL.items()},
    "xlsx": {"m.xlsx": workbook(MODEL)},
    "xls": {"m.xls": workbook(MODEL, "xls")},
    "zip": {"m.zip": zipped(market_set())},
    "tar": {"m.tar": tarred(market_set())[: 9 * 512]},
    "tgz": {"m.tgz": gzip.compress(tarred(market_set()), mtime=0)},
}
#: With a checksum over all the numbers, a model that loads has the right ones.
CHECKED = ("v7", "v7 struct", "npz", "sparse npz", "gz", "zip", "tgz", "xlsx")
# Each case of version 7.3, and of a workbook, starts a process.
CASES = dict.fromkeys(SAMPLES, 150) | {"v7.3": 12, "xlsx": 6, "xls": 12}
PIECES = [b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4), *(bytes([c]) for c in b'\n ,;"-e9.%#')]


def damaged(data, rng):
    kind = rng.integers(5)
    if kind == 0:
        return data[: rng.integers(len(data))]
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at, piece = rng.integers(len(data)), PIECES[rng.integers(len(PIECES))]
        if kind == 1:
            data[at] ^= 1 << rng.integers(8)
        elif kind == 2:
            data[at] = rng.integers(256)
        elif kind == 3:
            data[at : at + len(piece)] = piece
        else:
            data[at : at + rng.integers(9)] = piece
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_files(sample, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HDF5_LISTING_SECONDS", 2)
    monkeypatch.setattr(limits, "MAX_HDF5_SECONDS", 2)
    files, refused = SAMPLES[sample], 0
    load_files(files)
    for seed in range(CASES[sample]):
        rng = np.random.default_rng(seed)
        name = list(files)[rng.integers(len(files))]
        try:
            system = load_files(files | {name: damaged(files[name], rng)})
        except ModelError as error:
            refused += 1
            assert str(error).isprintable() and 10 < len(str(error)) < 2000, seed
        else:
            assert np.isfinite(system.A.data).all() and len(system.B) == system.N, seed
            if sample in CHECKED:
                assert_model(system)
    assert refused


@pytest.mark.parametrize("sample", ["v6 struct", "v7 struct", "npz", "zip", "tgz"])
def test_no_cut_goes_unnoticed(sample):
    [(name, data)] = SAMPLES[sample].items()
    for length in range(0, len(data) - 8, 3):
        refusal({name: data[:length]})


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for Python is a shell script")
def test_a_crash_of_the_hdf5_library_is_an_error(monkeypatch, tmp_path):
    crashing = tmp_path / "python"
    crashing.write_text("#!/bin/sh\necho ready\nkill -KILL $$\n")
    crashing.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(crashing))
    assert "the HDF5 library crashed on it" in refusal(SAMPLES["v7.3"])


@pytest.mark.parametrize(
    ("h5py", "reason"),
    [
        ("raise ValueError('numpy.dtype size changed')", "ValueError: numpy.dtype size changed"),
        ("raise ImportError('no libhdf5 in Δ')", "ImportError: no libhdf5 in Δ"),
        ("import os; os._exit(1)", "crashed"),
    ],
)
def test_a_broken_h5py_is_not_blamed_on_the_file(monkeypatch, tmp_path, h5py, reason):
    (tmp_path / "h5py.py").write_text(h5py, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    message = refusal(SAMPLES["v7.3"])
    assert "Reinstall h5py" in message and reason in message and "damaged" not in message


def test_the_hdf5_library_is_stopped_when_its_time_is_up(monkeypatch):
    monkeypatch.setattr(limits, "MAX_HDF5_LISTING_SECONDS", 0.01)

    def circles(file):
        file["a"] = file["b"] = file["c"] = file["/"]

    assert "took over 0.01 s" in refusal({"m.mat": mat73({}, circles)})


SINGULAR_MASSES = """
import numpy as np
from scipy import sparse
from solver import System

for seed in range(300):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 120)
    # No row or column is empty, but few of these patterns admit an inverse.
    rows, columns = rng.integers(n, size=(2, n * (2 + seed % 3) // 2))
    where = np.r_[np.arange(n), rows], np.r_[columns[:n], np.arange(n), columns[n:]]
    E = sparse.coo_array((rng.uniform(1, 2, len(where[0])), where), shape=(n, n))
    try:
        System(E, None, None, E)
        singular = False
    except ValueError:
        singular = True
    assert singular == (np.linalg.matrix_rank(E.toarray()) < n), seed
"""


def test_no_singular_mass_matrix_crashes_the_process():
    run = subprocess.run([sys.executable, "-c", SINGULAR_MASSES], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
