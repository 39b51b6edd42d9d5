"""Collocation keeps the promise on a small design, or leaves it to "exprb43+flow"."""

import os
import pickle
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import factorial

import solver
from solver import kalman, load_solution, lqr
from tests.solver.varying.judge import dense_solution

SEARCH = 6 * int(os.environ.get("RICCATI_EXPLORER_SEARCH", 1))
PROMISE = 1e-5


def chain(t):
    """Two masses on springs whose stiffness varies."""
    springs = (1 + 0.5 * np.sin(2 * t)) * np.array([[2, -1], [-1, 2]])
    return np.block([[np.zeros((2, 2)), np.eye(2)], [-springs, -0.05 * np.eye(2)]])


PUSH = np.eye(4)[:, [2]]


def cost_to_go(A, B, Q, R, S, terminal, T, times, jump=0.0):
    """Return P at the rising times, by SciPy. All but `terminal` are functions of t."""
    n = len(terminal)

    def slope(left, p, ends):
        t = T - np.clip(left, ends[0] + 1e-14, ends[1] - 1e-14)
        P = p.reshape(n, n)
        U = P @ B(t) + S(t)
        half = P @ A(t) + 0.5 * (Q(t) - U @ np.linalg.solve(R(t), U.T))
        return (half + half.T).ravel()

    P, found = terminal.ravel(), {}
    for ends in [(0, T - jump), (T - jump, T)][: 1 + bool(jump)]:
        run = solve_ivp(
            slope, ends, P, "LSODA", args=[ends], rtol=1e-11, atol=1e-17, dense_output=True
        )
        P = run.y[:, -1]
        found |= {t: run.sol(T - t).reshape(n, n) for t in times if ends[0] <= T - t <= ends[1]}
    return [found[t] for t in times]


def assert_right(regulator, times, true, gain):
    for t, P, K in zip(times, true, regulator.gain(times), strict=True):
        assert np.linalg.norm(K - gain(t, P)) <= PROMISE * np.linalg.norm(gain(t, P)), t
        assert regulator.cost_to_go(t).diagonal() == pytest.approx(P.diagonal(), PROMISE, 0), t


@pytest.mark.parametrize("R", [1, 1e-8])
def test_a_chain_of_masses_takes_few_steps_however_stiff(R):
    regulator = lqr(chain, PUSH, 10, Q=1, R=R)
    assert regulator.solution.method == "collocation"
    assert len(regulator.solution.t) < 40
    times = np.r_[np.linspace(0, 9.9, 23), 10 - np.geomspace(0.05, 1e-6, 8)]
    constants = PUSH, np.eye(4), np.array([[R]]), 0
    terms = [lambda t, M=M: M for M in constants]
    true = cost_to_go(chain, *terms, np.zeros((4, 4)), 10, times)
    assert_right(regulator, times, true, lambda t, P: PUSH.T @ P / R)


def drawn(seed):
    """Solve a random regulator in mixed units, judge it, and return the method that served."""
    random = np.random.default_rng(seed)
    n, q, T = random.integers(1, 7), random.integers(1, 3), random.choice([0.5, 2, 6])
    jump = random.choice([0, 0, 0.37 * T])

    def function(*shape):
        kept = random.random(shape) < random.choice([0.6, 1])
        M, wave, step = random.standard_normal((3, *shape)) * kept
        size, rate = random.choice([0, 0.3, 1]), random.uniform(0.5, 5)
        return lambda t: M + size * (wave * np.sin(rate * t) + step * (t < jump))

    A, B, C = function(n, n), function(n, q), function(random.choice([1, n, n]), n)
    R = 10.0 ** random.choice([0, 0, -2, -6]) * np.eye(q)
    cross = random.choice([0, 0, 0.3]) * R[0, 0] ** 0.5 / n * random.uniform(-1, 1, (len(C(0)), q))
    Q, S = lambda t: C(t).T @ C(t), lambda t: C(t).T @ cross
    root = random.standard_normal((n, random.choice([0, 1, n]))) * random.choice([1, 100])
    units = 10 ** (random.choice([0, 4]) * random.uniform(-1, 1, n))
    E = np.eye(n) + random.choice([0, 0.3 / n]) * random.uniform(-1, 1, (n, n))
    scales = np.outer(units, units)
    with warnings.catch_warnings(action="ignore", category=solver.AccuracyWarning):
        regulator = lqr(
            lambda t: E @ A(t) * units, lambda t: E @ B(t), T, Q=lambda t: Q(t) * scales, R=R,
            N=(lambda t: S(t) * units[:, None]) if cross.any() else None, E=E * units,
            terminal=root @ root.T * scales, jumps=[jump] if jump else (),
        )  # fmt: skip
    if not regulator.success:
        return "warned"
    times = np.r_[np.sort(random.uniform(0, 0.98 * T, 8)), 0.99 * T]
    true = cost_to_go(A, B, Q, lambda t: R, S, root @ root.T, T, times, jump)
    true = [P * scales for P in true]

    def gain(t, P):
        return np.linalg.solve(R, B(t).T / units @ P + S(t).T * units)

    assert_right(regulator, times, true, gain)
    regulator.cost_to_go(T - np.geomspace(1e-12, 0.1, 6))
    return regulator.solution.method


