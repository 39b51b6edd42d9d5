"""The widgets in a real JupyterLab, with every outside request blocked."""

import nbformat
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

import solver
from tests.browser import harness
from tests.browser.harness import ENDLESS, button, enter, eventually, plotted, status
from tests.browser.jupyter import jupyter_lab, open_notebook, run_cell, run_command, slow_kernel
from tests.browser.looks import expect_plot_theme, expect_theme
from tests.browser.test_lessons import expect_in_view
from tests.explorer.sample_lessons import FEW


@pytest.fixture(scope="module")
def lab(chromium_path, tmp_path_factory):
    with jupyter_lab(tmp_path_factory.mktemp("lab")) as server:
        yield server


def steps_drawn(page, run):
    return len(plotted(page, "step_size").get(f"steps:{run}", {"x": []})["x"])


def reached(page):
    return max(plotted(page, "step_size").get("steps:1", {}).get("x") or [0])


def test_the_plots_fill_while_a_run_goes_on(new_page, lab):
    page = new_page(1500, 1100)
    start = f"import explorer\napp = explorer.Explorer(**{ENDLESS})\napp"
    count = "print(len(app.runs), 'runs;', app.solution.stats.n_accepted, 'steps')"
    open_notebook(page, lab, "live", start, count)
    run_cell(page, 0)
    first = eventually(page, lambda: reached(page))
    eventually(page, lambda: reached(page) > first)
    expect(status(page)).to_contain_text("Stepping")
    button(page, "Stop").click()
    expect(status(page)).to_contain_text("Stopped")
    assert reached(page) < 0.1

    with slow_kernel(page):
        enter(page, "Number of steps", 12)
        button(page, "Run").click()
    expect(status(page)).to_contain_text("Finished")
    eventually(page, lambda: steps_drawn(page, 2) == 12)
    assert len(solver.load_solution(harness.download(page, "Solution (.npz)")).t) == 1 + 12
    harness.open_tab(page, "Solution")
    time = harness.slider(page, "Time")
    expect(time).to_have_attribute("aria-valuetext", "t = 0.1, step 12 of 12")
    assert harness.on_figure(page, "gain_map", "(view) => view.frame.bbox.height") > 100
    harness.open_tab(page, "Formulas")
    expect(page.get_by_role("region", name="The scheme")).to_be_visible()
    expect(run_cell(page, 1)).to_contain_text("2 runs; 12 steps")


def test_views_work_alone_and_share_a_state(new_page, lab):
    page = new_page(1500, 1700)
    open_notebook(
        page,
        lab,
        "alone",
        "import explorer\nstate = explorer.State()\nexplorer.ModelInput(state)",
        "state.run()\nexplorer.SolutionView(state)",
        "explorer.Lessons()",
        "explorer.plot(state.solution)",
        "other = explorer.State(n0=4, method='exprb2')\nexplorer.Sidebar(other)",
        "explorer.StatusLine(other)",
    )
    files = {"A.csv": b"0,1\n0,0\n", "B.csv": b"0\n1\n", "C.csv": b"1,0\n"}
    chosen = [{"name": n, "mimeType": "text/csv", "buffer": data} for n, data in files.items()]
    run_cell(page, 0).locator("input[type=file]").set_input_files(chosen)
    expect(page.get_by_role("status", name="Model status")).to_contain_text("States: 2.")
    run_cell(page, 1)
    gain = eventually(page, lambda: plotted(page, "gain"))["entries"]["y"]
    assert gain == pytest.approx([1, 2**0.5], rel=0.05)
    expect(run_cell(page, 2).get_by_role("combobox", name="Lesson")).to_be_visible()
    expect(run_cell(page, 3).locator(".bk-Figure")).to_have_count(3)

    run_cell(page, 4)
    run_cell(page, 5)
    expect(status(page)).to_contain_text("Ready")
    with slow_kernel(page):
        enter(page, "Number of steps", 7)
        button(page, "Run").click()
    expect(status(page)).to_contain_text("Finished")
    expect(status(page)).to_contain_text(" 7 steps")


