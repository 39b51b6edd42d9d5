"""Long horizons and stiff closed loops take few steps, and failures name what is really there."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

import solver
from solver import Problem, solve
from solver.engines.subspace.exact import dense, roots


@pytest.fixture
def maps_applied(monkeypatch):
    calls = []
    for kind in (dense.DenseMap, roots.RootMap):

        def counted(self, Y, apply=kind.__call__):
            calls.append(None)
            return apply(self, Y)

        monkeypatch.setattr(kind, "__call__", counted)
    return calls


@pytest.mark.parametrize("method", ["exact", "exprb43"])
@pytest.mark.parametrize("t_final", [1e6, 1e12])
def test_transient_growth_is_no_unstable_mode(method, t_final, maps_applied):
    A = np.diag(np.full(5, 30.0), 1) - np.diag(np.linspace(1e-3, 1, 6))
    B, C = np.eye(6, 1), np.eye(1, 6)
    sol = solve(Problem(A, B, C, t_final), method, rtol=1e-6)
    assert sol.success, sol.message
    truth = solve_continuous_are(A.T, B, C.T @ C, 1)
    assert sol.final.to_dense() == pytest.approx(truth, abs=1e-5)
    assert 0 < len(maps_applied) < 10 * np.log2(t_final)


def test_an_unstable_mode_that_the_weight_misses_settles(maps_applied):
    reg = solver.lqr(np.diag([1.0, -1]), [1, 1], 1e9, Q=[0, 1], terminal=1)
    truth = solve_continuous_are(np.diag([1.0, -1]), np.ones((2, 1)), np.diag([0.0, 1]), 1)
    assert reg.success and reg.cost_to_go(0).to_dense() == pytest.approx(truth)
    assert 0 < len(maps_applied) < 20_000


def test_overflow_of_a_stable_model_blames_no_mode():
    sol = solve(Problem(0, 0, 1e150, 1e20), "exact")
    assert sol.status == "failed" and "overflow" in sol.message and "unstable" not in sol.message


@pytest.mark.parametrize(("B", "helps"), [(1, True), (0, False)])
def test_exact_is_recommended_only_where_it_gets_there(B, helps):
    problem = Problem(1, B, 1, 1000)
    assert solve(problem, "exact").success == helps
    assert ("'exact'" in solve(problem, max_steps=3).message) == helps


def test_a_barely_damped_structure(data_dir, maps_applied):
    system = solver.load_system(data_dir / "compleib" / "cm3.mat")
    sol = solve(system.riccati(5000), "exact", rtol=1e-8)
    assert sol.success and sol.final.norm() == pytest.approx(6.468049924, rel=1e-9)
    assert 0 < len(maps_applied) < 10 * np.log2(5000)
    assert system.suggest_t_final() == 500
    assert len(maps_applied) < 3000


def test_a_stiff_closed_loop_is_simulated():
    A = [[0, 0, 0], [1, 0, 0], [0, 0, -0.02]]
    reg = solver.lqr(A, [1, 0, 1], 10, Q=[0, 0.02, 1e-4], R=1e-4, terminal=1e4)
    assert reg.simulate(np.ones(3)).cost == pytest.approx(1.05767463, rel=1e-7)
