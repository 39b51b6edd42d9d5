"""`plot`, and the charts behind it."""

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import GlyphRenderer
from PIL import ImageColor
from scipy.spatial.distance import pdist

import explorer
import solver
from explorer.plots import style
from explorer.plots.chart import MAX_POINTS, Chart, Series
from explorer.plots.sweep import charts, scheme_series

PROBLEM = solver.Problem([[0, 1], [-2, -3]], [0, 1], [1, 0], t_final=5)


def test_a_solution_and_a_sweep_plot_in_one_line():
    coarse = solver.solve(PROBLEM, "exprb3", n_steps=2)
    layout = explorer.plot([coarse, solver.solve(PROBLEM)])
    t, norm = layout.traverse(specs=[hv.Curve])[0].array().T
    assert len(t) > 50
    np.testing.assert_allclose(norm, coarse.norm(t))
    sweep = explorer.plot(solver.work_precision(PROBLEM, "exprb2", n_steps=[8, 16]))
    assert sweep.traverse(specs=[hv.Scatter])[0]["x"].tolist() == [8, 16]
    for figure in (layout, sweep, explorer.plot(coarse, time_axis="linear")):
        assert list(hv.render(figure).select({"type": GlyphRenderer}))


@pytest.mark.parametrize("results", [PROBLEM, [], "text", None])
def test_plot_says_what_it_takes(results):
    with pytest.raises(ValueError, match="solutions or the points of a sweep"):
        explorer.plot(results)


def test_a_long_series_is_thinned_on_screen_but_keeps_its_spikes_and_all_its_csv():
    x, y = np.arange(50_000.0), np.ones(50_000)
    y[[12_345, 40_001]], y[7] = (9, 1e-3), 0
    series = Series("steps:1", "run", x, y, "black", "solid")
    chart = Chart("k", "", "", "x", "y", (series,), logx=True, logy=True)
    xs, ys = chart.drawn(series)
    assert len(xs) <= MAX_POINTS and (xs[0], xs[-1]) == (1, 49_999)
    assert (ys.min(), ys.max()) == (1e-3, 9)
    assert len(chart.csv().splitlines()) == 50_001


def test_a_band_is_one_outline_and_both_its_edges_count():
    band = Series("band", "2σ", [0, 1, 2], [-1, -2, 0], "black", upper=[1, 5, np.nan])
    chart = Chart("k", "", "", "x", "y", (band,))
    assert np.array(chart.drawn(band)).tolist() == [[0, 1, 1, 0], [-1, -2, 5, 1]]
    low, high = chart.limits[1]
    assert low < -2 and high > 5
    assert {'2σ,"band, lower",1,-2', '2σ,"band, upper",1,5.0'} < set(chart.csv().splitlines())
    assert hv.render(chart.plot()).renderers[0].glyph.fill_alpha < 1


def test_every_scheme_has_a_colour_and_a_mark_of_its_own():
    curves = [scheme_series(name, name, [1], [1], False, 8) for name in solver.METHODS]
    assert len({(curve.marker, curve.hollow) for curve in curves}) == len(curves)
    colours = [ImageColor.getrgb(curve.colour) for curve in curves]
    assert pdist(colours).min() > 60


def test_a_run_that_fails_in_its_first_step_has_a_cross():
    points = list(solver.work_precision(solver.benchmarks.pendulum(), "bdf1", n_steps=[16]))
    assert points[0].steps == 0
    chart = charts(points)[0]
    assert [chart.drawn(series)[0].tolist() for series in chart.series] == [[16]]


def test_three_runs_of_a_scheme_differ_in_grey():
    looks = [style.appearance("exprb32", variant) for variant in range(3)]
    greys = sorted(ImageColor.getcolor(look["colour"], "L") for look in looks)
    assert min(np.diff(greys)) > 40
    assert len({look["dash"] for look in looks}) == len({look["marker"] for look in looks}) == 3


def swept(method, errors, **changes):
    return [
        solver.WorkPoint(method, None, n, 1.0, True, steps=n, error_max=error, **changes)
        for n, error in zip((16, 64, 256), errors, strict=True)
    ]


def test_the_labels_of_orders_stand_apart():
    errors = 1e-2, 1e-4, 1e-6
    points = [p for name in ("ros1", "exprb2", "exprb3", "split4") for p in swept(name, errors)]
    chart = charts(points)[0]
    low, high = chart.limits[1]
    heights = np.sort([np.log(y / low) / np.log(high / low) for _, y, *_ in chart.texts()])
    assert len(heights) == 4 and np.diff(heights).min() > 0.08 and heights.max() < 1


def test_failed_runs_are_drawn_at_the_steps_that_they_were_given():
    failed = [solver.WorkPoint("exprb2", None, n, 1.0, steps=n // 128) for n in (16, 256)]
    assert list(charts(failed)[0].series[0].x) == [16, 256]
