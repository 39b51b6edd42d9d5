"""The Solution and Formulas tabs."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import solver
from tests.browser.cards import download_plot
from tests.browser.harness import (
    ENDLESS,
    button,
    choose,
    enter,
    eventually,
    on_figure,
    open_tab,
    plotted,
    slider,
    status,
    visit,
)

WATCH_FOR_BLINKS = """({model}) => {
    const curve = model.renderers.find((renderer) => renderer.visible && renderer.tags.length)
    window.blinked = false
    curve.properties.visible.change.connect(() => { window.blinked = true })
}"""


def gain_map(page):
    image = "(view) => [...view.model.renderers[0].data_source.data.image[0]]"
    return on_figure(page, "gain_map", image)


def values(page):
    return plotted(page, "singular_values").get("values", {}).get("y", [])


def test_the_slider_moves_through_the_solution(page, server):
    problem = solver.benchmarks.advection_diffusion(8)
    exact = solver.solve(problem, "exact", rtol=1e-9)
    visit(page, server, n0=8, tab="Solution")
    time = slider(page, "Time")
    expect(time).to_have_attribute("aria-valuetext", re.compile("t = 0.1,"))
    assert values(page)[:3] == pytest.approx(exact.final.eigenvalues()[:3], rel=1e-3)
    assert gain_map(page) == pytest.approx((exact.final @ problem.B)[:, 0], abs=1e-5)
    assert on_figure(page, "gain_map", "({frame}) => frame.bbox.height / frame.bbox.width") > 0.7
    assert len(download_plot(page, "Gain X(t)B", "CSV").read_text("utf-8").splitlines()) == 1 + 64

    time.press("Home")
    expect(time).to_have_attribute("aria-valuetext", re.compile("t = 0, step 0"))
    expect(time).to_be_focused()
    eventually(page, lambda: values(page) == pytest.approx([problem.X0.norm()]))
    eventually(page, lambda: gain_map(page) == pytest.approx((problem.X0 @ problem.B)[:, 0]))

    # A run made while the tab is hidden is there when it opens.
    open_tab(page, "Run")
    enter(page, "Grid points per side", 5)
    expect(page.get_by_role("row").filter(has_text="n0 = 5")).to_contain_text("finished")
    open_tab(page, "Solution")
    eventually(page, lambda: len(gain_map(page)) == 25)

    # The next run replaces it with no empty plot in between, at the time that was chosen.
    enter(page, "Time", "soon")
    expect(page.get_by_text("Needs a number.")).to_be_visible()
    enter(page, "Time", "1e-30")
    expect(time).to_have_attribute("aria-valuetext", re.compile("t = 0, step 0"))
    on_figure(page, "singular_values", WATCH_FOR_BLINKS)
    enter(page, "Grid points per side", 6)
    eventually(page, lambda: len(gain_map(page)) == 36)
    expect(time).to_have_attribute("aria-valuetext", re.compile("t = 0, step 0"))
    assert page.evaluate("window.blinked") is False


def test_the_feedback_brings_the_double_integrator_to_rest(page, server):
    visit(page, server, benchmark="two_state", t_final=20, tab="Solution")
    curves = eventually(page, lambda: plotted(page, "output"))
    t = np.array(curves["free"]["x"])
    assert curves["free"]["y"] == pytest.approx(t, abs=1e-3)
    damped = 2**0.5 * np.exp(-t / 2**0.5) * np.sin(t / 2**0.5)
    assert curves["controlled"]["y"] == pytest.approx(damped, abs=1e-3)
    assert plotted(page, "gain")["entries"]["y"] == pytest.approx([1, 2**0.5], rel=1e-3)

    open_tab(page, "Formulas")
    expect(page.get_by_role("region", name="The equation").get_by_role("img")).to_have_count(2)
    choose(page, "Scheme", "ros2")
    formula = page.get_by_role("region", name="The scheme ros2").get_by_role("img").first
    expect(formula).to_have_attribute("alt", solver.METHODS["ros2"].formulas[0])
    eventually(page, lambda: formula.evaluate("(picture) => picture.naturalWidth > 100"))


def test_a_stopped_run_is_shown_as_far_as_it_came(page, server):
    visit(page, server, until_status="Stepping", tab="Solution", **ENDLESS)
    button(page, "Stop").click()
    expect(status(page)).to_contain_text("Stopped")
    expect(page.get_by_role("status", name="Solution status")).to_contain_text("Stopped")
    assert eventually(page, lambda: values(page))
