"""The PI rule, the first and the longest step, and the counts of operations."""

import numpy as np
import pytest
from scipy import sparse

import solver
from solver import Controller, Problem, benchmarks, solve
from solver.linalg import sparse_lu
from tests.solver.cases import at_and_between, judge, relative_error

PI = Controller(icoeff=0.3, pcoeff=0.4)
CONSTANT = benchmarks.two_state()
VARYING = Problem(lambda t: -1 - np.sin(t), 1, 1, 10)


def attempts(*arguments, **options):
    return [e for e in solver.iterate(*arguments, **options) if isinstance(e, solver.Step)]


def test_the_pi_rule_is_its_formula():
    steps = attempts(Problem(-1, 1, 1, 1, X0=50), "exprb53", rtol=1e-7, controller=PI)
    h = np.array([step.h for step in steps])
    e = np.array([step.error / step.tolerance for step in steps])
    assert all(step.accepted for step in steps) and len(steps) > 15
    factor = (0.9 * e[1:] ** (-1 / 4)) ** 0.3 * (e[:-1] / e[1:]) ** (0.4 / 4)
    assert factor.min() < 1.2
    np.testing.assert_allclose(h[2:-1] / h[1:-2], np.minimum(factor, 1.5)[:-2], rtol=1e-9)


def test_it_calms_steps_that_stability_limits():
    problem = Problem(np.diag([-1, -500]), [1, 1], [1, 1], 2)
    plain, calm = (solve(problem, "rk45", controller=rule) for rule in (None, PI))
    assert plain.success and calm.success
    assert calm.stats.n_rejected < plain.stats.n_rejected / 2


@pytest.mark.parametrize("problem", [CONSTANT, VARYING], ids=["constant", "varying"])
@pytest.mark.parametrize("engine", solver.ENGINES)
def test_the_first_and_the_longest_step(problem, engine):
    steps = attempts(problem, first_step=0.01, max_step=0.25, engine=engine, rtol=1e-3)
    assert steps[0].h == 0.01 and steps[-1].t == 10
    assert max(step.h for step in steps) == pytest.approx(0.25, rel=1e-12)


def test_an_infinite_max_step_is_none():
    np.testing.assert_array_equal(solve(CONSTANT, max_step=np.inf).t, solve(CONSTANT).t)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"first_step": 0}, "first_step must be a finite number > 0"),
        ({"first_step": 11}, "first_step must be at most t_final"),
        ({"max_step": -1}, "max_step must be a finite number > 0"),
        ({"max_step": 1e-9}, "more steps than the limit"),
    ],
)
def test_bad_step_sizes(options, words):
    with pytest.raises(ValueError, match=words):
        solve(CONSTANT, **options)


@pytest.mark.parametrize("gains", [{"icoeff": 0}, {"icoeff": 3}, {"pcoeff": -1}, {"pcoeff": 2}])
def test_bad_gains(gains):
    with pytest.raises(ValueError, match=next(iter(gains))):
        Controller(**gains)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("first_step", {"first_step": 1, "n_steps": 30}),
        ("max_step", {"max_step": 1, "method": "exact"}),
        ("theta", {"first_step": 0.1, "controller": Controller(theta=1)}),
        ("max_basis", {"max_basis": 1, "method": "rk45"}),
    ],
)
def test_what_has_no_effect_warns(name, options):
    with pytest.warns(UserWarning, match=f"{name} has no effect"):
        assert solve(CONSTANT, **options).success


@pytest.mark.parametrize("method", ["exprb43", "exprb53"])
def test_errors_that_add_up_while_a_large_initial_value_falls(method):
    problem = Problem([[0, 1], [-2, -0.3]], [0, 1], [1, 0], 3, X0=1e6 * np.eye(2))
    sol, truth = solve(problem, method, rtol=1e-6), judge(problem)
    assert sol.success
    assert max(relative_error(sol(t), truth(t)) for t in at_and_between(sol, 30)) < 1e-5


@pytest.mark.parametrize("method", ["exprb32", "ros2", "strang", "rk4"])
def test_the_sparse_counts_are_what_scipy_is_asked_for(method, monkeypatch):
    grid = benchmarks.advection_diffusion(6, t_final=0.01)
    E = sparse.eye_array(36) + 0.1 * sparse.eye_array(36, k=1)
    problem = Problem(grid.A, grid.B, grid.C, 0.01, grid.X0, E)
    seen = {"factorisations": 0, "sparse_solves": 0, "products": 0}

    def spy(owner, name, key, amount):
        original = getattr(owner, name)

        def counted(*arguments):
            seen[key] += amount(*arguments)
            return original(*arguments)

        monkeypatch.setattr(owner, name, counted)

    spy(sparse_lu.SparseLU, "__init__", "factorisations", lambda *_: 1)
    spy(sparse.csr_array, "__matmul__", "products", lambda M, W: (M.nnz > E.nnz) * W.size // 36)
    events = solver.iterate(problem, method, n_steps=4, engine="factored")
    marks = [(dict(seen), e.solution.stats.counts) for e in events if isinstance(e, solver.Step)]
    (seen_first, first), (seen_last, last) = marks[0], marks[-1]
    for name in ("factorisations", "products"):
        assert getattr(last, name) - getattr(first, name) == seen_last[name] - seen_first[name]
    assert last.sparse_solves >= last.products > 0
    assert (last.factorisations > 0) == (method == "ros2")


def test_errors_that_add_up_on_the_factored_engine():
    problem = Problem([[0, 1], [-2, -0.3]], [0, 1], [1, 0], 3, X0=1e6 * np.eye(2))
    sol = solve(problem, "exprb53", rtol=1e-6, engine="factored")
    assert sol.status == "inaccurate" and "add up" in sol.message


def test_on_a_basis_all_sparse_work_is_set_up():
    problem, cache = benchmarks.advection_diffusion(20), solver.Cache()
    cold, warm = (solve(problem, cache=cache).stats for _ in range(2))
    assert min(cold.setup_counts[3:]) > 0 == max(cold.counts[3:]) == max(warm.setup_counts)
    assert cold.counts == warm.counts
    assert cold.counts.phi_actions == 2 * (cold.n_accepted + cold.n_rejected)
