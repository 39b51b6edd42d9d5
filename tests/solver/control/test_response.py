"""Outputs with and without the feedback."""

import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy.integrate import simpson, solve_ivp
from scipy.sparse.linalg import expm_multiply

import solver
from solver import Problem, benchmarks
from solver.studies.outputs import response


def test_both_outputs_match_solve_ivp(model, riccati):
    m = model
    problem = solver.System(m.A, m.B, m.C, m.E).riccati(1.5, X0=m.S)
    t, free, controlled = response(problem, solver.solve(problem, "exprb43"))
    A, B = inv(m.E) @ m.A, inv(m.E) @ m.B
    P = riccati(A.T, B @ B.T, m.C.T @ m.C, m.E.T @ m.S @ m.E, 1.5)
    for found, G in ((free, 0 * B @ B.T), (controlled, B @ B.T)):
        slope = lambda s, x, G=G: (A - G @ P(1.5 - s)) @ x  # noqa: E731
        y = (m.C @ solve_ivp(slope, (0, 1.5), B.sum(axis=1), "LSODA", t, rtol=1e-8).y).T
        assert_allclose(found, y, atol=2e-4 * abs(y).max(), rtol=0)


def test_a_large_model():
    problem = benchmarks.convection_3d(13, t_final=0.05)
    solution = solver.solve(problem, "exact", rtol=1e-4)
    t, free, controlled = response(problem, solution)
    b = problem.B[:, 0]
    for i in (20, t.size // 2, -1):
        y = problem.C @ expm_multiply(t[i] * problem.A.T, b)
        assert_allclose(free[i], y, atol=1e-4 * abs(free).max(), rtol=0)
    spent = [simpson((y**2).sum(axis=1), x=t) for y in (controlled, free)]
    assert spent[0] < b @ solution.final @ b < spent[1]


def test_a_stopped_run_has_a_shorter_horizon():
    problem = benchmarks.two_state()
    solution = solver.solve(problem, monitor=lambda event: getattr(event, "t", 0) > 2)
    t, free, _ = response(problem, solution)
    assert t[-1] == solution.t[-1] < 10
    assert_allclose(free[:, 0], t, atol=1e-10)
    with pytest.raises(ValueError, match="at least one step"):
        response(problem, solver.solve(problem, engine="factored", monitor=lambda event: True))


def test_without_inputs_the_state_starts_at_one():
    problem = Problem(-2, 0, 3, 1.0)
    t, free, controlled = response(problem, solver.solve(problem))
    assert_allclose(np.c_[free, controlled].T, [3 * np.exp(-2 * t)] * 2, rtol=1e-4)


def test_an_overflow_ends_only_the_free_curve():
    problem = Problem(1, 1, 1, 1000.0)
    t, free, controlled = response(problem, solver.solve(problem, "exact"))
    assert_allclose(free[t < 100, 0], np.exp(t[t < 100]), rtol=1e-3)
    assert np.isnan(free[-1, 0]) and abs(controlled[-1, 0]) < 1e-9
