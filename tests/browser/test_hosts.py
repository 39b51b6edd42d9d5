"""The views in a user's own template, and on a page whose server has died."""

import re
import sys

import pytest
from playwright.sync_api import expect

from tests.browser.harness import (
    ENDLESS,
    ROOT,
    button,
    enter,
    eventually,
    free_port,
    plotted,
    running,
    status,
    visit,
)
from tests.browser.looks import expect_plot_theme, expect_theme
from tests.test_examples import blocks

# The views are made before the template, so they cannot learn its theme from Panel.
SCRIPT = f"""
import panel as pn
import explorer

state = explorer.State(**{ENDLESS})
views = [explorer.StatusLine(state), explorer.RunView(state)]
sidebar = explorer.Sidebar(state)
pn.template.BootstrapTemplate(theme="dark", main=views, sidebar=[sidebar]).servable()
pn.state.onload(state.run)
"""


def test_views_follow_a_dark_template_and_report_its_servers_death(page, serve, tmp_path):
    script = tmp_path / "host.py"
    script.write_text(SCRIPT, encoding="utf-8")
    server = serve(app=script)
    visit(page, server, until_status="Stepping")
    select = page.get_by_role("combobox", name="Scheme", exact=True)
    expect_theme("dark", status(page), select, button(page, "Stop"))
    expect_plot_theme("dark", page, "norm")

    workers = server.workers()
    for worker in workers:  # They would log the broken pipe.
        worker.suspend()
    server.process.kill()
    for worker in workers:
        worker.kill()
    expect(status(page)).to_have_text("The connection to the server is lost. Reload the page.")
    expect(page.get_by_text("The connection to the server is lost")).to_have_count(3)
    page.close()
    page.problems[:] = [text for text in page.problems if "not connected so cannot" not in text]


(IN_THE_MANUAL,) = (b.text for b in blocks(ROOT / "docs/notebooks.md") if "pn.serve" in b.text)
ONE_LINE = "import explorer, panel as pn; pn.serve(explorer.Explorer(n0=10), port=5006)"


@pytest.mark.parametrize("script", [ONE_LINE, IN_THE_MANUAL], ids=["dashboard", "views"])
def test_a_script_serves_what_it_made_before_the_server_started(script, new_page, tmp_path):
    port = free_port()
    code = script.replace("port=5006", f"port={port}, address='127.0.0.1', show=False")
    with running([sys.executable, "-c", code], port, tmp_path, path="/") as server:
        first, second = new_page(), new_page()
        visit(first, server, "true error")
        eventually(first, lambda: plotted(first, "norm")["steps:1"]["x"][-1:] == [0.1])
        visit(second, server, "true error")
        first.close()
        enter(second, "Tolerance", "1e-3")
        expect(status(second)).to_contain_text(re.compile("tol 1e-3.*true error"))
        server.check_log()
