"""The page's frame: its two themes, its sidebar, and its layout on a phone."""

import io
import re

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from tests.browser.harness import button, eventually, on_figure, open_tab, status, visit
from tests.browser.looks import expect_plot_theme, expect_theme

A_STEP = """(view) => {
    const {x, y} = view.model.renderers.find((r) => r.visible && r.tags.length).data_source.data
    const {left, top} = view.el.getBoundingClientRect()
    return [left + view.frame.x_scale.compute(x[9]), top + view.frame.y_scale.compute(y[9])]
}"""


def plot_box(page, key="norm"):
    return on_figure(page, key, "(view) => view.el.getBoundingClientRect().toJSON()")


def test_both_themes_and_a_sidebar_that_folds(page, server):
    visit(page, server, n0=4, theme="dark")
    select = page.get_by_role("combobox", name="Scheme", exact=True)
    parts = status(page), select, page.get_by_role("tablist")
    expect_theme("dark", *parts, page.get_by_role("table", name="Runs"))
    expect_plot_theme("dark", page, "norm")
    page.mouse.move(*on_figure(page, "step_size", A_STEP))
    expect_theme("dark", page.locator(".bk-Tooltip").first)
    open_tab(page, "Formulas")
    formula = page.get_by_role("region", name="The equation").get_by_role("img").first
    expect_theme("dark", formula)
    button(page, "Copy as Python").click()
    expect_theme("dark", page.get_by_role("dialog", name="Python script"))
    page.keyboard.press("Escape")

    button(page, "Toggle theme").click()
    expect(page).to_have_url(re.compile("theme=default"))
    expect_theme("light", *parts, formula)
    open_tab(page, "Run")
    expect_plot_theme("light", page, "norm")
    assert on_figure(page, "norm", "(view) => getComputedStyle(view.el).filter") == "none"

    before, run = plot_box(page), button(page, "Run").bounding_box()
    status(page).locator("p").evaluate("(line) => { line.textContent = 'Two lines. '.repeat(15) }")
    assert (plot_box(page), button(page, "Run").bounding_box()) == (before, run)
    title = page.locator(".title").bounding_box()
    assert title["x"] + title["width"] <= run["x"]

    button(page, "Close drawer").click()
    expect(select).to_be_hidden()
    eventually(page, lambda: plot_box(page)["width"] > before["width"] + 100)
    assert plot_box(page)["left"] < 30


def test_a_phone_shows_a_whole_plot_first_and_opens_the_drawer_below_it(new_page, server):
    page = new_page(390, 844)
    visit(page, server, n0=4)
    select = page.get_by_role("combobox", name="Lesson")
    expect(select).to_be_hidden()
    eventually(page, lambda: plot_box(page)["width"] > 350)
    first = plot_box(page)
    assert first["right"] <= 390
    assert plot_box(page, "step_size")["top"] > first["bottom"]
    assert button(page, "Copy as Python").bounding_box()["y"] > first["bottom"]
    for part in "html", ".main-scroll":
        assert page.locator(part).evaluate("(box) => box.scrollWidth") <= 390
    for name in "Run", "Keep", "Stop", "Toggle theme":
        expect(button(page, name)).to_be_in_viewport(ratio=1)
    expect(page.get_by_role("tab", name="Paper")).to_be_in_viewport(ratio=0.9)

    button(page, "Open drawer").click()
    expect(select).to_be_in_viewport(ratio=1)
    room = page.get_by_role("main").bounding_box()
    assert room["y"] + room["height"] <= page.locator("nav").bounding_box()["y"] + 1
    assert room["height"] > first["height"]
    open_tab(page, "Formulas")
    expect(page.get_by_role("table", name="Tableau")).to_be_in_viewport()


def test_an_orange_curve_is_orange_in_both_themes(page, server):
    def orange_pixels():
        picture = Image.open(io.BytesIO(page.screenshot(clip=plot_box(page, "filter_error"))))
        return (abs(np.asarray(picture.convert("RGB")) - (230, 159, 0)) < 50).all(axis=2).sum()

    visit(page, server, benchmark="pendulum", tab="Control", design="filter", theme="dark")
    on_figure(page, "filter_error", "(view) => view.el.scrollIntoView()")
    eventually(page, lambda: orange_pixels() > 300)
    button(page, "Toggle theme").click()
    expect_plot_theme("light", page, "filter_error")
    eventually(page, lambda: orange_pixels() > 300)
