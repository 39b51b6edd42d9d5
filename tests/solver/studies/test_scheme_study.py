"""The measured order of a scheme, and the eigenvalues that a run's steps meet."""

import numpy as np
import pytest

from solver import METHODS, Problem, benchmarks, solve
from solver.studies.scheme_study import order_points, spectrum
from solver.sweeps.orders import order_of
from tests.solver.cases import general_problem, weights


@pytest.mark.parametrize("name", METHODS)
def test_every_scheme_shows_its_order(name):
    scheme = METHODS[name]
    assert order_of(order_points(scheme), "error_max") == pytest.approx(scheme.order, abs=0.35)


def test_the_eigenvalues_are_those_of_the_jacobian():
    problem = general_problem("all", 0, t_final=0.25, mass=True)
    sol = solve(problem)
    found = spectrum(problem, sol)
    assert abs(found.t - 0.125) < 3 * found.h and not found.is_box
    E, X, (_, R, S) = problem.E.toarray(), sol(found.t).to_dense(), weights(problem)
    gain = np.linalg.solve(R, (E @ X @ problem.B + S).T).T
    loop = np.linalg.solve(E, problem.A.toarray() - gain @ problem.B.T)
    right = np.linalg.eigvals(found.h * (np.kron(loop, np.eye(4)) + np.kron(np.eye(4), loop)))
    gaps = abs(right[:, None] - found.values)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-9


def test_constraints_add_no_eigenvalues():
    problem = benchmarks.stokes(6)
    assert spectrum(problem, solve(problem)).values.size == 25 * 26 // 2


def test_data_that_vary_are_taken_at_the_step():
    problem = Problem(lambda t: -1 - 9 * t, 0, 1, 1)
    found = spectrum(problem, solve(problem))
    assert found.t > 0.3
    assert found.values == pytest.approx([2 * found.h * (-1 - 9 * found.t)])


@pytest.mark.parametrize("vy", [0, 100])
def test_a_large_models_box_fits_its_eigenvalues(vy):
    problem = benchmarks.advection_diffusion(22, vy=vy)
    sol = solve(problem)
    box = spectrum(problem, sol)
    loop = problem.A.toarray() - sol(box.t) @ problem.B @ problem.B.T
    z = 2 * box.h * np.linalg.eigvals(loop)
    edges = [[v.real.min(), v.real.max(), v.imag.max()] for v in (box.values, z)]
    assert box.is_box
    assert edges[0] == pytest.approx(edges[1], abs=0.12 * abs(z).max())
