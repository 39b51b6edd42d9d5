"""A step that is written as a function."""

import numpy as np
import pytest

import solver
from solver import ENGINES, METHODS, Problem, Scheme, benchmarks, solve
from tests.solver.cases import at_and_between, general_problem, judge, relative_error

PROBLEM = general_problem("all", 0, t_final=0.25, mass=True)


def trapezoid(ops, X, h):
    F = ops.rhs(X)
    return X + ops.resolvent(X, h / 2, h * F), X + h * ops.resolvent(X, h, F)


@pytest.mark.parametrize("engine", ENGINES)
def test_its_order_and_its_tolerance(engine):
    scheme, truth = Scheme("trapezoid", trapezoid, order=2, embedded_order=1), judge(PROBLEM)
    runs = (solve(PROBLEM, scheme, n_steps=n, engine=engine).final for n in (16, 32))
    coarse, fine = (relative_error(X, truth(0.25)) for X in runs)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)
    sol = solve(PROBLEM, scheme, rtol=1e-3, engine=engine)
    assert max(relative_error(sol(t), truth(t)) for t in at_and_between(sol)) < 1e-3
    attempts = sol.stats.n_accepted + sol.stats.n_rejected
    assert sol.stats.counts.lyapunov_solves == 2 * attempts


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("method", ["ros21", "split42", "rk45"])
def test_the_built_in_pairs_keep_their_tolerance(method, engine):
    rtol, truth = 1e-4 if method == "ros21" else 1e-7, judge(PROBLEM)
    sol = solve(PROBLEM, method, rtol=rtol, engine=engine, refine=False)
    assert sol.success
    assert max(relative_error(sol(t), truth(t)) for t in at_and_between(sol)) < 10 * rtol


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.adaptive])
def test_an_estimate_has_the_embedded_order(name):
    def estimate(h):
        events = solver.iterate(PROBLEM, name, first_step=h, rtol=0.5)
        return next(event.error for event in events if isinstance(event, solver.Step))

    order = np.log2(estimate(0.01) / estimate(0.005)) - 1
    assert order == pytest.approx(METHODS[name].embedded_order, abs=0.25)


def test_later_changes_to_the_function_do_not_reach_it():
    theta = 0.5
    scheme = Scheme("θ", lambda ops, X, h: X + h * ops.resolvent(X, theta * h, ops.rhs(X)), 2)
    sol = solve(PROBLEM, scheme, n_steps=4)
    before = sol(0.1).to_dense()
    theta = 1.0
    np.testing.assert_array_equal(sol(0.1).to_dense(), before)


@pytest.mark.parametrize(
    ("step", "options", "words"),
    [
        (lambda ops, X, h: X + ops.rhs(X), {}, "unit of time"),
        (lambda ops, X, h: X + min(h, 0.1) * ops.rhs(X), {}, "unit of time"),
        (lambda ops, X, h: ops.linear_flow(X, h**2), {}, "unit of time"),
        (lambda ops, X, h: ops.linear_flow(X, -h), {}, "h of an operation must be"),
        (lambda ops, X, h: ops.rhs(np.eye(2)), {}, "rhs's X must be made from X"),
        (lambda ops, X, h: None, {}, "step's result must be made from X"),
        (lambda ops, X, h: X, {"embedded_order": 1}, "must return a pair"),
        (trapezoid, {}, "must return a pair"),
        (lambda ops, X, h: (X, X), {"embedded_order": 1}, "error estimate .* must not be 0"),
        (trapezoid, {"embedded_order": 3}, "embedded_order must be"),
        (lambda ops, X, h: X + 2 * h * ops.rhs(X), {}, "not consistent"),
        (lambda ops, X, h: ops.linear_flow(X, h), {}, "not consistent"),
        (lambda ops, X, h: (X + h * ops.rhs(X), X), {"embedded_order": 1}, "not consistent"),
        ("ros2", {}, "step must be a function"),
    ],
)
def test_a_bad_step_is_refused_at_once(step, options, words):
    with pytest.raises(ValueError, match=words):
        Scheme("bad", step, order=2, **options)


def test_data_that_vary_are_refused():
    scheme = Scheme("mine", trapezoid, order=2, embedded_order=1)
    with pytest.raises(ValueError, match=r"'mine'.*any Tableau"):
        solve(Problem(lambda t: -t, 1, 1, 1), scheme)


