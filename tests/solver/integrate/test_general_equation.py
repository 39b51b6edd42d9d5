"""The equation with Q, R and S, against `solve_ivp`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solver import Problem, benchmarks, solve
from solver.engines.equation import equation_of
from solver.engines.subspace.dense_equation import DenseEquation
from solver.engines.subspace.exact.dense import DenseFlow
from tests.solver.cases import GENERAL_KINDS, escape_time, general_problem, judge, relative_error

RUNS = [
    ("exact", {"rtol": 1e-9}, 1e-9),
    ("exprb32", {"rtol": 1e-6}, 1e-5),
    ("exprb43", {"rtol": 1e-5, "engine": "factored"}, 1e-4),
    ("split4", {"n_steps": 16, "engine": "factored"}, 5e-4),
]


@pytest.mark.parametrize("kind", GENERAL_KINDS)
def test_every_sign_of_the_weights(kind):
    problem = general_problem(kind, 0, mass=True)
    truth = judge(problem)
    for method, options, allowed in RUNS:
        sol = solve(problem, method, **options)
        assert sol.success
        assert max(relative_error(sol(t), truth(t)) for t in (0.07, 0.33, 1)) < allowed


@pytest.mark.parametrize("kind", GENERAL_KINDS[2:])
def test_an_escape_is_found_with_its_time(kind):
    problems = [general_problem(kind, seed, strength=1.5, t_final=10) for seed in (0, 6, 7)]
    for problem, engine in zip(problems, ("factored", "subspace", None), strict=True):
        options = {"method": "exprb43", "rtol": 1e-4, "engine": engine} if engine else {}
        sol = solve(problem, **{"method": "exact"} | options)
        assert sol.status == "escape"
        time = float(sol.message.split("t = ")[1].split(",")[0])
        assert time == pytest.approx(escape_time(problem), rel=1e-3 if engine else 1e-5)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("t_final", [2.9, 1e4])
def test_a_dip_through_infinity_and_back_is_an_escape(sign, t_final):
    """The eigenvalues of X⁻¹ are sign·z ± sin t."""

    def solved(z, t_final):
        X0 = sign / z * np.eye(2)
        return solve(Problem([[0, 1], [-1, 0]], np.eye(2), [0, 0], t_final, X0, R=[1, -1]), "exact")

    grazing = solved(1 - 1e-6, t_final)
    assert grazing.status == "escape" and f"t = {np.arcsin(1 - 1e-6):.6g}," in grazing.message
    clear = solved(1.001, min(t_final, 20))
    assert clear.success
    assert abs(clear(np.pi / 2).eigenvalues()[0]) == pytest.approx(1000, rel=1e-6)


def heat(n0, **weights):
    model = benchmarks.advection_diffusion(n0)
    B, C = np.hstack([model.B, model.C.T]), np.vstack([model.C, model.B.T])
    S = 0.3 * np.column_stack([model.C[0], np.roll(model.C[0], 3)])
    return replace(model, B=B, C=C, S=S, **weights)


@pytest.mark.parametrize(("Q", "R"), [([1, -0.2], [1, -80]), ([1, -90], [1, -80])])
def test_a_basis_agrees_with_the_whole_space(Q, R):
    problem = heat(15, Q=Q, R=R)
    sol = solve(problem, "exprb43", rtol=1e-5)
    truth = DenseFlow(DenseEquation.whole(equation_of(problem)), problem.t_final)
    assert sol.stats.basis_size < problem.N / 2
    assert sol.status == ("escape" if Q[1] < -1 else "finished")
    assert sol.t[-1] == pytest.approx(truth.t_end, rel=1e-5)
    for t in sol.t[-1] * np.array([0.01, 0.5]):
        assert relative_error(sol(t), truth.at(t)) < 1e-4


def test_a_large_model_stays_of_low_rank():
    sol = solve(heat(60, Q=[1, -0.2], R=[50, -4000]), rtol=1e-3)
    assert sol.success and sol.stats.basis_size < 80 and sol.final.D.min() < 0


def test_the_weights_go_with_a_copy_and_may_be_short():
    problem = Problem(-np.eye(2), np.eye(2), [1, 0], 1, Q=2, R=[1, -4], S=sparse.eye_array(2))
    copy = replace(problem, t_final=2)
    assert (copy.Q.tolist(), copy.R.tolist()) == ([[2]], [[1, 0], [0, -4]])
    assert copy.S.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"Q": np.eye(2)}, "Q must be a number, 1 diagonal entries or a 1×1 matrix"),
        ({"R": [1, 2, 3]}, "R must be a number, 2 diagonal entries"),
        ({"R": [[1, 2], [0, 1]]}, "R must be symmetric"),
        ({"R": [[1, 1], [1, 1]]}, "R must be nonsingular"),
        ({"R": [-1, 0]}, "R must be nonsingular"),
        ({"S": np.ones((2, 3))}, r"S must have shape \(3, 2\).*transposed"),
        ({"S": np.full((3, 2), np.nan)}, "S must be finite"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        Problem(-np.eye(3), np.ones((3, 2)), [1, 0, 0], 1, **weights)
