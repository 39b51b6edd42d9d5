"""The page shows, keeps and hands over one and the same result, however late its workers are."""

import pytest

import explorer
from explorer.request import OwnModel
from explorer.runs import DesignResult, Run
from explorer.state.results import MAX_RUNS
from explorer.views.weights import weight_fields
from tests.explorer.state.stand_ins import Page


@pytest.fixture
def page(monkeypatch):
    page = Page(monkeypatch)
    page.finish()
    return page


def grids(runs):
    return [dict(run.spec.values)["n0"] for run in runs]


def test_a_long_run_from_the_sidebar_is_drawn_as_it_grows(page):
    state = page.state
    page.enter("n0", 200)
    assert page.status.startswith("Updating") and not state.display().greyed
    page.let_a_moment_pass()
    assert page.status.startswith("Out of date") and state.display().greyed
    page.workers.busy[0].send(3)
    state.jobs.drain()
    assert grids(state.runs) == [200] and 0 < state.runs[0].progress < 1
    assert page.status.startswith("Stepping") and not state.display().greyed


@pytest.mark.parametrize("late", [False, True])
def test_keep_pins_the_run_that_was_seen_and_the_next_joins_it(page, late):
    click = page.action("Keep")
    page.enter("n0", 100)
    if late:
        page.finish()
    page.bar._handle_msg(click)
    page.finish()
    shown = page.state.results.shown
    assert grids(shown) == [40, 100] and [run.kept for run in shown] == [True, False]


def test_keep_pins_the_latest_run_which_outlasts_all_others_and_a_lesson(page):
    page.enter("rtol", "1e-3")
    page.press("Run")
    page.press("Keep")
    (kept,) = (run for run in page.state.runs if run.kept)
    assert kept.integrator.rtol == 1e-3 and page.action("Keep") is None
    for _ in range(MAX_RUNS + 1):
        page.press("Run")
    assert kept in page.state.runs and len(page.state.runs) == 1 + MAX_RUNS
    page.enter("lesson", "tolerance")
    page.finish()
    assert kept in page.state.runs and len(page.state.results.shown) == 3


def test_one_run_too_many_is_not_kept_and_the_page_says_so(page):
    for _ in range(MAX_RUNS + 1):
        page.press("Run")
        page.press("Keep")
    assert sum(run.kept for run in page.state.runs) == MAX_RUNS and "Remove" in page.state.notice


@pytest.mark.parametrize(("lesson", "call"), [("regulator", "lqr"), ("filter", "kalman")])
def test_the_control_tab_hands_over_its_design(page, lesson, call):
    page.enter("lesson", lesson)
    page.finish()
    assert page.download("solution.npz") == page.state.results.design.study.saved
    report = page.download("report.html")
    assert f"The {lesson}: Inverted pendulum" in report and "Advection" not in report
    assert f"solver.{call}(" in page.script


def test_back_and_a_reload_restore_settings_a_lesson_and_a_typed_model(page, monkeypatch):
    state = page.state
    page.enter("n0", 10)
    page.enter("n0", 20)
    page.go(-1)
    page.finish()
    assert (state.n0, grids(state.runs), page.history) == (10, [10], ["", "?n0=10", "?n0=20"])
    page.enter("lesson", "tolerance")
    assert page.address == "?lesson=tolerance"
    state.adjust(OwnModel.from_text({"A": "[0 1; 0 0]", "B": "[0; 1]", "C": "[1 0]"}, 20.0))
    assert Page(monkeypatch, page.address).state.spec == state.spec
    reloaded = Page(monkeypatch, "?lesson=tolerance")
    reloaded.finish()
    assert [run.integrator.rtol for run in reloaded.state.runs] == [1e-3, 1e-5, 1e-7]


def test_a_link_to_an_uploaded_model_asks_for_it(monkeypatch):
    page = Page(monkeypatch, "?benchmark=own&t_final=2&model=0123456789ab")
    assert "not the model" in page.state.notice and "no model yet" in page.status


@pytest.mark.parametrize("change", [("sweep_methods", "ros2"), ("sweep_at", 0.01)])
def test_a_sweep_follows_its_own_settings(page, change):
    page.state.adjust(tab="Work–precision")
    page.finish()
    first = page.state.sweep
    page.enter(*change)
    page.finish()
    assert page.state.sweep.request != first.request and page.green


def test_a_slow_design_is_called_out_of_date_and_lends_no_sliders_to_another(page):
    state = page.state
    page.workers.seconds = 10
    state.adjust(tab="Control")
    page.finish()
    page.enter("R", 3)
    assert state.display().greyed and "Out of date" in page.status and "press Run" in page.status
    page.enter("design", "filter")
    assert "the plots show the regulator" in page.status
    assert [field.name for field in weight_fields(state) if getattr(field, "span", None)] == [
        "t_final"
    ]
    page.press("Run")
    page.finish()
    assert page.green and state.display(DesignResult).result.name == "filter"


def test_a_complaint_goes_when_its_entry_is_corrected_or_its_field_is_hidden(page):
    page.enter("n0", 1000)
    page.press("Run")
    assert page.status.startswith("Cannot start") and not page.state.busy
    page.enter("n0", 40)
    assert page.green
    page.enter("rtol", "tiny")
    page.enter("method", "exprb2")
    page.finish()
    assert page.green


def test_what_was_entered_for_one_model_does_the_next_no_harm_and_comes_back(page):
    state = page.state
    for entry in ("benchmark", "two_state"), ("sweep_at", 2), ("method", "ros2"):
        page.enter(*entry)
    page.enter("benchmark", "turning_wind")
    assert "Scheme is now exprb32" in state.notice
    page.enter("benchmark", "stokes")
    state.adjust(tab="Work–precision")
    page.finish()
    assert page.green and (state.sweep_at, state.method, state.notice) == (None, "ros2", "")
    page.enter("benchmark", "two_state")
    assert state.sweep_at == 2


def test_ticking_a_run_of_another_problem_brings_back_its_settings(page):
    page.press("Keep")
    page.enter("benchmark", "two_state")
    page.enter("method", "ros2")
    page.finish()
    page.state.show(page.state.runs[0])
    assert page.address == "" and "Advection" in page.status and page.green
    assert "advection_diffusion" in page.script and not page.state.busy


def test_stop_after_a_change_leaves_the_run_and_says_that_it_is_out_of_date(page):
    page.press("Run")
    page.enter("rtol", "1e-3")
    page.press("Stop")
    page.workers.busy[0].give_up()
    page.finish()
    assert page.status.startswith("Out of date") and "tol 1e-5 (stopped)" in page.status
    assert "rtol=1e-5" in page.script and page.state.display(Run).greyed


def test_the_paper_tab_speaks_of_its_exhibit(page):
    page.state.adjust(tab="Paper", exhibit="figure3")
    page.finish()
    assert "Finished Figure 3" in page.status and 'reproduce("figure3"' in page.script
    assert "Figure 3" in page.download("report.html") and page.download("solution.npz") is None


def test_a_zoom_beyond_the_final_time_gets_a_complaint(page):
    page.enter("window", "1, 2")
    assert "at most the final time, 0.1" in page.status and not page.green
    page.enter("t_final", 2)
    page.finish()
    assert page.green


def test_a_view_alone_says_that_it_is_out_of_date_and_can_be_updated(page):
    notice, *_ = explorer.RunView(page.state).__panel__().objects
    page.state.configure(rtol=1e-3)
    assert "Out of date" in notice.html
    notice._handle_msg("run")
    page.finish()
    assert "Out of date" not in notice.html and page.state.result.integrator.rtol == 1e-3
