"""Whatever could change a model is used, or stops the load. Ordinary extras do neither."""

import numpy as np
import pandas as pd
import pytest

from solver import load_system
from solver.io import load_files
from tests.solver.io.samples import (
    MODEL,
    A,
    B,
    C,
    E,
    as_json,
    assert_model,
    dense,
    market_set,
    mat,
    mtx,
    refusal,
    script,
    table,
)  # fmt: skip

PLAIN = {"A": A, "B": B, "C": C}
TABLES = {f"{role}.csv": table(matrix).encode() for role, matrix in PLAIN.items()}


def beside(**variables):
    return {"m.mat": mat(PLAIN | variables)}


def saved(folder, files):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.mark.parametrize("name", ["E_pod", "Mass", "mass_matrix", "MassMatrix", "Emat", "sysE"])
def test_a_variable_named_as_a_mass_matrix_is_used(name):
    system = load_files(beside(**{name: E}))
    assert_model(system)
    assert f"{name} is taken for the mass matrix E. If it is none, give E=None." in system.notes
    assert_model(load_files(beside(**{name: E}), "E=None"), E=None)


MASS_FILES = {
    "Mass.csv": table(E).encode(),
    "Mass.mtx": mtx(E),
    "E_mat.csv": pd.DataFrame(E).to_csv(index=False).encode(),
    "mass.mat": mat({"matrix": E}),
}


@pytest.mark.parametrize("name", MASS_FILES)
def test_a_file_named_as_a_mass_matrix_is_used(tmp_path, name):
    files = TABLES | {name: MASS_FILES[name]}
    assert_model(load_files(files))
    for path in (saved(tmp_path, files) / "A.csv", tmp_path / name):
        assert_model(load_system(path))


@pytest.mark.parametrize(
    "files",
    [
        beside(Er=E),
        beside(M_fem=E),
        beside(E_1=E, E_2=E),
        beside(mass=np.diag(E)),
        {"m.mat": mat({"sys": PLAIN, "E": E})},
        {"m.mat": mat({"A": -1, "B": 1, "C": 1, "mass": 2})},
        {"m.json": as_json(PLAIN | {"E": {"row": [0], "col": [0], "data": [1]}})},
        TABLES | {"Mass.csv": b"1,2\n3"},
    ],
)
def test_a_doubtful_mass_matrix_is_asked_about(files):
    assert "named like a mass matrix" in refusal(files)
    assert load_files(files, "E=None").E is None


@pytest.mark.parametrize("other", [np.ones((4, 2)), np.ones((2, 4)), np.eye(4, 1)])
def test_an_E_that_cannot_be_a_mass_matrix_is_left_out(other):
    system = load_files(beside(E=other))
    assert_model(system, E=None)
    assert "does not fit as E, and was left out." in system.notes[1]
    assert_model(load_files(beside(E=other, Mass=E)))


@pytest.mark.parametrize("files", [beside(E=np.diag(E)), TABLES | {"E.csv": table(E[:3]).encode()}])
def test_a_diagonal_or_a_cut_table_of_E_is_not_left_out(files):
    assert "E must be 4×4" in refusal(files)


def test_ordinary_extras_are_harmless():
    square = dict.fromkeys(["Q", "P", "S", "G", "Evec", "Modes", "Acl", "W", "I"], E)
    small = {"R": 1, "x0": B, "K": B.T, "J": C, "g": B, "mass": 2, "T": 5, "dt": B, "Ts": 0}
    assert_model(load_files(beside(**square, **small, E_mod=2e11, Tf=3)), E=None)


def flow_files(variables):
    return {f"flow_{name}.mtx": mtx(matrix) for name, matrix in (PLAIN | variables).items()}


def assert_flow(system):
    k = len(C)
    np.testing.assert_allclose(dense(system.A), np.block([[A, C.T], [C, np.zeros((k, k))]]))
    np.testing.assert_allclose(dense(system.E), np.pad(E, (0, k)))
    np.testing.assert_allclose(system.B, np.pad(B, ((0, k), (0, 0))))
    np.testing.assert_allclose(system.C, np.pad(C, ((0, 0), (0, k))))
    assert any("Stokes type" in note for note in system.notes)


@pytest.mark.parametrize(
    "variables",
    [{"M": E, "G": C.T}, {"M": E, "J": C}, {"M": E, "constraints": C}, {"E": E, "constraints": C}],
)
def test_a_constraint_that_is_stored_apart_is_kept(tmp_path, variables):
    files = flow_files(variables)
    assert_flow(load_files(files))
    assert_flow(load_system(saved(tmp_path, files) / "flow_A.mtx"))


