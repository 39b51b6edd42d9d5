"""`lqr` and `kalman` with functions of t keep the promise on gains and variances."""

import math
import os
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp

import solver
from solver import AccuracyWarning, kalman, load_solution, lqr
from tests.solver.varying.judge import dense_solution, precise_filter

pytestmark = pytest.mark.filterwarnings("error::solver.AccuracyWarning")
#: It is looser than the default, to keep the tests short. The promise is 1,000 times it.
RTOL = 1e-6
PROMISE = 1000 * RTOL
SEARCH = 4 * int(os.environ.get("RICCATI_EXPLORER_SEARCH", 1))


def swinging(t):
    return np.array([[0, 1], [9.81 * np.cos(t), -0.3]])


def distance(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def assert_precise(A, C, G, V, P0, T=2.0):
    """A, C and G are [M₀, M₁] for M₀ + tM₁."""
    A, C, G = ([np.array(M, float) for M in pair] for pair in (A, C, G))
    a, c, g = (lambda t, M=M: M[0] + t * M[1] for M in (A, C, G))
    flt = kalman(a, c, T, G=g, measurement_noise=V, P0=P0, rtol=RTOL)
    times = np.r_[np.geomspace(1e-6, 0.09, 8), np.linspace(0.1, T, 12)]
    for t, (variances, gain) in zip(times, precise_filter(A, C, G, V, P0, times), strict=True):
        assert np.linalg.norm(flt.gain(t) - gain) <= PROMISE * np.linalg.norm(gain), t
        assert flt.covariance(t).diagonal() == pytest.approx(variances, rel=PROMISE, abs=1e-250), t
    return flt


def test_the_swinging_pendulum_has_its_known_gain():
    regulator = lqr(swinging, [0, 1], 2, Q=[3, 1], R=0.5)
    assert regulator.gain(0) == pytest.approx(np.array([[18.5430413, 5.84551644]]), rel=1e-6)


@pytest.mark.parametrize("seed", range(SEARCH))
def test_search_with_mixed_units_and_large_priors(seed):
    random = np.random.default_rng(seed)
    n = random.integers(1, 5)
    p = random.integers(1, 3)

    def pair(*shape):
        kept = random.random(shape) < random.choice([0.5, 1])
        return random.standard_normal((2, *shape)) * kept * [[[1]], [[random.choice([0, 0.5])]]]

    units = 10 ** random.uniform(-6, 6, (n, 1))
    P0 = np.diag(units[:, 0] ** 2 * random.choice([0, 1, 1e4, 1e9]) * (random.random(n) < 0.85))
    V = np.diag(10 ** random.uniform(-3, 1, p))
    assert_precise(units * pair(n, n) / units.T, pair(p, n) / units.T, units * pair(n, n), V, P0)


def test_a_prior_of_1e9_on_states_of_which_only_a_sum_is_measured(tmp_path):
    A = np.array([[0, 1, 0], [0, 0, 0], [0, 0, -0.02]])
    G = np.diag([0, 0.02, 1e-4]) ** 0.5
    C = [[[1, 0, 1]], [[0, 0, 0]]]
    flt = assert_precise([A, A / 10], C, [G, G], [[1e-6]], 1e9 * np.eye(3))
    flt.solution.save(tmp_path / "run.npz")
    again = load_solution(tmp_path / "run.npz")
    assert again(0.1).diagonal() == pytest.approx(flt.covariance(0.1).diagonal(), rel=1e-9)


def test_a_sensor_that_starts_late_under_a_large_prior():
    c = np.array([0.6, 0.8])
    options = {"process_noise": 0, "measurement_noise": 1e-6, "P0": 1e9, "rtol": RTOL}
    flt = kalman(np.zeros((2, 2)), lambda t: c * (t >= 1), 2, jumps=[1], **options)
    assert not flt.gain(0.5).any()
    for t in 1 + np.array([0, 1e-12, 1e-9, 1e-3, 1]):
        assert flt.gain(t)[:, 0] == pytest.approx(c / (1e-15 + (t - 1)), rel=PROMISE)


def test_a_weight_that_grows_from_zero_beside_one_in_other_units():
    noise = lambda t: [t**4, 1e-18 * (2 + np.sin(20 * t))]  # noqa: E731
    flt = kalman(np.zeros((2, 2)), [0, 0], 1, process_noise=noise, rtol=RTOL)
    for t in (0.02, 0.3, 1):
        true = [t**5 / 5, 1e-18 * (2 * t + (1 - np.cos(20 * t)) / 20)]
        assert flt.covariance(t).diagonal() == pytest.approx(true, rel=PROMISE, abs=0)


@pytest.mark.parametrize("N", [3, 70])
def test_a_regulator_and_its_closed_loop_in_physical_time(N):
    x = np.linspace(0, 1, N)
    E = sparse.diags_array([0.1, 1, 0.3], offsets=[-1, 0, 1], shape=(N, N)).toarray()
    A = lambda t: sparse.diags_array([1 + t, -1, 0.5], offsets=[-1, 0, 1], shape=(N, N))  # noqa: E731
    B = lambda t: np.column_stack([x, np.cos(x + t)]) * (1 + (t > 0.3)) / N**0.5  # noqa: E731
    C = lambda t: (1 + t * x)[None] / N**0.5  # noqa: E731
    R = lambda t: np.array([[1 + t, 0.2], [0.2, 1]])  # noqa: E731
    terminal = np.outer(x, x) / N
    regulator = lqr(A, B, 1, C=C, R=R, E=E, terminal=terminal, jumps=[0.3], rtol=RTOL, max_basis=69)
    inverse = np.linalg.inv(E)
    X = dense_solution(
        lambda s: A(1 - s).T, lambda s: B(1 - s), lambda s: C(1 - s), 1,
        inverse.T @ terminal @ inverse, E.T, R=lambda s: R(1 - s), jumps=[0.7],
    )  # fmt: skip

    def K(t):
        return np.linalg.solve(R(t), B(t).T @ X(1 - t) @ E)

    times = [0, 0.2, 0.3, 0.31, 0.9, 1]
    assert max(map(distance, regulator.gain(times), map(K, times))) < PROMISE / 10
    P = E.T @ X(1) @ E
    assert distance(regulator.cost_to_go(0).to_dense(), P) < PROMISE / 10
    assert not regulator.feedforward(0.5).any()

    x0 = 3 + x
    run = regulator.simulate(x0, times, rtol=1e-6)
    loop = lambda t, z: inverse @ (A(t) @ z - B(t) @ (K(t) @ z))  # noqa: E731
    true = solve_ivp(loop, (0, 1), x0, t_eval=times, rtol=1e-9).y.T
    assert distance(run.x, true) < 1e-4
    assert distance(run.u, [-K(t) @ z for t, z in zip(times, true, strict=True)]) < 1e-4
    assert run.cost == pytest.approx(x0 @ P @ x0, rel=1e-5)


def test_the_closed_loop_follows_a_large_terminal_weight():
    regulator = lqr(swinging, [0, 1], 2, Q=lambda t: [1 + t, 1], terminal=1e6, rtol=1e-5)
    run = regulator.simulate([1, 0], rtol=1e-5)
    assert run.cost == pytest.approx(regulator.cost_to_go(0)[0, 0], rel=1e-3)
    assert abs(run.x[-1]).max() < 1e-4


@pytest.mark.parametrize(
    "options", [{"method": "exprb2", "n_steps": 10}, {"engine": "factored", "rtol": 1e-4}]
)
def test_a_run_that_misses_the_promise_warns(options):
    with pytest.warns(AccuracyWarning):
        flt = kalman(lambda t: -t * np.eye(2), np.eye(2), 1, process_noise=[4, 1e-18], **options)
    assert not flt.success


def test_a_model_of_middle_size_says_that_its_variances_are_not_held():
    A = lambda t: sparse.diags_array(-t - np.arange(101.0))  # noqa: E731
    with pytest.warns(AccuracyWarning, match="max_basis=101"):
        lqr(A, np.ones(101), 0.1, C=np.ones(101), rtol=1e-4)


def test_a_bad_value_is_reported_in_physical_time():
    with pytest.warns(AccuracyWarning, match=r"R\(0\.(25|2499\d*)\) must be positive definite"):
        regulator = lqr(swinging, [0, 1], 1, Q=1, R=lambda t: 1 if t > 0.25 else -1, rtol=RTOL)
    true = lqr(swinging, [0, 1], 1, Q=1, rtol=RTOL).gain(0.3)
    assert regulator.gain(0.3) == pytest.approx(true, rel=PROMISE)
    with pytest.raises(ValueError, match="not reached"):
        regulator.gain(0.2)
    with pytest.raises(RuntimeError, match="cannot be simulated"):
        regulator.simulate([1, 0])
    with pytest.warns(AccuracyWarning, match=r"process_noise\(0\.5\d*\) must be positive semi"):
        kalman(-1, 1, 1, process_noise=lambda t: 0.5 - t, rtol=RTOL)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"t_final": math.inf}, "t_final must be finite"),
        ({"method": "exact"}, "'exprb43'"),
    ],
)
def test_what_needs_constant_data_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        lqr(swinging, [0, 1], **{"t_final": 1, "Q": 1} | arguments)


