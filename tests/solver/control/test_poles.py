"""The closed loop's poles, against dense eigenvalues."""

import math

import numpy as np
import pytest
from scipy import linalg, sparse

from solver import AccuracyWarning, benchmarks, kalman, lqr

pytestmark = pytest.mark.filterwarnings("error")


def assert_rightmost(poles, loop, E=None, count=None):
    true = linalg.eigvals(loop, E)
    true = true[abs(true) < 1e9]
    assert len(poles) == (count or len(true))
    assert poles.real == pytest.approx(np.sort(true.real)[::-1][: len(poles)], rel=1e-6, abs=1e-9)
    assert max(abs(true - pole).min() / abs(pole) for pole in poles) < 1e-6


@pytest.mark.parametrize("t_final", [2, math.inf])
@pytest.mark.parametrize("last", [1, 0], ids=["regular", "index 1"])
def test_a_small_model_gives_them_all(t_final, last):
    rng = np.random.default_rng(0)
    A, B, C = (rng.standard_normal(shape) for shape in [(5, 5), (5, 2), (2, 5)])
    E = np.diag([1, 1, 1, 1, last]) @ (np.eye(5) + np.triu(A, 1) / 5) @ np.diag([1, 1, 1, 1, last])
    reg = lqr(A, B, t_final, C=C, R=[1, 2], E=E)
    flt = kalman(A, C, t_final, G=B, E=E)
    for poles, K in zip(reg.poles([0, 1.5]), reg.gain([0, 1.5]), strict=True):
        assert_rightmost(poles, A - B @ K, E)
    assert_rightmost(flt.poles(1.5), A - flt.gain(1.5) @ C, E)


def test_they_have_the_data_of_their_time_and_no_disturbance():
    def A(t):
        return np.array([[0, 1], [t, 0]])

    def B(t):
        return np.array([[0], [1 + t]])

    reg = lqr(A, B, 3, Q=1, disturbance=[1, 1], gamma=9)
    assert_rightmost(reg.poles(1), A(1) - B(1) @ reg.gain(1))
    flt = kalman(A, lambda t: B(t).T, 3)
    assert_rightmost(flt.poles(1), A(1) - flt.gain(1) @ B(1).T)


def chain(n=320):
    """Masses and springs, damped in proportion to the stiffness."""
    K = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) * 1e3
    A = sparse.block_array([[None, sparse.eye_array(n)], [-K, -0.01 * K]])
    return A, np.eye(2 * n, 1, -n - 40), np.eye(1, 2 * n, 40), None


def of(problem, shift=0):
    E = None if problem.E is None else problem.E.T
    return problem.A.T + shift * sparse.eye_array(problem.N), problem.B, problem.C, E


@pytest.mark.parametrize(
    "model",
    [
        chain(),
        of(benchmarks.penzl()),
        of(benchmarks.convection_3d(9)),
        of(benchmarks.advection_diffusion(25, vx=0, vy=0), shift=60),
        of(benchmarks.stokes(15)),
    ],
    ids=["chain", "oscillators", "convection", "unstable", "flow"],
)
def test_a_large_model_gives_the_rightmost(model):
    A, B, C, E = model
    reg = lqr(A, B, 0.05, C=C, E=E, rtol=1e-6)
    mass = None if E is None else E.toarray()
    assert_rightmost(reg.poles(0), A.toarray() - B @ reg.gain(0), mass, count=6)


def test_a_model_that_cannot_be_stabilised_is_called_that():
    with pytest.warns(AccuracyWarning, match=r"eigenvalue 3 .* in state 2 .*No feedback can"):
        lqr(np.diag([-1, 3, 2]), [1, 0, 1], math.inf, Q=1)
