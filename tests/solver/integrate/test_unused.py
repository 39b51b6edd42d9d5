"""An argument that can have no effect gives a warning, and the call still runs."""

import math

import pytest

from solver import Cache, Controller, Problem, iterate, kalman, lqr, solve, work_precision

CONSTANT = Problem(-1, 1, 1, 1)
VARYING = Problem(lambda t: -t, 1, 1, 1)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("jumps", lambda: Problem(-1, 1, 1, 1, jumps=[0.5])),
        ("jumps", lambda: lqr(-1, 1, 1, Q=1, reference=1, jumps=[0.5])),
        ("jumps", lambda: kalman(lambda t: -t, 1, 1, jumps=[500], rtol=1e-4)),
        ("terminal", lambda: lqr(-1, 1, math.inf, Q=1, terminal=1)),
        ("P0", lambda: kalman(-1, 1, math.inf, P0=1)),
        ("controller", lambda: solve(CONSTANT, n_steps=4, controller=Controller())),
        ("max_steps", lambda: lqr(-1, 1, 1, Q=1, max_steps=10)),
        ("theta", lambda: solve(VARYING, controller=Controller(theta=0.5))),
        ("max_basis", lambda: iterate(CONSTANT, engine="factored", max_basis=10)),
        ("cache", lambda: solve(VARYING, cache=Cache())),
        ("cache", lambda: kalman(-1, 1, 1, cache=Cache())),
        ("controller", lambda: work_precision(CONSTANT, "lie", controller=Controller())),
        ("atol_ratio", lambda: work_precision(CONSTANT, "lie", atol_ratio=1)),
    ],
)
def test_it_is_named_at_the_callers_line(name, call):
    with pytest.warns(UserWarning, match=f"^{name} has no effect, since") as caught:
        result = call()
    assert [warning.filename for warning in caught] == [__file__]
    assert getattr(result, "success", True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("problem", [CONSTANT, VARYING])
def test_a_sweep_gives_each_run_only_what_it_can_use(problem):
    options = {"tolerances": 1e-3, "n_steps": 4, "controller": Controller(0.8), "basis_tol": 1e-6}
    assert all(point.success for point in work_precision(problem, ["exprb32", "exprb2"], **options))
