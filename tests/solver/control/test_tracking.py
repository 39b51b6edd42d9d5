"""The feedforward and the loop that follows a reference, against SciPy and closed forms."""

import math

import control
import numpy as np
import pytest
from numpy.linalg import inv
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import block_diag

from solver import AccuracyWarning, benchmarks, lqr
from tests.solver.control.game import offset, optimum

A, B = np.array([[0, 1], [-2, -0.3]]), np.array([[0], [1.0]])


def circle(t):
    return np.array([np.sin(t), np.cos(t)])


def assert_optimal(reg, truth, x0, inputs=slice(None)):
    times = np.linspace(0, reg.t_final, 41)
    feedforward = np.array([truth(t)[1][inputs] for t in times])
    assert_allclose(reg.feedforward(times), feedforward, atol=1e-7 * abs(feedforward).max())
    if x0 is not None:
        z = np.append(x0, 1)
        assert reg.simulate(x0).cost == pytest.approx(z @ truth(0)[2] @ z, rel=1e-6)


def test_a_known_feedforward():
    reg = lqr(A, B, 2, Q=[3, 1], R=0.5, reference=lambda t: [math.sin(t), math.cos(t)])
    assert_allclose(reg.gain(0), [[1.10619326, 1.74554950]], rtol=1e-8)
    assert_allclose(reg.feedforward(0), [1.96506754], rtol=1e-8)
    run = reg.simulate([1, 0])

    def u(t, x):
        return reg.feedforward(t) - reg.gain(t) @ x

    x = solve_ivp(lambda t, x: A @ x + B @ u(t, x), (0, 2), [1, 0], "DOP853", run.t, rtol=1e-9).y.T
    assert_allclose(run.x, x, atol=1e-5)
    assert_allclose(run.u, [u(*pair) for pair in zip(run.t, run.x, strict=True)], atol=1e-7)


def test_without_a_reference_there_is_no_feedforward():
    assert lqr(A, B, 2, Q=1).feedforward([0, 1]).tolist() == [[0], [0]]


@pytest.mark.parametrize("gamma", [None, 90])
def test_a_state_is_followed_under_every_weight(model, gamma):
    m = model
    G, N = m.C.T[:, :1], 0.3 * np.linalg.cholesky(m.Q)[:, :2] @ np.linalg.cholesky(m.R).T

    def r(t):
        return np.cos(np.arange(5) * t)

    weight, inputs = np.block([[m.Q, N], [N.T, m.R]]), m.B
    keywords = {"Q": m.Q, "R": m.R, "N": N, "terminal": m.S, "E": m.E}
    if gamma:
        weight, inputs = block_diag(weight, -(gamma**2)), np.hstack([m.B, G])
        keywords |= {"disturbance": G, "gamma": gamma}

    def form(t):
        T = offset(r(t), inputs.shape[1])
        return T.T @ weight @ T

    end = offset(r(2), 0)
    truth = optimum(inv(m.E) @ m.A, inv(m.E) @ inputs, form, end.T @ m.S @ end, [0, 2])
    reg = lqr(m.A, m.B, 2, reference=r, **keywords)
    assert_optimal(reg, truth, None if gamma else m.x0, slice(2))


@pytest.mark.parametrize(
    ("r", "jumps"),
    [
        (lambda t: 1.0, []),
        (lambda t: float(t < 3.3), [3.3]),
        (lambda t: float(3.31 < t < 3.32), [3.31, 3.32]),
        (lambda t: math.exp(-30 * (t - 4) ** 2), [3, 5]),
        (lambda t: np.interp(t, [1.1, 2.2, 7.7], [0, 2, -1]), [1.1, 2.2, 7.7]),
    ],
    ids=["constant", "step", "short pulse", "bump", "table"],
)
def test_an_output_is_followed_through_jumps(r, jumps):
    D = 0.5 * (len(jumps) < 2)

    def form(t):
        miss = np.array([1, 0, -r(t), D])
        return np.outer(miss, miss) + np.diag([0, 0, 0, 0.1])

    truth = optimum(A, B, form, np.diag([2.0, 2, 0]), [0, *jumps, 10])
    reg = lqr(control.ss(A, B, [1, 0], D), t_final=10, R=0.1, terminal=2, reference=r)
    assert_optimal(reg, truth, [0, 0])


