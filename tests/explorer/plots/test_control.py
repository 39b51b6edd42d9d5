"""The Control tab's charts show what was asked for, and say what is missing."""

import holoviews as hv
import numpy as np
import pytest

from explorer.plots.control import EMPTY, figures
from solver import benchmarks, limits
from solver.studies.filter_study import study_filter
from solver.studies.regulator_study import study_regulator


def series(chart):
    return {item.label: item for item in chart.series}


def test_the_pendulums_fall_leaves_the_frame_and_is_named():
    study = study_regulator(benchmarks.pendulum())
    output, force, gain, cost = charts = figures(study, output=1)
    assert [chart.key for chart in charts] == [chart.key for chart in EMPTY["regulator"]]
    assert (output.ylabel, force.ylabel) == ("angle (rad)", "force (N)")
    assert series(output)["with feedback"].y[0] == pytest.approx(0.1)
    assert output.limits[1][1] < 1 and cost.limits[1][1] < 1
    assert 10 < np.nanmax(series(output)["without feedback"].y) < 1000
    assert "blows up" in output.caption
    assert np.array_equal(series(gain)["angle"].y, study.gains.values[:, 0, 2])
    predicted = f"{study.predicted_cost:.4g}"
    assert predicted in cost.caption
    assert series(cost)["with feedback"].entry == f"with feedback: {predicted}"


def test_the_band_is_two_deviations_wide_on_each_side():
    study = study_filter(benchmarks.pendulum())
    run, error, variances = charts = figures(study, output=1)
    assert [chart.key for chart in charts] == [chart.key for chart in EMPTY["filter"]]
    deviation = np.sqrt(series(variances)["angle"].y[-1])
    band = series(run)["±2σ"]
    edges = study.estimate[-1, 1] + np.array([-2, 2]) * deviation
    assert [band.y[-1], band.upper[-1]] == pytest.approx(edges)
    assert series(error)["±2σ"].upper[-1] == pytest.approx(2 * deviation)
    assert "a feedback holds it" in run.caption


def test_a_gain_on_a_grid_is_a_map_at_the_chosen_time():
    study = study_regulator(benchmarks.advection_diffusion(6))
    picture = figures(study, time=20)[2]
    assert np.array_equal(picture.values, study.gains.values[20, 0].reshape(6, 6))
    assert picture.title.endswith("t = 0.05")
    assert picture.peak == figures(study, time=0)[2].peak


def test_the_charts_of_failed_designs_can_be_drawn(monkeypatch):
    monkeypatch.setattr(limits, "basis_columns", lambda *_: 6)
    problem = benchmarks.advection_diffusion(27)
    regulator = study_regulator(problem)
    charts = figures(regulator, time=30) + figures(study_filter(problem))
    assert "with feedback: not known" in [series.entry for series in charts[3].series]
    assert charts[1].texts()[0][2] == "Not computed: see the warning"
    for chart in charts:
        hv.render(chart.plot())