def test_search_against_scipy():
    counts = Counter(map(drawn, range(SEARCH)))
    print(counts)
    assert counts["collocation"] > SEARCH / 2


@pytest.mark.parametrize("fast", [0, 1e4])
def test_an_unstable_mode_that_only_errors_feed_is_left_to_the_other_method(fast):
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])

    def A(t):
        return turn @ np.diag([-1 - fast + 0.1 * np.sin(t), 3]) @ turn.T

    with warnings.catch_warnings(action="ignore", category=solver.AccuracyWarning):
        flt = kalman(A, np.eye(2), 8, G=turn[:, 0])
    assert flt.solution.method == "exprb43+flow"


def test_a_gain_keeps_its_digits_as_it_rises_from_zero():
    flt = kalman([[0, 1], [0, 0]], lambda t: [1 + t, 0], 1, process_noise=[0, 1])
    assert flt.solution.method == "collocation"
    for t in np.geomspace(1e-40, 1e-2, 20):
        assert flt.gain(t)[:, 0] == pytest.approx((1 + t) * np.array([t**3 / 3, t**2 / 2]), 1e-6, 0)


def test_a_long_chain_of_integrators_keeps_the_digits_of_its_farthest_state():
    k = np.arange(1, 15)
    flt = kalman(
        lambda t: (1 + t) * np.eye(14, k=-1), 0 * k, 2, G=k == 1, process_noise=lambda t: 1 + t
    )
    assert flt.solution.method == "collocation"
    for t in np.geomspace(1e-8, 2, 12):
        true = (t + t * t / 2) ** (2 * k - 1) / (2 * k - 1) / factorial(k - 1) ** 2
        assert flt.covariance(t).diagonal() == pytest.approx(true, PROMISE, 0)


def test_gains_do_not_depend_on_which_are_asked_for():
    regulator = lqr(chain, PUSH, 10, Q=1)
    times = np.random.default_rng(0).permutation(np.linspace(0, 10, 33))
    assert (regulator.gain(times) == [regulator.gain(t) for t in times]).all()
    assert (regulator.gain(times) == pickle.loads(pickle.dumps(regulator.solution)).feedback(
        10 - times
    ).mT).all()  # fmt: skip


def test_many_norms_are_those_of_the_solution():
    solution = lqr(chain, PUSH, 10, Q=1).solution
    times = np.linspace(0, 10, 301)
    assert solution.norm(times)[::10] == pytest.approx([solution(t).norm() for t in times[::10]])


@pytest.mark.parametrize("option", [{"max_step": 0.1}, {"n_steps": 200}, {"first_step": 0.01}])
def test_an_option_for_steps_gets_a_scheme(option):
    solution = lqr(chain, PUSH, 1, Q=1, rtol=1e-5, **option).solution
    assert solution.method == "exprb43+flow"
    assert solution.t[1] <= 0.1


def test_a_file_that_keeps_only_some_steps_gives_X_between_them(tmp_path):
    knots = np.linspace(0, 3, 601)
    A = solver.interpolate(knots, [chain(7 * t) for t in knots], degree=0)
    solution = lqr(A, PUSH, 3, Q=1).solution
    solution.save(tmp_path / "run.npz")
    again = load_solution(tmp_path / "run.npz")
    assert again.method == "collocation"
    assert again.error(solution, np.linspace(0.01, 3, 37)).max() < 1e-8


def test_version_4_opens():
    solution = load_solution(Path(__file__).parent / "fixtures" / "version4_collocation.npz")
    assert solution.error(lqr(chain, PUSH, 1, Q=1).solution, 0.321) < 1e-8


@pytest.mark.parametrize("X0", [np.eye(4), np.diag([1, -0.1, 0, 0])])
def test_solve_takes_it_by_name_and_keeps_its_own_promise(X0):
    solution = solver.solve(solver.Problem(chain, PUSH, np.eye(4), 2, X0), "collocation", rtol=1e-8)
    true = dense_solution(chain, PUSH, np.eye(4), 2, X0)
    assert solution.success
    for t in (0.01, 0.7, 2):
        assert np.linalg.norm(solution(t).to_dense() - true(t)) <= 1e-7 * np.linalg.norm(true(t))