def test_a_huge_terminal_weight_gives_the_least_energy_that_arrives():
    reg = lqr([[0, 1], [0, 0]], B, 1, Q=0, terminal=1e12, reference=lambda t: [t, 0])
    t = np.array([0, 0.5, 0.9])
    assert_allclose(reg.feedforward(t)[:, 0], 6 / (1 - t) ** 2, rtol=1e-7)
    run = reg.simulate([0, 0], t)
    assert_allclose(run.u[:, 0], 6 - 12 * t, atol=1e-5)
    assert run.cost == pytest.approx(12, rel=1e-6)


def test_a_set_point_over_an_infinite_horizon_is_the_limit(model):
    m = model
    keywords = {"C": m.C, "R": m.R, "N": m.C.T[:, :2] * 0.1, "E": m.E, "reference": [1, 2, -1]}
    endless, long = lqr(m.A, m.B, math.inf, **keywords), lqr(m.A, m.B, 300, **keywords)
    assert_allclose(endless.feedforward([0, 7]), long.feedforward([0, 7]), rtol=1e-7)
    assert_allclose(endless.simulate(m.x0, [3]).x, long.simulate(m.x0, [3]).x, rtol=1e-5)


def test_on_a_basis_the_feedforward_is_that_of_the_whole_space():
    heat = benchmarks.advection_diffusion(10)
    keywords = {"C": heat.C, "R": 1e-3, "reference": lambda t: 1 + math.sin(60 * t)}
    whole = lqr(heat.A.T, heat.B, 0.1, **keywords)
    on_a_basis = lqr(heat.A.T, heat.B, 0.1, max_basis=99, **keywords)
    t = np.linspace(0, 0.1, 9)
    truth = whole.feedforward(t)
    assert_allclose(on_a_basis.feedforward(t), truth, atol=1e-7 * abs(truth).max())


def test_where_gamma_is_too_small_the_feedforward_ends_with_the_gain():
    keywords = {"Q": [3, 1], "R": 0.5, "disturbance": [1, 0], "gamma": 1}
    with pytest.warns(AccuracyWarning, match="too small"):
        reg = lqr(A, B, 2, reference=circle, **keywords)
    late = lqr(A, B, 1, reference=lambda t: circle(t + 1), **keywords)
    assert_allclose(reg.feedforward([1, 1.5]), late.feedforward([0, 0.5]), rtol=1e-6)
    with pytest.raises(ValueError, match="too small"):
        reg.feedforward(0)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"Q": 1, "reference": [1]}, "reference must have 2 entries, one per state"),
        ({"C": [1, 0], "reference": circle}, r"reference\(0\) must have 1 entries, one per output"),
        ({"Q": 1, "reference": lambda t: [math.nan if 1 < t < 1.5 else 0, 0]}, r"\(1.*finite"),
        ({"Q": 1, "reference": circle, "t_final": math.inf}, "must be a vector"),
    ],
)
def test_a_bad_reference_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        lqr(A, B, **{"t_final": 2} | keywords)


@pytest.mark.parametrize("N", [None, [0.1, 0.2]])
def test_the_predicted_cost_of_a_set_point_allows_for_the_mass_matrix(N):
    weights = {"Q": 1, "N": N, "reference": [1, 0], "E": [[2, 1], [0, 3]]}
    reg = lqr([[0, 1], [-1, -1]], [0, 1], 3, **weights)
    x0 = np.array([-1.0, 2.0])
    assert reg.law.least_cost(x0) == pytest.approx(reg.simulate(x0).cost, rel=1e-6)
