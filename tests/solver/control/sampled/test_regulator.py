"""Held inputs, against the textbook's formulas and against one least-squares problem."""

import math
import pickle

import control
import numpy as np
import pytest
from scipy import linalg
from scipy.integrate import solve_ivp

from solver import AccuracyWarning, kalman, lqr

pytestmark = pytest.mark.filterwarnings("error")
A2, B2 = np.array([[0.0, 1], [0, 0]]), np.array([[0.0], [1]])
rng = np.random.default_rng(0)
A, B, C = rng.standard_normal((3, 3)), rng.standard_normal((3, 2)), rng.standard_normal((2, 3))
E, N, R = np.eye(3) + A.T / 5, B / 9, np.array([[2.0, 1], [1, 3]])
X0 = np.array([1.0, -2, 0.5])


def test_the_double_integrator():
    weights = {"Q": [1, 0], "R": 1e-4, "dt": 0.2}
    assert lqr(A2, B2, 1, **weights).gain(0)[0] == pytest.approx([26.08569566, 7.22287737])
    steady = lqr(A2, B2, math.inf, **weights)
    assert steady.gain(7)[0] == pytest.approx([26.08565078, 7.22297041])
    assert abs(steady.poles()) == pytest.approx([0.27770296] * 2)


@pytest.mark.parametrize("varies", [False, True])
def test_no_other_held_inputs_cost_less(varies):
    """The cost is a quadratic in the inputs of all four intervals, of which the last is short."""
    edges = [0, 0.3, 0.6, 0.9, 1]
    terms = {
        "A": lambda t: A * (1 + varies * np.sin(3 * t)),
        "B": lambda t: B * (1 + varies * (t > 0.45)),
        "R": lambda t: R * (1 + varies * t),
        "reference": lambda t: C[0] * np.cos(varies * t),
    }

    def signals(t):
        """From (x0, all inputs, 1) to the input that is held."""
        k = min(np.searchsorted(edges, t, "right") - 1, 3)
        return np.eye(2, 12, 3 + 2 * k)

    def slope(t, y, u):
        x = y[:36].reshape(3, 12)
        off = x - np.outer(terms["reference"](t), np.eye(12)[-1])
        rate = off.T @ off + off.T @ N @ u + u.T @ N.T @ off + u.T @ terms["R"](t) @ u
        return np.append(np.linalg.solve(E, terms["A"](t) @ x + terms["B"](t) @ u), rate)

    y = np.append(np.eye(3, 12), np.zeros(144))
    for a, b in zip([0, 0.3, 0.45, 0.6, 0.9], [0.3, 0.45, 0.6, 0.9, 1], strict=True):
        y = solve_ivp(slope, (a + 1e-14, b), y, args=(signals(a),), rtol=1e-11, atol=1e-12).y[:, -1]
    off = y[:36].reshape(3, 12) - np.outer(terms["reference"](1), np.eye(12)[-1])
    H = y[36:].reshape(12, 12) + 5 * off.T @ off
    best = -np.linalg.solve(H[3:11, 3:11], H[3:11, :3] @ X0 + H[3:11, 11])
    z = np.r_[X0, best, 1]

    given = {name: term if varies else term(0) for name, term in terms.items()}
    reg = lqr(**given, t_final=1, Q=1, N=N, E=E, terminal=5, dt=0.3)
    reg = pickle.loads(pickle.dumps(reg))
    t = [0, 0.3, 0.6, 0.9]

    def plant(t, x, u):
        return np.linalg.solve(E, terms["A"](t) @ x + terms["B"](t) @ u)

    for run in reg.simulate(X0, t), reg.simulate(X0, t, plant=plant, rtol=1e-9):
        assert run.u.ravel() == pytest.approx(best, rel=1e-5)
        assert run.cost == pytest.approx(z @ H @ z, rel=1e-5)
    assert reg.feedforward(0.29) - reg.gain(0.29) @ X0 == pytest.approx(best[:2], rel=1e-7)
    assert np.array_equal(reg.gain([0.1 + 0.2, 0.59, 1]), reg.gain([0.3, 0.3, 0.9]))
    assert reg.cost_to_go(1).to_dense() == pytest.approx(5 * np.eye(3))


