"""Seeded random problems against solve_ivp, closed forms and the algebraic equation."""

from dataclasses import replace

import numpy as np
import pytest

from solver import METHODS, LowRank, Problem, benchmarks, solve
from solver.integrate.driver import solve_reference
from tests.solver.cases import (
    KINDS,
    algebraic_solution,
    at_and_between,
    judge,
    random_problem,
    relative_error,
)

SELF_STEERING = ("exprb32", "exprb43", "exact")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_within_tolerance_of_solve_ivp(kind, seed):
    problem = random_problem(kind, seed)
    truth = judge(problem)
    for method, rtol, allowed in (
        ("exprb32", 1e-6, 1e-5),
        ("exprb43", 1e-8, 1e-7),
        ("exact", 1e-10, 1e-9),
    ):
        sol = solve(problem, method, rtol=rtol)
        assert sol.success, sol.message
        assert max(relative_error(sol(t), truth(t)) for t in at_and_between(sol)) < allowed


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "N = 1"])
def test_a_basis_smaller_than_the_space(kind):
    problem = random_problem(kind, 0, N=110)
    truth = judge(problem)
    reference = solve_reference(problem, rtol=1e-6)
    stepped = solve(problem, "exprb43", rtol=1e-6)
    exact = solve(problem, "exact", rtol=1e-6)
    for sol in (reference, stepped, exact):
        assert sol.success, sol.message
        assert max(relative_error(sol(t), truth(t)) for t in at_and_between(sol, 6)) < 1e-5
    assert 0 < reference.stats.basis_size < problem.N
    assert 0 < stepped.stats.basis_size < problem.N
    # For every variance to be right, "exact" takes square roots on the whole of a space this
    # small. An indefinite X has none, and stays on the basis.
    expected = reference.stats.basis_size if kind == "indefinite X0" else problem.N
    assert exact.stats.basis_size == expected


# Here the leading error of rk45 is too small to show. test_scheme_study.py has its order.
@pytest.mark.parametrize("method", [name for name in METHODS if name != "rk45"])
def test_order(method):
    problem = random_problem("mass matrix", 1)
    truth = judge(problem)(1.0)
    errors = [relative_error(solve(problem, method, n_steps=n).final, truth) for n in (128, 256)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(METHODS[method].order, abs=0.2)


@pytest.mark.parametrize("method", SELF_STEERING)
@pytest.mark.parametrize("kind", ["mass matrix", "several inputs", "unstable"])
def test_long_runs_reach_the_algebraic_solution(kind, method):
    problem = replace(random_problem(kind, 0), t_final=500)
    sol = solve(problem, method, rtol=1e-7)
    assert sol.success, sol.message
    assert relative_error(sol.final, algebraic_solution(problem)) < 1e-6


@pytest.mark.parametrize("method", SELF_STEERING)
def test_closed_forms(method):
    tanh = solve(Problem(0, 1, 1, 3), method, rtol=1e-9)
    assert tanh.norm([0.1, 1, 3]) == pytest.approx(np.tanh([0.1, 1, 3]), rel=1e-8)
    limit = solve(benchmarks.two_state(40), method, rtol=1e-9).final
    assert relative_error(limit, np.array([[2**0.5, 1], [1, 2**0.5]])) < 1e-8


@pytest.mark.parametrize("method", SELF_STEERING)
@pytest.mark.parametrize("N", [2, 100])
def test_nothing_happens(method, N):
    sol = solve(Problem(-np.eye(N), np.ones(N), np.zeros(N), 1), method)
    assert sol.success and sol.t[-1] == 1
    assert not sol.norms.any() and sol(0.5).rank == 0


@pytest.mark.parametrize("method", SELF_STEERING)
def test_an_equilibrium_stays(method):
    sol = solve(Problem(0, 1, 1, 100, X0=1), method)
    assert sol.success and sol.norms == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("method", SELF_STEERING)
def test_a_transient_that_the_stage_times_would_miss(method):
    # The gain is zero at the start and has died again long before the end.
    A = 50 * np.array([[-1.0, 0, 0], [1, -1, 0], [0, 0, 0]])
    problem = Problem(A, [0, 30, 0], [0, 0, 0], 10, LowRank([1, 0, 1]))
    sol = solve(problem, method, rtol=1e-7)
    assert sol.success, sol.message
    assert relative_error(sol.final, judge(problem)(10)) < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_exact_with_an_unstable_mode_that_C_does_not_see(seed):
    rng = np.random.default_rng(seed)
    U = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    A, C = U @ np.diag([2.0, -1, -3]) @ U.T, np.array([0.0, 1, 1]) @ U.T
    problem = Problem(A, U @ np.ones(3), C, 40, np.eye(3))
    sol = solve(problem, "exact")
    assert sol.t[-1] == 40
    assert relative_error(sol.final, judge(problem)(40)) < 1e-9
