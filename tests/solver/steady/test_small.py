"""Steady states of up to 600 states: against SciPy, against mpmath, and where there is none."""

import pickle

import numpy as np
import pytest
from scipy import linalg

import solver
from solver import AccuracyWarning, Problem, steady_state
from solver.engines.equation import equation_of
from solver.errors import NoSteadyState, Stopped
from solver.steady import solve_algebraic
from tests.solver.steady import judge

U = np.array([[0.6, -0.8], [0.8, 0.6]])
OSCILLATOR = np.array([[0.0, 3.0], [-3.0, 0.0]])
CHAIN = np.eye(3, k=-1)


def by_scipy(problem):
    A, B, C, E, Q, R, S = (getattr(problem, name) for name in "ABCEQRS")
    A, C = A.toarray(), C.T
    if E is not None:
        A, C, S = (None if M is None else np.linalg.solve(E.toarray(), M) for M in (A, C, S))
    source = C @ C.T if Q is None else C @ Q @ C.T
    R = np.eye(B.shape[1]) if R is None else R
    return linalg.solve_continuous_are(A.T, B, (source + source.T) / 2, R, s=S)


@pytest.mark.parametrize("terms", ["", "E", "Q", "R", "S", "EQRS"])
def test_an_unstable_model_agrees_with_scipy(terms):
    rng = np.random.default_rng(1)
    A, B, C = rng.normal(size=(8, 8)), rng.normal(size=(8, 4)), rng.normal(size=(9, 8))
    general = {
        "E": np.eye(8) + 0.1 * rng.normal(size=(8, 8)),
        "Q": np.append(np.ones(8), -0.2),
        "R": [1, 2, 0.5, -400],
        "S": 0.1 * rng.normal(size=(8, 4)),
    }
    problem = Problem(A, B, C, 1, **{name: general[name] for name in terms})
    assert np.linalg.eigvals(A).real.max() > 0
    X = steady_state(problem)
    right = by_scipy(problem)
    assert np.linalg.norm(X.to_dense() - right) < 1e-10 * np.linalg.norm(right)
    assert np.allclose(X.L.T @ X.L, np.eye(X.rank), atol=1e-13)
    assert np.array_equal(X.D, np.diag(X.D.diagonal()))


@pytest.mark.parametrize("name", ["building.mat", "CDplayer.mat", "compleib/cm3.mat"])
def test_a_real_model_agrees_with_scipy(data_dir, name):
    problem = solver.load_system(data_dir / name).riccati(1)
    right = by_scipy(problem)
    assert np.linalg.norm(steady_state(problem).to_dense() - right) < 1e-8 * np.linalg.norm(right)


def test_the_horizon_and_the_initial_value_play_no_part():
    first = steady_state(Problem(OSCILLATOR, [0, 1], [1, 0], 1e-9))
    second = steady_state(Problem(OSCILLATOR, [0, 1], [1, 0], 1e9, X0=-np.eye(2)))
    assert np.array_equal(first.to_dense(), second.to_dense())


HARD = {
    "an unseen unstable mode": Problem([[0, 4], [1, 0]], [0, 1], [2, -1], 1),
    "C = 0": Problem(U @ np.diag([1, -3]) @ U.T, [1, 0], [0, 0], 1),
    "a faint weight": Problem(U @ np.diag([1, 3]) @ U.T, np.eye(2), U.T, 1, Q=[1e-14, 1e-3]),
    "a hardly reached mode": Problem(U @ np.diag([1, -1]) @ U.T, U @ [1e-7, 1], [1, 1], 1),
    "rates 1e20 apart": Problem(np.zeros((2, 2)), U * [1, 1e-10], (U * [1, 1e-10]).T, 1),
    "cheap control": Problem(CHAIN, [0, 0, 1], [1, 0, 0], 1, R=1e-18),
    "an undriven state": Problem([[1, 5, 0], [0, -1, 0], [1, 1, -2]], [1, 1, 1], [1, 0, 0], 1),
    "an indefinite X": Problem(CHAIN - np.eye(3), [1, 1, 1], np.eye(3), 1, Q=[0.1, -0.3, 0.2]),
    "a negative X": Problem(2, 1, 1, 1, R=-1),
    "a mass matrix": Problem(OSCILLATOR, [0, 1], np.eye(2), 1, E=[[0, 2], [1, 1]], S=[0.1, 0.2]),
}


def in_units(problem, sizes):
    """Return the equation for sizes·x. Powers of two change no digit."""
    d = sizes[:, None]
    E = None if problem.E is None else d * problem.E.toarray() / sizes
    S = None if problem.S is None else d * problem.S
    A = d * problem.A.toarray() / sizes
    return Problem(A, problem.B / d, problem.C * sizes, 1, E=E, Q=problem.Q, R=problem.R, S=S)


