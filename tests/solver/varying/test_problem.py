"""`solve` with functions of t: orders, accuracy, jumps, bad functions and saved files."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import solver
from solver import ENGINES, Problem, interpolate, load_solution, solve
from solver.benchmarks.generated import turning_wind
from tests.solver.varying.judge import dense_solution

ORDERS = {"exprb2": 2, "exprb3": 3, "exprb32": 3, "exprb43": 4, "exprb42": 4}
ORDERS |= {"exprb53": 5, "exprb54": 5}


def small():
    """Every term varies, beside a mass matrix and a cross term."""
    random = np.random.default_rng(1)
    A0, A1, E = random.standard_normal((3, 4, 4))
    B0, B1, C0, C1, S = random.standard_normal((5, 4, 2)) / 2
    return {
        "A": lambda t: A0 + np.sin(2 * t) * A1,
        "B": lambda t: B0 + t * B1,
        "C": lambda t: (C0 + np.cos(t) * C1).T,
        "X0": np.eye(4),
        "E": np.eye(4) + 0.1 * E,
        "Q": lambda t: np.array([[2 + t, 0.5], [0.5, np.exp(-t)]]),
        "R": lambda t: np.array([[1, t / 3], [t / 3, 2]]),
        "S": 0.1 * S,
    }


def large(N=90):
    """A sparse chain that is not stiff, with a wave that travels through its coefficients."""
    x = np.arange(N) / N

    def A(t):
        return sparse.diags_array(
            [1 + np.sin(6 * x - t)[1:], -2, 0.5], offsets=[-1, 0, 1], shape=(N, N)
        )

    return {
        "A": A,
        "B": lambda t: np.cos(3 * x + t)[:, None] / 4,
        "C": lambda t: np.exp(-20 * (x - t / 2) ** 2)[None],
        "X0": np.outer(x, x) / 10,
        "E": sparse.diags_array([0.1, 1, 0.2], offsets=[-1, 0, 1], shape=(N, N)),
        "R": lambda t: 1 + t,
        "S": 0.02 * x[:, None],
    }


def error(solution, true, times):
    return max(
        np.linalg.norm(solution(t).to_dense() - true(t)) / np.linalg.norm(true(t)) for t in times
    )


@pytest.fixture(scope="module", params=[small, large])
def model(request):
    terms = request.param()
    return Problem(t_final=1, **terms), dense_solution(T=1, **terms)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_schemes_keep_their_orders(model, engine):
    problem, true = model
    for method in ("exprb2", "exprb32", "exprb43"):  # test_tableau.py has the others.
        runs = [solve(problem, method, n_steps=n, engine=engine, basis_tol=1e-7) for n in (16, 32)]
        coarse, fine = (error(run, true, [1]) for run in runs)
        assert np.log2(coarse / fine) == pytest.approx(ORDERS[method], abs=0.35), method


@pytest.mark.parametrize("engine", ENGINES)
def test_a_saved_solution_is_accurate_between_steps_without_the_functions(model, engine, tmp_path):
    problem, true = model
    solution = solve(problem, "exprb43", engine=engine)
    assert solution.success, solution.message
    solution.save(tmp_path / "run.npz")
    times = np.linspace(0.013, 1, 7)
    for again in load_solution(tmp_path / "run.npz"), pickle.loads(pickle.dumps(solution)):
        assert error(again, true, times) < 1e-4
        assert again.error(solution, times).max() < 1e-12


def test_the_turning_wind_has_its_known_norms_on_small_bases():
    solution = solve(turning_wind(20), "exprb43", rtol=1e-4)
    assert solution.success
    assert solution.stats.basis_size < 100
    assert solution.norm([0.02, 0.05, 0.1]) == pytest.approx(
        [0.33953072, 0.43563907, 0.32769547], rel=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"engine": "factored"}, {"n_steps": 30}])
def test_a_named_pulse_is_met(options):
    jumps = [0.61, 0.61 + 1e-6]
    terms = {"A": -1, "B": lambda t: 1e3 * (jumps[0] < t < jumps[1]) / 3, "C": 1}
    solution = solve(Problem(t_final=1, jumps=jumps, **terms), "exprb43", **options)
    assert solution.success
    assert error(solution, dense_solution(T=1, jumps=jumps, **terms), [0.6, *jumps, 0.7, 1]) < 1e-4


@pytest.mark.parametrize("jump", [0.5, 0.50001, 0.123])
def test_a_jump_is_found_without_its_name(jump):
    terms = {"A": lambda t: -abs(t - 0.3), "B": 1, "C": lambda t: 1 + 30 * (t > jump)}
    solution = solve(Problem(t_final=1, **terms), "exprb43", rtol=1e-8)
    assert solution.success
    true = dense_solution(T=1, jumps=[jump, 0.3], **terms)
    assert error(solution, true, [jump + 1e-4, 0.7, 1]) < 1e-7


def test_noise_far_below_the_tolerance_is_passed_over_and_more_is_refused(monkeypatch):
    random = np.random.default_rng(0)
    noisy = Problem(lambda t: [[-1, 1e-9 * random.random()], [t, -1]], [0, 1], [1, 1], 1)
    assert solve(noisy).stats.n_accepted < 100
    monkeypatch.setattr(solver.limits, "MAX_PIECES", 20)
    assert "A is too rough" in solve(replace(noisy, A=lambda t: random.random((2, 2)))).message


def test_errors_that_add_up_are_noticed_and_mended():
    terms = {
        "A": lambda t: [[0, 1], [-25 - 20 * np.cos(t), 0]],
        "B": [[0], [0]],
        "C": [[0, 0]],
        "X0": np.eye(2),
    }
    problem = Problem(t_final=12, **terms)
    true = dense_solution(T=12, **terms)
    first = solve(problem, rtol=1e-3, refine=False)
    assert first.status == "inaccurate"
    assert error(first, true, first.t[::3]) > 0.01
    second = solve(problem, rtol=1e-3)
    assert second.success
    assert error(second, true, first.t[::3]) < 0.01


def test_a_faint_unstable_mode_is_not_lost_on_a_basis():
    rates = np.append(-np.arange(1.0, 80), 20)
    terms = {
        "A": lambda t: sparse.diags_array(rates + t),
        "B": np.zeros((80, 1)),
        "C": np.append(np.ones(79), 1e-9)[None],
    }
    solution = solve(Problem(t_final=1.5, **terms), "exprb43", rtol=1e-3, refine=False)
    assert not solution.success or error(solution, dense_solution(T=1.5, **terms), [1.5]) < 1e-2


@pytest.mark.parametrize("engine", ENGINES)
def test_an_escape_is_named(engine):
    """X' = (1 + t)X² from X = 1 ends at √3 − 1."""
    problem = Problem(0, 1, 0, 1, X0=1, R=lambda t: -1 / (1 + t))
    solution = solve(problem, "exprb43", rtol=1e-4, engine=engine)
    assert solution.status == "escape"
    assert "t = 0.732" in solution.message
    assert solve(problem, "exprb2", n_steps=20, engine=engine).status == "escape"


