"""The Formulas tab: a tableau is edited, and its scheme is there like any other."""

from playwright.sync_api import expect

from tests.browser.harness import (
    box,
    button,
    choose,
    enter,
    eventually,
    open_tab,
    plotted,
    status,
    table,
    visit,
)

SMALL = {"benchmark": "two_state", "t_final": 2, "tab": "Formulas"}


def measured(page, order):
    expect(page.get_by_text(f"Measured order: {order}").first).to_be_visible()


def test_moving_a_node_gains_an_order(page, server):
    visit(page, server, **SMALL)
    expect(page.get_by_role("table", name="Tableau")).to_contain_text("2\u2009φ3")
    button(page, "Edit").click()
    enter(page, "b₂", "2*phi(3)/c2^2")
    measured(page, "3.0")
    enter(page, "c₂", "3/4")
    measured(page, "4.0")
    verdicts = [row["b: order 4"] for row in table(page, "Order conditions")]
    assert verdicts == ["✓ holds", "✓ at z = 0", "✗ fails", "✗ fails"]
    expect(status(page)).to_contain_text("with own, order 4 with c = (3/4)")

    page.reload()
    expect(box(page, "c₂")).to_have_value("3/4")
    page.reload(wait_until="commit")
    page.evaluate("history.back()")  # Before the page can hear of it.
    expect(box(page, "c₂")).to_have_value("1")
    measured(page, "3.0")
    page.go_forward()
    measured(page, "4.0")
    open_tab(page, "Work–precision")
    choose(page, "Work", "actions of φ")
    page.wait_for_url("**sweep_cost=phi_actions*")
    page.get_by_role("checkbox", name="own tableau").check()
    curve = eventually(page, lambda: plotted(page, "time").get("points:own"))
    assert {x % 3 for x in curve["x"]} == {0}  # Each attempt takes three.


def test_a_bad_entry_stays_at_its_field_and_loses_nothing(page, server):
    visit(page, server, method="own", stages=3, c2="1/2", b3="phi(4)/(c3 - c2)", **SMALL)
    enter(page, "a₃₂", "phi(9)")
    expect(page.get_by_text("Needs phi(k, c) with k from 1 to 6")).to_be_visible()
    expect(status(page)).to_contain_text("Cannot start: a₃₂ must be")
    enter(page, "c₂", "1")
    expect(page.get_by_text("Needs a value that leaves b₃ defined")).to_be_visible()
    enter(page, "c₂", "1/3")
    expect(box(page, "a₃₂")).to_have_value("phi(9)")
    button(page, "Remove a stage").click()
    expect(status(page)).to_contain_text("Finished")
    button(page, "Add a stage").click()
    expect(box(page, "b₃")).to_have_value("phi(4)/(c3 - c2)")


def test_stability_limits_an_explicit_scheme(page, server):
    visit(page, server, tab="Formulas", n0=8, vx=0, vy=0, t_final=1, method="rk45")

    def leftmost():
        return min(plotted(page, "stability").get("eigenvalues", {"x": [0]})["x"])

    eventually(page, lambda: -5 < leftmost() < -2)
    families = page.get_by_label("Scheme", exact=True).locator("optgroup")
    expect(families.first).to_have_attribute("label", "Exponential")
    choose(page, "Scheme", "exprb43")
    eventually(page, lambda: leftmost() < -50)
