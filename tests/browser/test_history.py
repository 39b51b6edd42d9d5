"""The address: Back, Forward, a reload, and links."""

import pytest
from playwright.sync_api import expect

from tests.browser.harness import (
    box,
    button,
    choose,
    enter,
    eventually,
    grab,
    open_tab,
    plotted,
    status,
    table,
    visit,
)
from tests.browser.test_control import copied
from tests.browser.test_run import drag, pixel


def test_back_and_forward_restore_the_page_and_a_drag_is_one_entry(page, server):
    visit(page, server, n0=5)
    enter(page, "Grid points per side", 6)
    expect(status(page)).to_contain_text("n0 = 6")
    move = grab(page, "Tolerance")
    for stops, tolerance in (10, "1e-4"), (20, "1e-3"):
        move(stops)
        expect(box(page, "Abs. tolerance")).to_have_value(tolerance)
    page.mouse.up()
    expect(status(page)).to_contain_text("tol 1e-3")
    drag(page, pixel(page, "norm", 1e-4), pixel(page, "norm", 1e-3))
    page.wait_for_url("**window=*")
    open_tab(page, "Formulas")
    page.wait_for_url("**tab=formulas*")

    for _ in range(3):
        page.go_back()
    expect(page).to_have_url(f"{server.url}?n0=6")
    expect(page.get_by_role("tab", name="Run")).to_have_attribute("aria-selected", "true")
    expect(box(page, "Tolerance")).to_have_value("1e-5")
    page.go_back()
    expect(status(page)).to_contain_text("tol 1e-5")
    expect(status(page)).to_contain_text("n0 = 5")
    expect(box(page, "Grid points per side")).to_have_value("5")
    page.go_forward()
    expect(page.get_by_role("table", name="Runs")).to_contain_text("n0 = 6")


def test_a_lesson_and_a_typed_model_outlast_a_reload(page, server):
    visit(page, server, n0=5)
    choose(page, "Lesson", "Tolerance against error")
    expect(page).to_have_url(f"{server.url}?lesson=tolerance")
    page.reload()
    expect(page.get_by_role("heading", name="Lesson 2")).to_be_visible()
    button(page, "Full dashboard").click()
    expect(page.get_by_label("Show run 3")).to_be_visible()
    assert [row["Settings"] for row in table(page, "Runs")] == ["tol 1e-3", "tol 1e-5", "tol 1e-7"]

    choose(page, "Problem", "Your own model")
    button(page, "Type").click()
    box(page, "Matrix A").fill("[0 1\n0 0]")
    box(page, "Matrix B").fill("[0 1]")
    button(page, "Use these matrices").click()
    expect(status(page)).to_contain_text("Typed model")
    enter(page, "Final time", 20)
    page.wait_for_url("**t_final=20*")
    page.reload()
    expect(box(page, "Matrix A")).to_have_value("[0 1\n0 0]")
    expect(status(page)).to_contain_text("Finished")
    norm = pytest.approx(6**0.5, rel=1e-4)
    eventually(page, lambda: plotted(page, "norm")["steps:1"]["y"][-1:] == [norm])
    assert copied(page)["sol"].norms[-1] == norm