def test_long_steps_on_definite_data_are_no_escape():
    A = lambda t: -np.diag(np.arange(20.0)) * (1 + t)  # noqa: E731
    assert (
        solve(Problem(A, np.full(20, 2), np.full(20, 2), 1), "exprb3", n_steps=10).status
        != "escape"
    )


@pytest.mark.parametrize("N", [2, 70])
@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (lambda N: np.ones((N, 2)), "same shape"),
        (lambda N: np.full(N, np.nan), "NaN"),
        (lambda N: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_bad_value_is_reported_with_its_time_and_the_steps_are_kept(N, bad, words):
    good = Problem(-np.eye(N), np.ones(N), np.ones(N), 1)
    solution = solve(replace(good, B=lambda t: good.B if t < 0.4 else bad(N)), "exprb43")
    assert solution.status == "failed"
    assert words in solution.message
    assert float(re.match(r"B\((.*?)\)", solution.message)[1]) == pytest.approx(0.4, abs=1e-5)
    assert solution.t[-1] == pytest.approx(0.4, abs=1e-5)
    assert solution.error(solve(good, "exact"), 0.39) < 1e-4
    with pytest.raises(ValueError, match=r"C\(0\)"):
        replace(good, C=lambda t: bad(N + 2).T)


def test_r_may_not_pass_through_zero():
    solution = solve(Problem(-1, 1, 1, 1, R=lambda t: 1 if t < 0.5 else -1))
    assert "changed its sign" in solution.message


def test_what_needs_constant_data_says_so():
    problem = Problem(lambda t: -t, 1, 1, 1)
    for method in {*solver.METHODS, "exact"} - set(ORDERS):
        with pytest.raises(ValueError, match="'exprb32', 'exprb43', 'exprb2', 'exprb3'"):
            solve(problem, method, n_steps=None if method == "exact" else 4)
    with pytest.raises(ValueError, match="needs constant data, but got a function for A"):
        solver.steady_state(problem)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("degree", "value"), [(0, 1), (1, 4.5), (3, 1.5**3)])
def test_interpolate(form, degree, value):
    A = interpolate(range(4), [form([[-1.0, 0], [t**3, -1]]) for t in range(4)], degree)
    assert A(1.5)[1, 0] == pytest.approx(value)
    solution = solve(Problem(A, [0, 1], [1, 0], 3), "exprb43")
    assert {1, 2} < set(solution.t)
    assert error(solution, dense_solution(A, [[0], [1]], [[1, 0]], 3, jumps=[1, 2]), [3]) < 1e-4
    assert (
        "cover only the times [0, 3]" in solve(Problem(A, [0, 1], [1, 0], 3.1), "exprb43").message
    )


@pytest.mark.parametrize(
    ("times", "matrices"),
    [([0, 0], [1, 2]), ([0, 1], [1]), ([0, 1], [1, [1, 2]]), ([0, 1], [1, np.nan])],
)
def test_interpolate_refuses(times, matrices):
    with pytest.raises(ValueError, match=r"times|matrices"):
        interpolate(times, matrices)
