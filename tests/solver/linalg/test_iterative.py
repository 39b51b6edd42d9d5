"""Iteration in the place of the sparse LU."""

import numpy as np
import pytest
from scipy import sparse

from solver import Problem, benchmarks, lqr, solve
from solver.linalg import iterative
from solver.linalg.iterative import IterativeSolver, cheapest_solver

BLOCK = benchmarks.convection_3d(12)


def shifted(A):
    return sparse.csr_array(A - 120 * sparse.eye_array(A.shape[0]))


def test_it_is_chosen_in_three_dimensions_alone():
    cube, square = benchmarks.convection_3d(40).A, benchmarks.advection_diffusion(250).A
    units = sparse.diags_array(10 ** np.random.default_rng(0).uniform(-3, 3, cube.shape[0]))
    hub = sparse.block_array([[square, np.ones((250**2, 1))], [None, [[-1]]]])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(iterative, "SparseLU", lambda matrix: None)
        assert isinstance(cheapest_solver(shifted(cube), 30), IterativeSolver)
        for A, solves in ((cube, 3000), (square, 6), (hub, 6), (cube @ units, 30)):
            assert cheapest_solver(shifted(A), solves) is None


@pytest.mark.parametrize(("iterations", "factorisations"), [(500, 0), (3, 1)])
def test_it_is_as_accurate_as_the_lu_to_which_it_turns(monkeypatch, iterations, factorisations):
    mass = sparse.diags_array(np.random.default_rng(0).uniform(0.5, 2, BLOCK.N))
    problem = Problem(BLOCK.A + 60 * mass, BLOCK.B, BLOCK.C, 0.1, E=mass)
    right = solve(problem, "exact", rtol=1e-11)
    monkeypatch.setattr(iterative, "factorisation_work", lambda matrix: 30 * iterations)
    monkeypatch.setattr(iterative, "_LEAST_ITERATIONS", 0)
    found = solve(problem, "exact", rtol=1e-11)
    assert found.success and found.error(right, [0.001, 0.02, 0.1]).max() < 1e-11
    assert min(found.stats.setup_counts.factorisations, 1) == factorisations


def test_the_gain_by_iteration_is_that_by_the_lu(monkeypatch):
    times = np.linspace(0, 0.1, 7)
    right = lqr(BLOCK.A.T, BLOCK.B, 0.1, C=BLOCK.C, R=1e-4).gain(times)
    monkeypatch.setattr(iterative, "factorisation_work", lambda matrix: 1e4)
    found = lqr(BLOCK.A.T, BLOCK.B, 0.1, C=BLOCK.C, R=1e-4)
    assert not found.solution.stats.setup_counts.factorisations
    assert found.gain(times) == pytest.approx(right, abs=1e-8 * abs(right).max())
