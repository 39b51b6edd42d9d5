"""Public models, as their authors keep them."""

import numpy as np
import pytest
import scipy.io

from solver import load_system, solve
from tests.solver.io.samples import dense


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("flowmeter0.tar.gz", (9669, 1, 5)),
        ("rail_371_c60.A", (371, 7, 6)),
        ("rail_1357_c60.C", (1357, 7, 6)),
        ("rail_5177.mat", (5177, 7, 6)),
        ("rail_20209.mat", (20209, 7, 6)),
        ("building/B.mtx", (48, 1, 1)),
        ("LF10.mat", (36, 1, 1)),
        ("bips98_606.mat", (7135, 4, 4)),
        ("inlet.mat", (11730, 2, 1)),
    ],
)
def test_sizes(data_dir, name, sizes):
    system = load_system(data_dir / name)
    assert (system.N, system.inputs, system.outputs) == sizes
    assert system.E is not None


@pytest.mark.parametrize(
    ("name", "case"),
    [("building.mat", "building"), ("building", "building"), ("CDplayer.mat", "CDplayer")],
)
def test_references(data_dir, references, name, case):
    system = load_system(data_dir / name)
    for true in references[case]:
        X = solve(system.riccati(true["t"]), "exact", rtol=1e-10).final.to_dense()
        found = [np.linalg.norm(X), np.trace(X), np.linalg.norm(X @ system.B)]
        assert found == pytest.approx([true["norm"], true["trace"], true["norm_XB"]], rel=1e-8)


def test_a_mass_matrix_called_E_pod(data_dir):
    problem = load_system(data_dir / "compleib" / "hf2d_is5.mat").riccati(10)
    assert solve(problem, "exact").norms[-1] == pytest.approx(0.050555, rel=2e-5)


def test_an_E_that_is_no_mass_matrix(data_dir):
    system = load_system(data_dir / "compleib" / "dlr2_3.mat")
    assert system.E is None and "E (40×2) does not fit as E, and was left out." in system.notes


def test_two_models_in_one_file(data_dir):
    path = data_dir / "compleib" / "je2_3.mat"
    with pytest.raises(ValueError, match=r"'A=A_Hinf, B=B2, C=C2' \(24 states.*'A=A_je2, B=B_je2"):
        load_system(path)
    assert load_system(path, "A=A_je2, B=B_je2, C=C_je2").N == 21


@pytest.mark.parametrize("names", [None, {"E": "NSE_RE_100_lvl1_M.mtx"}])
def test_a_flow_keeps_its_constraint(data_dir, names):
    system = load_system(data_dir / "navier_stokes_100.tar.gz", names)
    assert (system.N, system.inputs, system.outputs) == (3142 + 453, 2, 7)
    assert any("453 constraints of Stokes type" in note for note in system.notes)


def test_objects_as_matlab_writes_them(data_dir):
    system = load_system(data_dir / "ss" / "docking.mat")
    np.testing.assert_array_equal(system.B, np.vstack([np.zeros((3, 3)), np.eye(3) / 4]))
    np.testing.assert_array_equal(dense(system.A)[:3], np.eye(3, 6, 3))
    with pytest.raises(ValueError, match="discrete time"):
        load_system(data_dir / "ss" / "discrete.mat")


def test_the_second_order_beam_keeps_its_transfer_function(data_dir):
    stored = scipy.io.loadmat(data_dir / "LF10.mat", spmatrix=False)
    M, D, K, B, C = (dense(stored[name]) for name in "MDKBC")
    system, s = load_system(data_dir / "LF10.mat"), 100j
    actual = system.C @ np.linalg.solve(dense(s * system.E - system.A), system.B)
    np.testing.assert_allclose(actual, C @ np.linalg.solve(s**2 * M + s * D + K, B), rtol=1e-8)


def test_version_7_3_as_matlab_writes_it(data_dir):
    path = data_dir / "mat73" / "sparse.mat"
    with pytest.raises(ValueError, match=r"sparse_eye \(20×20\), sparse_logical \(5×5\)"):
        load_system(path)
    system = load_system(path, {"A": "sparse_zeros", "B": "sparse_eye", "C": None})
    assert system.A.nnz == 0 and np.array_equal(system.B, np.eye(20))
    with pytest.raises(ValueError, match="sparse_complex is complex"):
        load_system(path, {"A": "sparse_random", "B": "sparse_complex", "C": None})
    system = load_system(data_dir / "mat73" / "struct.mat", {"C": None})
    assert (dense(system.A).tolist(), system.B.tolist()) == ([[1]], [[1, 2]])


def test_the_suggested_time_is_where_the_solution_settles(data_dir):
    system = load_system(data_dir / "building.mat")
    t = system.suggest_t_final()
    solution = solve(system.riccati(1000 * t), "exact")
    assert solution.norm(0.4 * t) < 0.99 * solution.norms[-1] < solution.norm(t)
