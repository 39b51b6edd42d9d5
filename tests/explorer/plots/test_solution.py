"""The Solution tab's numbers, against dense computations that share nothing with it."""

import csv
import io

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import solver
from explorer.plots import solution as plots
from explorer.workers import tasks
from solver import benchmarks
from solver.studies import snapshots
from solver.studies.outputs import Response


def last_snapshot(problem):
    solution = solver.solve(problem, "exact", rtol=1e-9)
    return next(
        snapshots.snapshots(problem, solution, [len(solution.t) - 1])
    ), solution.final.to_dense()


def test_singular_values_and_map_are_those_of_the_dense_solution():
    problem = benchmarks.advection_diffusion(8)
    shown, X = last_snapshot(problem)
    assert shown.singular_values[:6] == pytest.approx(np.linalg.svd(X)[1][:6], rel=1e-8)
    gain = (X @ problem.B)[:, 0]
    picture = plots.gain_map(shown.gain)
    image = picture.plot()
    rows = list(csv.reader(io.StringIO(picture.csv())))[1:]
    assert len(rows) == 64
    for i, j, value in ((int(i) - 1, int(j) - 1, float(value)) for i, j, value in rows):
        # The index of x runs fastest.
        assert value == pytest.approx(gain[8 * j + i], abs=1e-12)
        assert image[(i + 0.5) / 8, (j + 0.5) / 8] == value


def test_a_map_in_three_dimensions_keeps_the_largest_value_along_z():
    problem = benchmarks.convection_3d(5)
    shown, X = last_snapshot(problem)
    expected = abs(X @ problem.B).reshape(5, 5, 5).max(axis=0)
    assert abs(shown.gain.values[0]) == pytest.approx(expected, abs=1e-12)
    assert "along z" in plots.gain_caption(shown.gain)


def test_thinning_a_long_gain_keeps_its_extremes_and_says_so():
    problem = benchmarks.penzl(0.01)
    shown, X = last_snapshot(problem)
    chart, gain = plots.gain(shown, 0, "black"), (X @ problem.B)[:, 0]
    (series,) = chart.series
    assert len(series.x) < problem.N
    assert series.y == pytest.approx(gain[series.x - 1], abs=1e-10)
    assert {gain.argmin() + 1, gain.argmax() + 1} <= set(series.x)
    assert "extremes" in chart.caption


def test_a_weak_feedback_is_magnified_and_right():
    problem = benchmarks.advection_diffusion(8)
    solution = solver.solve(problem, "exact", rtol=1e-9)
    *_, response = tasks.examine(problem, solution)
    difference = plots.outputs(response, 0, "black").series[-1]

    A, b, N = problem.A.toarray().T, problem.B[:, 0], problem.N

    def free_and_gap(t, z):
        u = -(solution(problem.t_final - t) @ b) @ (z[:N] + z[N:])
        return np.r_[A @ z[:N], A @ z[N:] + b * u]

    t = response.t
    z = solve_ivp(free_and_gap, t[[0, -1]], np.r_[b, 0 * b], t_eval=t, rtol=1e-7, atol=1e-12).y
    expected = problem.C[0] @ z[N:] * float(difference.label.removeprefix("difference × "))
    assert difference.y == pytest.approx(expected, abs=0.01 * abs(expected).max())


def test_an_unstable_free_output_does_not_flatten_the_controlled_one():
    t = np.linspace(0, 30, 100)
    free = np.where(t < 25, np.exp(t), np.nan)
    chart = plots.outputs(Response(t, free[:, None], np.exp(-t)[:, None]), 0, "black")
    assert chart.limits[1] == (-3, 3)
    assert "A curve ends" in chart.caption


def test_singular_values_share_their_axes_unless_that_would_hide_them():
    def limits(shown, *others):
        every = [snapshots.Snapshot(0, 0.0, np.array([size]), None) for size in (shown, *others)]
        return plots.singular_values(every[0], every, "black").limits[1]

    assert limits(1.0, 1e6) == limits(1e6, 1.0)
    low, high = limits(1.0, 1e100)
    assert low < 1 < high
