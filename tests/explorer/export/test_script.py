"""The script gives the numbers that are on the page."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import solver
from explorer import State
from explorer.export import script
from explorer.runs import Run

pytestmark = pytest.mark.filterwarnings("error:.*has no effect")


def executed(state):
    namespace = {}
    exec(script.script(None, state.display().result), namespace)
    return namespace


@pytest.mark.parametrize(
    "settings",
    [
        {"n0": 5, "method": "ros2", "n_steps": 9, "basis_tol": 1e-9},
        {"benchmark": "two_state", "engine": "factored", "atol": 0, "max_growth": 4},
        {
            "problem": solver.Problem(
                [[0, 1], [-2, -3]], [0, 1], [1, 0], 5, np.eye(2), [[2, 1], [0, 1]]
            )
        },
    ],
)
def test_the_script_gives_the_same_numbers(settings):
    state = State(**settings)
    state.run()
    state.wait(120)
    sol = executed(state)["sol"]
    np.testing.assert_allclose(sol.t, state.solution.t, rtol=1e-9)
    np.testing.assert_allclose(sol.final.to_dense(), state.solution.final.to_dense(), atol=1e-12)


def test_the_script_of_a_sweep_gives_the_same_points():
    state = State(
        benchmark="two_state", tab="Work–precision", fixed_steps=True, sweep_doublings=(4, 5)
    )
    state.start()
    state.wait(120)

    def untimed(points):
        return [dataclasses.replace(point, setup_time=0, step_time=0) for point in points]

    assert len(state.sweep.points) == state.sweep.expected == 8
    assert untimed(executed(state)["points"]) == untimed(state.sweep.points)


ONE_POINT = {"tab": "work-precision", "sweep_digits": (2, 2), "sweep_doublings": (4, 4)}
LATE_A = solver.interpolate([-1, 2], [-np.eye(1), -2 * np.eye(1)])
EARLY_C = solver.interpolate([0, 1], [np.eye(1), 2 * np.eye(1)])


@pytest.mark.parametrize(
    "settings",
    [
        {"benchmark": "two_state", "safety": 0.5, "sweep_methods": ["exprb2"], **ONE_POINT},
        {"benchmark": "two_state", "safety": 0.5, "fixed_steps": True, **ONE_POINT},
        {"problem": solver.Problem(LATE_A, 1, 1, 1), "theta": 0.5, **ONE_POINT},
        {"problem": solver.Problem(LATE_A, 1, 1, 1), "theta": 0.5},
        {"problem": solver.Problem(LATE_A, 1, 1, 1), "tab": "control", "gamma": 9, "set_point": 1},
        {"problem": solver.Problem(-1, 1, EARLY_C, 1), "tab": "control"},
    ],
)
def test_no_script_has_an_argument_without_effect(settings):
    state = State(**settings)
    state.start()
    state.wait(120)
    assert state.display().tone == "finished"
    code = script.script(None, state.display().result)
    exec(code, {})


def test_the_script_of_a_large_own_model_runs_by_itself():
    N = script.MAX_DENSE_STATES + 1
    problem = solver.Problem(-np.eye(N), np.ones(N), np.eye(1, N), 5, solver.LowRank(np.ones(N)))
    namespace = {}
    exec(script.script(State(problem, t_final=2).request(Run)), namespace)
    true = solver.solve(dataclasses.replace(problem, t_final=2), "exact").final.norm()
    assert namespace["sol"].final.norm() == pytest.approx(true, rel=1e-3)


def drift(t):
    return [[0, 1], [-1 - (t > 0.4), -t]]


@pytest.mark.parametrize(
    ("A", "written"),
    [
        (drift, "test_script:drift"),
        (solver.interpolate([0, 0.4, 1], [drift(t) for t in (0, 0.5, 1)]), "interpolate("),
        (solver.interpolate([0, 0.4, 1], [sparse.csr_array(drift(t)) for t in (0, 1, 2)], 0), "0)"),
        (partial(np.multiply, [[0, 1], [-1, -2]]), "pickle.loads("),
    ],
)
def test_the_script_of_a_model_that_varies_runs_by_itself(A, written):
    problem = solver.Problem(A, [0, 1], [1, 0], 1, jumps=[0.4])
    code = script.script(State(problem, rtol=1e-7, atol=0).request(Run))
    namespace = {}
    exec(code, namespace)
    true = solver.solve(problem, rtol=1e-7)
    assert written in code and namespace["problem"].jumps == problem.jumps
    assert namespace["sol"].final.to_dense() == pytest.approx(true.final.to_dense(), abs=1e-10)
