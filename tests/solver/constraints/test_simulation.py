"""Closed loops keep the constraints."""

import math

import numpy as np
import pytest

import solver
from solver import AccuracyWarning, LowRank, System, lqr
from solver.studies.filter_study import study_filter
from solver.studies.outputs import response
from solver.studies.regulator_study import study_regulator
from tests.solver.constraints import judge
from tests.solver.constraints.judge import KINDS, error

T = 1.5
TIMES = np.linspace(0, T, 31)
every_kind = pytest.mark.parametrize("kind", KINDS)


def eliminated(m):
    return System(m.a, m.into @ m.B, m.C @ m.T, D=m.C @ m.Z @ m.B)


@every_kind
@pytest.mark.parametrize("t_final", [T, math.inf])
@pytest.mark.parametrize("reference", [None, [1, 0, -1]])
def test_states_inputs_and_cost_are_those_of_the_eliminated_model(kind, t_final, reference):
    m = judge.model(kind)
    z0 = np.ones(len(m.a))
    design = {"t_final": t_final, "reference": reference}
    run = lqr(System(m.A, m.B, m.C, m.E), **design).simulate(m.T @ z0, TIMES)
    true = lqr(eliminated(m), **design).simulate(z0, TIMES)
    assert error(run.u, true.u) < 1e-6 and run.cost == pytest.approx(true.cost, rel=1e-6)
    assert error(run.x, true.x @ m.T.T + true.u @ (m.Z @ m.B).T) < 1e-6
    rows = ~m.E.any(axis=1)
    assert abs(run.x @ m.A[rows].T + run.u @ m.B[rows].T).max(initial=0) < 1e-12


@every_kind
def test_a_moving_state_that_breaks_the_constraints_is_tracked_as_well_as_can_be(kind):
    m = judge.model(kind)
    weight = LowRank(m.C.T)

    def r(t):
        return np.cos(t + np.arange(len(m.A)))

    run = lqr(m.A, m.B, T, Q=weight, E=m.E, reference=r).simulate(0 * r(0), TIMES)
    true = lqr(eliminated(m), t_final=T, reference=lambda t: m.C @ r(t))
    true = true.simulate(0 * m.a[0], TIMES)
    assert error(run.u, true.u) < 1e-6 and run.cost == pytest.approx(true.cost, rel=1e-6)

    run = lqr(m.A, m.B, T, Q=0, terminal=weight, E=m.E, reference=r).simulate(0 * r(0), TIMES)
    aim = np.linalg.lstsq(m.C @ m.T, m.C @ r(T))[0]
    true = lqr(m.a, m.into @ m.B, T, Q=0, terminal=LowRank((m.C @ m.T).T), reference=aim)
    true = true.simulate(0 * aim, TIMES)
    assert error(run.u, true.u) < 1e-6 and run.cost == pytest.approx(true.cost, rel=1e-6)


@pytest.mark.parametrize("kind", ["semi-explicit", "zero rows", "stokes", "oseen"])
def test_a_start_that_breaks_the_constraints_is_projected_with_a_warning(kind):
    m = judge.model(kind)
    reg = lqr(System(m.A, m.B, m.C, m.E), t_final=T)
    x0 = np.ones(len(m.A))
    with pytest.warns(AccuracyWarning, match="x0 breaks the constraints"):
        run = reg.simulate(x0, TIMES)
    assert run.cost == pytest.approx(x0 @ reg.cost_to_go(0) @ x0, rel=1e-6)
    for start in (m.T @ m.of @ x0, run.x[0]):
        assert error(reg.simulate(start, TIMES).x, run.x) < 1e-6


def test_an_input_on_the_divergence_moves_the_pressure_by_its_derivative():
    m = judge.model("oseen")
    rows, pressures = ~m.E.any(axis=1), ~m.E.any(axis=0)
    m = m._replace(B=m.B + rows[:, None] * [1.0, -0.5])
    with pytest.raises(ValueError, match="holds the input's derivative"):
        lqr(m.A, m.B, T, C=m.C, E=m.E)
    m = m._replace(C=m.C * ~pressures)
    reg = lqr(m.A, m.B, T, C=m.C, E=m.E)
    assert error(reg.gain(0), judge.regulator(m, T, R=np.eye(2))[1]) < 1e-7
    h = 1e-4
    run = reg.simulate(m.T[:, 0], [0.3 - h, 0.3, 0.3 + h], rtol=1e-10)
    assert error(m.E @ (run.x[2] - run.x[0]) / (2 * h), m.A @ run.x[1] + m.B @ run.u[1]) < 1e-6


@every_kind
def test_the_response_to_an_impulse(kind):
    m = judge.model(kind)
    problem = System(m.A, m.B, m.C, m.E).riccati(T)
    t, free, controlled = response(problem, solver.solve(problem, rtol=1e-6))
    small = eliminated(m)
    run = lqr(small, t_final=T).simulate(small.B.sum(axis=1), t)
    assert error(controlled, run.x @ small.C.T + run.u @ small.D.T) < 1e-3
    assert error(free[0], small.C @ small.B.sum(axis=1)) < 1e-10


@every_kind
@pytest.mark.parametrize("n", [5, 12])
def test_the_studies_check_themselves_and_say_what_they_leave_out(kind, n):
    m = judge.model(kind, n=n)
    problem = System(m.A, m.B, m.C, m.E).riccati(T)
    study = study_regulator(problem)
    assert not study.warnings
    assert study.controlled.total == pytest.approx(study.predicted_cost, rel=1e-3)
    (warning,) = study_filter(problem).warnings
    assert "is left out here" in warning