@pytest.mark.parametrize(("name", "matrix"), [("G", C.T), ("J", C)])
def test_a_narrow_matrix_beside_E_may_be_a_constraint_or_noise(name, matrix):
    files = flow_files({"E": E, name: matrix})
    assert f"give G=flow_{name}.mtx" in refusal(files)
    assert_flow(load_files(files, f"G=flow_{name}.mtx"))
    assert_model(load_files(files, "G=None"))


def test_a_constraint_that_cannot_be_one_is_refused():
    assert "G must have 4 rows and fewer" in refusal(beside(W=np.ones((3, 1))), "G=W")
    assert "index 3" in refusal({"m.mat": mat({"M": E, "K": -A, "B": B, "C": C, "G": B})})


def test_a_G_without_a_mass_matrix_is_noise_if_it_is_narrow_and_may_be_denied():
    assert any("G (4×1) is taken for an input of noise" in n for n in load_files(beside(G=B)).notes)
    assert "G=None" in refusal(beside(G=B.T))
    assert_model(load_files(beside(G=B.T), "G=None"), E=None)
    flow = {"A": -np.eye(24), "B": np.ones((24, 1)), "C": np.ones(24), "G": np.eye(24, 9)}
    assert "looks like a constraint" in refusal({"flow.mat": mat(flow)})


@pytest.mark.parametrize("extra", [{"Damping": A}, {"Cd": A}, {"D": A, "G": A - A.T}])
def test_a_second_order_model_loses_no_damping(extra):
    files = {"m.mat": mat({"M": E, "K": -A, "B": B, "C": C} | extra)}
    assert "may be a damping or gyroscopic matrix" in refusal(files)


@pytest.mark.parametrize(
    "files",
    [
        beside(Ts=0.1),
        beside(dt=0.1),
        beside(Ts=-1),
        beside(params={"Ts": 0.1}),
        beside(sample_time="10 ms"),
        {"m.mat": mat({"sys": PLAIN, "Ts": 0.1})},
        {"m.mat": mat({"A_lo": A, "B_lo": B, "C_lo": C, "Ts_lo": 1})},
        {"m.mat": mat({"Ad": A, "Bd": B, "Cd": C})},
        {"m.json": as_json(PLAIN | {"dt": True})},
        {f"{name}.mtx": mtx(M) for name, M in PLAIN.items()} | {"params.json": b'{"Ts": 0.1}'},
        TABLES | {"Ts.txt": b"0.01\n"},
    ],
)
def test_discrete_time_is_out_of_scope(tmp_path, files):
    with pytest.raises(ValueError, match=r"discrete time.*out of this solver's scope.*Ts=None"):
        load_system(saved(tmp_path, files) / next(iter(files)))
    assert_model(load_files(files, "Ts=None"), E=None)


def test_another_models_sample_time_is_harmless():
    files = {"m.mat": mat({"plant": MODEL | {"Ts": 0}, "filter": MODEL | {"Ts": 1}, "dt": 1})}
    assert_model(load_files(files, "A=plant.A"))
    assert_model(load_files(beside(Az=A, Bz=B, Cz=C, Ts_z=1)), E=None)


def test_a_mass_matrix_stays_with_its_own_set(tmp_path):
    files = {f"{tag}_{r}.mtx": mtx(M) for tag in ("rig", "rig_2") for r, M in PLAIN.items()}
    saved(tmp_path, files | {"rig_2_mass.mtx": mtx(E)})
    for tag, mass in (("rig", None), ("rig_2", E)):
        assert_model(load_system(tmp_path / f"{tag}_A.mtx"), E=mass)
        assert_model(load_system(tmp_path, f"A={tag}_A.mtx"), E=mass)


def test_a_stray_part_beside_a_whole_model_is_in_the_notes(tmp_path):
    saved(tmp_path, beside() | {"Mass.mtx": mtx(E), "holiday.jpg": b"1"})
    assert load_system(tmp_path / "m.mat").notes[-1] == "Not used: Mass.mtx."


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_the_ending_m_may_be_a_mass_matrix(tmp_path, case):
    files = {f"beam.{case(r)}": mtx(M) for r, M in {"M": E, "K": A, "B": B, "C": C}.items()}
    system = load_system(saved(tmp_path, files) / f"beam.{case('K')}")
    np.testing.assert_array_equal(system.E.toarray()[4:, 4:], E)


def test_every_file_beside_the_chosen_ones_is_in_the_notes(tmp_path):
    others = {f"run{i}.csv": b"1\n" for i in range(30)} | {
        "README": b"text",
        "results.mat": mat({"t": B, "y": B}),
        "plot_A.m": b"plot(A)",
        "package.json": b"{,}",
        "build.m": script({"A": 2 * A, "B": B, "C": C}),
    }
    for path in (saved(tmp_path, market_set() | others), tmp_path / "B.mtx"):
        system = load_system(path)
        assert_model(system)
        assert [name for name in others if name not in system.notes[-1]] == []
    assert_model(load_system(tmp_path, "A=build.m:A"), A=2 * A)
