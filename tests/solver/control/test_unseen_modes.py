"""Unstable or undamped modes that the weights miss, on small models and on large ones."""

import math

import numpy as np
import pytest
from scipy import sparse

from solver import AccuracyWarning, Problem, kalman, lqr, solve

pytestmark = pytest.mark.filterwarnings("error")


def rod(n):
    x = np.arange(1, n + 1) / (n + 1)
    diffusion = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return diffusion, lambda centre: np.exp(-(((x - centre) / 0.04) ** 2))


ROD, BUMP = rod(601)
I = sparse.eye_array(601)
CENTRED = np.exp(-(((np.arange(601) - 300) / 25) ** 2)) / 44


def test_a_mode_that_only_rounding_feeds_gives_a_warning_once_it_counts():
    short = lqr(ROD + 50 * I, BUMP(0.3), 1, C=CENTRED)
    assert np.linalg.norm(short.gain(0)) == pytest.approx(40.48687, rel=1e-6)
    with pytest.warns(AccuracyWarning, match="an unstable mode"):
        lqr(ROD + 50 * I, BUMP(0.3), 5, C=CENTRED)
    with pytest.warns(AccuracyWarning, match="an unstable mode"):
        kalman(ROD + 50 * I, BUMP(0.3), 5, G=CENTRED)
    assert solve(Problem(ROD + 50 * I, BUMP(0.3), CENTRED, 5)).status == "inaccurate"


def test_so_does_a_double_eigenvalue_with_one_sensor():
    A = sparse.block_diag([ROD + 15 * I] * 2)
    B = np.block([[BUMP(0.3), BUMP(0.5)], [BUMP(0.6), -BUMP(0.2)]]).T
    with pytest.warns(AccuracyWarning, match="an unstable mode"):
        lqr(A, B, 8, C=np.append(BUMP(0.6), 0.7 * BUMP(0.4)) / 44)


def test_an_oscillation_that_no_basis_finds_gives_a_warning_unless_nothing_leads_to_it():
    A = sparse.block_diag([ROD, [[8, 3000], [-3000, 8]]])
    B = np.append(BUMP(0.3), [1, 1])
    with pytest.warns(AccuracyWarning, match="misses the growth rate 8"):
        lqr(A, B, 5, C=np.append(BUMP(0.6) / 44, [1e-13, 0]), rtol=1e-4)
    apart = lqr(A, B, 5, C=np.append(BUMP(0.6) / 44, [0, 0]))
    alone = lqr(ROD, BUMP(0.3), 5, C=BUMP(0.6) / 44)
    assert apart.gain(0)[0] == pytest.approx(np.append(alone.gain(0), [0, 0]), rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("n", [40, 640])
def test_a_robust_gain_must_stabilise_without_the_disturbance(n):
    diffusion, bump = rod(n)
    A = sparse.block_diag([diffusion, [[1]]])
    B = sparse.block_diag([bump(0.3)[:, None], [[2000]]]).toarray()
    cost = {"C": sparse.block_diag([bump(0.6)[None], [[1e-5]]]), "disturbance": 2 * B[:, 1]}
    with pytest.warns(AccuracyWarning, match="gamma = 1 is too small"):
        assert not lqr(A, B, math.inf, gamma=1, **cost).success
    gain = lqr(A, B, math.inf, gamma=2.1, **cost).gain(0)
    assert np.linalg.eigvals(A - B @ gain).real.max() < 0


def test_a_diagonal_entry_that_is_exactly_zero_is_no_alarm():
    K = np.array([[9, -6], [-6, 6]])
    A = np.block([[0 * K, np.eye(2)], [-K, -K / 4]])
    regulator = lqr(A, [0, 0, 0, 1], math.inf, C=[0, 1, 0, 0], E=np.diag([1, 1, 0, 1]))
    assert regulator.gain(0)[0] == pytest.approx([0, 0.23606798, 0, 0.34978583], abs=1e-8)


def test_an_undamped_mode_with_no_weight_is_named():
    with pytest.warns(AccuracyWarning, match=r"in state 1 \(.* settles on \[0, 1.23607\]"):
        lqr([[0, 1], [0, -1]], [0, 1], math.inf, Q=[0, 4])
    with pytest.warns(AccuracyWarning, match=r"in state 2 \(.* the noise does not drive"):
        kalman([[-1, 1], [0, 0]], [1, 0], math.inf, process_noise=[1, 0])
    with pytest.warns(AccuracyWarning, match=r"in state 602 \("):
        A = sparse.block_diag([ROD, [[0]]])
        lqr(A, np.append(BUMP(0.3), 1), math.inf, C=np.append(BUMP(0.6), 0))
