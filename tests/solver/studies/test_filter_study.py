"""A filter's noisy run has the statistics that the theory gives it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.integrate import solve_ivp

from solver import Problem, benchmarks, limits
from solver.studies import noisy_run
from solver.studies.filter_study import study_filter
from solver.studies.weights import dense

FULL = {"measurement_noise": "1e-4*[4 1; 1 2]", "P0": "0.01*I"}


def rod(N=620):
    """Finite elements for a heated rod, with time scales from 1e-7 to 0.1."""
    h = 1 / (N + 1)
    A = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(N, N)) / h
    E = sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(N, N)) * h / 6
    x = h * np.arange(1, N + 1)
    C = np.eye(N)[[N // 4, N // 2]]
    return Problem(A, h * (abs(x - 0.25) < 0.05), C, 1, E=E)


def scaled(problem, *factors):
    texts = study_filter(problem).weights
    pairs = zip(("process_noise", "measurement_noise", "P0"), factors, strict=True)
    return {key: f"{factor}*{texts[key]}" if key != "P0" else factor for key, factor in pairs}


def noise_intensities(study):
    return dense(study.arguments["measurement_noise"], len(study.names.outputs)).diagonal()


@pytest.mark.parametrize(
    ("problem", "factors"),
    # The second filter is far faster than the run's steps.
    [
        (benchmarks.pendulum(), (1, 1, 1)),
        (rod(), (1, 1e-4, 1)),
        (benchmarks.pendulum(), FULL | {"process_noise": 3, "cross_noise": "[0.02 -0.01]"}),
        (benchmarks.pendulum(), FULL | {"process_noise": "[0.01 1 0.01 2]", "infinite": True}),
        (benchmarks.pendulum(), {"dt": 0.05}),
    ],
    ids=["unstable", "stiff", "correlated", "steady, on the states", "sampled"],
)
def test_over_many_seeds_the_error_has_the_filters_variance(problem, factors):
    weights = factors if isinstance(factors, dict) else scaled(problem, *factors)
    studies = [study_filter(problem, weights, seed=seed) for seed in range(24)]
    errors = np.array([(s.truth - s.estimate) / np.sqrt(s.output_variances) for s in studies])
    # About four standard errors, given how many of the samples are independent.
    assert (errors**2).mean(axis=(0, 1)) == pytest.approx([1, 1], abs=0.2)
    assert (errors[:, :4] ** 2).mean() == pytest.approx(1, abs=0.5)
    assert {study.warnings for study in studies} == {()}
    assert studies[0].stabilised == (problem.name == "pendulum")
    assert abs(studies[0].truth).max() < 10


def test_the_truth_of_a_reduced_model_is_as_large_as_the_full_models():
    problem = replace(rod(), t_final=200)  # So long that its samples are independent.
    noises = {"process_noise": 3, "measurement_noise": 1e-3, "P0": 0}
    studies = [study_filter(problem, noises, seed=seed) for seed in range(6)]
    rates, modes = linalg.eigh(problem.A.toarray(), problem.E.toarray())
    b, C = modes.T @ problem.B, problem.C @ modes
    stationary = np.diag(C @ (-3 * b @ b.T / (rates + rates[:, None])) @ C.T)
    truth = np.vstack([study.truth[1:] for study in studies])
    assert truth.var(axis=0) == pytest.approx(stationary, rel=0.15)


def test_the_estimate_is_what_the_textbooks_filter_makes_of_the_measurements():
    problem = benchmarks.two_state()
    study = study_filter(problem, scaled(problem, 2, 3, 0.1))
    A, B, C = problem.A.T.toarray(), problem.B, problem.C
    (V,) = noise_intensities(study)

    def slope(_, z, y):
        x, P = z[:2], z[2:].reshape(2, 2)
        L = P @ C.T / V
        growth = A @ P + P @ A.T + study.arguments["process_noise"] * B @ B.T - L @ L.T * V
        return np.r_[A @ x + L @ (y - C @ x), growth.ravel()]

    z = [np.r_[0, 0, dense(study.arguments["P0"], 2).ravel()]]
    for start, end, y in zip(study.t, study.t[1:], study.measurements, strict=False):
        z.append(solve_ivp(slope, (start, end), z[-1], args=(y,), rtol=1e-8, atol=1e-12).y[:, -1])
    z = np.array(z)
    assert study.output_variances[:, 0] == pytest.approx(z[:, 2], rel=1e-5)
    assert study.state_variances[-1] == pytest.approx(z[-1, [2, 5]], rel=1e-5)
    # The means leave out how the noise varies within an interval.
    assert (abs(study.estimate[:, 0] - z[:, 0]) < 0.1 * np.sqrt(z[:, 2])).all()
    scatter = study.measurements - (study.truth[1:] + study.truth[:-1]) / 2
    assert scatter.var() == pytest.approx(V / study.t[1], rel=0.3)


@pytest.mark.parametrize("problem", [benchmarks.pendulum(), benchmarks.advection_diffusion(25)])
def test_a_seed_fixes_the_noise_whatever_the_weights(problem):
    first = study_filter(problem)
    size = abs(first.truth).max()
    # Within this range the first step is split at least once.
    dragged = [study_filter(problem, scaled(problem, f, 1 / f, f)) for f in 1.04 ** np.arange(5)]
    assert abs(np.diff([study.estimate for study in dragged], axis=0)).max() < 0.03 * size
    sharper = study_filter(problem, scaled(problem, 1, 1e-3, 1))
    assert sharper.truth == pytest.approx(first.truth, abs=0.03 * size)
    assert abs(study_filter(problem, seed=1).truth - first.truth).max() > 0.3 * size


def assert_plain_to_see(problem):
    study = pickle.loads(pickle.dumps(study_filter(problem)))
    row = study.main_output
    height = np.ptp(study.measurements[:, row])
    band = 4 * np.sqrt(study.output_variances[-1, row])
    scatter = np.sqrt(noise_intensities(study)[row] / study.t[1])
    assert 0.04 < band / height < 0.5
    assert 0.04 < scatter / height < 0.2
    assert study.warnings == ()


@pytest.mark.parametrize(
    "problem",
    [
        benchmarks.two_state(),
        benchmarks.pendulum(),
        benchmarks.advection_diffusion(),
        benchmarks.convection_3d(6),
        benchmarks.penzl(),
        Problem([[0, -1e-6], [1e18, -2e5]], [0, 1e3], [1e-9, 0], 3e-5),
    ],
    ids=repr,
)
def test_the_suggested_band_and_noise_are_plain_to_see(problem):
    assert_plain_to_see(problem)


def test_they_are_on_a_real_model_too(data_dir):
    assert_plain_to_see(benchmarks.flow())


def test_a_run_whose_error_is_not_the_filters_is_reported(monkeypatch):
    monkeypatch.setattr(noisy_run, "_GAIN_CHANGE", np.inf)  # The gain is never brought up to date.
    problem = benchmarks.two_state()
    (warning,) = study_filter(problem, scaled(problem, 1e-4, 1, 1)).warnings
    assert "too coarse" in warning


def test_a_failed_design_leaves_no_run_and_says_why(monkeypatch):
    monkeypatch.setattr(limits, "basis_columns", lambda *_: 6)
    study = study_filter(benchmarks.advection_diffusion(26))
    assert "did not converge" in study.warnings[0]
    assert "no noisy run" in study.warnings[1]
    assert np.isnan(study.truth).all()
    assert list(study.gains.t) == [0]
