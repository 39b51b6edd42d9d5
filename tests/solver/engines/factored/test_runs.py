"""Whole runs on the factored engine, against solve_ivp, closed forms and the other engine."""

from dataclasses import replace

import numpy as np
import pytest

from solver import METHODS, Cache, LowRank, Problem, benchmarks, solve
from tests.solver.cases import (
    KINDS,
    algebraic_solution,
    at_and_between,
    judge,
    random_problem,
    relative_error,
)

ADAPTIVE = ("exprb32", "exprb43")
#: These are slow here, so tests/solver/schemes has shorter runs of them, and the explicit ones.
SLOW = ("ros1", "bdf1", "bdf2", "bdf3", "bdf4", "ros21")
QUICK = [name for name in METHODS if name not in SLOW and not METHODS[name].explicit]


def factored(problem, method="exprb32", **options):
    sol = solve(problem, method, engine="factored", **options)
    assert sol.success, sol.message
    return sol


@pytest.fixture(scope="module")
def grid():
    return benchmarks.advection_diffusion(20), Cache()


@pytest.mark.parametrize("method", QUICK)
def test_the_engines_agree(grid, method):
    problem, cache = grid
    options = {"atol": 1e-5, "rtol": 1e-5, "basis_tol": 1e-10}
    options["n_steps"] = None if METHODS[method].adaptive else 32
    ours, theirs = (
        factored(problem, method, **options),
        solve(problem, method, cache=cache, **options),
    )
    assert theirs.success and theirs.stats.basis_size < problem.N
    assert abs(ours.stats.n_accepted - theirs.stats.n_accepted) <= 2
    assert ours.stats.n_rejected == theirs.stats.n_rejected
    assert ours.error(theirs, [1e-4, 0.002, *at_and_between(ours, 6)]).max() < 1e-8


@pytest.mark.parametrize(("method", "steps"), [("exprb32", 179), ("exprb43", 102)])
def test_the_steps_on_the_papers_first_example(method, steps):
    sol = factored(benchmarks.advection_diffusion(40), method, atol=1e-5, rtol=1e-5)
    assert abs(sol.stats.n_accepted - steps) <= 2 and sol.stats.n_rejected == 0
    assert sol.t[1] == pytest.approx(4.72e-7, rel=0.01)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_within_tolerance_of_solve_ivp(kind, seed):
    problem = random_problem(kind, seed)
    truth = judge(problem)
    for method, rtol in (("exprb32", 1e-6), ("exprb43", 1e-8)):
        sol = factored(problem, method, rtol=rtol)
        assert max(relative_error(sol(t), truth(t)) for t in at_and_between(sol)) < 10 * rtol


@pytest.mark.parametrize("method", ["ros2", "split4"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_comparison_schemes_match_their_dense_form(kind, method):
    problem = random_problem(kind, 0)
    dense = solve(problem, method, n_steps=16)
    sol = factored(problem, method, n_steps=16, basis_tol=1e-10)
    assert relative_error(sol.final, dense.final.to_dense()) < 1e-9


@pytest.mark.parametrize("engine", ["subspace", "factored"])
@pytest.mark.parametrize("method", QUICK)
def test_order(method, engine):
    problem = random_problem("mass matrix", 1)
    truth = judge(problem)(1.0)
    runs = [solve(problem, method, n_steps=n, engine=engine, basis_tol=1e-11) for n in (128, 256)]
    coarse, fine = (relative_error(sol.final, truth) for sol in runs)
    assert np.log2(coarse / fine) == pytest.approx(METHODS[method].order, abs=0.2)


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("kind", ["mass matrix", "several inputs", "unstable"])
def test_long_runs_reach_the_algebraic_solution(kind, method):
    problem = replace(random_problem(kind, 0), t_final=200)
    sol = factored(problem, method, rtol=1e-7)
    assert relative_error(sol.final, algebraic_solution(problem)) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_nothing_happens(method):
    n_steps = None if METHODS[method].adaptive else 3
    E = np.eye(5) + np.eye(5, k=1)
    sol = factored(Problem(-np.eye(5), np.ones(5), np.zeros(5), 1, E=E), method, n_steps=n_steps)
    assert sol.t[-1] == 1 and not sol.norms.any() and sol(0.5).rank == 0


@pytest.mark.parametrize("method", ADAPTIVE)
def test_closed_forms(method):
    tanh = factored(Problem(0, 1, 1, 3), method, rtol=1e-8)
    assert tanh.norm([0.1, 1, 3]) == pytest.approx(np.tanh([0.1, 1, 3]), rel=1e-7)
    assert factored(Problem(0, 1, 1, 100, X0=1), method).norms == pytest.approx(1, rel=1e-12)
    decay = factored(Problem(-1, 0, 0, 15, X0=1), method)
    assert decay.norms[-1] == pytest.approx(np.exp(-30), rel=1e-5, abs=0)


@pytest.mark.parametrize("method", ADAPTIVE)
def test_a_transient_that_the_stage_times_would_miss(method):
    A = 50 * np.array([[-1.0, 0, 0], [1, -1, 0], [0, 0, 0]])
    problem = Problem(A, [0, 30, 0], [0, 0, 0], 10, LowRank([1, 0, 1]))
    sol = factored(problem, method, rtol=1e-7)
    assert relative_error(sol.final, judge(problem)(10)) < 1e-6


def test_rail_with_its_mass_matrix(data_dir):
    problem = benchmarks.rail(371, t_final=45)
    sol = factored(problem, rtol=1e-6)
    assert sol.error(solve(problem, "exact", rtol=1e-9), [1, 45]).max() < 1e-5


def in_mixed_units(spread):
    """A problem whose states' units span the given factor, and its true X(1)."""
    p, S = random_problem("plain", 0, N=6), np.geomspace(1, spread, 6)[:, None]
    X0 = LowRank(S * p.X0.L, p.X0.D)
    return Problem(S * p.A.toarray() / S.T, p.B / S, p.C * S.T, 1, X0), S * judge(p)(1) * S.T


def with_a_lopsided_gain(size):
    """X₀B is huge but nearly orthogonal to B, so that small entries of X steer large ones."""
    A = np.triu(np.random.default_rng(3).standard_normal((6, 6))) - 2 * np.eye(6)
    problem = Problem(A, np.eye(6)[-1], np.ones(6), 1, LowRank([size, 0.3 * size, 0, 0, 0, 1]))
    return problem, judge(problem)(1)


@pytest.mark.parametrize("build", [in_mixed_units, with_a_lopsided_gain])
def test_a_closed_loop_far_from_normal_is_solved_or_refused(build):
    problem, truth = build(1e5)
    assert relative_error(factored(problem, "exprb43").final, truth) < 1e-5
    assert relative_error(factored(problem, "split4", n_steps=200).final, truth) < 1e-5
    refused = solve(build(2e7)[0], "exprb43", engine="factored")
    assert refused.status == "failed" and "Rescale the states" in refused.message
