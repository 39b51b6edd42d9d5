"""One choice sets up and runs a lesson. What each shows is tested without a browser."""

from playwright.sync_api import expect

from explorer.state.lessons import built_in
from tests.browser.harness import (
    box,
    button,
    choose,
    enter,
    eventually,
    grab,
    on_figure,
    plotted,
    slider,
    status,
    table,
    visit,
)

LESSONS = list(built_in().values())


def text(page):
    return page.get_by_role("region", name="Lesson text")


def finished_runs(page):
    return page.get_by_role("table", name="Runs").get_by_role("row").filter(has_text="finished")


def expect_in_view(page, *keys):
    """The start of the text, the sliders and the whole of each plot are in the window."""
    expect(text(page).locator("p").first).to_be_in_viewport(ratio=0.9)
    expect(page.get_by_role("slider").last).to_be_in_viewport(ratio=1)
    size = page.viewport_size

    def fits(key):
        place = on_figure(page, key, "(view) => view.el.getBoundingClientRect().toJSON()")
        inside = place["bottom"] <= size["height"] and place["right"] <= size["width"]
        return inside and place["width"] > 300 and place["height"] > 100

    eventually(page, lambda: all(map(fits, keys)))


def test_every_lesson_has_its_text_its_sliders_and_its_plots_in_view(page, server):
    visit(page, server, lesson=LESSONS[0].name)
    for lesson in LESSONS:
        for width, height in (390, 844), (1280, 720):
            page.set_viewport_size({"width": width, "height": height})
            expect(page.get_by_role("heading", name=lesson.title)).to_be_in_viewport()
            expect_in_view(page, *(key for key in lesson.show if key != "table"))
        if lesson is not LESSONS[-1]:
            button(page, "Next lesson").click()
    expect(button(page, "Next lesson")).to_be_disabled()


def test_a_drag_is_one_entry_and_the_dashboard_has_its_settings(page, server):
    visit(page, server, "exprb3, 32 steps", lesson="transient")
    answer = page.get_by_text("1,024 do")
    expect(answer).to_be_hidden()
    page.get_by_text("How many equal steps").click()
    move = grab(page, "Number of steps")
    move(1)
    move(2)
    page.mouse.up()
    expect(page).to_have_url(f"{server.url}?lesson=transient&n_steps=179")
    expect(status(page)).to_contain_text("exprb3, 179 steps")
    expect(answer).to_be_visible()

    button(page, "Full dashboard").click()
    expect(finished_runs(page)).to_contain_text(["tol 1e-5", "179 steps"])
    enter(page, "Number of steps", 100)
    button(page, "Back to the lesson").click()
    expect(page.get_by_role("tab", name="Run")).to_be_hidden()
    expect(slider(page, "Number of steps")).to_have_attribute("aria-valuetext", "100")
    eventually(page, lambda: "100 steps" in plotted(page, "true_error")["curve:2"]["label"])
    for _ in range(4):
        page.go_back()
    expect(page).to_have_url(f"{server.url}?lesson=transient")
    expect(status(page)).to_contain_text("exprb3, 32 steps")


def test_lessons_replace_what_was_there_and_lead_on(page, server):
    visit(page, server, benchmark="two_state", method="ros2", tab="Formulas")
    expect(text(page)).to_have_count(0)

    choose(page, "Lesson", LESSONS[0].title)
    expect(text(page)).to_contain_text("the first step jumps over the fall")
    button(page, "Full dashboard").click()
    expect(finished_runs(page)).to_contain_text(["tol 1e-5", "32 steps"])
    expect(status(page)).to_contain_text("Finished")
    expect(page.get_by_role("combobox", name="Scheme").locator("option:checked")).to_have_text(
        "exprb3"
    )
    expect(page.get_by_role("row").filter(has_text="Two states")).to_have_count(0)

    choose(page, "Lesson", LESSONS[3].title)
    eventually(page, lambda: "rejected:3" in plotted(page, "local_error"))
    button(page, "Full dashboard").click()
    expect(finished_runs(page)).to_contain_text(["tol 1e-5", "safety 0.3", "safety 1.2"])
    assert [row["Run"] for row in table(page, "Runs")] == ["1 (kept)", "2 (kept)", "3 (live)"]
    expect(box(page, "Safety σ₁")).to_have_value("1.2")

    button(page, "Next lesson").press("Enter")
    expect(text(page)).to_contain_text("singular values fall steeply")
    assert len(eventually(page, lambda: plotted(page, "singular_values"))["values"]["y"]) >= 12
    button(page, "Full dashboard").click()
    expect(page.get_by_role("tab", name="Solution")).to_have_attribute("aria-selected", "true")

    heading = page.get_by_role("heading", name=LESSONS[4].title)
    enter(page, "Tolerance", "1e-4")
    expect(status(page)).to_contain_text("tol 1e-4")
    expect(heading).to_be_visible()
    enter(page, "Grid points per side", 5)
    expect(heading).to_have_count(0)

    choose(page, "Lesson", LESSONS[4].title)
    button(page, "Close the lesson").press("Enter")
    expect(text(page)).to_have_count(0)
    expect(page.get_by_role("combobox", name="Lesson")).to_be_visible()