@pytest.mark.parametrize("Q", [1, 0], ids=["weighed", "unstable and unweighed"])
def test_an_infinite_horizon_gives_the_discrete_equations_solution(Q):
    F = np.pad(np.linalg.solve(E, np.hstack([A, B])), [(0, 2), (0, 0)])
    W = np.block([[Q * np.eye(3), Q * N], [Q * N.T, R]])
    M = linalg.expm(0.4 * np.block([[-F.T, W], [0 * F, F]]))
    step, W = M[5:, 5:], M[5:, 5:].T @ M[:5, 5:]
    Phi, Gamma, W = step[:3, :3], step[:3, 3:], (W + W.T) / 2
    P = linalg.solve_discrete_are(Phi, Gamma, W[:3, :3], W[3:, 3:], s=W[:3, 3:])
    K = np.linalg.solve(W[3:, 3:] + Gamma.T @ P @ Gamma, Gamma.T @ P @ Phi + W[3:, :3])
    arguments = {"Q": Q, "R": R, "N": Q * N, "E": E, "dt": 0.4}
    reg = lqr(A, B, math.inf, **arguments)
    assert reg.gain(0) == pytest.approx(K, rel=1e-7, abs=1e-10)
    assert reg.cost_to_go(0).to_dense() == pytest.approx(P, rel=1e-7, abs=1e-10)
    assert reg.simulate(X0, [0.5]).cost == pytest.approx(X0 @ P @ X0)
    assert np.sort(abs(reg.poles())) == pytest.approx(np.sort(abs(linalg.eigvals(Phi - Gamma @ K))))
    long, endless = (lqr(A, B, T, **arguments, reference=X0) for T in (200, math.inf))
    assert endless.feedforward(0) == pytest.approx(long.feedforward(0), abs=1e-9)


@pytest.mark.parametrize("t_final", [1, math.inf])
def test_the_gain_tends_to_the_continuous_one(t_final):
    K = lqr(A, B, t_final, C=C).gain(0)
    gaps = [abs(lqr(A, B, t_final, C=C, dt=dt).gain(0) - K).max() for dt in (1e-2, 1e-3)]
    assert gaps[1] == pytest.approx(gaps[0] / 10, rel=0.05)


def test_samples_that_miss_an_undamped_mode_give_no_success():
    with pytest.warns(AccuracyWarning, match="shorter dt"):
        assert not lqr([[0.1, 1], [-1, 0.1]], B2, math.inf, Q=1, dt=math.pi).success


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"dt": 0}, "dt must be a finite number > 0"),
        ({"dt": 1e-9}, "the limit is"),
        ({"disturbance": B2, "gamma": 2}, "gamma cannot be combined"),
        ({"max_basis": 1}, "max_basis cannot be combined"),
        ({"A": -np.eye(2), "E": np.diag([1, 0])}, "nonsingular E"),
    ],
)
def test_what_a_sample_time_cannot_have_is_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        lqr(**{"A": A2, "B": B2, "t_final": 1, "Q": 1, "dt": 0.1} | keywords)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_the_law_on_a_nonlinear_plant(dt):
    def pendulum(t, x, u):
        return [x[1], 9.81 * np.sin(x[0]) + np.cos(x[0]) * u[0]]

    reg = lqr([[0, 1], [9.81, 0]], B2, 2, Q=1, dt=dt)
    y = np.array([0.9, 0, 0])
    for start in np.arange(20) / 10:
        held = -reg.gain(start) @ y[:2]

        def slope(t, y, held=held):
            u = held if dt else -reg.gain(t) @ y[:2]
            return [*pendulum(t, y, u), y[:2] @ y[:2] + u @ u]

        y = solve_ivp(slope, (start, start + 0.1), y, rtol=1e-9, atol=1e-11).y[:, -1]
    run = reg.simulate([0.9, 0], [2, 0], plant=pendulum)
    assert run.x == pytest.approx(np.array([y[:2], [0.9, 0]]), abs=1e-5)
    assert run.cost == pytest.approx(y[2], rel=1e-5)
    with pytest.raises(RuntimeError, match="cannot be simulated"):
        reg.simulate([1, 0], plant=lambda t, x, u: 9 * x**2)
    with pytest.raises(RuntimeError, match="dry friction"):
        lqr(A2, B2, 10, Q=1, dt=dt).simulate(
            [1, 0], plant=lambda t, x, u: [x[1], u - np.sign(x[1]) / 3]
        )
    with pytest.raises(ValueError, match="plant must return 2 numbers"):
        reg.simulate([1, 0], plant=lambda t, x, u: u)