@pytest.mark.parametrize("name", HARD)
def test_the_gain_and_each_variance_keep_the_promise_in_any_units(name):
    gain, X = judge.truth(HARD[name])
    for powers in ([0, 0, 0], [30, -30, 5], [-40, 10, 35]):
        sizes = 2.0 ** np.array(powers[: len(X)])
        problem = in_units(HARD[name], sizes)
        found = solve_algebraic(problem, 1e-8)
        assert not found.warning
        right = sizes[:, None] * gain, np.outer(sizes, sizes) * X
        assert judge.error(equation_of(problem).gain(found.feedback), found.X, *right) < 1e-5


def test_variances_that_fall_by_a_hundred_decades_keep_their_digits():
    """Too many states for mpmath. Without feedback, X is an integral of Poisson weights."""
    n = 120
    problem = Problem(0.3 * np.eye(n, k=-1) - np.eye(n), np.zeros(n), np.eye(n)[0], 1)
    k = np.arange(1, n)
    right = 0.5 * np.cumprod(np.append(1, 0.3**2 * (2 * k - 1) / (2 * k)))
    assert np.allclose(steady_state(problem).diagonal(), right, rtol=1e-8, atol=0)


def test_a_mode_that_b_hardly_reaches_is_stabilised_without_many_digits(monkeypatch):
    monkeypatch.setattr(solver.limits, "MAX_PRECISE_STATES", 0)
    n = 20
    A = np.diag(np.append(1, -np.linspace(1, 9, n - 1)))
    problem = Problem(A, np.append(1e-10, np.ones(n - 1)), np.ones(n), 1)
    X = steady_state(problem).to_dense()
    assert np.allclose(X.diagonal(), by_scipy(problem).diagonal(), rtol=1e-5, atol=0)


def test_a_stable_model_with_no_source_has_the_solution_zero():
    assert steady_state(Problem(CHAIN - np.eye(3), [1, 1, 1], [0, 0, 0], 1)).rank == 0


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (Problem(np.diag([2, -1]), [0, 1], [1, 1], 1), "eigenvalue 2 is not stable, and B cannot"),
        (Problem(U @ np.diag([2, -1]) @ U.T, U[:, 1], [1, 1], 1), "eigenvalue 2 is not stable"),
        (Problem(np.eye(2), [1, 1], np.eye(2), 1), "eigenvalue 1 is not stable"),
        (Problem(OSCILLATOR, [0, 0], [1, 0], 1), "± 3i is not stable"),
        (Problem(0, 1, 0, 1), "eigenvalue 0 on the imaginary axis"),
        (Problem(U @ OSCILLATOR @ U.T, [1, 0], [0, 0], 1), "± 3i on the imaginary axis"),
        (Problem(U @ np.eye(2, k=1) @ U.T, np.eye(2), [0, 0], 1), "0 on the imaginary axis"),
        (Problem([[-0.1, 0.1], [0.3 - 0.2, -0.1]], [1, 0], [1, -1], 1), "0 on the imaginary axis"),
        (Problem(-1, 1, 1, 1, R=-0.99), "indefinite weights prevail"),
        (Problem(OSCILLATOR - 0.1 * np.eye(2), [0, 1], [1, 0], 1, Q=-1), "indefinite weights"),
    ],
)
def test_where_there_is_none_the_cause_is_named(problem, cause):
    with pytest.raises(np.linalg.LinAlgError, match=f"There is no stabilising.*{cause}") as raised:
        steady_state(problem)
    assert pickle.loads(pickle.dumps(raised.value)).certain


def test_a_failed_search_does_not_claim_that_there_is_none():
    """One input reaches all these unstable modes, but with an X far beyond doubles."""
    A = np.diag(np.linspace(1, 2, 101))
    with pytest.raises(NoSteadyState, match="did not converge") as raised:
        steady_state(Problem(A, np.ones(101), np.ones(101), 1))
    assert not raised.value.certain


def test_a_variance_that_rounding_decides_gets_a_warning():
    A = [[-1, 0, 0], [0, -1, 0], [0.1, -0.3, -1]]  # The inputs of the last state cancel.
    with pytest.warns(AccuracyWarning, match="Rounding in the data limits"):
        steady_state(Problem(A, [1, 0, 0], [3, 1, 0], 1))


def test_a_gain_that_cancels_in_the_factors_gets_a_warning():
    problem = Problem(-np.eye(2), U[:, 0], np.eye(2), 1, R=1e-30)
    assert not solve_algebraic(problem, 1e-8).warning
    with pytest.warns(AccuracyWarning, match="a gain computed from it"):
        steady_state(problem)


def test_the_monitor_can_stop_it():
    with pytest.raises(Stopped):
        solve_algebraic(HARD["C = 0"], 1e-8, lambda event: isinstance(event, solver.Status))


@pytest.mark.parametrize("rtol", [0, 1, 1e-20, "1e-8", np.nan])
def test_a_bad_tolerance_is_refused(rtol):
    with pytest.raises(ValueError, match="rtol must be"):
        steady_state(HARD["C = 0"], rtol)
