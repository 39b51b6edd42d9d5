"""A regulator's study against SciPy's integrators, and what its suggestions show."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from solver import Problem, benchmarks, limits, lqr
from solver.errors import Stopped
from solver.studies.filter_study import study_filter
from solver.studies.regulator_study import study_regulator
from tests.solver.studies.test_filter_study import rod

TIGHT = {"rtol": 1e-9, "atol": 1e-12, "dense_output": True}


@pytest.mark.parametrize("N", [3, 10])
def test_the_curves_are_those_of_the_textbook(N):
    rng = np.random.default_rng(N)
    E = np.eye(N) + 0.15 * rng.standard_normal((N, N))
    A = rng.standard_normal((N, N)) / N - np.eye(N)
    B, C = rng.standard_normal((N, 2)), rng.standard_normal((2, N))
    weights = {"R": 0.3, "terminal": "Q*0.7"} | (
        {"Q": "[5 3 1]", "Q1": 2, "Q3": 0} if N == 3 else {}
    )
    study = study_regulator(Problem(A.T, B, C, 2, E=E.T), weights)
    Q = np.diag([2, 3, 0]) if N == 3 else C.T @ C
    x0 = np.linalg.solve(study.past_input.rate * E - A, B @ study.past_input.inputs)
    F, G = np.linalg.solve(E, A), np.linalg.solve(E, B)

    def riccati(_, P):
        P = P.reshape(N, N)
        return -(F.T @ P + P @ F + Q - P @ G @ G.T @ P / 0.3).ravel()

    P = solve_ivp(riccati, (2, 0), 0.7 * Q.ravel(), **TIGHT).sol
    gains = [G.T @ P(t).reshape(N, N) / 0.3 for t in study.gains.t]
    assert study.gains.values == pytest.approx(np.array(gains), rel=1e-5, abs=1e-7)
    for course, on in (study.free, 0), (study.controlled, 1):

        def feedback(t, x, on=on):
            return -on * G.T @ P(t).reshape(N, N) @ x / 0.3

        def loop(t, z):
            x, u = z[:-1], feedback(t, z[:-1])
            return np.r_[F @ x + G @ u, x @ Q @ x + 0.3 * u @ u]

        z = solve_ivp(loop, (0, 2), np.r_[x0, 0], **TIGHT).sol(study.t).T
        x, cost = z[:, :-1], z[:, -1]
        u = np.array([feedback(*pair) for pair in zip(study.t, x, strict=True)])
        assert course.outputs == pytest.approx(x @ C.T, abs=1e-3)
        assert course.inputs == pytest.approx(u, abs=1e-3)
        assert course.cost == pytest.approx(cost, abs=1e-3 * cost[-1])
        assert course.total == pytest.approx(cost[-1] + 0.7 * x[-1] @ Q @ x[-1], rel=1e-4)
    assert study.predicted_cost == pytest.approx(x0 @ P(0).reshape(N, N) @ x0, rel=1e-6)
    assert study.warnings == ()


def circuit(volt=1.0, second=1.0):
    """A series RLC circuit, whose first state and time are in the given units."""
    A = np.array([[0, 1e9 / volt], [-1e3 * volt, -2e5]]) * second
    return Problem(A.T, [0, 1e3 * second], [volt, 0], 3e-5 / second)


def assert_plain_to_see(problem):
    study = study_regulator(problem)
    free, controlled = (run.outputs[:, study.main_output] for run in (study.free, study.controlled))
    after_an_instant = study.t > study.t_final / 50
    assert abs(free - controlled)[after_an_instant].max() > 0.1 * abs(controlled).max()
    assert study.free.total > 1.5 * study.controlled.total
    assert study.controlled.total == pytest.approx(study.predicted_cost, rel=1e-4)
    assert study.warnings == ()
    assert study.free.blows_up == (problem.name == "pendulum")


@pytest.mark.parametrize(
    "problem",
    [
        benchmarks.two_state(),
        benchmarks.pendulum(),
        benchmarks.advection_diffusion(),
        benchmarks.convection_3d(6),
        benchmarks.penzl(),
        circuit(),
        circuit(volt=1e-9, second=1e-6),
    ],
    ids=repr,
)
def test_the_suggested_feedback_is_plain_to_see(problem):
    assert_plain_to_see(problem)


@pytest.mark.parametrize("name", ["rail", "flow"])
def test_it_is_on_the_real_models_too(data_dir, name):
    assert_plain_to_see(getattr(benchmarks, name)())


def test_a_benchmark_keeps_its_names_and_suggestions_when_copied_with_another_horizon():
    copy = replace(pickle.loads(pickle.dumps(benchmarks.pendulum())), t_final=0.3)
    study = pickle.loads(pickle.dumps(study_regulator(copy)))
    assert study.weights == study_regulator(benchmarks.pendulum()).weights
    assert study.names.states[2] == "angle"
    assert study.t[-1] == study.gains.t[-1] == 0.3


def test_a_free_response_that_overflows_has_an_infinite_cost():
    study = study_regulator(benchmarks.pendulum(100))
    assert study.free.total == np.inf
    assert np.isnan(study.free.outputs[-1]).all()
    assert study.controlled.total == pytest.approx(study.predicted_cost, rel=1e-4)


def test_a_failed_design_leaves_the_free_response_and_says_why(monkeypatch):
    monkeypatch.setattr(limits, "basis_columns", lambda *_: 6)
    study = study_regulator(benchmarks.advection_diffusion(25))
    assert ["did not converge" in warning for warning in study.warnings] == [True]
    assert np.isfinite(study.free.outputs).all()
    assert np.isnan(study.controlled.outputs).all()
    assert list(study.gains.t) == [0.1]


@pytest.mark.parametrize("run", [study_regulator, study_filter])
@pytest.mark.parametrize("last", ["basis", "Simulating"])
def test_a_study_ends_when_it_is_stopped(run, last):
    heard = []
    with pytest.raises(Stopped):
        run(
            benchmarks.advection_diffusion(25),
            status=heard.append,
            stopped=lambda: any(last in message for message in heard),
        )
    assert last in heard[-1]


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"R": 0}, "R must be positive definite"),
        ({"R": "[1 2]"}, "R must be one number, to match the inputs, but it has 2 entries"),
        ({"terminal": -1}, "S must be positive semidefinite"),
        ({"Q": "[1 2; 3 4]"}, "Q must be symmetric"),
        ({"Q": "eye(3)"}, "Q must be a number, 2 diagonal entries or a 2×2 matrix.* is 3×3"),
        ({"Q": "[1 k]"}, "Q: Cannot read 'k'"),
        ({"Q": "1,5"}, "decimals with a point"),
        ({"N": 1}, "N must be 0 or a 2×1 matrix"),
        ({"N": "[9 9]"}, "N is too large"),
    ],
)
def test_a_bad_weight_is_named(weights, message):
    with pytest.raises(ValueError, match=message):
        study_regulator(benchmarks.two_state(), weights)


@pytest.mark.parametrize("N", [2, 12])
@pytest.mark.parametrize(("b", "c"), [(0, 1), (1, 0)])
def test_a_model_whose_inputs_move_no_output_is_still_studied(N, b, c):
    problem = Problem(-np.eye(N), np.full(N, b), np.full(N, c), 1)
    regulator = study_regulator(problem)
    assert regulator.free.outputs[:, 0] == pytest.approx(c * N * np.exp(-regulator.t), rel=1e-4)
    estimator = study_filter(problem)
    assert np.isfinite(estimator.estimate).all()
    assert regulator.warnings == estimator.warnings == ()


@pytest.mark.parametrize("N", [3, 12, 70])
def test_a_problems_own_weights_are_where_the_study_starts(N):
    rng = np.random.default_rng(N)
    A, B, F = (rng.standard_normal((N, n)) / N**0.5 for n in (N, 2, N))
    E = np.eye(N) + 0.1 * A.T
    weights = {"Q": np.eye(N) + F @ F.T, "R": [2, 3], "N": B / 9, "terminal": F.T @ F}
    regulator = lqr(A - 2 * np.eye(N), B, 1, E=E, **weights)
    study = study_regulator(regulator.problem)
    assert study.gains.values == pytest.approx(regulator.gain(study.gains.t), abs=1e-7)
    assert study.poles == pytest.approx(regulator.poles(0), rel=1e-5)
    assert study.warnings == () and study.weights["R"] == "[2 3]"


def test_own_weights_that_are_no_regulators_are_said_to_be_left_out():
    (warning,) = study_regulator(Problem(-1, 1, 1, 1, R=-9)).warnings
    assert "own weights are not used. R must be positive definite" in warning


@pytest.mark.parametrize("infinite", [False, True])
@pytest.mark.parametrize("run", [study_regulator, study_filter])
def test_a_model_that_nothing_can_stabilise_is_called_that(run, infinite):
    study = run(Problem(np.diag([1, -1]), [0, 1], [0, 1], 5), {"infinite": infinite})
    assert "eigenvalue 1 is not stable" in study.warnings[0]
    assert "lives in state 1" in study.warnings[0]


def test_a_set_point_at_which_no_state_can_rest_is_called_that():
    integrating = Problem(np.transpose([[-1, 0], [-1, 0]]), [1, 0], [1, 0], 9)
    (warning,) = study_regulator(integrating, {"set_point": 1}).warnings
    assert "cannot stay at a set-point" in warning


def test_a_set_point_of_the_outputs_under_a_weight_on_the_states_gets_a_warning():
    problem = benchmarks.advection_diffusion(5)
    (warning,) = study_regulator(problem, {"set_point": 1, "Q": "I"}).warnings
    assert "may stay far from it" in warning
    assert not study_regulator(problem, {"set_point": 1}).warnings


def test_a_large_model_may_be_weighed_by_its_mass_matrix():
    problem = rod()
    study = study_regulator(problem, {"Q": "3*E", "R": 1e-3, "infinite": True})
    right = lqr(problem.A, problem.B, np.inf, Q=3 * problem.E, R=1e-3, E=problem.E).gain(0)
    assert study.gains.values[0] == pytest.approx(right, abs=1e-4 * abs(right).max())
    assert study.controlled.total < study.free.total and not study.warnings
    assert np.isnan(study.predicted_cost)