def test_a_reference_a_cross_weight_and_a_disturbance_have_their_known_values():
    design = partial(lqr, swinging, [0, 1], 2, Q=[3, 1], R=0.5)
    following = design(reference=lambda t: [np.sin(t), np.cos(t)])
    assert following.feedforward(0) == pytest.approx([1.14829971], rel=1e-6)
    assert design(N=[0.4, -0.2]).gain(0)[0] == pytest.approx([17.7876785, 5.56475701], rel=1e-6)
    robust = design(disturbance=[1, 0], gamma=20)
    assert robust.gain(0)[0] == pytest.approx([18.7888929, 5.91688814], rel=1e-6)


def test_a_gamma_that_is_too_small_is_reported_as_for_constant_data():
    with pytest.warns(AccuracyWarning, match=r"no solution before t = 0\.9498"):
        lqr(lambda t: [[0, 1], [-2, -0.3]], [0, 1], 2, Q=[3, 1], R=0.5, disturbance=[1, 0], gamma=1)


@pytest.mark.parametrize("engine", ["subspace", "factored"])
def test_a_feedthrough_under_a_weight_that_varies(engine):
    A, B, C, D = map(np.array, ([[0, 1], [-2, -0.3]], [[0], [1]], [[1, 0.5]], [[0.7]]))
    model = SimpleNamespace(A=A, B=B, C=C, D=D)
    regulator = lqr(model, t_final=1, R=lambda t: t, engine=engine, rtol=1e-5)
    R = lambda s: 1 - s + D.T @ D  # noqa: E731
    X = dense_solution(A.T, B, C, 1, R=R, S=C.T @ D)
    for t in (0, 0.5, 1):
        true = np.linalg.solve(R(1 - t), B.T @ X(1 - t) + D.T @ C)
        assert distance(regulator.gain(t), true) < 1e-4


