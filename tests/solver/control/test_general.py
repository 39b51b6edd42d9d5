"""Cross weights, feedthrough, H∞ and the infinite horizon, against SciPy and python-control."""

import math
from functools import partial

import control
import numpy as np
import pytest
from numpy.linalg import inv, norm
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, solve_continuous_are

import solver
from solver import AccuracyWarning, benchmarks, kalman, lqr
from tests.solver.control.game import offset, optimum

A, B = [[0, 1], [-2, -0.3]], [0, 1]
design = partial(lqr, A, B, Q=[3, 1], R=0.5)


@pytest.mark.parametrize(
    ("t_final", "keywords", "K"),
    [
        (2, {"N": [0.4, -0.2]}, [1.55392357, 1.47256833]),
        (math.inf, {"N": [0.4, -0.2]}, [1.63318043, 1.57519622]),
        (2, {"disturbance": [1, 0], "gamma": 4}, [1.28618595, 1.83592817]),
    ],
)
def test_known_gains(t_final, keywords, K):
    assert_allclose(design(t_final, **keywords).gain(0), [K], rtol=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "exprb43", "rtol": 1e-6},
        {"method": "exprb43", "rtol": 1e-5, "engine": "factored"},
    ],
)
def test_too_small_a_gamma_is_named_with_the_time(options):
    with pytest.warns(AccuracyWarning, match=r"gamma = 1 is too small.* before t = 0\.9498"):
        reg = design(2, disturbance=[1, 0], gamma=1, **options)
    assert not reg.success and np.isfinite(reg.gain([0.96, 2])).all()
    with pytest.raises(ValueError, match="gamma = 1 is too small"):
        reg.gain(0.9)
    with pytest.raises(RuntimeError, match="gamma = 1 is too small"):
        reg.simulate([1, 0])


def test_a_cross_weight_and_a_disturbance_at_every_time(model):
    m = model
    G, N = m.C.T[:, :2], 0.3 * np.linalg.cholesky(m.Q)[:, :2] @ np.linalg.cholesky(m.R).T
    keywords = {"Q": m.Q, "R": m.R, "N": N, "terminal": m.S, "E": m.E}
    reg = lqr(m.A, m.B, 2, disturbance=G, gamma=90, **keywords)
    T = offset(np.zeros(5), 4)
    form = T.T @ block_diag(np.block([[m.Q, N], [N.T, m.R]]), -(90**2) * np.eye(2)) @ T
    inputs = inv(m.E) @ np.hstack([m.B, G])
    truth = optimum(inv(m.E) @ m.A, inputs, lambda t: form, np.pad(m.S, (0, 1)), [0, 2])
    for t in (0, 0.7, 1.99, 2):
        K, _, P = truth(t)
        assert norm(reg.gain(t) - K[:2]) < 1e-8 * norm(K[:2])
        assert_allclose(reg.cost_to_go(t).diagonal(), P.diagonal()[:-1], rtol=1e-8)
    # With no disturbance, the H∞ regulator costs more than the optimum and less than its bound.
    best = lqr(m.A, m.B, 2, **keywords)
    least = best.simulate(m.x0).cost
    assert least == pytest.approx(m.x0 @ best.cost_to_go(0) @ m.x0, rel=1e-8)
    assert least * (1 + 1e-8) < reg.simulate(m.x0).cost < m.x0 @ reg.cost_to_go(0) @ m.x0


@pytest.mark.parametrize("t_final", [200, math.inf])
def test_correlated_noise(model, t_final):
    m = model
    N = 0.4 * np.linalg.cholesky(m.R) @ np.linalg.cholesky(m.V).T[:2]
    flt = kalman(m.A, m.C, t_final, G=m.B, process_noise=m.R, measurement_noise=m.V, N=N, E=m.E)
    A, G = inv(m.E) @ m.A, inv(m.E) @ m.B
    P = solve_continuous_are(A.T, m.C.T, G @ m.R @ G.T, m.V, s=G @ N)
    assert_allclose(flt.covariance(t_final).diagonal(), P.diagonal(), rtol=1e-7)
    assert_allclose(flt.gain(t_final), (m.E @ P @ m.C.T + m.B @ N) @ inv(m.V), rtol=1e-6)


def test_noise_that_the_measurement_shows_in_full_leaves_no_error():
    K, V = np.array([[0.3], [0.7]]), 0.1
    flt = kalman(A, [1, 0], 5, process_noise=V * K @ K.T, measurement_noise=V, N=V * K)
    assert_allclose(flt.gain([0, 5]), [K, K])
    assert not flt.covariance(5).diagonal().any()


@pytest.mark.parametrize("R", [0, 0.3])
def test_feedthrough_is_weighed(model, R):
    m, D = model, model.V[:, :2]
    reg = lqr(control.ss(m.A, m.B, m.C, D), t_final=math.inf, R=R)
    K, *_ = control.lqr(m.A, m.B, m.C.T @ m.C, R * np.eye(2) + D.T @ D, m.C.T @ D)
    assert_allclose(reg.gain(0), K, rtol=1e-6)