def test_a_constant_design_becomes_another_librarys_system():
    reg, flt = lqr(A, B, math.inf, Q=1, E=E), kalman(A, C, math.inf, E=E)
    K, L, s = reg.gain(0), flt.gain(0), 0.7j
    plant = np.linalg.solve(s * E - A, B)
    controller = K @ np.linalg.solve(s * E - A + B @ K + L @ C, L)
    assert reg.to_control()(s) == pytest.approx(K @ plant)
    assert reg.to_control(part="controller")(s) == pytest.approx(K)
    assert reg.to_control(flt, part="controller")(s) == pytest.approx(controller)
    assert reg.to_control(flt)(s) == pytest.approx(controller @ C @ plant)
    assert flt.to_control()(s) == pytest.approx(np.linalg.solve(s * E - A + L @ C, L))
    assert np.array_equal(reg.to_scipy(flt).A, reg.to_control(flt).A)

    sampled = lqr(A2, B2, math.inf, Q=1, dt=0.2)
    poles = control.feedback(sampled.to_control()).poles()
    assert np.sort_complex(poles) == pytest.approx(np.sort_complex(sampled.poles()))
    assert sampled.to_scipy().dt == 0.2
    with pytest.raises(ValueError, match="constant gain"):
        lqr(A, B, 1, Q=1).to_scipy()


def test_a_controller_allows_for_the_models_feedthrough():
    model = control.ss(1, 1, 1, 1.0)
    reg, flt = lqr(model, t_final=math.inf, Q=1), kalman(model, t_final=math.inf)
    for loop in model * reg.to_control(flt, part="controller"), reg.to_control(flt):
        assert control.feedback(loop).poles() == pytest.approx([-(2**0.5)] * 2, rel=1e-6)


def test_a_plant_at_rest_feels_a_gust():
    reg = lqr(-1, 1, math.inf, Q=0)
    run = reg.simulate([0], [41, 60], plant=lambda t, x, u: u - x + (40 < t < 41))
    assert run.x[0, 0] == pytest.approx(1 - math.exp(-1), rel=1e-5)


def test_a_plant_is_followed_in_any_units():
    A, B = (
        np.array([[-0.1, 0, 0], [0, 0, 30], [0, -30, -0.1]]),
        np.array([[1, 0], [0, 0], [0, 1e-9]]),
    )
    reg, x0 = lqr(A, B, 3, Q=[1e-10, 1e18, 1e18], R=[1e-10, 1], dt=0.1), np.array([1e5, 1e-9, 0])
    run = reg.simulate(x0, [2], plant=lambda t, x, u: A @ x + B @ u)
    assert run.x == pytest.approx(reg.simulate(x0, [2]).x, rel=1e-3, abs=0)
    assert run.cost == pytest.approx(x0 @ reg.cost_to_go(0) @ x0, rel=1e-4)


def test_an_endless_cost_is_counted_up_to_the_last_time():
    reg = lqr(-1, 0, math.inf, Q=1, dt=0.4, reference=[2])
    assert reg.simulate([0], [1]).cost == pytest.approx(4)
