"""Sweeps and the Control tab's regulator where the data vary in time, judged by SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import solver
from explorer.export.script import design_source, with_imports
from solver.benchmarks import turning_wind
from solver.studies.outputs import response
from solver.studies.regulator_study import study_regulator
from tests.solver.varying.judge import dense_solution


def A(t):
    return np.array([[0, -2 - 3 * t], [1, -0.1]])


def B(t):
    return np.array([[0.2 * t], [1 + (t > 0.3)]])


def C(t):
    return np.array([[1, t]])


E = np.array([[2, 0.5], [0, 1]])
PROBLEM = solver.Problem(A, B, C, 1.0, E=E, jumps=[0.3])


def outputs(K, x0, t):
    """Return y of the model whose data at s are the problem's at 1 − s."""

    def slope(s, x):
        return np.linalg.solve(E.T, (A(1 - s).T - B(1 - s) @ K(s)) @ x)

    x = solve_ivp(slope, (0, 1), x0, t_eval=t, rtol=1e-8, atol=1e-10).y.T
    return np.array([C(1 - s) @ state for s, state in zip(t, x, strict=True)])


def test_both_sweeps_report_the_true_error():
    problem = turning_wind(3, 0.05)
    true = dense_solution(problem.A, problem.B, problem.C, 0.05)(0.05)
    X = solver.solve(problem, "exprb2", n_steps=16).final.to_dense()
    error = np.linalg.norm(X - true) / np.linalg.norm(true)
    (work,) = solver.work_precision(problem, "exprb2", n_steps=[16])
    (point,) = solver.parameter_sweep(
        "turning_wind", {"n0": 3, "t_final": 0.05}, "exprb2", n_steps=16
    )
    assert 0 < work.floor < error / 1000
    assert [work.error_final, point.error_final] == pytest.approx([error] * 2, abs=work.floor)


def test_the_outputs_follow_the_model_in_its_own_time():
    X = dense_solution(A, B, C, 1.0, E=E, jumps=[0.3])
    t, free, controlled = response(PROBLEM, solver.solve(PROBLEM, rtol=1e-7))
    x0 = np.linalg.solve(E.T, B(1)[:, 0])
    assert free == pytest.approx(outputs(lambda _: np.zeros((1, 2)), x0, t), abs=1e-3)
    assert controlled == pytest.approx(
        outputs(lambda s: B(1 - s).T @ X(1 - s) @ E.T, x0, t), abs=1e-3
    )


def test_the_regulator_and_its_script_have_the_right_gain():
    study = study_regulator(PROBLEM, {"R": 0.1, "terminal": 0, "Q": "[1 4]"})
    assert not study.warnings
    X = dense_solution(A, B, np.diag([1, 2]), 1.0, E=E, R=[[0.1]], jumps=[0.3])

    def K(s):
        return B(1 - s).T @ X(1 - s) @ E.T / 0.1

    namespace = {"solver": solver, "problem": PROBLEM}
    exec(with_imports(design_source(study)), namespace)
    assert namespace["K"] == pytest.approx(K(0), rel=1e-4)
    assert study.gains.values[50] == pytest.approx(K(study.gains.t[50]), rel=1e-4)
    assert study.controlled.outputs == pytest.approx(outputs(K, study.initial, study.t), abs=1e-3)
    assert study.controlled.total == pytest.approx(study.predicted_cost, rel=1e-3)


@pytest.mark.parametrize("weights", [{"set_point": 1.0}, {"gamma": 3.0}])
def test_a_set_point_and_gamma_reach_the_script(weights):
    study = study_regulator(PROBLEM, {"R": 0.1, "terminal": 0.5, "Q": "[1 4]", **weights})
    assert not study.warnings
    assert (study.worst or study.controlled).total == pytest.approx(study.predicted_cost, rel=1e-3)
    namespace = {"solver": solver, "problem": PROBLEM}
    exec(with_imports(design_source(study)), namespace)
    assert namespace["K"] == pytest.approx(study.gains.values[0], rel=1e-6)
    first_input = namespace["reg"].feedforward(0) - namespace["K"] @ study.initial
    assert study.controlled.inputs[0] == pytest.approx(first_input, rel=1e-4)
