"""Which variable is which, second-order models, and models that cannot be used."""

import re

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import solve_continuous_are

from solver import System, load_system, lqr, steady_state
from solver.io import load_files
from tests.solver.io.samples import MODEL, A, B, C, E, assert_model, dense, mat, mtx, refusal


def model_file(base=MODEL, **changes):
    variables = {name: value for name, value in (base | changes).items() if value is not None}
    return {"m.mat": mat(variables)}


UNUSUAL = {"F": A, "drive": B, "H": C, "W": E}
NAMES = dict(zip("ABCE", UNUSUAL, strict=True))


def test_unusual_names_are_listed_with_shapes_and_can_be_given():
    files = model_file(UNUSUAL, title="text")
    assert "F (4×4), drive (4×1), H (2×4), W (4×4), title (text)" in refusal(files)
    assert_model(load_files(files, NAMES))
    assert "Nothing is called 'Ax'. Found: F (4×4)" in refusal(files, NAMES | {"A": "Ax"})


def test_names_may_be_files(tmp_path):
    for name, matrix in UNUSUAL.items():
        (tmp_path / f"{name}.mtx").write_bytes(mtx(matrix))
    with pytest.raises(ValueError, match=r"F.mtx \(4×4\), H.mtx \(2×4\)"):
        load_system(tmp_path)
    assert_model(load_system(tmp_path, NAMES))
    assert_model(load_system(tmp_path / "F.mtx", NAMES | {"B": "drive.mtx"}))


def test_naming_one_matrix_chooses_among_models():
    files = model_file({"full": MODEL, "reduced": {"A": 2 * A, "B": B, "C": C}})
    assert refusal(files) == (
        "There are several models. Choose with "
        "names='A=full.A, B=full.B, C=full.C' (4 states, 1 input, 2 outputs), "
        "names='A=reduced.A, B=reduced.B, C=reduced.C' (4 states, 1 input, 2 outputs)."
    )
    assert_model(load_files(files, {"A": "full.A"}))
    assert_model(load_files(files, {"A": "reduced.A"}), A=2 * A, E=None)
    assert "could be any of" in refusal(files, {"A": "A"})


def test_a_model_borrows_nothing_from_another_file_with_a_model():
    files = {"one.mat": mat(MODEL), "two.mat": mat({"A": 2 * A, "B": B, "C": C})}
    assert_model(load_files(files, {"A": "two.mat:A"}), A=2 * A, E=None)


def test_a_mass_matrix_may_come_in_a_file_of_its_own():
    assert_model(load_files(model_file(E=None) | {"E.mtx": mtx(E)}))


@pytest.mark.parametrize(
    "names", [{"Q": "x"}, {"A": 1}, "A", {"A": "A", "M": "E"}, {"Ts": "A"}, "A=x B=y", "A=x, a=y"]
)
def test_bad_names(names):
    assert refusal(model_file(), names).startswith("names ")


def test_names_as_text():
    files = {"F;1.mtx": mtx(A), "B 2.mtx": mtx(B), "C.mtx": mtx(C), "D.mtx": mtx(B[:2])}
    assert_model(load_files(files, """ a="F;1.mtx"; B: 'B 2.mtx', D=none,"""), E=None)


@pytest.mark.parametrize(
    "pattern",
    [
        "{}f",
        "{}_lo",
        "{}25",
        "sys{}",
        "sys_{}",
        "{}1",
        "{}2",
        "{}p",
        "my_{}_hat",
        "{}t",
        "low_{}f",
        "my_low_{}_1",
    ],
)
def test_one_set_with_a_prefix_or_suffix_loads_by_itself(tmp_path, pattern):
    variables = {
        pattern.format(role).replace("low_" + role, role.lower()): M for role, M in MODEL.items()
    }
    assert_model(load_files(model_file(variables, Area=2.0, Q=A, dt=0)))
    for name, matrix in variables.items():
        (tmp_path / f"{name}.mtx").write_bytes(mtx(matrix))
    for path in (tmp_path, *tmp_path.iterdir()):
        assert_model(load_system(path))


