"""Bad input gets a ValueError that names it; every ordinary form of good input works."""

import numpy as np
import pytest
from scipy import sparse

from solver import Controller, LowRank, Problem, benchmarks, iterate, solve

GOOD = {
    "A": [[-2, 1, 0], [0, -3, 1], [1, 0, -1]],
    "B": [[1], [0], [2]],
    "C": [[0, 1, 1]],
    "t_final": 1,
    "X0": [[2, 1, 0], [1, 2, 0], [0, 0, 0]],
    "E": [[2, 1, 0], [0, 1, 0], [0, 0, 3]],
}
MATRICES = ("A", "B", "C", "X0", "E")
FORMATS = ("csr", "csc", "coo", "lil", "dok", "dia", "bsr")


@pytest.mark.parametrize(
    "convert",
    [np.array, np.float32, np.int8, np.asfortranarray, lambda M: tuple(map(tuple, M))]
    + [getattr(sparse, f"{f}_{kind}") for f in FORMATS for kind in ("array", "matrix")],
)
def test_every_form_of_a_matrix(convert):
    given = GOOD | {name: convert(GOOD[name]) for name in MATRICES}
    assert solve(Problem(**given)).norms == pytest.approx(solve(Problem(**GOOD)).norms, rel=1e-12)


def test_vectors_and_numbers():
    flat = Problem(**GOOD | {"B": [1, 0, 2], "C": sparse.coo_array(np.array([0, 1, 1]))})
    assert (flat.B.tolist(), flat.C.tolist()) == (GOOD["B"], GOOD["C"])
    assert Problem(-1, 1, 1, np.float32(2), X0=3).X0.norm() == pytest.approx(3)


def test_later_changes_to_the_arrays_do_not_reach_the_problem():
    given = {name: np.array(GOOD[name], float) for name in MATRICES}
    problem = Problem(t_final=1, **given)
    for array in given.values():
        array[:] = np.nan
    assert solve(problem).norms == pytest.approx(solve(Problem(**GOOD)).norms)


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("entry", "word"), [(np.nan, "NaN"), (np.inf, "finite"), (1j, "complex")])
def test_bad_entries(name, form, entry, word):
    matrix = np.array(GOOD[name], dtype=type(entry))
    matrix[0, 0] = entry
    with pytest.raises(ValueError, match=f"^{name} .*{word}"):
        Problem(**GOOD | {name: form(matrix)})


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("A", np.ones((3, 2)), r"square.*\(3, 2\)"),
        ("A", np.ones((3, 3, 3)), "matrix"),
        ("A", [[1, 2], [3]], "equal length"),
        ("A", "text", "real numbers"),
        ("A", None, "missing"),
        ("A", sparse.coo_array((10**7, 10**7)), "limit"),
        ("B", np.ones((1, 3)), "3 rows.*transposed"),
        ("C", np.ones(4), "3 columns"),
        ("E", np.eye(2), r"\(3, 3\)"),
        ("E", np.zeros((3, 3)), "singular"),
        ("E", [[1, 2, 3], [4, 5, 6], [7, 8, 9]], "singular"),
        ("X0", np.triu(np.ones((3, 3))), "symmetric"),
        ("X0", LowRank([1, 2]), "3 rows"),
        *[("t_final", value, "> 0") for value in (0, -1, np.inf, np.nan, "1", 1j, None, True)],
    ],
)
def test_bad_problems(name, value, words):
    with pytest.raises(ValueError, match=f"^{name}.*{words}"):
        Problem(**GOOD | {name: value})


def test_limits_on_columns():
    A, b = sparse.eye_array(3001), np.ones(3001)
    with pytest.raises(ValueError, match=r"B has 2,001 columns.*limit"):
        Problem(A, sparse.eye_array(3001, 2001), b, 1)
    with pytest.raises(ValueError, match=r"C has 201 rows.*limit"):
        Problem(A, b, sparse.eye_array(201, 3001), 1)
    with pytest.raises(ValueError, match="X0 has rank 3,001"):
        Problem(A, b, b, 1, X0=A)


def test_bad_factors():
    with pytest.raises(ValueError, match="D must be symmetric"):
        LowRank(np.eye(2), [[1, 1], [0, 1]])
    with pytest.raises(ValueError, match=r"D must have shape \(2, 2\)"):
        LowRank(np.eye(2), np.eye(3))


@pytest.mark.parametrize("function", [solve, iterate])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "dop853"}, "method must be one of 'exprb32'"),
        ({"engine": "gpu"}, "engine must be one of"),
        *[({"rtol": value}, "rtol") for value in (0, -1, 1, 1e-17, np.nan, "1e-5", None)],
        *[({"atol": value}, "atol") for value in (-1, np.inf)],
        *[({"basis_tol": value}, "basis_tol") for value in (0, 2)],
        *[({"n_steps": value}, "n_steps") for value in (0, 2.5, 10**9, np.nan, True)],
        ({"method": "ros2"}, "needs n_steps"),
        ({"method": "exact", "n_steps": 4}, "no steps"),
        ({"method": "exact", "engine": "factored"}, "needs engine"),
        ({"controller": {"safety": 1}}, "controller"),
        ({"cache": True}, "cache"),
    ],
)
def test_bad_options_are_refused_before_any_work(function, options, words):
    with pytest.raises(ValueError, match=words):
        function(Problem(**GOOD), **options)


@pytest.mark.parametrize(
    "constants", [{"safety": 0}, {"max_growth": 0.5}, {"min_shrink": 1}, {"theta": np.nan}]
)
def test_bad_controller_constants(constants):
    with pytest.raises(ValueError, match=next(iter(constants))):
        Controller(**constants)


@pytest.mark.parametrize("t", [-0.1, 1.1, np.nan, "end", [0.1, 0.2], 1j])
def test_bad_times(t):
    with pytest.raises(ValueError, match=r"^t must"):
        solve(Problem(**GOOD))(t)


@pytest.mark.parametrize("options", [{"n0": 2}, {"n0": 10**5}, {"seed": -1}, {"vx": np.nan}])
def test_bad_benchmark_parameters(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        benchmarks.advection_diffusion(**options)
