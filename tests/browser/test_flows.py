"""The benchmarks that vary in time or have constraints."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.cards import download_plot
from tests.browser.harness import choose, eventually, on_figure, open_tab, plotted, status, visit
from tests.browser.test_control import copied


def arrow_points(page, key):
    return on_figure(page, key, "({model}) => model.renderers[1].data_source.data.x.length")


def test_a_flows_gain_has_arrows_and_the_next_models_has_none(page, server):
    visit(page, server, benchmark="stokes", n0=5, tab="Solution")
    expect(page.get_by_text("24 constraints of Stokes type")).to_be_visible()
    eventually(page, lambda: arrow_points(page, "gain_map") == 6 * 25)
    table = download_plot(page, "Gain X(t)B", "CSV").read_text("utf-8").splitlines()
    assert (len(table), table[0].split(",")[-1]) == (1 + 25, "y component")
    choose(page, "Problem", "Turning wind")
    eventually(page, lambda: arrow_points(page, "gain_map") == 0)

    open_tab(page, "Run")
    expect(status(page)).to_contain_text("true error")
    expect(page.get_by_text("Against a much tighter run of exprb43.")).to_be_attached()
    assert 0 < np.nanmax(next(iter(plotted(page, "true_error").values()))["y"]) < 1e-2

    open_tab(page, "Control")
    expect(status(page)).to_contain_text("Finished the regulator")
    image = "({model}) => [...model.renderers[0].data_source.data.image[0]]"
    K = copied(page)["K"][0]
    eventually(page, lambda: on_figure(page, "regulator_gain_map", image) == pytest.approx(K))
