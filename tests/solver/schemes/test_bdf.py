"""What BDF alone has: an equation to solve in each step, and a past to keep."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from solver import ENGINES, Problem, benchmarks, load_solution, solve
from solver.engines.factory import EqualSteps
from solver.engines.subspace.trial import TrialRun
from solver.schemes import METHODS
from tests.solver.cases import random_problem, relative_error


@pytest.mark.parametrize("engine", ENGINES)
def test_a_long_step_is_the_stabilising_solution_of_its_algebraic_equation(engine):
    problem = random_problem("stiff", 0)
    A, B, C = problem.A.toarray(), problem.B, problem.C
    X0 = problem.X0.to_dense()
    truth = solve_continuous_are(A.T - np.eye(len(A)) / 2, B, C.T @ C + X0, 1)
    sol = solve(problem, "bdf1", n_steps=1, engine=engine, basis_tol=1e-12)
    assert relative_error(sol.final, truth) < 1e-12


@pytest.mark.parametrize("engine", ENGINES)
def test_an_overshoot_of_newtons_method_leaves_no_trace(engine):
    # x = h(1 − x²), whose first iterate is h.
    h = 1e8
    sol = solve(Problem(0, 1, 1, h), "bdf1", n_steps=1, engine=engine)
    assert sol.norms[-1] == pytest.approx(np.hypot(1, 0.5 / h) - 0.5 / h, rel=1e-10)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_false_root_is_a_failure(engine):
    # From 0, Newton's method finds the negative root of x = h(2x + 1 − x²) once 2h > 1.
    problem = Problem(1, 1, 1, 4)
    sol = solve(problem, "bdf2", n_steps=4, engine=engine)
    assert sol.status == "failed" and "false root" in sol.message and sol.t.size == 1
    more = solve(problem, "bdf2", n_steps=10, engine=engine)
    assert more.final.to_dense().item() == pytest.approx(1 + 2**0.5, rel=1e-2)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_step_with_no_root_is_a_failure_that_keeps_the_steps_before_it(engine):
    # x' = −x² falls so fast that the second step is x + ⅔x² = −c, with c in the thousands.
    sol = solve(Problem(0, 1, 0, 4, X0=1e4), "bdf2", n_steps=4, engine=engine)
    assert sol.status == "failed" and sol.t[-1] == 1
    assert "does not converge" in sol.message and "t = 2:" in sol.message


@pytest.mark.parametrize("method", ["bdf1", "bdf4"])
def test_an_escape_is_not_blamed_on_the_steps(method):
    sol = solve(Problem(0, 1, 0, 2, X0=-1), method, n_steps=40)
    assert sol.status == "escape" and "t = 1," in sol.message and 0.5 < sol.t[-1] < 1
    assert np.isfinite(sol.norm(sol.t[1:] - 1e-3)).all()


@pytest.mark.parametrize(("limit", "value"), [("_MAX_CHECKPOINTS", 20), ("_MAX_BYTES", 0)])
def test_steps_that_were_not_kept_are_replayed_exactly(limit, value, monkeypatch, tmp_path):
    problem = benchmarks.two_state()
    whole = solve(problem, "bdf4", n_steps=101)
    monkeypatch.setattr(f"solver.solution.trajectory.{limit}", value)
    thinned = solve(problem, "bdf4", n_steps=101)
    thinned.save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as members:
        kept = set(members["kept"].tolist())
    assert len(kept) <= 32 and kept >= {0, 61, 62, 63, 64, 98, 99, 100, 101}
    times = np.r_[whole.t[::-7], whole.t[1::9] - 0.03, whole.t[30:40]]
    for sol in (thinned, load_solution(tmp_path / "run.npz")):
        assert all(np.array_equal(sol(t).to_dense(), whole(t).to_dense()) for t in times)


def test_the_solution_has_no_jumps_at_the_steps():
    sol = solve(benchmarks.two_state(), "bdf3", n_steps=10)
    assert sol.norm(sol.t[1:] - 1e-9) == pytest.approx(sol.norms[1:], rel=1e-7)


def test_the_trial_of_a_basis_takes_the_steps_of_the_run():
    problem, scheme = benchmarks.two_state(), METHODS["bdf3"]
    sol = solve(problem, "bdf3", n_steps=10)
    trial = TrialRun.of(EqualSteps(scheme.step, 10, True, scheme.memory), problem.t_final)
    equation = sol.trajectory.engine.equation
    stepped, errors = trial.local_errors(equation, np.eye(2), equation)
    assert relative_error(sol.final, stepped[-1]) < 1e-13 and errors.max() < 1e-13