def test_plain_names_go_first_and_keep_their_mass_matrix():
    files = model_file(Ar=A[:2, :2], Br=B[:2], Cr=C[:, :2], Acl=2 * A)
    assert_model(load_files(files))
    assert_model(load_files(files, "A=Ar"), A=A[:2, :2], B=B[:2], C=C[:, :2], E=None)
    assert_model(load_files(files, "A=Acl"), A=2 * A)


PLANT = {"A": A, "B1": A, "B2": B, "C1": A[:3], "C2": C, "D12": B[:3], "D22": np.zeros((2, 1))}


def test_a_plant_has_the_input_B2_and_says_which_C():
    system = load_files(model_file(PLANT))
    assert_model(system, E=None)
    assert "C2 is taken for the output C. For another, give C=C1 in names." in system.notes
    other = load_files(model_file(PLANT), "C=C1")
    assert_model(other, C=A[:3], E=None)
    assert any(note.startswith("D12 (3×1) is a nonzero feedthrough") for note in other.notes)
    assert other.D is None and np.array_equal(load_files(model_file(PLANT, D22=B[:2])).D, B[:2])


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"A1": A, "B1": B, "C1": C, "A2": 2 * A, "B2": 2 * B, "C2": C}, [(A, B), (2 * A, 2 * B)]),
        ({"A_lo": A, "A_hi": 2 * A, "B": B, "C": C, "Area": 1}, [(A, B), (2 * A, B)]),
        ({"Adj": A, "B": B, "C": C}, [(A, B)]),
        (PLANT | {"A": None, "A_inf": A, "A_s": -1, "B_s": 2, "C_s": 3}, [(A, B), ([[-1]], [[2]])]),
    ],
)
def test_each_model_is_listed_ready_to_paste(variables, expected):
    files = model_file(variables)
    systems = [load_files(files, text) for text in re.findall("names='(.*?)'", refusal(files))]
    assert [(dense(s.A).tolist(), s.B.tolist()) for s in systems] == [
        (np.array(a).tolist(), np.array(b).tolist()) for a, b in expected
    ]


def test_the_notes_say_what_was_used_and_what_was_not():
    system = load_files(model_file(E=None, P=E, B=B.T, x0=B))
    assert_model(system, E=None)
    assert system.notes == (
        "A is 4×4, B is 4×1, C is 2×4.",
        "B was stored as 1×4, and is transposed.",
        "There is no mass matrix: E is the identity.",
        "Not used: P (4×4), x0 (4×1).",
    )


@pytest.mark.parametrize(
    "beside",
    [{"D": np.zeros((2, 1))}, {"D": 0}, {"D": [], "E": []}, {"e": np.ones((4, 1)), "d": 0.3},
     {"e": 1j * B}, {"a": 1, "b": 2, "c": 3}, {"M": 10, "K": B.T}],
)  # fmt: skip
def test_harmless_neighbours(beside):
    assert_model(load_files(model_file({"A": A, "B": B, "C": C} | beside)), E=None)


@pytest.mark.parametrize(
    ("changes", "cause", "remedy"),
    [
        ({"B": None}, "Cannot find the matrix B. Found: A (4×4), C (2×4)", "B=None"),
        ({"D": np.ones((2, 2))}, "feedthrough D, in y = C x + D u. It must be 2×1", "D=None"),
        ({"E": np.ones((4, 4))}, "E is singular", "each constraint is a row of its own"),
        ({"E": 2.1e11}, "E must be 4×4 to match A (4×4), but it is E (1×1)", "E=None"),
        ({"E": "steel"}, "E (text) is no matrix", "E=None"),
        ({"C": C.T}, "C must have 4 columns", "transposed"),
        ({"A": C}, "A must be a square matrix", "A (2×4)"),
        ({"B": np.nan * B}, "B has NaN", "finite"),
        ({"E": None, "M": E}, "M (4×4), whose part in the model is unclear", "E=M"),
    ],
)
def test_refusals_say_what_it_is_and_what_to_do(changes, cause, remedy):
    message = refusal(model_file(**changes))
    assert cause in message and remedy in message


