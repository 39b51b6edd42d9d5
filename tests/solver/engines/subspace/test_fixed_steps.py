"""Long fixed steps are as accurate on the basis as was asked."""

import pytest

from solver import benchmarks, solve


@pytest.mark.parametrize(
    ("method", "n_steps"), [("ros2", 3), ("ros2", 20), ("exprb43", 1), ("ros1", 3), ("bdf3", 9)]
)
def test_the_basis_holds_the_steps(method, n_steps):
    problem = benchmarks.advection_diffusion(12, t_final=0.004)
    ours = solve(problem, method, n_steps=n_steps, basis_tol=1e-10)
    theirs = solve(problem, method, n_steps=n_steps, basis_tol=1e-13, engine="factored")
    assert ours.stats.basis_size < problem.N
    assert ours.error(theirs, ours.t).max() < 1e-10


def test_the_basis_holds_steps_that_meet_the_transient_late():
    problem = benchmarks.advection_diffusion(30, t_final=0.004)
    ours = solve(problem, "ros2", n_steps=64, basis_tol=1e-10)
    theirs = solve(problem, "ros2", n_steps=64, basis_tol=1e-13, engine="factored")
    assert ours.success and ours.error(theirs, ours.t).max() < 1e-10


def test_unstable_steps_that_no_basis_holds_say_so():
    sol = solve(benchmarks.penzl(), "ros2", n_steps=20)
    assert sol.status == "inaccurate" and "Take more steps" in sol.message
    assert sol.t.size == 21 and sol.stats.basis_error > 1e-3