def test_a_lesson_file_shows_itself(new_page, lab, tmp_path):
    (path := tmp_path / "few.md").write_text(FEW, encoding="utf-8")
    page = new_page(1500, 1000)
    open_notebook(page, lab, "lesson", f"import explorer\nexplorer.Lesson.load({str(path)!r})")
    cell = run_cell(page, 0)
    expect(cell.get_by_role("img", name="X(t)")).to_be_visible()
    cell.locator(".lesson").evaluate("(lesson) => lesson.scrollIntoView({block: 'end'})")
    expect_in_view(page, "norm", "true_error")
    expect(status(page)).to_contain_text("exprb2, 8 steps")
    harness.slider(page, "Number of steps").press("ArrowRight")
    eventually(page, lambda: len(plotted(page, "norm").get("steps:3", {"x": ()})["x"]) == 16)
    button(page, "Full dashboard").click()
    eventually(page, lambda: steps_drawn(page, 3) == 16)


def test_keys_reach_every_field_and_a_view_ignores_the_dashboards_tab(new_page, lab):
    page = new_page(1500, 1700)
    start = "import explorer\napp = explorer.Explorer(n0=4)\napp"
    open_notebook(page, lab, "keys", start, "explorer.SolutionView(app.state)")
    dashboard, _ = run_cell(page, 0), run_cell(page, 1)
    harness.open_tab(page, "Formulas")
    harness.box(page, "Tolerance").click()
    page.keyboard.type("1e-3\n")
    expect(status(page)).to_contain_text("tol 1e-3")
    expect(page.get_by_text("run 1: exprb32, tol 1e-3")).to_be_visible()
    assert eventually(page, lambda: plotted(page, "singular_values"))
    page.get_by_role("combobox", name="Scheme", exact=True).press("ArrowDown")
    expect(status(page)).to_contain_text("exprb43")
    harness.slider(page, "Tolerance").press("ArrowRight")
    expect(status(page)).to_contain_text("tol 0.0012")

    harness.choose(page, "Problem", "Your own model")
    button(dashboard, "Type").press("Enter")
    harness.box(page, "Matrix A").click()
    page.keyboard.press("Control+a")
    page.keyboard.type("[0 1\n-1 -1] % add a b m x")
    expect(harness.box(page, "Matrix A")).to_have_value("[0 1\n-1 -1] % add a b m x")
    expect(page.locator(".jp-Notebook .jp-CodeCell")).to_have_count(2)


@pytest.mark.filterwarnings("ignore:Your element with mimetype")  # Panel's empty place for prints.
def test_a_small_dark_window_then_a_reload_a_restart_and_an_export(new_page, lab):
    page = new_page(1366, 768)
    open_notebook(page, lab, "kept", "import explorer\nexplorer.Explorer(n0=4).wait()")
    output = run_cell(page, 0)
    expect_plot_theme("light", page, "norm")
    run_command(page, "Use Theme: JupyterLab Dark")
    expect_plot_theme("dark", page, "norm")
    expect_theme("dark", status(page), button(page, "Keep"), page.get_by_role("table"))
    button(page, "Remove run 1").scroll_into_view_if_needed()
    expect(button(page, "Remove run 1")).to_be_in_viewport(ratio=0.9)
    expect(status(page)).to_be_in_viewport()
    note = output.get_by_role("alert")
    expect(note).to_have_count(0)

    page.keyboard.press("Control+s")
    expect(page.get_by_text("Saving completed")).to_be_visible()
    page.reload()
    expect(note).to_contain_text("run this cell again")
    expect(output.locator("[inert]")).to_have_count(1)
    run_command(page, "Restart Kernel…")
    button(page, "Confirm Kernel Restart").click()
    expect(note).to_contain_text("The kernel has stopped. Run all cells again.")

    saved = nbformat.read(lab.folder / "kept.ipynb", as_version=4)
    offline = HTMLExporter(require_js_url="", mathjax_url="")
    export = lab.folder / "kept.html"
    export.write_text(offline.from_notebook_node(saved)[0], encoding="utf-8")
    page.goto(export.as_uri())
    expect(page.get_by_role("alert")).to_contain_text("A saved view")
    expect(status(page)).to_contain_text("Finished")
    assert reached(page) == pytest.approx(0.1)
