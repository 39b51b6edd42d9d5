"""The Paper tab without a browser: what it computes, keeps and says."""

import math

import pytest

from explorer.plots.paper import plot
from explorer.request import ExhibitRequest
from explorer.state.jobs import Jobs
from explorer.state.reproduction import Reproduction
from explorer.views.paper import PaperView
from explorer.workers.sharing import SharingPool
from solver.paper.rows import Entry, Point


@pytest.fixture
def jobs(no_models):
    pool = SharingPool(1)
    yield Jobs(pool)
    pool.close()


def entry(method, error, failure=""):
    return Entry(method, 0.001, math.nan, 256, 0, 1.5, error, 1e-12, failure, 1e-5, 683.25)


def test_exhibits_asked_for_together_all_fill(jobs):
    view = PaperView(jobs=jobs).run("figure3").run("figure2").run("figure2").wait(300)
    assert view.data("figure1").empty
    assert view.data("figure3")["error"].count() == 10
    assert view.data().groupby("method")["h"].count()["exprb2"] == 256


def test_it_starts_by_itself_only_if_told_to_and_shows_the_published_numbers(jobs):
    view = PaperView("figure3", jobs=jobs)
    assert not view.state.busy
    assert "3.0419e-10 in 104.72 s" in view._below.html and "3793.76 s" in view._below.html
    assert not PaperView("table2", jobs=jobs, autorun=True).state.busy  # It would be a download.
    assert PaperView(jobs=jobs, autorun=True).state.busy


def test_stop_ends_the_waiting_ones_too_and_the_next_run_works(jobs):
    view = PaperView(jobs=jobs).run("figure1").run("figure3")
    assert "waiting for the one before it" in view.state.status
    view.state.stop()
    view.wait(300)
    assert view.data().empty and len(view.data("figure1")) < 20
    assert view.run().wait(300).data()["error"].count() == 10


def test_a_missing_model_is_fetched_only_on_request(jobs):
    view = PaperView(jobs=jobs).run("table2")
    assert not view.state.busy and "chip_cooling_model_v0.tgz" in view.state.status
    assert list(view.data()) == ["method", "t", "paper_error", "paper_seconds"]
    assert "press Run to download" in view.state.status
    view.state.start()
    assert "Table 2 failed: Could not download" in view.wait(300).state.status


def test_times_are_marked_where_ours_is_the_less_accurate_run():
    result = Reproduction(ExhibitRequest("table1", "subspace"), rows=[entry("ros2", 1.01e-5)])
    assert "†" not in result.table_html() and "Xeon" in result.table_html()
    result.rows.append(entry("split4", 2e-5))
    assert "† 1.50 s" in result.table_html() and "cannot be compared" in result.table_html()


def test_a_failed_run_is_a_failure_and_an_error_below_the_floor_has_no_digits():
    rows = [entry("ros2", math.nan, "It broke."), entry("split4", 3e-14)]
    result = Reproduction(ExhibitRequest("table1", "subspace"), rows=rows)
    result.end()
    assert result.sentence() == "Table 1 failed: ros2 did not finish. It broke."
    assert "<b>failed</b>" in result.table_html() and "&lt; 1.0e-12" in result.table_html()
    assert "nan" not in result.table_html() + result.csv()


def test_rows_are_plotted_in_one_line():
    left, right = plot("figure1", [Point("exprb32", 0.1, 1e-3, 48, 0, 0.25, 8e-12, 1e-12, "")])
    assert left.Scatter.values()[0].array().tolist() == [[48, 8e-12]]
    assert right.Scatter.values()[0].array().tolist() == [[0.25, 8e-12]]


def test_an_unknown_exhibit_is_refused():
    for call in (PaperView, PaperView().run, PaperView().data, lambda name: plot(name, [])):
        with pytest.raises(ValueError, match="figure1"):
            call("figure 1")
