"""The Run tab, as a visitor uses it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import solver
from solver import benchmarks
from tests.browser.harness import (
    ENDLESS,
    axis_range,
    box,
    button,
    choose,
    enter,
    eventually,
    on_figure,
    plotted,
    run,
    status,
    table,
    visit,
)
from tests.solver.cases import algebraic_solution

FRAME = """({ frame: { bbox }, el }) =>
    [bbox.width, bbox.height, el.getBoundingClientRect().y + bbox.bottom]"""


def assert_draws(page, number, problem, method="exprb32", rtol=1e-5):
    expected = solver.solve(problem, method, rtol=rtol, atol=1e-5)
    key = f"steps:{number}"
    times = pytest.approx(expected.t[1:].tolist(), rel=1e-6, abs=0)
    eventually(page, lambda: plotted(page, "norm").get(key, {}).get("x") == times)
    np.testing.assert_allclose(plotted(page, "norm")[key]["y"], expected.norms[1:], rtol=1e-6)
    return expected


def runs_in(page, chart):
    return {int(key.split(":")[1]) for key in plotted(page, chart) if ":" in key}


def pixel(page, chart, x):
    """Return the place on the screen of the time x, half way up a chart."""
    return on_figure(
        page,
        chart,
        f"""(view) => {{ const box = view.el.getBoundingClientRect()
        return [box.x + view.frame.x_scale.compute({x}), box.y + view.frame.bbox.vcenter] }}""",
    )


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def test_opens_on_example_1_and_each_change_takes_effect(page, serve):
    server = serve()  # On a shared one, the run may be an earlier visitor's, and its set-up gone.
    visit(page, server)
    first = assert_draws(page, 1, benchmarks.advection_diffusion(40))
    assert abs(first.stats.n_accepted - 179) <= 2
    expect(status(page)).to_contain_text(f"{first.stats.n_accepted} steps, 0 rejected, true error")
    expect(page.get_by_text("N = 1,600, 1 input, 1 output")).to_be_visible()
    for chart in ("zoom", "step_size", "local_error", "true_error", "rank"):
        assert min(len(series["x"]) for series in plotted(page, chart).values()) > 20

    for chart in ("norm", "zoom", "step_size"):
        width, height, bottom = on_figure(page, chart, FRAME)
        assert width >= 380 and height >= 190 and bottom <= 720

    stock = "(view) => view.model.renderers.map((renderer) => renderer.id)"
    renderers = on_figure(page, "norm", stock)
    choose(page, "Scheme", "exprb43")
    assert_draws(page, 1, benchmarks.advection_diffusion(40), "exprb43")
    expect(status(page)).to_contain_text("reused")
    assert on_figure(page, "norm", stock) == renderers
    assert [*plotted(page, "norm")] == ["curve", "steady", "curve:1", "steps:1"]

    enter(page, "Grid points per side", 10)
    expect(page.get_by_text("N = 100, 1 input")).to_be_visible()
    assert_draws(page, 1, benchmarks.advection_diffusion(10), "exprb43")

    # No Enter: the click on Run must be enough to take the value.
    box(page, "Rel. tolerance").fill("1e-3")
    run(page, 2)
    assert_draws(page, 2, benchmarks.advection_diffusion(10), "exprb43", 1e-3)

    choose(page, "Problem", "Two states")
    expect(page.get_by_text("N = 2, 1 input")).to_be_visible()
    assert_draws(page, 1, benchmarks.two_state(), "exprb43", 1e-3)
    expect(page).to_have_url(f"{server.url}?benchmark=two_state&method=exprb43&rtol=1e-3")


def test_kept_runs_stay_to_compare_and_models_are_never_mixed(page, server):
    visit(page, server, n0=12)
    button(page, "Keep").click()
    expect(button(page, "Keep")).to_be_disabled()
    choose(page, "Scheme", "exprb2")
    enter(page, "Number of steps", 8)
    expect(status(page)).to_contain_text(re.compile("8 steps.*take more steps"))
    assert runs_in(page, "norm") == runs_in(page, "true_error") == {1, 2}

    problem = benchmarks.advection_diffusion(12)
    expected = assert_draws(page, 1, problem)
    error = expected.error(solver.solve(problem, "exact", rtol=1e-10), expected.t).max()
    adaptive, fixed = table(page, "Runs")
    assert (fixed["Scheme"], fixed["Settings"], fixed["Steps"]) == ("exprb2", "8 steps", "8")
    assert int(adaptive["Steps"]) == expected.stats.n_accepted
    assert int(adaptive["Rank"]) == expected.ranks.max()
    assert float(adaptive["True error"]) == pytest.approx(error, rel=0.2)
    rejected = plotted(page, "step_size")["rejected:1"]["x"]
    assert int(adaptive["Rejected"]) == len(rejected) == expected.stats.n_rejected > 0

    page.get_by_label("Show run 1").click()
    eventually(page, lambda: runs_in(page, "norm") == {2})
    button(page, "Keep").click()
    expect(button(page, "Keep")).to_be_disabled()
    choose(page, "Problem", "Two states")
    expect(page.get_by_label("Show run 3")).to_be_visible()
    assert runs_in(page, "norm") == {3}
    page.get_by_label("Show run 1").click()
    eventually(page, lambda: runs_in(page, "rank") == {1, 2})
    button(page, "Remove run 2").click()
    eventually(
        page, lambda: [row["Run"] for row in table(page, "Runs")] == ["1 (kept)", "3 (live)"]
    )
    button(page, "Clear all").click()
    eventually(page, lambda: runs_in(page, "norm") == set())


def test_plots_grow_and_stop_keeps_them_and_run_works_again(page, server):
    def reached():
        return max(plotted(page, "norm")["steps:1"]["x"], default=0)

    visit(page, server, "Stepping", **ENDLESS)
    early = eventually(page, reached)
    eventually(page, lambda: reached() > early)
    expect(status(page)).to_contain_text("Stepping")

    button(page, "Stop").click()
    expect(status(page)).to_contain_text("Stopped at t = ")
    expect(button(page, "Stop")).to_be_disabled()
    assert early < reached() < 0.1
    assert table(page, "Runs")[0]["Status"] == "stopped"

    button(page, "Keep").click()
    enter(page, "Number of steps", 4)
    button(page, "Run").click()
    expect(status(page)).to_contain_text(re.compile("Finished.* 4 steps"))
    assert early < reached() < 0.1
    assert [*plotted(page, "norm").values()][-1]["x"] == pytest.approx([0.025, 0.05, 0.075, 0.1])


def test_the_zoom_follows_its_window(page, server):
    visit(page, server, n0=10, window="1e-4,1e-3")
    assert axis_range(page, "zoom") == [1e-4, 1e-3]

    drag(page, pixel(page, "norm", 3e-4), pixel(page, "norm", 3e-3))
    eventually(page, lambda: axis_range(page, "zoom") == pytest.approx([1e-3, 1e-2], rel=0.15))
    eventually(page, lambda: "window=1e-4" not in page.url)
    (start, end), times = axis_range(page, "zoom"), plotted(page, "zoom")["steps:1"]["x"]
    assert times and start * 0.9 <= min(times) and max(times) <= end * 1.1

    enter(page, "Zoom from, to", "0, 0.05")
    eventually(page, lambda: axis_range(page, "zoom") == [0, 0.05])
    window = "(view) => view.model.toolbar.tools.find((t) => t.type == 'RangeTool').x_range.end"
    assert on_figure(page, "norm", window) == 0.05

    choose(page, "Time axis", "linear")
    scale = "(view) => view.model.x_scale.type"
    eventually(page, lambda: on_figure(page, "norm", scale) == "LinearScale")
    assert plotted(page, "norm")["steps:1"]["x"][-1] == 0.1
    steady = np.linalg.norm(algebraic_solution(solver.benchmarks.advection_diffusion(10)))
    assert plotted(page, "norm")["steady"]["y"] == pytest.approx([steady, steady], rel=1e-4)


def test_a_visitors_own_zoom_outlasts_new_runs_and_points_show_their_values(page, server):
    visit(page, server, benchmark="two_state", method="exprb2", n_steps=4, time_axis="linear")
    page.mouse.move(*pixel(page, "step_size", 5))
    expect(page.locator(".bk-tooltip-content").first).to_contain_text("2.5")

    on_figure(page, "rank", "(view) => { view.model.x_range.setv({start: 1, end: 2}) }")
    enter(page, "Number of steps", 8)
    run(page, 2)
    assert axis_range(page, "rank") == [1, 2]


def test_flow_runs_from_the_real_matrices(data_dir, references, page, server):
    visit(page, server, benchmark="flow")
    expect(page.get_by_text("N = 9,669, 1 input, 5 outputs")).to_be_visible()
    drawn = plotted(page, "norm")["steps:1"]
    truth = next(row for row in references["flow velocity=0"] if row["t"] == 0.01)
    assert drawn["x"][-1] == 0.01
    assert drawn["y"][-1] == pytest.approx(truth["norm"], rel=1e-4)


def test_a_long_run_from_the_sidebar_grows_and_is_greyed_once_it_is_out_of_date(page, server):
    def greyed():
        return page.locator(".figure-box").first.evaluate("(box) => getComputedStyle(box).filter")

    visit(page, server, **ENDLESS | {"n_steps": 4})
    enter(page, "Number of steps", ENDLESS["n_steps"])
    eventually(page, lambda: len(plotted(page, "norm")["steps:1"]["x"]) > 4)
    expect(status(page)).to_contain_text("Stepping")
    assert greyed() == "none"
    button(page, "Keep").click()
    enter(page, "Grid points per side", 5)
    expect(status(page)).to_contain_text("Out of date")
    button(page, "Stop").click()
    expect(status(page)).to_contain_text("Out of date: the plots show split4, 100000 steps")
    eventually(page, lambda: "grayscale" in greyed())
    assert table(page, "Runs")[0]["Run"] == "1 (kept)"


def test_a_finger_on_the_plot_scrolls_and_leaves_the_zoom(browser, server):
    with browser.new_context(viewport={"width": 390, "height": 844}, has_touch=True) as phone:
        page = phone.new_page()
        visit(page, server, n0=5, window="1e-5,1e-3")
        x, y = pixel(page, "norm", 1e-4)
        finger = phone.new_cdp_session(page)
        for step, kind in enumerate(["touchStart", *["touchMove"] * 12, "touchEnd"]):
            points = [{"x": x + 3 * step, "y": y - 12 * step}] * (kind != "touchEnd")
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        eventually(page, lambda: page.locator(".main-scroll").evaluate("(box) => box.scrollTop"))
        run(page, 2)
        assert axis_range(page, "zoom") == [1e-5, 1e-3]
