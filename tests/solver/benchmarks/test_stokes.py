"""The Stokes flow against its known spectrum, and against dense elimination of the pressure."""

import numpy as np
import pytest
from scipy import linalg

import solver
from solver.benchmarks import stokes
from solver.engines.equation import equation_of
from solver.studies.snapshots import snapshots
from tests.solver.constraints import judge


def eliminated(problem, n0):
    """Return an M-orthonormal basis of the flows with no divergence, and A on it."""
    velocities = 2 * n0 * (n0 - 1)
    A, M = problem.A.toarray(), problem.E.toarray()[:velocities, :velocities]
    free = linalg.null_space(A[velocities:, :velocities])
    free = free @ np.linalg.inv(linalg.cholesky(free.T @ M @ free))
    basis = np.pad(free, [(0, problem.N - velocities), (0, 0)])
    return basis, basis.T @ A @ basis


def test_the_slowest_mode_tends_to_that_of_the_square_with_order_two():
    def error(n0):
        _, a = eliminated(stokes(n0, viscosity=2), n0)
        assert len(a) == (n0 - 1) ** 2
        return linalg.eigvalsh(a)[-1] / 2 + 52.344691  # The first Stokes eigenvalue.

    assert 0 < error(16) < 1
    assert error(8) / error(16) == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("method", ["exact", "exprb43"])
def test_the_solution_is_that_of_dense_elimination(method):
    problem = stokes(6, 0.3)
    basis, a = eliminated(problem, 6)
    c = problem.C @ basis
    X, _ = judge.riccati(a, basis.T @ problem.B, c.T @ c, np.eye(2), 0, 0 * a, 0.3)
    solution = solver.solve(problem, method, rtol=1e-8, atol=0)
    assert solution.success
    assert judge.error(solution.final.to_dense(), basis @ X @ basis.T) < 1e-7
    assert "35 constraints of Stokes type" in equation_of(problem).constraints.description


@pytest.mark.parametrize("kind", judge.KINDS)
def test_a_snapshot_counts_an_inputs_path_through_the_constraints(kind):
    m = judge.model(kind)
    problem = solver.Problem(m.A.T, m.B, m.C, 1.0, E=m.E.T)
    solution = solver.solve(problem, "exact", rtol=1e-10)
    gain = next(snapshots(problem, solution, [len(solution.t) - 1])).gain.values
    P, _ = judge.regulator(m, 1.0, R=np.eye(2))
    assert judge.error(gain @ m.E, (m.T @ m.into @ m.B).T @ P) < 1e-7


@pytest.mark.parametrize("arguments", [{"n0": 2}, {"n0": 4.5}, {"viscosity": 0}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        stokes(**arguments)
