"""Curves for whatever produced the points, and the region of stability."""

from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
from matplotlib.path import Path

import explorer
import solver
from explorer.plots import results, scheme, sweep
from explorer.plots.files import as_file
from solver import METHODS, Controller, work_precision
from solver.studies.scheme_study import Spectrum

PROBLEM = solver.benchmarks.two_state(t_final=2)


def drawn(chart):
    return {series.label: series for series in chart.series if not series.guide}


def test_a_curve_for_each_controller_and_each_unknown_method():
    usual, timid = (
        list(work_precision(PROBLEM, "exprb32", tolerances=[1e-3, 1e-4], controller=controller))
        for controller in (None, Controller(safety=0.5))
    )
    theirs = [replace(point, method="theirs", label="", scheme=None) for point in usual]
    curves = drawn(sweep.charts(usual + timid + theirs)[0])
    assert [*curves] == ["exprb32, adaptive", "exprb32, safety=0.5, adaptive", "theirs, adaptive"]
    assert [list(series.x) for series in curves.values()] == [
        [point.steps for point in points] for points in (usual, timid, theirs)
    ]
    assert len({(series.colour, series.marker) for series in curves.values()}) == 3


def test_counts_as_an_axis_and_whole_times_beside_an_outside_solver():
    methods = {"ours": "exprb43", "outside": lambda problem, rtol: solver.solve(problem, rtol=rtol)}
    points = list(work_precision(PROBLEM, methods, tolerances=[1e-3, 1e-4]))
    (ours,) = drawn(sweep.charts(points, cost="phi_actions")[1]).values()
    assert ours.x == [4 * (point.steps + point.rejected) for point in points[::2]]
    assert hv.render(explorer.plot(points)[1]).xaxis.axis_label == "time in s, with set-up"
    with pytest.raises(ValueError, match="cost must be one of"):
        explorer.plot(points, cost="flops")


def test_every_mark_can_be_saved():
    curves = tuple(sweep.scheme_series(name, name, [1, 2], [1, 2], True, 8) for name in METHODS)
    assert b"rk45" in as_file(replace(scheme.STABILITY, series=curves), "svg")


def test_a_parameter_sweep():
    values = {"n0": [6, 4, 0], "vy": [0, 50], "t_final": 0.01}
    points = list(solver.parameter_sweep("advection_diffusion", values))
    norms, steps, errors = results.parameter_charts(points, "error_max", True)
    assert "n0 = 4, vy = 50" in drawn(norms) and "n0 = 0, vy = 0, no success" in drawn(steps)
    assert (steps.xlabel, [*drawn(errors)]) == ("n0", ["vy = 0", "vy = 50"])
    x, y = steps.drawn(drawn(steps)["vy = 50"])
    assert (x.tolist(), y.tolist()) == ([4, 6], [points[i].stats.n_accepted for i in (3, 1)])
    assert hv.render(explorer.plot(points)) is not None


@pytest.mark.parametrize("left", [-3, -300])
@pytest.mark.parametrize(
    ("name", "stable", "unstable"),
    [
        ("euler", [-1 + 0.9j, -0.1 - 0.1j], [-2.1 + 0.1j, -0.2 + 1j]),
        ("rk4", [-2.7 + 0.1j, -0.1 - 2.6j], [-2.9 + 0.1j, 0.5 + 1j]),
        ("bdf1", [-7 + 1j, 2.2 + 0.1j, 1 - 1.2j], [1 + 0.5j, 0.2 - 0.1j]),
        ("bdf4", [-7 + 1j, -0.5 + 0.1j], [-0.3 + 2.5j, 2 - 1j]),
        ("exprb43", [-7 + 3j, -0.1 - 1j], [0.1 + 1j, 3 - 3j]),
    ],
)
def test_the_shaded_region(name, stable, unstable, left):
    chart = scheme.stability(METHODS[name], Spectrum(0, 1, np.array([left + 0j]), False))
    region = Path(np.transpose(chart.drawn(chart.series[0])))
    inside = [region.contains_point((z.real, z.imag)) for z in stable + unstable]
    assert inside == [True] * len(stable) + [False] * len(unstable)
