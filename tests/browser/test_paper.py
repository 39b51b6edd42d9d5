"""The Paper tab, and the page that `riccati-explorer paper` writes."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from explorer.cli import main
from tests.browser.harness import (
    button,
    choose,
    download,
    eventually,
    on_figure,
    plotted,
    status,
    visit,
)


def test_figure_1_starts_by_itself_and_the_others_at_a_click(page, server):
    visit(page, server, "Figure 1", n0=8, tab="Paper")
    expect(page.get_by_role("table", name="Published numbers")).to_contain_text("104.72 s")
    eventually(page, lambda: "exprb32" in plotted(page, "figure1_steps"))  # With no click.
    button(page, "Figure 3").click()
    expect(status(page)).to_contain_text("Finished Figure 3")
    rows = pd.read_csv(download(page, "All as CSV"))
    errors = list(rows.query("method == 'exprb43'")["error"].dropna())
    assert len(errors) == 5 and errors[2] == pytest.approx(0.05 * 1e-5, rel=0.15)
    saved = pytest.approx(errors, rel=1e-9, abs=0)
    eventually(page, lambda: plotted(page, "figure3_errors").get("exprb43", {}).get("y") == saved)
    assert abs(len(plotted(page, "figure3_sizes")["exprb32"]["x"]) - 179) <= 2

    button(page, "Table 1").click()
    expect(page.get_by_role("table", name="Table 1")).to_contain_text("104.72 s")
    expect(page.get_by_role("heading", name="Step sizes")).to_be_hidden()


def test_a_figure_fills_live_and_stop_keeps_its_points(page, server):
    visit(page, server, "Figure 1", n0=8, tab="Paper")
    expect(status(page)).to_contain_text("Computing Figure 1")
    button(page, "Stop").click()
    expect(status(page)).to_contain_text("Stopped Figure 1")
    choose(page, "Engine of the runs", "factored")  # Slow enough to be caught at work.
    expect(status(page)).to_contain_text("Computing Figure 1")
    eventually(page, lambda: "exprb32" in plotted(page, "figure1_steps"))
    expect(status(page)).to_contain_text("Computing Figure 1")
    button(page, "Stop").click()
    expect(status(page)).to_contain_text("Stopped Figure 1")
    assert plotted(page, "figure1_steps")["exprb32"]["x"][0] == 21
    assert 1 <= len(pd.read_csv(download(page, "All as CSV"))) < 20


def test_a_missing_model_leaves_the_published_numbers_and_says_what_to_fetch(page, serve, tmp_path):
    empty = {"RICCATI_EXPLORER_DATA": str(tmp_path), "RICCATI_EXPLORER_CACHE": str(tmp_path)}
    visit(page, serve(env=empty), "Figure 1", n0=8, tab="Paper")
    button(page, "Table 2").click()
    expect(status(page)).to_contain_text("Convection-dim1e4-chip_cooling_model_v0.tgz")
    table = page.get_by_role("table", name="Table 2")
    for text in ("1.0278e-05", "3793.76 s", "paper's time, on its machine"):
        expect(table).to_contain_text(text)
    expect(status(page)).to_contain_text("press Run to download")


def test_the_written_page_opens_offline(page, tmp_path):
    assert main(["paper", "--out", str(tmp_path), "--only", "figure3"]) == 0
    page.context.set_offline(True)
    page.goto((tmp_path / "paper.html").as_uri())
    expect(page.get_by_role("heading", name="Figure 3")).to_be_visible()
    lengths = "(view) => view.model.renderers.map((r) => r.data_source.get_length())"
    assert on_figure(page, "Error against tolerance", lengths).count(5) == 4
