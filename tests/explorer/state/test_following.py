"""When a change of a control starts work, and what becomes of the work before it."""

import math

import pytest

import explorer
from explorer.runs import Outcome
from explorer.state import jobs, pace
from explorer.text.comparison import distinctions
from explorer.widgets.number_box import round_values
from tests.explorer.state.test_visitor import drain_until


@pytest.fixture
def state(monkeypatch):
    """A state with a finished live run, on which every run counts as quick."""
    monkeypatch.setattr(jobs, "MOMENT", math.inf)
    monkeypatch.setattr(pace, "QUICK", math.inf)
    monkeypatch.setattr(pace, "BEARABLE", math.inf)
    return explorer.Explorer(benchmark="two_state").wait(120).state


def tolerances(state):
    return [run.integrator.rtol for run in state.runs]


def test_a_drag_finishes_one_run_at_a_time_and_skips_to_the_latest_value(state):
    drawn = []
    state.follow(lambda: state.result and drawn.append(state.result.integrator.rtol), "result")
    for rtol in (1e-2, 1e-3, 1e-4):
        state.adjust(rtol=rtol, held=True)
    assert tolerances(state) == [1e-5]
    state.wait(120)
    assert drawn == [1e-5, 1e-2, 1e-4] and state.moving
    state.adjust(rtol=1e-4)
    assert not (state.moving or state.busy)
    assert [(run.number, run.live) for run in state.runs] == [(1, True)]


def test_after_a_storm_only_the_last_value_is_drawn_and_the_queue_is_empty(state):
    drawn = []
    state.follow(lambda: state.result and drawn.append(state.result.integrator.rtol), "result")
    for step in range(200):
        state.adjust(rtol=0.1 / (1 + step), held=step % 7 == 0)
    state.wait(120)
    assert drawn == [1e-5, 0.1 / 200] and state.result.compared
    pool = state.jobs.pool
    drain_until(state, lambda: not any(worker.job for worker in pool._workers))
    assert not pool._queue


def test_a_drags_last_run_is_drawn_ahead_of_its_solution(state):
    state.adjust(rtol=1e-2, held=True)
    state.adjust(rtol=1e-3)
    (task,) = state.scheduler.tasks
    assert task.job.ended.wait(120)
    task.job.ended.clear()
    while not isinstance(task.job.items.pop(), Outcome):
        pass
    state.jobs.drain()
    assert state.runs == [task.result] and task.result.solution is None
    state.jobs.close()


def test_slower_runs_start_on_release_and_the_slowest_wait_for_run(state, monkeypatch):
    monkeypatch.setattr(pace, "QUICK", -1)
    state.adjust(rtol=1e-3, held=True)
    assert not state.busy
    state.adjust(rtol=1e-3)
    state.wait(120)
    assert tolerances(state) == [1e-3]

    monkeypatch.setattr(pace, "BEARABLE", -1)
    state.adjust(rtol=1e-4)
    assert not state.busy and "press Run" in state.status
    state.adjust(rtol=1e-3)
    assert state.status.startswith("Finished")
    state.adjust(rtol=1e-4)
    state.start()
    state.wait(120)
    assert tolerances(state) == [1e-3, 1e-4]


def test_a_kept_run_stays_beside_those_of_other_parameters(state):
    state.adjust(rtol=1e-3)
    state.wait(120)
    state.keep()
    state.adjust(t_final=3)
    state.wait(120)
    assert [(run.number, run.live, run.spec.t_final) for run in state.results.shown] == [
        (1, False, 10),
        (2, True, 3),
    ]
    common, entries = distinctions(state.results.shown)
    assert common == "Two states, exprb32, rtol 1e-3, atol 1e-5"
    assert list(entries.values()) == ["1: final time 10", "2: final time 3"]


def test_a_default_constant_is_named_beside_a_changed_one(state):
    state.keep()
    state.adjust(safety=0.3)
    state.wait(120)
    assert list(distinctions(state.results.shown)[1].values()) == ["1: safety 0.9", "2: safety 0.3"]


def test_a_change_does_not_cut_short_a_run_that_was_asked_for(state):
    state.run()
    state.adjust(rtol=1e-3)
    state.wait(120)
    assert [(run.number, run.status, run.compared) for run in state.runs] == [
        (2, "finished", True),
        (1, "finished", True),
    ]
    assert tolerances(state) == [1e-5, 1e-3]


def test_a_program_that_configures_and_runs_keeps_every_run(state):
    state.configure(rtol=1e-3)
    assert not state.busy
    state.run()
    state.wait(120)
    assert tolerances(state) == [1e-5, 1e-3]


def test_nothing_starts_by_itself_without_autorun_nor_if_it_needs_a_download(state, no_models):
    still = explorer.Explorer(benchmark="two_state", autorun=False).state
    still.adjust(rtol=1e-3)
    still.adjust(tab="Work–precision")
    assert not (still.busy or still.runs or still.sweep)
    state.adjust(benchmark="flow")
    assert not state.busy and "press Run to download" in state.status


def test_the_sweep_starts_when_its_tab_opens_and_again_only_for_other_settings(state):
    state.configure(sweep_methods=["exprb2"], sweep_doublings=(3, 4))
    state.adjust(tab="Work–precision")
    state.wait(120)
    first = state.sweep
    state.adjust(tab="Run")
    state.adjust(tab="Work–precision")
    assert not state.busy and len(first.points) == 2
    state.adjust(t_final=3)
    state.wait(120)
    assert state.sweep.spec.t_final == 3 and len(state.sweep.points) == 2


def test_the_status_speaks_of_the_open_tab(state):
    said = {"Run": state.status}
    state.adjust(tab="Control")
    state.wait(120)
    said["Control"] = state.status
    assert "regulator" in said["Control"]
    for tab, status in said.items():
        state.adjust(tab=tab)
        assert state.status == status and not state.busy


def test_sliders_stop_at_round_values():
    assert round_values(3, 300)[:8] == [3, 4, 5, 6, 8, 10, 12, 15]
    assert round_values(4, 35) == list(range(4, 36))
    assert round_values(-500.0, 500.0) == [10.0 * n for n in range(-50, 51)]
    assert round_values(1e-9, 0.1)[::10] == [float(f"1e-{n}") for n in range(9, 0, -1)]
