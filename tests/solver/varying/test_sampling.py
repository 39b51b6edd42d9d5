"""Functions are sampled once, during the call, and their pulses are found or warned of."""

import pickle

import numpy as np
import pytest

from solver import AccuracyWarning, interpolate, kalman, lqr, solve
from tests.solver.varying.test_control import swinging

pytestmark = pytest.mark.filterwarnings("error")
A, B = [[0, 1], [0, 0]], [0, 1]


def test_a_loop_over_a_weight_gives_each_design_its_own():
    designs = [lqr(A, B, 5, Q=1, R=lambda t: rho * (1 + t)) for rho in (0.01, 100)]  # noqa: B023
    assert designs[0].gain(0)[0] == pytest.approx([10.2230907, 11.2426955], rel=1e-6)


def test_no_result_calls_a_function_again():
    calls = []

    def counted(function):
        return lambda t: calls.append(t) or function(t)

    weight = counted(lambda t: 1 + t)
    inputs = counted(lambda t: [0, 1 + t])
    cross = counted(lambda t: [0.1 * t, 0])
    cost = {"Q": weight, "R": weight, "N": cross, "reference": inputs, "rtol": 1e-6}
    varying = lqr(counted(swinging), inputs, 1, disturbance=inputs, gamma=9, **cost)
    constant = lqr(A, B, 1, Q=1, reference=inputs)
    noises = {"G": inputs, "process_noise": weight, "measurement_noise": weight, "N": 0.1}
    estimator = kalman(counted(swinging), counted(lambda t: [1, t]), 1, rtol=1e-6, **noises)
    calls.clear()
    for regulator in pickle.loads(pickle.dumps([varying, constant])):
        assert regulator.gain(0.3).any() and regulator.feedforward(0.3).any()
        assert regulator.simulate([1, 0], rtol=1e-4).cost > 0
    assert estimator.gain(0.3).any() and estimator.covariance(0.3).norm() > 0
    for design in (varying, estimator):
        assert solve(design.problem, "exprb43").error(design.solution, 1) < 1e-3
    assert not calls


PULSE = 1.00003, 1.00023


@pytest.mark.parametrize(
    "keywords",
    [
        {"reference": lambda t: 1000 * (PULSE[0] < t < PULSE[1]), "jumps": PULSE},
        {"reference": interpolate([0, *PULSE, 2], [0, 1000, 0, 0], degree=0)},
    ],
)
def test_a_named_pulse_in_the_reference_is_met(keywords):
    regulator = lqr(A, B, 2, C=[1, 0], R=0.01, **keywords)
    assert regulator.feedforward(0.8) == pytest.approx(2.4958719, rel=1e-6)


def test_every_window_of_a_sensor_is_found():
    noises = {"process_noise": [0, 0.00125], "measurement_noise": 0.02, "P0": 1, "rtol": 1e-6}
    estimator = kalman(A, lambda t: [0.2 <= t % 2 < 0.4, 0], 100, **noises)
    assert estimator.covariance(50)[0, 0] == pytest.approx(0.10802737, rel=1e-4)


def test_pulses_on_a_smooth_function_are_found_without_their_names():
    def noise(t):
        return 2 + np.sin(t) + 100 * (t % 1 < 0.03)

    estimator = kalman(0, 0, 50, process_noise=noise, rtol=1e-6)
    assert estimator.covariance(50)[0, 0] == pytest.approx(101 - np.cos(50) + 150, rel=1e-6)


def test_pulses_that_every_scan_finds_more_of_give_a_warning():
    with pytest.warns(AccuracyWarning, match="process_noise has pulses so short"):
        estimator = kalman(0, 0, 100, process_noise=lambda t: 1 + (t % 1 < 1e-3), rtol=1e-4)
    assert not estimator.success


def test_hundreds_of_unnamed_jumps_take_a_piece_each():
    estimator = kalman(0, 0, 10, process_noise=lambda t: int(t * 25.7) % 2, rtol=1e-4)
    assert estimator.covariance(10)[0, 0] == pytest.approx(128 / 25.7, rel=1e-6)
    assert estimator.solution.stats.n_accepted < 2 * 257


@pytest.mark.parametrize("degree", [1, 3])
def test_dense_samples_of_smooth_data_do_not_take_a_step_each(degree):
    times = np.linspace(0, 2, 10_001)
    regulator = lqr(interpolate(times, map(swinging, times), degree), B, 2, Q=[3, 1], R=0.5)
    assert regulator.gain(0)[0] == pytest.approx([18.5430413, 5.84551644], rel=1e-6)
    assert regulator.solution.stats.n_accepted < 500


def test_one_odd_sample_among_many_is_met():
    times = np.linspace(0, 1, 2001)
    noise = interpolate(times, 1 + 1000 * (np.arange(2001) == 777), degree=1)
    assert kalman(0, 0, 1, process_noise=noise).covariance(1)[0, 0] == pytest.approx(1.5, rel=1e-6)


@pytest.mark.parametrize(
    "r", [lambda t: np.tanh(40 * t), lambda t: np.sin(t) ** 2 + np.cos(t) ** 2]
)
def test_the_rounding_of_a_reference_at_rest_is_not_followed(r):
    regulator = lqr(A, B, 2, C=[1, 0], reference=r)
    assert len(regulator.law.steps) < 1000  # Following it would reach the limit.
    assert regulator.feedforward(1) == pytest.approx(
        lqr(A, B, 2, C=[1, 0], reference=1).feedforward(1)
    )