@pytest.mark.parametrize("name", METHODS)
def test_the_amplification_is_that_of_a_linear_equation(name):
    """With one state, ℒ is 2A."""
    z, n = -0.4, 24
    sol = solve(Problem(z / 2, 0, 0, n, X0=1), name, n_steps=n)
    mean = (sol.norms[-1] / sol.norms[-9]) ** (1 / 8)
    assert mean == pytest.approx(METHODS[name].amplification(np.array(z)), rel=0.02)


def test_stability_intervals():
    found = {name: m.stability_interval for name, m in METHODS.items() if m.explicit}
    assert found == pytest.approx({"euler": 2, "rk4": 2.785, "rk45": 3.307}, rel=0.011)


def test_forward_euler_meets_the_real_stiffness():
    problem = benchmarks.advection_diffusion(30)
    exact = solve(problem, "exact")
    unstable, stable = (solve(problem, "euler", n_steps=n) for n in (740, 800))
    assert unstable.status == "inaccurate" and "unstable" in unstable.message
    assert 1e10 < unstable.error(exact, 0.1) < 1e12
    assert stable.success and stable.error(exact, 0.1) < 1e-6


@pytest.mark.parametrize("method", ["euler", "rk4", "rk45"])
def test_a_small_model_has_its_whole_space_and_no_instability_passes(method):
    problem = benchmarks.advection_diffusion(9, vx=0, vy=0, t_final=0.3)
    exact = solve(problem, "exact")
    fastest = 2 * abs(np.linalg.eigvals(problem.A.toarray())).max()
    least = fastest * 0.3 / METHODS[method].stability_interval
    runs = [solve(problem, method, n_steps=round(least * f)) for f in (0.9, 0.96, 0.99, 1.1)]
    assert {run.stats.basis_size for run in runs} == {81}
    assert not runs[0].success and runs[-1].success
    assert all(run.error(exact, 0.3) <= 0.1 for run in runs if run.success)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("problem", "n_steps"),
    [
        (benchmarks.advection_diffusion(6), 100),
        (Problem([[0, 30], [-30, 0]], [0, 0], [0, 0], 1, X0=[[1, 0], [0, 0]]), 200),
    ],
)
def test_an_instability_off_the_real_axis(problem, n_steps, engine):
    sol = solve(problem, "euler", n_steps=n_steps, engine=engine)
    assert sol.status == "inaccurate" and "unstable" in sol.message


@pytest.mark.parametrize("engine", ENGINES)
def test_an_estimate_that_is_too_small_is_found_out(engine):
    phi = solver.phi
    blind = solver.Tableau("blind", [1], b=[2 * phi(3)], b_embedded=[1.99 * phi(3)])
    sol = solve(benchmarks.advection_diffusion(5), blind, rtol=1e-6, engine=engine, refine=False)
    assert sol.status == "inaccurate"


def test_a_monitor_stops_the_comparison():
    heard = []

    def monitor(event):
        heard.append(getattr(event, "message", ""))
        return "Checking the steps" in heard[:-1]

    sol = solve(benchmarks.advection_diffusion(9), "rk4", n_steps=200, monitor=monitor)
    assert (sol.status, sol.t[-1]) == ("stopped", 0.1)


def test_a_design_with_a_reference_warns_of_nothing(recwarn):
    solver.lqr([[0, 1], [0, 0]], [0, 1], 5, Q=[1, 0], reference=[1, 0], method="rk45")
    assert not [warning for warning in recwarn if "no effect" in str(warning.message)]


def test_adaptive_explicit_steps_on_a_large_model_are_checked():
    """The errors of a lightly damped oscillation add up."""
    A = np.diag(-np.ones(601))
    A[:2, :2] = [[0, 1], [-400, 0]]
    problem = Problem(A, np.zeros(601), np.zeros(601), 6, X0=solver.LowRank(np.eye(601, 1)))
    sol = solve(problem, "rk45", rtol=1e-3)
    assert sol.stats.basis_size is None
    assert sol.status == "inaccurate" and "add up" in sol.message


def test_a_model_that_is_too_stiff_is_refused_at_once():
    sol = solve(Problem(-1e7, 1, 1, 1), "rk45")
    assert (sol.status, sol.stats.n_accepted) == ("failed", 0)
    assert "about 6.0e+06 steps" in sol.message
