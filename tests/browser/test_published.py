"""Published lessons, from disk and offline, beside the live pages of the same files."""

import pytest
from playwright.sync_api import expect

import solver
from explorer.cli import main
from tests.browser.harness import (
    SCRIPTS,
    button,
    eventually,
    free_port,
    grab,
    on_figure,
    plotted,
    running,
    slider,
    status,
    table,
    visit,
)
from tests.browser.test_lessons import expect_in_view, text
from tests.explorer.sample_lessons import DESIGN, END, FEW, SWEEP, write


@pytest.fixture(scope="module")
def folder(chromium_path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lessons")
    write(folder, few=FEW, sweep=SWEEP, design=DESIGN, end=END)
    assert main(["publish", str(folder), "--output", str(folder / "site")]) == 0
    return folder


@pytest.fixture(scope="module")
def lectern(folder, tmp_path_factory):
    port = free_port()
    command = [SCRIPTS / "riccati-explorer", "--port", str(port), "--lessons", folder]
    with running(command, port, tmp_path_factory.mktemp("server")) as server:
        yield server
        server.check_log()


def open_offline(page, folder, name):
    """Return a list that gets every request for anything but the file itself."""
    url, requests = (folder / "site" / f"{name}.html").as_uri(), []
    page.context.set_offline(True)
    page.on("request", lambda r: r.url.startswith((url, "data:")) or requests.append(r.url))
    page.goto(url)
    return requests


def numbers(page, key):
    series = plotted(page, key)
    return [[*series[name]["x"], *series[name]["y"]] for name in sorted(series)]


@pytest.mark.parametrize(
    ("name", "labels", "keys"),
    [
        ("few", ["Number of steps"], ["norm", "true_error"]),
        ("sweep", ["c₂"], ["steps"]),
        ("design", ["Input weight R", "Sample time"], ["regulator_output", "regulator_input"]),
        ("end", ["Final time"], ["singular_values", "output", "stability", "order"]),
    ],
)
def test_a_file_shows_the_numbers_of_the_live_page(new_page, folder, lectern, name, labels, keys):
    live, page = new_page(), new_page()
    visit(live, lectern, lesson=name)
    requests = open_offline(page, folder, name)
    for label in [None, *labels]:
        before = numbers(page, keys[0])
        for each in [live, page] * bool(label):
            slider(each, label).press("ArrowRight")
        assert (numbers(page, keys[0]) != before) == bool(label)
        for key in keys:
            recorded = [pytest.approx(series, rel=1e-6, abs=1e-12) for series in numbers(page, key)]
            assert recorded
            eventually(live, lambda key=key, recorded=recorded: numbers(live, key) == recorded)
    assert not requests


def test_a_drag_on_a_phone_in_the_dark_draws_the_solvers_numbers(new_page, folder):
    page = new_page(390, 664)
    page.emulate_media(color_scheme="dark")
    open_offline(page, folder, "few")
    expect_in_view(page, "norm", "true_error")
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 18, 18)")
    assert "invert(1)" in on_figure(page, "norm", "(view) => getComputedStyle(view.el).filter")
    move = grab(page, "Number of steps")
    move(2)
    expected = solver.solve(solver.benchmarks.advection_diffusion(12), "exprb2", n_steps=32)
    assert plotted(page, "norm")["steps:3"]["y"] == pytest.approx(expected.norms[1:], rel=1e-9)
    page.mouse.up()
    expect(status(page)).to_contain_text("exprb2, 32 steps")
    button(page, "Enlarge True error").click()
    expect(page.get_by_role("dialog", name="True error")).to_be_visible()


def test_the_index_leads_to_a_text_whose_html_stays_text_and_whose_answer_folds(page, folder):
    open_offline(page, folder, "index")
    page.get_by_role("link", name="Too few steps").click()
    expect(text(page)).to_contain_text('<script>document.title = "run"</script>')
    expect(text(page).get_by_role("img", name="X(t)")).to_be_visible()
    expect(page.get_by_text("The steps are shorter.")).to_be_hidden()
    page.get_by_text("Why do they meet?").click()
    expect(page.get_by_text("The steps are shorter.")).to_be_visible()
    assert page.title() == "Too few steps"
    page.get_by_role("link", name="All lessons").click()
    page.get_by_role("link", name="A sweep").click()
    slider(page, "c₂").press("End")
    assert table(page, "Results")[0]["Order"] == "4"
