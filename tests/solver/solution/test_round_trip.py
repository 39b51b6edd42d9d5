"""What is loaded answers as what was saved did."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import solver
from solver import LowRank, Problem, benchmarks
from solver.solution.saving import solution_bytes
from tests.solver.cases import general_problem, judge, relative_error

FIXTURES = Path(__file__).parent / "fixtures"
A = np.array([[-1.0, 2.0, 0.0], [0.0, -3.0, 1.0], [0.5, 0.0, -2.0]])
E = np.array([[2.0, 0.5, 0.0], [0.0, 1.0, 0.25], [0.25, 0.0, 1.0]])
B, C, L0 = np.array([[1.0], [0.0], [2.0]]), np.array([[1.0, -1.0, 0.5]]), np.ones((3, 1))
SMALL = Problem(A, B, C, 0.5, LowRank(L0), E, name="small ∂")


def assert_survives(solution, tmp_path):
    solution.save(tmp_path / "run.npz")
    loaded = solver.load_solution(tmp_path / "run.npz")
    for name in ("status", "message", "success", "stats", "method", "name", "t_final"):
        assert getattr(loaded, name) == getattr(solution, name)
    for name in ("t", "norms", "ranks"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(solution, name), strict=True)
    for t in solution.t[-1] * np.array([0, 0.013, 0.61, 1]):
        assert (loaded(t) - solution(t)).norm() <= 1e-12 * solution(t).norm()
    return loaded


@pytest.mark.parametrize("engine", solver.ENGINES)
@pytest.mark.parametrize("method", solver.METHODS)
def test_every_scheme_on_every_engine(method, engine, tmp_path):
    steps = {} if solver.METHODS[method].adaptive else {"n_steps": 4}
    assert_survives(solver.solve(SMALL, method, rtol=1e-3, engine=engine, **steps), tmp_path)


def own_schemes():
    def step(ops, X, h):
        euler = X + h * ops.rhs(X)
        Y = ops.quadratic_flow(ops.linear_flow(X, h / 3), h / 3)
        return Y + 2 * h / 3 * ops.resolvent(Y, 0.4 * h, 0.3 * ops.rhs(X) + 0.7 * ops.rhs(Y)), euler

    phi = solver.phi
    coupled = {(3, 2): phi(3, 1 / 3) / 7}
    return {
        "tableau": solver.Tableau("exprb32", [1 / 3, 1], coupled, [0, 2 * phi(3)], [0, 0]),
        "scheme": solver.Scheme("mine", step, order=1, embedded_order=1),
    }


@pytest.mark.parametrize("kind", ["tableau", "scheme"])
def test_a_scheme_of_ones_own_is_in_the_file(kind, tmp_path):
    """The files of version 4 are never to be written again."""
    scheme = own_schemes()[kind]
    control = {"first_step": 0.01, "max_step": 0.1, "controller": solver.Controller(pcoeff=0.2)}
    solution = solver.solve(SMALL, scheme, rtol=0.05, refine=False, **control)
    assert assert_survives(solution, tmp_path).trajectory.options == solution.trajectory.options
    kept = solver.load_solution(FIXTURES / f"version4_{kind}.npz")
    assert kept.method == scheme.name
    assert kept.error(solution, [0.123, 0.37]).max() < 1e-9


@pytest.mark.parametrize("method", ["exact", "exprb43"])
def test_on_a_basis(method, tmp_path):
    solution = solver.solve(benchmarks.advection_diffusion(25), method, rtol=1e-3)
    assert solution.stats.basis_size < 25**2
    assert assert_survives(solution, tmp_path).error(solution, 0.0123) < 1e-12


def test_steps_whose_states_were_not_kept(tmp_path):
    assert_survives(solver.solve(SMALL, "exprb2", n_steps=700), tmp_path)
    with np.load(tmp_path / "run.npz") as members:
        assert members["kept"].size < 300


def test_no_inputs_outputs_or_initial_value(tmp_path):
    problem = Problem(A, np.zeros((3, 0)), np.zeros((0, 3)), 1.0)
    assert_survives(solver.solve(problem), tmp_path)


@pytest.mark.parametrize(
    ("method", "engine"), [("exprb32", "subspace"), ("exact", "subspace"), ("exprb32", "factored")]
)
@pytest.mark.parametrize("last", [solver.Status, solver.Step])
def test_stopped_runs(method, engine, last, tmp_path):
    problem = benchmarks.advection_diffusion(9)
    solution = solver.solve(problem, method, engine=engine, monitor=lambda e: isinstance(e, last))
    assert (solution.status, solution.t.size) == ("stopped", 1 + (last is solver.Step))
    with pytest.raises(ValueError, match=r"solved range.*Stopped"):
        assert_survives(solution, tmp_path)(0.1)


@pytest.mark.parametrize("method", ["exact", "exprb43"])
def test_an_escape(method, tmp_path):
    solution = solver.solve(Problem(0, 1, 0, 2.0, X0=-1), method)
    loaded = assert_survives(solution, tmp_path)
    assert loaded.status == "escape"
    assert loaded(0.75).to_dense().item() == pytest.approx(-4, rel=1e-4)


def test_a_failure_with_a_controller_of_its_own(tmp_path):
    solution = solver.solve(SMALL, max_steps=3, controller=solver.Controller(safety=0.5))
    assert assert_survives(solution, tmp_path).status == "failed"


def test_a_run_in_progress_is_saved_as_stopped(tmp_path):
    step = next(e for e in solver.iterate(SMALL) if isinstance(e, solver.Step))
    step.solution.save(tmp_path / "run.npz")
    loaded = solver.load_solution(tmp_path / "run.npz")
    assert (loaded.status, loaded.t[-1]) == ("stopped", step.t)


def test_bytes_make_a_file_that_can_be_loaded_and_saved_again(tmp_path):
    solution = solver.solve(SMALL)
    (tmp_path / "download").write_bytes(solution_bytes(solution))
    loaded = assert_survives(solver.load_solution(tmp_path / "download"), tmp_path)
    assert loaded.error(solution, 0.3) < 1e-12


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("form", ["dense", "projected", "factored", "exact"])
def test_released_files_still_give_the_true_solution(version, form):
    """These files are never to be written again. They solve SMALL; `projected` pads it to 80."""
    loaded = solver.load_solution(FIXTURES / f"version{version}_{form}.npz")
    At, Ct = np.linalg.solve(E, A), np.linalg.solve(E, C.T)

    def slope(t, x):
        X = x.reshape(3, 3)
        return (At @ X + X @ At.T + Ct @ Ct.T - X @ B @ B.T @ X).ravel()

    times = [0.0, 0.123, 0.37, 0.5]
    truth = solve_ivp(slope, (0, 0.5), (L0 @ L0.T).ravel(), t_eval=times, rtol=1e-11, atol=1e-13)
    assert loaded.success
    for t, x in zip(times, truth.y.T, strict=True):
        X = loaded(t).to_dense()
        assert len(X) == (80 if form == "projected" else 3)
        assert np.linalg.norm(X[:3, :3].ravel() - x) < 1e-4 * np.linalg.norm(x)


@pytest.mark.parametrize(
    ("arithmetic", "t", "vector", "product"),
    [
        ("roots", 10, [1, 1], [10.0054909, 1.31302804e-17]),
        ("outputs", 2, [0.6, 0.8], [6e-4, 8e-4]),
        ("precise", 20, [0, 1], [-0.47213595, 0.23606798]),
    ],
)
def test_released_files_keep_their_digits(arithmetic, t, vector, product):
    """They hold the cases of these arithmetics in control/accuracy/test_cases.py."""
    loaded = solver.load_solution(FIXTURES / f"version2_{arithmetic}.npz")
    np.testing.assert_allclose(loaded(t) @ np.array(vector), product, rtol=1e-6)


GENERAL = {
    "roots": ("indefinite R", "exact", {}),
    "exact": ("all", "exact", {}),
    "dense": ("all", "bdf3", {"n_steps": 60}),
    "factored": ("all", "exprb43", {"engine": "factored", "rtol": 1e-4}),
}


@pytest.mark.parametrize("name", GENERAL)
def test_files_hold_the_weights_and_the_cross_term(name, tmp_path):
    """The files of version 3 are never to be written again either."""
    kind, method, options = GENERAL[name]
    problem = general_problem(kind, 0, mass=True)
    assert_survives(solver.solve(problem, method, **options), tmp_path)
    loaded, truth = solver.load_solution(FIXTURES / f"version3_{name}.npz"), judge(problem)
    assert max(relative_error(loaded(t), truth(t)) for t in (0.123, 0.77, 1)) < 1e-3
