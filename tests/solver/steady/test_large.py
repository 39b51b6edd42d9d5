"""The low-rank method. Most tests give it a model that is small enough for SciPy to judge."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from solver import AccuracyWarning, Problem, limits, solve, steady_state
from solver.benchmarks import advection_diffusion, penzl
from solver.engines.equation import equation_of
from solver.errors import NoSteadyState, Stopped
from solver.steady import solve_algebraic
from solver.steady.large import solving
from solver.steady.large.probes import RANDOM, Probes
from tests.solver.steady.test_small import by_scipy, in_units

SIDE = 7
N = SIDE**2
I = sparse.eye_array(N)
RNG = np.random.default_rng(0)
B, C = RNG.normal(size=(N, 3)), RNG.normal(size=(2, N))
NOTHING = np.zeros(N)
#: Orthogonal to the slowest mode of both Laplacians, by symmetry.
ODD = np.tile(np.linspace(-1, 1, SIDE), SIDE)
#: Unsymmetric, and with zeros on its diagonal.
MASS = sparse.csr_array(2 * I + 0.7 * sparse.eye_array(N, k=1))[RNG.permutation(N)]


def laplacian(corner):
    line = np.eye(SIDE, k=1) + np.eye(SIDE, k=-1) - 2 * np.eye(SIDE)
    line[0, 0] = line[-1, -1] = corner
    return sparse.csr_array(sparse.kronsum(line, line) * (SIDE + 1) ** 2)


#: The first has the eigenvalues −19.5, −47.2 twice, and so on. The second is singular.
COLD, INSULATED = laplacian(-2), laplacian(-1)


def beside(block, b, c):
    """Return the stable model with a few more states, on which B is b and C is c."""
    block = np.atleast_2d(block)
    ones = np.ones(len(block))
    A = sparse.block_diag([COLD, block])
    return Problem(A, np.append(B[:, 0], b * ones), np.append(C[0], c * ones), 1)


@pytest.fixture
def low_rank(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FULL_RANK_STATES", 10)
    monkeypatch.setattr(limits, "MAX_WHOLE_STATES", 10)


def assert_right(problem, right):
    X, feedback, doubt = solve_algebraic(problem, 1e-8)
    assert not doubt
    equation = equation_of(problem)
    gain = equation.gain(right @ equation.B + equation.S)
    assert np.linalg.norm(X.to_dense() - right) <= 1e-5 * np.linalg.norm(right)
    assert np.linalg.norm(equation.gain(feedback) - gain) <= 1e-5 * np.linalg.norm(gain)
    assert np.allclose(X.L.T @ X.L, np.eye(X.rank), atol=1e-12)
    assert np.array_equal(X.D, np.diag(X.D.diagonal()))


SOLVABLE = {
    "unstable": Problem(COLD + 60 * I, B, C, 1),
    "unstable, and C = 0": Problem(COLD + 60 * I, B, NOTHING, 1),
    "unstable and unseen": Problem(COLD + 30 * I, B, ODD, 1),
    "the same with a mass": Problem(MASS @ (COLD + 30 * I), B, MASS @ ODD, 1, E=MASS),
    "unseen, fast and unstable": beside(1e5, 1, 0),
    "unseen, slow and unstable": beside(1e-5, 1, 0),
    "unseen and swinging up": beside([[0.01, 500], [-500, 0.01]], 1, 0),
    "unseen and defective": beside([[1, 1], [0, 1]], 1, 0),
    "singular": Problem(INSULATED, B, C, 1),
    "singular and faintly seen": Problem(INSULATED, B, ODD + 1e-5, 1),
    "a double integrator": beside([[0, 1], [0, 0]], 1, 1),
    "convection": advection_diffusion(SIDE),
    "indefinite Q": Problem(COLD, B, C, 1, Q=[1, -0.1]),
    "indefinite R": Problem(COLD + 30 * I, B, C, 1, R=[1, 1, -30]),
    "negative R, and C = 0": Problem(COLD + 30 * I, B[:, 0], NOTHING, 1, R=-1),
    "a cross term": Problem(MASS @ (COLD + 30 * I), B, C, 1, E=MASS, S=0.1 * B[::-1]),
}


@pytest.mark.parametrize("name", SOLVABLE)
def test_it_agrees_with_scipy(low_rank, name):
    assert_right(SOLVABLE[name], by_scipy(SOLVABLE[name]))


@pytest.mark.parametrize("name", ["unstable", "unstable and unseen", "indefinite R"])
def test_the_units_of_the_states_do_not_matter(low_rank, name):
    sizes = 2.0 ** np.random.default_rng(0).integers(-20, 20, N)
    assert_right(in_units(SOLVABLE[name], sizes), np.outer(sizes, sizes) * by_scipy(SOLVABLE[name]))


def test_a_slow_mode_that_hardly_shows_in_the_residual_is_not_missed(monkeypatch):
    problem = beside(-1e-10, 0, 1e-5)
    right = steady_state(problem).to_dense()  # By the dense method, which mpmath judges.
    assert right[N, N] > 0.4
    monkeypatch.setattr(limits, "MAX_FULL_RANK_STATES", 10)
    monkeypatch.setattr(limits, "MAX_WHOLE_STATES", 10)
    assert_right(problem, right)


def test_a_stable_model_with_no_source_has_the_solution_zero(low_rank):
    assert steady_state(Problem(COLD, B, NOTHING, 1)).rank == 0


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Problem(COLD + 30 * I, ODD, C, 1), "eigenvalue 10.51.* B cannot reach"),
        (Problem(COLD + 60 * I, B[:, 0], NOTHING, 1), "eigenvalue 12.7.* B cannot reach"),
        (beside(1, 0, 0), "eigenvalue 1 is not stable"),
        (Problem(INSULATED, ODD, C, 1), "eigenvalue 0 is not stable"),
        (Problem(INSULATED, B, ODD, 1), "eigenvalue 0 on the imaginary axis"),
        (Problem(MASS @ INSULATED, B, NOTHING, 1, E=MASS), "eigenvalue 0 on the imaginary axis"),
        (beside([[0, 500], [-500, 0]], 1, 0), "± 500i on the imaginary axis"),
        (beside([[0, 1], [0, 0]], 1, 0), "eigenvalue 0 on the imaginary axis"),
        (Problem(COLD, B, C, 1, R=[1, 1, -1e-3]), "indefinite weights prevail"),
    ],
)
def test_where_there_is_none_the_cause_is_named(low_rank, problem, cause):
    with pytest.raises(NoSteadyState, match=f"There is no stabilising.*{cause}") as raised:
        steady_state(problem)
    assert raised.value.certain


def test_running_out_of_columns_does_not_claim_that_there_is_none(low_rank, monkeypatch):
    monkeypatch.setattr(limits, "MAX_WIDE_BASIS", 6)
    with pytest.raises(NoSteadyState, match="did not converge") as raised:
        steady_state(Problem(COLD, B, C, 1))
    assert not raised.value.certain


def test_the_whole_space_serves_where_the_iteration_fails(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FULL_RANK_STATES", 10)
    monkeypatch.setattr(limits, "MAX_WIDE_BASIS", 6)
    problem = Problem(COLD, B, C, 1)
    assert np.allclose(steady_state(problem).to_dense(), by_scipy(problem), rtol=0, atol=1e-12)
    with pytest.raises(NoSteadyState, match=f"did not converge.*max_basis={N} takes the whole"):
        steady_state(problem, max_basis=N - 1)


def test_stability_that_was_not_confirmed_gets_a_warning(low_rank, monkeypatch):
    monkeypatch.setattr(solving, "_MAX_STEPS", 3)
    with pytest.warns(AccuracyWarning, match="could be confirmed"):
        steady_state(Problem(COLD, B, NOTHING, 1))


def test_an_error_that_rounding_leaves_gets_a_warning(low_rank):
    with pytest.warns(AccuracyWarning, match="Rounding limits the steady state: the error of X"):
        steady_state(Problem(INSULATED - 1e-9 * I, NOTHING, C, 1), rtol=1e-12)


def test_the_probes_find_the_error_of_a_wrong_solution():
    problem = Problem(MASS @ advection_diffusion(SIDE).A, B, C, 1, E=MASS, S=0.1 * B[::-1])
    equation = equation_of(problem)
    right = steady_state(problem)
    wrong = type(right)(right.L, 1.0001 * right.D)
    probes = Probes(equation, wrong @ B + equation.S, np.ones((N, RANDOM)), B)
    for shift in (-100 + 0j, -200 + 300j, -300 + 100j, -200 + 700j) * 6:
        probes.step(shift)
    assert np.allclose(probes.errors(wrong)[:, RANDOM:], (right - wrong) @ B, rtol=1e-2, atol=0)


@pytest.mark.parametrize("mass", [None, 1e3 * MASS])
def test_a_gain_that_is_small_beside_x_is_right_too(low_rank, mass):
    """B lies far from C, so a residual of rtol leaves most of the gain unknown."""
    A = COLD - 600 * I
    first, last = np.eye(N)[[0, -1]]
    problem = Problem(A, last, first, 1)
    if mass is not None:
        problem = Problem(mass @ A, last, mass @ first, 1, E=mass)
    # The quadratic term is below rounding, and this elimination has no cancellation.
    X = spsolve(sparse.kronsum(A, A, format="csc"), -np.kron(first, first))
    assert_right(problem, X.reshape(N, N))


def test_a_large_model_has_the_limit_of_its_differential_equation():
    problem = penzl(t_final=30)
    X = steady_state(problem)
    assert X.rank < 50
    assert (X - solve(problem, "exact", rtol=1e-7)(30)).norm() < 1e-5 * X.norm()


def test_the_monitor_can_stop_it():
    with pytest.raises(Stopped):
        solve_algebraic(penzl(), 1e-8, lambda event: event.message.startswith("Checking"))
