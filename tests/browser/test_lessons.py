"""One choice sets up and runs a lesson. What each shows is tested without a browser."""

from playwright.sync_api import expect

from explorer.text import lessons
from tests.browser.harness import (
    box,
    button,
    choose,
    enter,
    eventually,
    plotted,
    status,
    table,
    visit,
)

LESSONS = list(lessons.LESSONS.values())


def text(page):
    return page.get_by_role("region", name="Lesson text")


def finished_runs(page):
    return page.get_by_role("table", name="Runs").get_by_role("row").filter(has_text="finished")


def test_lessons_replace_what_was_there_and_lead_on(page, server):
    visit(page, server, benchmark="two_state", method="ros2", tab="Formulas")
    expect(text(page)).to_have_count(0)

    choose(page, "Lesson", LESSONS[0].title)
    expect(text(page)).to_contain_text(LESSONS[0].text)
    expect(finished_runs(page)).to_contain_text(["32 steps", "179 steps", "tol 1e-5"])
    expect(status(page)).to_contain_text("Finished")
    expect(page.get_by_role("combobox", name="Scheme").locator("option:checked")).to_have_text(
        "exprb32"
    )
    expect(page.get_by_role("row").filter(has_text="Two states")).to_have_count(0)

    choose(page, "Lesson", LESSONS[3].title)
    expect(finished_runs(page)).to_contain_text(["tol 1e-5", "safety 0.3", "safety 1.2"])
    assert [row["Run"] for row in table(page, "Runs")] == ["1", "2", "3"]
    expect(box(page, "Safety σ₁")).to_have_value("1.2")
    assert any(key.startswith("rejected") for key in plotted(page, "step_size"))

    button(page, "Next lesson").press("Enter")
    expect(text(page)).to_contain_text(LESSONS[4].text)
    expect(page.get_by_role("tab", name="Solution")).to_have_attribute("aria-selected", "true")
    assert len(eventually(page, lambda: plotted(page, "singular_values"))["values"]["y"]) >= 12

    enter(page, "Tolerance", "1e-4")
    expect(status(page)).to_contain_text("tol 1e-4")
    expect(text(page)).to_be_visible()
    enter(page, "Grid points per side", 5)
    expect(text(page)).to_have_count(0)

    choose(page, "Lesson", LESSONS[4].title)
    button(page, "Close the lesson").press("Enter")
    expect(text(page)).to_have_count(0)