def test_a_cross_weight_that_outgrows_the_others_ends_the_run_there():
    with pytest.warns(AccuracyWarning, match="N is too large"):
        regulator = lqr(-1, 1, 2, Q=lambda t: t, N=1, rtol=RTOL)
    assert regulator.solution.t[-1] == pytest.approx(1, abs=1e-4)


def test_a_scheme_that_is_named_takes_only_its_own_steps():
    design = partial(kalman, swinging, lambda t: [1, t], 1, P0=1e4, rtol=1e-5)
    default, named = design(), design(method="exprb43")
    assert (default.solution.method, named.solution.method) == ("collocation", "exprb43")
    assert distance(named.gain(1), default.gain(1)) < 1e-3
    first = {}
    for method in ("exprb43", "exprb43+flow"):
        steps = []
        design(method=method, monitor=steps.append)
        first[method] = next(step.error for step in steps if isinstance(step, solver.Step))
    assert first["exprb43+flow"] == 0 < first["exprb43"]


@pytest.mark.parametrize("A", [swinging, swinging(0)])
def test_a_model_with_no_inputs_is_simulated(A):
    regulator = lqr(A, np.zeros((2, 0)), 1, Q=1, rtol=RTOL)
    assert regulator.simulate([1, 0]).cost == pytest.approx(regulator.cost_to_go(0)[0, 0], rel=1e-4)


def test_a_set_point_under_a_cross_weight_that_varies_needs_no_adjoint():
    cost = {"Q": 1, "N": lambda t: [0.3 * np.cos(t), 0], "terminal": 5, "rtol": RTOL}
    held, given = (
        lqr(swinging, [0, 1], 1, reference=r, **cost) for r in ([1, 2], lambda t: [1, 2])
    )
    assert held.feedforward([0, 0.5]) == pytest.approx(given.feedforward([0, 0.5]), rel=1e-9)
    assert not held.law.steps and len(given.law.steps) < 50
