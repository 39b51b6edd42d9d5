"""The report is one file that opens with no network and no server."""

import pytest
from playwright.sync_api import expect

import solver
from explorer.export.report import report_html
from explorer.state.visitor import State
from tests.browser.harness import TIMEOUT, download, visit

DRAWN = """() => Object.fromEntries([...Bokeh.index].filter((view) => view.frame?.bbox.width > 100)
    .map(({model}) => [model.name, model.renderers.map((r) => [...r.data_source.data.y ?? []])]))"""


def open_offline(page, path):
    """Return the y values of every plot, by its title."""
    requests = []
    page.context.set_offline(True)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    count = page.locator("figure").count()
    page.wait_for_function(f"Object.keys(({DRAWN})()).length == {count}", timeout=TIMEOUT)
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    return page.evaluate(DRAWN)


def test_the_downloaded_report_holds_the_run(page, new_page, server, tmp_path):
    visit(page, server, n0=8, method="exprb43")
    path = tmp_path / "report.html"
    path.write_bytes(download(page, "Report (.html)").read_bytes())

    reader = new_page()
    drawn = open_offline(reader, path)
    problem = solver.benchmarks.advection_diffusion(8)
    solution = solver.solve(problem, "exprb43", rtol=1e-5, atol=1e-5)
    assert pytest.approx(solution.norms[1:], rel=1e-9) in drawn["Norm of the solution"]
    assert len(drawn) == 8
    row = reader.get_by_role("table", name="Runs").get_by_role("row").last
    expect(row).to_contain_text(f"tol 1e-5{solution.stats.n_accepted}")
    expect(reader.get_by_role("region", name="The scheme exprb43")).to_be_visible()
    expect(reader.locator("pre")).to_contain_text('solver.solve(problem, "exprb43"')


def test_a_report_holds_a_sweep_a_failure_and_a_name_full_of_html(page, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    escaping = solver.Problem(0, 1, 0, t_final=0.5, X0=-1, name=name)
    state = State(escaping, sweep_methods=["exprb32"], sweep_digits=(3, 5))
    state.run_sweep()
    state.wait()
    state.configure(t_final=2)
    state.run()
    state.wait()
    path = tmp_path / "report.html"

    path.write_text(report_html(state, state.sweep), encoding="utf-8")
    errors = [point.error_max for point in sorted(state.sweep.points, key=lambda p: p.steps)]
    assert any(pytest.approx(errors) in series for series in open_offline(page, path).values())
    expect(page.get_by_role("heading", name=name)).to_have_count(1)

    path.write_text(report_html(state, state.result), encoding="utf-8")
    open_offline(page, path)
    expect(page.get_by_role("heading", name=name)).to_have_count(1)
    expect(page.get_by_text("No solution beyond this time")).to_be_visible()