def test_an_infinite_horizon_is_the_same_at_every_time(model):
    m = model
    with pytest.warns(UserWarning, match="terminal has no effect"):
        reg = lqr(m.A, m.B, math.inf, Q=m.Q, R=m.R, E=m.E, terminal=m.S)
    A, B = inv(m.E) @ m.A, inv(m.E) @ m.B
    P = solve_continuous_are(A, B, m.Q, m.R)
    assert reg.success and reg.t_final == math.inf
    assert_allclose(reg.gain([0, 1e9]), [inv(m.R) @ B.T @ P] * 2, rtol=1e-7)
    run = reg.simulate(m.x0, [0, 0.4])
    assert run.cost == pytest.approx(m.x0 @ P @ m.x0, rel=1e-7)
    with pytest.raises(ValueError, match="t must say how far"):
        reg.simulate(m.x0)


def test_gamma_over_an_infinite_horizon():
    inputs = np.array([[0, 1], [1, 0]])
    X = solve_continuous_are(A, inputs, np.diag([3, 1]), np.diag([0.5, -16]))
    assert_allclose(design(math.inf, disturbance=[1, 0], gamma=4).gain(0), X[1:] / 0.5)
    # At 1.4 the equation has a stabilising solution that is indefinite, and at 0.1 none.
    for gamma in (1.4, 0.1):
        with pytest.warns(AccuracyWarning, match=f"gamma = {gamma} is too small"):
            reg = design(math.inf, disturbance=[1, 0], gamma=gamma)
        with pytest.raises(ValueError, match="too small"):
            reg.gain(0)


@pytest.mark.parametrize("keywords", [{}, {"disturbance": [1, 1], "gamma": 5}])
def test_no_constant_gain_holds_a_mode_that_is_out_of_reach(keywords):
    with pytest.warns(AccuracyWarning, match="reach"):
        reg = lqr(np.diag([1.0, -1]), [0, 1], math.inf, Q=1, **keywords)
    assert not reg.success and "gamma" not in reg.message


def test_a_large_model_stays_sparse_and_agrees_with_the_whole_space():
    heat = benchmarks.advection_diffusion(12)
    B, C = heat.B, heat.C
    keywords = {"C": C, "R": 1e-2, "N": 0.05 * C.T, "disturbance": C.T, "gamma": 30}
    whole = lqr(heat.A.T, B, 0.1, **keywords)
    on_a_basis = lqr(heat.A.T, B, 0.1, max_basis=143, **keywords)
    assert on_a_basis.solution.stats.basis_size < 100
    dense, thin = (lqr(heat.A.T, B, math.inf, max_basis=n, **keywords) for n in (144, 143))
    assert thin.solution.final.rank < dense.solution.final.rank
    assert norm(thin.gain(0) - dense.gain(0)) < 1e-7 * norm(dense.gain(0))
    t = [0, 0.09, 0.0999, 0.1]
    assert norm(on_a_basis.gain(t) - whole.gain(t)) < 1e-7 * norm(whole.gain(0))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"N": [1, 2, 3]}, r"N must have shape \(2, 1\)"),
        ({"N": [[1, 2]]}, "transposed"),
        ({"N": [2, 0]}, "not convex"),
        ({"R": 0, "N": [0.1, 0]}, "R must be positive definite"),
        ({"gamma": 2}, "disturbance and gamma go together"),
        ({"disturbance": [1, 0]}, "disturbance and gamma go together"),
        ({"disturbance": [1, 0], "gamma": 0}, "gamma must be a finite number > 0"),
        ({"disturbance": [1, 0, 0], "gamma": 1}, "disturbance must have 2 rows"),
        ({"t_final": math.inf, "n_steps": 4}, "n_steps must be left out"),
        ({"t_final": -math.inf}, "t_final must be"),
    ],
)
def test_bad_arguments_are_named_before_any_work(keywords, message):
    with pytest.raises(ValueError, match=message):
        design(**{"t_final": 2, "monitor": pytest.fail} | keywords)


def test_impossible_noise_is_named():
    with pytest.raises(ValueError, match="no noises have these intensities"):
        kalman(A, [1, 0], 2, G=B, N=1.1)


@pytest.mark.parametrize(
    ("function", "theirs", "ours"),
    [
        (lqr, "Qf", "terminal="),
        (lqr, "QN", "terminal="),
        (lqr, "S", "N=.*terminal="),
        (lqr, "termnal", "terminal="),
        (kalman, "QN", "process_noise="),
        (kalman, "R", "measurement_noise="),
        (kalman, "S", "N="),
        (kalman, "xyz", "process_noise, "),
    ],
)
def test_another_tools_keyword_is_answered_with_ours(function, theirs, ours):
    with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) has no .*'{theirs}'.*{ours}"):
        function(A, B, 2, **{theirs: 1})


def test_a_steady_state_says_that_it_has_no_file(tmp_path):
    with pytest.raises(ValueError, match="no steps in time"):
        lqr(-1, 1, math.inf, Q=1).solution.save(tmp_path / "run.npz")


def test_a_regulators_warning_speaks_of_P_and_a_filters_of_variances():
    A, loose = np.diag([-1.0, -300]), {"method": "ros1", "n_steps": 3, "rtol": 1e-4}
    with pytest.warns(AccuracyWarning, match="error of a diagonal entry of P"):
        lqr(A, [0, 0], 1, Q=1, **loose)
    with pytest.warns(AccuracyWarning, match="error of a variance"):
        solver.kalman(A, [0, 0], 1, **loose)
