"""The filter and the smoother, against one Gaussian of all states and samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.integrate import solve_ivp

from solver import AccuracyWarning, System, estimate

pytestmark = pytest.mark.filterwarnings("error")
LOG = {"t": [0, 0.1, 0.25, 0.3, 1.5, 1.6], "y": [0.1, 0.22, np.nan, 0.38, 1.7, 1.75]}
CART = {"A": [[0, 1], [0, 0]], "C": [1, 0], "process_noise": [0, 0.5], "measurement_noise": 0.01}


@pytest.mark.parametrize(
    ("smooth", "x", "variances"),
    [
        (False, [0.24162862, 0.41245266], [0.03322665, 0.77557969]),
        (True, [0.34014256, 0.93951169], [0.00445984, 0.09983085]),
    ],
)
def test_a_log_with_a_gap(smooth, x, variances):
    frame = pd.DataFrame({"y": LOG["y"]}, LOG["t"])
    dated = frame.set_axis(pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(LOG["t"], "s"))
    for log in LOG, {"y": frame}, {"t": dated.convert_dtypes()}:
        est = estimate(**CART, **log, P0=1, smooth=smooth)
        assert est.x[2] == pytest.approx(x) and est.variances[2] == pytest.approx(variances, 1e-5)


@pytest.mark.parametrize("varies", [False, True])
def test_every_result_is_that_of_the_joint_distribution(varies):
    rng = np.random.default_rng(1)
    A, B, C, G = (rng.standard_normal(shape) for shape in [(3, 3), (3, 2), (2, 3), (3, 2)])
    E, x0, t = np.eye(3) + A.T / 5, C[0], np.array([5, 5.2, 5.2, 5.9, 6, 7])
    y, u = rng.standard_normal((2, 6, 2))
    y[1, 0] = y[3] = np.nan
    terms = {
        "A": lambda t: A * np.cos(varies * t),
        "B": lambda t: B * (1 + varies * (t > 5.5)),
        "C": lambda t: C + varies * t / 9,
        "process_noise": lambda t: np.diag([1, 2 + varies * np.sin(t)]),
        "measurement_noise": lambda t: np.array([[2, 1], [1, 1 + varies * t]]) / 9,
    }

    def slope(t, z, u):
        F, P = np.linalg.solve(E, terms["A"](t)), z[12:].reshape(3, 3)
        H = np.linalg.solve(E, G)
        growth = F @ P + P @ F.T + H @ terms["process_noise"](t) @ H.T
        push = np.linalg.solve(E, terms["B"](t) @ u)
        return np.r_[F @ z[:3] + push, (F @ z[3:12].reshape(3, 3)).ravel(), growth.ravel()]

    mean, joint = x0, np.diag([1.0, 0, 4])
    for k in range(5):
        z = np.r_[mean[-3:], np.eye(3).ravel(), np.zeros(9)]
        z = solve_ivp(slope, t[k : k + 2], z, args=(u[k],), rtol=1e-12, atol=1e-13).y[:, -1]
        grown = np.vstack([np.eye(len(mean)), z[3:12].reshape(3, 3) @ np.eye(len(mean))[-3:]])
        mean, joint = np.r_[mean, z[:3]], grown @ joint @ grown.T
        joint[-3:, -3:] += z[12:].reshape(3, 3)
    H, V = (linalg.block_diag(*map(terms[name], t)) for name in ("C", "measurement_noise"))
    spread, residual = H @ joint @ H.T + V, y.ravel() - H @ mean

    def given(samples):
        seen = np.flatnonzero(np.isfinite(residual[: 2 * samples]))
        gain = np.linalg.solve(spread[np.ix_(seen, seen)], H[seen] @ joint).T
        P = joint - gain @ H[seen] @ joint
        return (mean + gain @ residual[seen]).reshape(6, 3), P.diagonal().reshape(6, 3), H @ P @ H.T

    model = {name: term if varies else term(0) for name, term in terms.items()}
    for smooth in False, True:
        est = estimate(**model, t=t, y=y, G=G, E=E, u=u, x0=x0, P0=[1, 0, 4], smooth=smooth)
        for k in range(6):
            x, variances, outputs = given(6 if smooth else k + 1)
            assert est.x[k] == pytest.approx(x[k], rel=1e-6)
            assert est.variances[k] == pytest.approx(variances[k], rel=1e-6)
            assert est.output_variances[k] == pytest.approx(outputs.diagonal().reshape(6, 2)[k])
            x, _, outputs = given(k)
            innovation = y[k] - terms["C"](t[k]) @ x[k]
            assert est.innovations[k] == pytest.approx(innovation, rel=1e-6, nan_ok=True)
            variances = (outputs + V).diagonal().reshape(6, 2)[k] + 0 * y[k]
            assert est.innovation_variances[k] == pytest.approx(variances, nan_ok=True)
    seen = np.isfinite(residual)
    true = stats.multivariate_normal(cov=spread[np.ix_(seen, seen)]).logpdf(residual[seen])
    assert est.log_likelihood == pytest.approx(true)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_covariance_that_has_settled_gives_the_same_results(smooth):
    t, y = 1e3 + np.arange(3000) / 100, np.random.default_rng(0).standard_normal(3000)
    y[2000:2050] = np.nan
    quick = estimate(**CART, t=t, y=y, P0=1e9, smooth=smooth)
    plain = estimate(**CART | {"C": lambda _: [1, 0]}, t=t, y=y, P0=1e9, smooth=smooth)
    assert quick.x == pytest.approx(plain.x, abs=1e-8)
    assert quick.variances == pytest.approx(plain.variances, rel=1e-8)


def test_a_model_brings_its_inputs_and_its_feedthrough():
    u = np.arange(6.0)
    model = System(CART["A"], [0, 1], [1, 0], D=2)
    apart = estimate(CART["A"], [1, 0], LOG["t"], LOG["y"] - 2 * u, B=[0, 1], u=u)
    assert np.array_equal(estimate(model, **LOG, u=u).x, apart.x)


def test_a_variance_that_only_decays_keeps_its_digits():
    est = estimate(lambda t: -60 * t, 1, [0, 1], [np.nan] * 2, P0=1, process_noise=0)
    assert est.variances[1, 0] == pytest.approx(np.exp(-60), rel=1e-6, abs=0)


def test_an_overflow_is_no_success():
    with pytest.warns(AccuracyWarning, match="overflows at t = 1000"):
        assert not estimate(1, 1, [0, 1000], [0, 0]).success


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"t": [0, 1, 3, 2, 4, 5]}, r"t\[2\] = 3 is followed by 2"),
        ({"y": np.zeros(5)}, r"y must have shape \(6, 1\)"),
        ({"y": np.zeros((1, 6))}, "transposed"),
        ({"y": [0, 0, np.inf, 0, 0, 0]}, "y is infinite in row 2"),
        ({"y": ["a"] * 6}, "real numbers"),
        ({"u": np.zeros(6)}, "B and u go together"),
        ({"B": [0, 1], "u": LOG["y"]}, "missing in row 2"),
        ({"t": 1.7e9 + np.arange(6) / 100, "G": lambda t: np.eye(2)}, "from the first sample"),
        ({"x0": [1]}, "x0 must have 2 entries"),
        ({"measurement_noise": 0}, "positive definite"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises(ValueError, match=cause):
        estimate(**CART | LOG | changes)


def test_growth_that_swallows_a_samples_digits_is_no_success():
    t = [0, 0.6, 7.3, 21.7, 31.6, 44]
    for rate in np.linspace(2.3, 2.4, 20):  # The errors are few units in the last place.
        with pytest.warns(AccuracyWarning, match="relative error"):
            estimate(np.diag([rate, 0.1]), [3, -1], t, np.ones(6), G=[1, 0], P0=1e6, smooth=True)