def test_the_remedies_work():
    assert_model(load_files(model_file(D=[[0], [2]]), {"D": None}))
    assert_model(load_files(model_file(E=None, M=E), {"E": "M"}))
    assert_model(load_files(model_file(E=None, M=E), {"M": None}), E=None)
    unforced = load_files(model_file(B=None), {"B": None})
    assert_model(unforced, B=None)
    with pytest.raises(ValueError, match="needs B"):
        unforced.riccati(1.0)


M, DAMPING, K = E, np.arange(16.0).reshape(4, 4), -A
SECOND = {"M": M, "D": DAMPING, "K": K, "B": B, "C": C}


@pytest.mark.parametrize(
    ("changes", "names", "D", "Cp", "Cv"),
    [
        ({}, None, DAMPING, C, 0),
        ({"a": 0.1}, None, DAMPING, C, 0),
        ({"D": None}, None, 0, C, 0),
        ({"D": None, "E": DAMPING}, None, DAMPING, C, 0),
        ({"D": np.zeros((2, 1)), "E": DAMPING}, None, DAMPING, C, 0),
        ({"C": None, "Cp": C, "Cv": 2 * C}, None, DAMPING, C, 2 * C),
        ({"C": None, "Cv": C}, None, DAMPING, 0, C),
        ({"C": np.hstack([C, 2 * C])}, None, DAMPING, C, 2 * C),
        ({"D": None, "C": DAMPING, "out": C}, {"D": "C", "C": "out"}, DAMPING, C, 0),
        ({"K": None, "A": K, "D": None, "E": DAMPING}, {"K": "A"}, DAMPING, C, 0),
    ],
)
def test_second_order_models_keep_their_transfer_function(changes, names, D, Cp, Cv):
    system, s = load_files(model_file(SECOND, **changes), names), 0.3 + 2j
    expected = (Cp + s * Cv) @ np.linalg.solve(s**2 * M + s * D + K, B)
    actual = system.C @ np.linalg.solve(dense(s * system.E - system.A), system.B)
    np.testing.assert_allclose(actual, expected, rtol=1e-10)
    assert system.N == 8


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"M": np.ones((4, 4))}, "E is singular"),
        ({"D": None, "C": DAMPING}, "could be the output matrix or the damping"),
        ({"E": DAMPING}, "could be the damping"),
        ({"K": None, "A": K, "D": None, "E": DAMPING}, "K=A, D=E for a second-order model"),
        ({"Cv": C[:1]}, "must have one shape"),
    ],
)
def test_unclear_second_order_models_are_refused(changes, cause):
    assert cause in refusal(model_file(SECOND, **changes))


@pytest.mark.parametrize(
    "files",
    [
        model_file(D=[[0], [2]]),
        model_file(d=sparse.csc_array([[0], [2.0]])),
        model_file(SECOND, D=[[0], [2]], E=DAMPING),
    ],
)
def test_a_feedthrough_is_kept_and_weighed(files):
    system = load_files(files)
    assert system.D.tolist() == [[0], [2]] and any("The cost weighs" in n for n in system.notes)
    A, B = (np.linalg.solve(system.E.toarray(), M) for M in (system.A.toarray(), system.B))
    P = solve_continuous_are(A, B, system.C.T @ system.C, 5, s=system.C.T @ system.D)
    X = steady_state(system.riccati()).to_dense()
    np.testing.assert_allclose(system.E.T @ X @ system.E, P, atol=1e-7 * abs(P).max())
    K = (B.T @ P + system.D.T @ system.C) / 5
    np.testing.assert_allclose(lqr(system, t_final=np.inf).gain(0), K, atol=1e-7 * abs(K).max())


def test_the_control_equation_has_the_transposes():
    problem = System(A, B, C, E).riccati(2.0)
    assert_model(problem, A=A.T, E=E.T)
    assert problem.t_final == 2.0


def test_the_other_input_that_a_note_offers_is_the_plants_own():
    files = model_file({f"{role}_lo": matrix for role, matrix in PLANT.items()}, Bu=B)
    assert any("give B=B1_lo in names" in note for note in load_files(files).notes)
