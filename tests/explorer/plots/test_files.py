"""Figures as files: what the page's menu gives, and what `holoviews.save` writes."""

import io
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import holoviews as hv
import matplotlib as mpl
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from PIL import Image

from explorer.plots import style
from explorer.plots.chart import Chart, Series
from explorer.plots.files import as_file
from explorer.plots.map import Map

# A glyph that the font lacks is a warning.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

T = np.geomspace(1e-6, 0.1, 30)
NAME = r"_cost of $5 and $\frac{ <b>"
RUNS = tuple(
    Series(f"steps:{i}", f"{i}: exprb32, rtol 1e-{i}", T, T / i, **style.appearance("exprb32", i))
    for i in range(1, 9)
)
BAND = Series("band", "2σ of y₁ × 10", T, T / 2, "#000000", upper=2 * T)
CROSSES = Series("rejected", NAME, T[:2], T[:2], "#000000", marker=style.CROSS, hollow=True)
CHART = Chart("k", "Of $x$ {a}", "", "time t", "‖X(t)‖", (*RUNS, BAND, CROSSES), True, True)
SMALL = replace(CHART, series=RUNS[:1])
#: Positive at the top right, negative at the bottom left.
MAP = Map("m", "Gain", "", "K(t)", np.array([[-2e-5, 0], [0, 2e-5]]), detail="t = 0.1")


def texts(figure):
    """Return the texts of the SVG file, which draws each as outlines after a comment."""
    svg = as_file(figure, "svg").decode()
    return [
        text.replace("&lt;", "<").replace("&gt;", ">") for text in re.findall("<!-- (.*) -->", svg)
    ]


def pixels(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def test_a_chart_has_all_its_texts_as_they_were_typed_and_log_axes():
    labels = {series.label for series in CHART.series}
    assert {CHART.title, "time t", "‖X(t)‖", "10⁻⁶", "10⁻²", *labels} <= set(texts(CHART))


def test_a_series_may_have_the_name_of_its_axis():
    assert texts(replace(SMALL, ylabel=RUNS[0].label)).count(RUNS[0].label) == 2


def test_the_legend_lies_under_the_axes_and_within_the_page_and_squeezes_nothing():
    sheet, small = (hv.render(chart.plot(), backend="matplotlib") for chart in (CHART, SMALL))
    sheet.draw_without_rendering()
    (axes,) = sheet.axes
    legend = axes.get_legend().get_window_extent()
    assert 0 <= legend.y0 < legend.y1 < axes.xaxis.label.get_window_extent().y0
    assert 0 <= legend.x0 < legend.x1 <= sheet.bbox.x1
    assert axes.bbox.size == pytest.approx(small.axes[0].bbox.size)
    assert (axes.get_xlim(), axes.get_ylim()) == CHART.limits[:2]
    assert axes.collections[-1].get_facecolor().tolist() == [[0, 0, 0, 1]]  # Not white on white.
    np.testing.assert_array_equal(axes.lines[7].get_xydata().T, [T, T / 8])


def test_a_map_is_upright_and_has_its_colour_bar():
    assert {"Gain, t = 0.1", "K(t)", "−2×10⁻⁵"} <= set(texts(MAP))
    colours = pixels(as_file(MAP, "png")).astype(int)
    redness = colours[..., 0] - colours[..., 2]
    (red_y, red_x), (blue_y, blue_x) = (
        np.median(np.argwhere(s * redness > 60), 0) for s in (1, -1)
    )
    assert red_y < blue_y and red_x > blue_x


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(
    ("y", "log", "text"),
    [([1, 1e300], True, "10²⁰⁰"), ([0, 1e300], False, "10³⁰⁰"), ([0], True, "Nothing to show yet")],
)
def test_extreme_values_can_be_drawn(y, log, text):
    series = Series("s", "run", range(len(y)), y, "#000000", "solid")
    assert text in texts(Chart("k", "", "", "x", "y", (series,), logy=log))


def test_visitors_at_once_and_holoviews_get_one_figure_whatever_the_users_style(tmp_path):
    alone = {figure: as_file(figure, "png") for figure in (SMALL, MAP)}
    picture = Image.open(io.BytesIO(alone[SMALL]))
    assert picture.width == 1050 and picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    dark = {"figure.facecolor": "k", "savefig.facecolor": "k", "text.color": "w", "font.size": 30}
    with mpl.rc_context(dark), ThreadPoolExecutor(4) as pool:
        figures = [*alone] * 2
        together = list(pool.map(lambda figure: as_file(figure, "png"), figures))
        assert together == [alone[figure] for figure in figures]
        assert mpl.rcParams["font.size"] == 30
        for figure, png in alone.items():
            hv.save(figure.plot(), tmp_path / "a.png", backend="matplotlib")
            np.testing.assert_array_equal(pixels((tmp_path / "a.png").read_bytes()), pixels(png))


SCRIPT = """
import sys
import matplotlib as mpl
mpl.use("svg")
mpl.rcParams["font.size"] = 17
before = dict(mpl.rcParams)

import holoviews as hv
import explorer, explorer.dashboard, solver
assert "matplotlib.pyplot" not in sys.modules, "The page would start later."
problem = solver.benchmarks.two_state()
hv.save(explorer.plot(solver.solve(problem)), "a.pdf", backend="matplotlib")
sweep = solver.work_precision(problem, "exprb2", n_steps=[64, 128])
hv.save(explorer.plot(sweep), "a.svg", backend="matplotlib")
assert dict(mpl.rcParams) == before and hv.Store.current_backend == "bokeh"
"""


def test_a_plain_script_saves_a_column_with_truetype_fonts_and_keeps_its_settings(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    for pdf in ((tmp_path / "a.pdf").read_bytes(), as_file(SMALL, "pdf")):
        assert b"/MediaBox [ 0 0 252 " in pdf and b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert "exprb2, fixed steps" in (tmp_path / "a.svg").read_text("utf-8")


def test_a_notebooks_own_figures_still_appear_after_saving(tmp_path):
    save = (
        "import explorer, holoviews, solver\n"
        "norm, *_ = explorer.plot(solver.solve(solver.benchmarks.two_state()))\n"
        "holoviews.save(norm, 'a.svg', backend='matplotlib')"
    )
    draw = "from matplotlib import pyplot\npyplot.plot([1, 2]);"
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, (save, draw))))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert ["image/png" in output.data for output in notebook.cells[1].outputs] == [True]
