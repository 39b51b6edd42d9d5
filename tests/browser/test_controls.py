"""Labels, the keyboard, and bad entries."""

import re

from playwright.sync_api import expect

import solver
from tests.browser.harness import (
    box,
    button,
    choose,
    enter,
    eventually,
    open_tab,
    run,
    status,
    suspended,
    table,
    visit,
)

CONTROL = r"- (button|checkbox|combobox|radio|slider|tab|textbox)\b(.*)"
FOCUSED = """() => { let element = document.activeElement
    while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement
    return element.ariaLabel ?? (element.labels?.[0] ?? element).textContent }"""


def tab_to(page, name, key="Tab"):
    for _ in range(90):
        page.keyboard.press(key)
        if page.evaluate(FOCUSED) == name:
            return
    raise AssertionError(f"the Tab key never reaches {name}")


def test_every_control_has_a_label_and_a_run_needs_no_mouse(page, server):
    visit(page, server, n0=6)
    tab_to(page, "Grid points per side")
    page.keyboard.type("5")
    tab_to(page, "Scheme")
    page.keyboard.press("ArrowDown")
    tab_to(page, "Advanced")
    page.keyboard.press("Space")
    expect(page.get_by_label("Compute the true error")).to_be_visible()
    tab_to(page, "Run", "Shift+Tab")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Show run 2")).to_be_visible()
    expect(status(page)).to_contain_text("Finished")
    second = table(page, "Runs")[1]
    assert (second["Problem"], second["Scheme"]) == ("Advection–diffusion, n0 = 5", "exprb43")
    tab_to(page, "Tolerance")
    page.keyboard.press("Tab")  # From the box to its slider.
    page.keyboard.press("ArrowRight")
    expect(status(page)).to_contain_text("tol 1.2e-5")
    tab_to(page, "Remove run 1")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Show run 1")).to_have_count(0)

    for tab, sign in (("Run", "Time axis"), ("Work–precision", "Most steps")):
        open_tab(page, tab)
        expect(page.get_by_label(sign)).to_be_visible()
        controls = re.findall(CONTROL, page.locator("body").aria_snapshot())
        assert len(controls) > 30
        assert [control for control in controls if not control[1].startswith(' "')] == []


def test_a_bad_entry_is_named_and_starts_nothing(page, server):
    visit(page, server, n0=6)
    enter(page, "Rel. tolerance", "<b>tiny</b>")
    expect(page.get_by_text("Needs a number from 1e-12 up to 0.5.")).to_be_visible()
    button(page, "Run").click()
    expect(status(page)).to_contain_text("Cannot start: Rel. tolerance must be a number")
    expect(status(page)).to_contain_text("<b>tiny</b>")
    assert len(table(page, "Runs")) == 1

    enter(page, "Rel. tolerance", "1e-5")
    run(page, 2)
    expect(page.get_by_text("Needs a number")).to_have_count(0)

    enter(page, "Grid points per side", 2.5)
    enter(page, "Tolerance", "1e-3")
    expect(status(page)).to_contain_text("Cannot start: Grid points per side must be a whole")
    expect(box(page, "Grid points per side")).to_have_value("2.5")
    assert [row["Settings"] for row in table(page, "Runs")] == ["tol 1e-5"] * 2
    enter(page, "Grid points per side", 6)
    expect(status(page)).to_contain_text("tol 1e-3")


def test_run_uses_the_entries_that_a_busy_server_gets_along_with_it(page, server):
    visit(page, server, n0=6)
    with suspended(server.process):
        choose(page, "Scheme", "exprb43")
        box(page, "Grid points per side").fill("5")
        button(page, "Run").click()
    expect(page.get_by_label("Show run 2")).to_be_visible()
    second = table(page, "Runs")[1]
    assert (second["Problem"], second["Scheme"]) == ("Advection–diffusion, n0 = 5", "exprb43")


def test_a_late_answer_does_not_reset_a_choice(page, server):
    late = []

    def delay(socket):
        socket.connect_to_server().on_message(
            lambda message: late.append((socket, message)) if slow else socket.send(message)
        )

    def deliver(count):
        while late and count:
            socket, message = late.pop(0)
            socket.send(message)
            count -= 1

    slow = False
    page.route_web_socket(re.compile("/ws"), delay)
    visit(page, server, benchmark="two_state")
    scheme = page.get_by_role("combobox", name="Scheme", exact=True)
    slow = True
    for _ in range(8):
        answered = len(late)
        scheme.press("ArrowDown")
        eventually(page, lambda answered=answered: len(late) > answered)
        deliver(answered)  # All that the server said before this key.
        page.wait_for_timeout(100)
    deliver(-1)
    slow = False
    expected = list(solver.METHODS)[8]
    expect(status(page)).to_contain_text(f"with {expected}")
    expect(scheme).to_have_value(expected)
