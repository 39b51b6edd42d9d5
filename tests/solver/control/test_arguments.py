"""Weights and models as people write them, and what is refused."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, sparse

import solver
from solver import LowRank, benchmarks, kalman, lqr

A, B, C = np.array([[0.0, 1.0], [-2.0, -3.0]]), np.array([[0.0], [1.0]]), np.array([[-100.0, 1.0]])
LIBRARIES = [control.ss, signal.StateSpace]


@pytest.mark.parametrize(
    "Q",
    [
        C.T @ C,
        (C.T @ C).astype(int).tolist(),
        C.T @ C + [[0, 1e-12], [0, -1e-12]],
        sparse.coo_matrix(C.T @ C),
        LowRank(C.T),
        LowRank(np.c_[C.T, C.T], [2, -1]),
    ],
)
def test_one_weight_in_many_forms(Q):
    assert_allclose(lqr(A, B, 1, Q=Q).gain(0.5), lqr(A, B, 1, C=C).gain(0.5), rtol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_single_precision_products_are_accepted(seed):
    c = np.random.default_rng(seed).standard_normal((1, 2)).astype(np.float32)
    assert_allclose(lqr(A, B, 1, Q=c.T @ c).gain(0), lqr(A, B, 1, C=c).gain(0), rtol=1e-4)


def test_numbers_and_vectors_are_diagonals():
    truth = lqr(A, np.eye(2), 1, Q=3 * np.eye(2), R=np.diag([1e-6, 1e12])).gain(0)
    assert_allclose(lqr(A, np.eye(2), 1, Q=3, R=[1e-6, 1e12]).gain(0), truth)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"Q": [[1, 1], [0, 1]]}, "Q must be symmetric"),
        ({"Q": [1, -1e-3]}, "Q must be positive semidefinite"),
        ({"Q": np.eye(3)}, "Q must be a number, 2 diagonal entries or a 2×2"),
        ({"Q": np.nan}, "Q must be finite"),
        ({"Q": None}, "got neither"),
        ({"C": C}, "got both"),
        ({"R": 0}, "R must be positive definite.*singular"),
        ({"R": -1}, "R must be positive definite"),
        ({"R": np.eye(2)}, "match the inputs"),
        ({"terminal": -1}, "terminal must be positive semidefinite"),
        ({"E": np.ones((2, 2))}, "E is singular"),
        ({"E": np.ones((2, 2)), "terminal": 1}, "E is singular"),
        ({"B": B.T}, "B must have 2 rows.*transposed"),
        ({"B": None}, "B is needed"),
        ({"t_final": None}, "t_final must be"),
        ({"rtol": -1}, "rtol must be"),
        ({"A": benchmarks.two_state()}, "already a Riccati equation"),
        ({"A": control.tf(1, [1, 1])}, "Convert it first"),
        ({"A": signal.lti([1], [1, 1])}, "Convert it first"),
        ({"A": control.ss(A, B, C, 0)}, "B must be left out"),
    ],
)
def test_lqr_refuses(changes, reason):
    with pytest.raises(ValueError, match=reason):
        lqr(**{"A": A, "B": B, "t_final": 1, "Q": 1} | changes)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"process_noise": [[1.0]]}, "states, as no G is given"),
        ({"process_noise": np.eye(2), "G": B}, "columns of G"),
        ({"measurement_noise": 0}, "measurement_noise must be positive definite"),
        ({"P0": -1}, "P0 must be positive semidefinite"),
        ({"C": None}, "C is needed"),
    ],
)
def test_kalman_refuses(changes, reason):
    with pytest.raises(ValueError, match=reason):
        kalman(**{"A": A, "C": C, "t_final": 1} | changes)


def test_results_refuse():
    reg = lqr(A, B, 1, Q=1)
    for ask, reason in [
        (lambda: reg.gain(1.01), r"t must lie in \[0, 1\], got 1.01"),
        (lambda: reg.cost_to_go([[0, 1]]), "t must be a time or a list"),
        (lambda: reg.simulate([1, 2, 3]), "x0 must have 2 entries"),
        (lambda: reg.simulate([1, 2], [-0.5]), "t must lie in"),
        (lambda: reg.simulate([1, 2], rtol=1e-16), "rtol must be"),
    ]:
        with pytest.raises(ValueError, match=reason):
            ask()


@pytest.mark.parametrize("weight", [1, sparse.eye_array(90_000)], ids=["number", "sparse"])
def test_every_weight_may_have_full_rank_on_a_large_model(weight):
    large, b = -sparse.eye_array(90_000), np.ones(90_000) / 300
    for design, t, Q, X0 in [
        (lqr(large, b, 1, Q=weight), 0, 1, 0),
        (lqr(large, b, 1, C=b, terminal=weight), 0, 1, 1),
        (kalman(large, b, 1, process_noise=weight), 1, 1, 0),
        (kalman(large, b, 1, G=0 * b, P0=weight), 1, 0, 1),
    ]:
        along_b = lqr(-1, 1, 1, Q=Q, terminal=X0).gain(0)[0, 0]
        assert_allclose(design.gain(t).ravel(), along_b * b, rtol=1e-7)


@pytest.mark.parametrize("library", LIBRARIES)
def test_state_space_objects(library):
    model = library(A, B, C, 0)
    assert_allclose(lqr(model, t_final=1).gain(0), lqr(A, B, 1, C=C).gain(0))
    assert_allclose(kalman(model, t_final=1, G=model.B).gain(1), kalman(A, C, 1, G=B).gain(1))
    E = [[1, 1], [0, 2]]
    assert_allclose(lqr(model, t_final=1, Q=2, E=E).gain(0), lqr(A, B, 1, Q=2, E=E).gain(0))


def test_long_horizons_agree_with_python_control():
    model = control.ss(A, B, C, 0)
    assert_allclose(lqr(model, t_final=50, Q=1, R=2).gain(0), control.lqr(model, np.eye(2), 2)[0])
    flt = kalman(model, t_final=50, G=model.B, process_noise=3, measurement_noise=2)
    assert_allclose(flt.gain(50), control.lqe(model, 3, 2)[0])


def test_a_system_brings_its_mass_matrix():
    E = [[1, 1], [0, 2]]
    system = solver.System(A, B, C, E)
    assert_allclose(lqr(system, t_final=1).gain(0), lqr(A, B, 1, C=C, E=E).gain(0))
    assert_allclose(kalman(system, t_final=1).gain(1), kalman(A, C, 1, E=E).gain(1))
    with pytest.raises(ValueError, match="E must be left out"):
        lqr(system, t_final=1, E=np.eye(2))


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("dt", [0.1, True])
@pytest.mark.parametrize("design", [lqr, kalman])
def test_discrete_time_is_refused(library, dt, design):
    with pytest.raises(ValueError, match="discrete time"):
        design(library(A, B, C, 0, dt=dt), t_final=1)


def test_a_discrete_model_of_scipy_is_refused_without_a_sample_time():
    with pytest.raises(ValueError, match="discrete time"):
        lqr(signal.dlti(A, B, C, 0, dt=None), t_final=1)


@pytest.mark.parametrize("library", LIBRARIES)
def test_feedthrough_is_weighed_only_with_the_output(library):
    model = library(A, B, C, 0.5)
    written_out = lqr(A, B, 1, C=C, N=0.5 * np.ravel(C), R=1.25)
    assert_allclose(lqr(model, t_final=1).gain(0), written_out.gain(0))
    assert_allclose(lqr(model, t_final=1, C=C).gain(0), lqr(A, B, 1, C=C).gain(0))
    assert_allclose(lqr(model, t_final=1, Q=1).gain(0), lqr(A, B, 1, Q=1).gain(0))
    assert_allclose(kalman(model, t_final=1).gain(1), kalman(A, C, 1).gain(1))
