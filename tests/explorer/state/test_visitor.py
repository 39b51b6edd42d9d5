"""Runs and sweeps in real workers, and what the status line says of them."""

import re
import socket
import time
from collections import deque

import numpy as np
import pytest

import solver
from explorer import State
from explorer.export.script import script
from explorer.plots import run as run_plots
from explorer.plots import sweep as sweep_plots
from explorer.state.results import MAX_RUNS
from explorer.state.visitor import own_model
from explorer.text import comparison, wording
from explorer.workers import pool
from solver import benchmarks


def ran(problem=None, start=State.run, **settings):
    state = State(problem, **settings)
    start(state)
    state.wait(120)
    assert not state.busy
    return state


def tone(state):
    return state.display(state.focus).tone


def drain_until(state, condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
        state.jobs.drain()


def test_the_status_tells_each_stage_and_the_true_error_is_true():
    state, said = State(n0=26, seed=77), []
    state.run()
    state.follow(lambda: said.append(state.status), "status")
    job = state.scheduler.tasks[0].job
    assert job.ended.wait(120)
    items, job.items = job.items, deque()
    job.ended.clear()
    for item in items:  # One at a time, so that no stage is skipped however fast it was.
        job.items.append(item)
        state.jobs.drain()
    job.ended.set()
    state.wait(120)
    assert any(re.match(r"Building the basis: \d+ columns", text) for text in said)
    assert any(re.match(r"Stepping: t = .* of 0.1, 9 steps, 0 rejected.", t) for t in said)
    assert said[0].startswith("Starting") and said[-1].startswith("Finished in")
    assert not any("Finished" in text for text in said[:-1])
    assert tone(state) == "finished"
    assert all(text.endswith("Advection–diffusion, n0 = 26, seed = 77.") for text in said)
    exact = solver.solve(benchmarks.advection_diffusion(26, seed=77), "exact", rtol=1e-10)
    largest = state.solution.error(exact, state.solution.t).max()
    assert state.result.worst[1] == pytest.approx(largest, rel=0.1)


def test_a_second_run_reuses_the_set_up_and_says_so():
    state = ran(n0=27, seed=78)
    assert "reused" not in state.status
    state.run()
    state.wait(120)
    cold, warm = (run.solution for run in state.runs)
    assert warm.stats.reused and "reused" in state.status
    np.testing.assert_array_equal(warm.norms, cold.norms)
    in_full = wording.seconds(warm.stats.cold_setup_time + warm.stats.step_time)
    assert comparison.rows(state.runs)[1]["Time"] == in_full


def test_long_steps_are_drawn_from_the_solution_between_them():
    run = ran(n0=8, method="exprb3", n_steps=2).result
    assert run.accepted.size == 2 and run.curve.size > 50
    np.testing.assert_allclose(run.curve["norm"], run.solution.norm(run.curve["t"]))


@pytest.mark.parametrize("engine", list(solver.ENGINES))
def test_an_escape_is_not_called_finished(engine):
    state = ran(solver.Problem([[0]], [1], [0], 2, X0=[[-1]]), engine=engine)
    assert (tone(state), state.solution.status) == ("failed", "escape")
    assert state.status.startswith(
        f"No solution beyond this time: {wording.plain(state.solution.message)}"
    )
    assert state.result.t == pytest.approx(1, abs=0.01)
    for chart in run_plots.charts(state.results.shown):
        assert np.isfinite(chart.limits[:2]).all()


def test_an_inaccurate_run_says_so_and_its_script_does_not_mend_it():
    state = ran(solver.Problem(0, 1, 0, 0.999, X0=-1), rtol=1e-3, atol=0)
    assert state.status.startswith(f"Not accurate: {wording.plain(state.solution.message)}")
    assert tone(state) == "failed"
    namespace = {}
    exec(script(None, state.result), namespace)
    np.testing.assert_allclose(namespace["sol"].norms, state.solution.norms)


def test_an_overflow_fails_with_the_solvers_reason_and_can_still_be_plotted():
    state = ran(solver.Problem([[100, 0], [0, -1]], [0, 1], [1, 0], 10))
    assert state.status.startswith(f"Failed: {wording.plain(state.solution.message)}")
    assert tone(state) == "failed"
    charts = run_plots.charts(state.results.shown)
    assert all(np.isfinite(chart.limits[:2]).all() for chart in charts)
    low, high = charts[0].limits[1]
    assert low < state.solution.norms[1] and state.solution.norms[-1] < high


def test_a_finished_run_that_is_wrong_gets_a_warning():
    state = ran(n0=12, method="exprb2", n_steps=2)
    assert tone(state) == "warning" and "take more steps" in state.status
    run = ran(benchmark="two_state").result
    assert wording.accuracy_warning(run) == ""
    run.truth["error"][-1] = 1e-3
    assert "times the tolerance" in wording.accuracy_warning(run)


def test_stop_keeps_a_usable_partial_solution(monkeypatch):
    monkeypatch.setattr(pool, "GRACE", 120)  # Even on a crowded machine, it ends by itself.
    state = State(n0=10, method="split4", n_steps=100_000)
    state.run()
    drain_until(state, lambda: state.runs[0].steps.size)
    state.stop()
    assert state.status.startswith("Stopped") and not state.busy
    state.wait(120)
    assert state.status.startswith("Stopped") and state.solution.status == "stopped"
    assert state.solution.t[-1] == state.result.t < 0.1
    assert comparison.rows(state.runs)[0]["True error"] == "–"


def test_run_during_a_run_replaces_it():
    state = State(n0=10, method="split4", n_steps=100_000)
    state.run()
    drain_until(state, lambda: state.runs[0].steps.size)
    for state.n_steps in 3, 5:
        state.run()
        state.wait(120)
    assert [run.status for run in state.runs] == ["stopped", "finished", "finished"]
    assert [run.accepted.size for run in state.runs[1:]] == [3, 5]
    assert "5 steps" in state.status


def test_only_the_last_runs_are_kept_and_each_has_its_own_look():
    state = State(benchmark="two_state", method="exprb2")
    for state.n_steps in range(20, 23 + MAX_RUNS):
        state.run()
        state.wait(120)
    assert [run.number for run in state.runs] == list(range(4, 4 + MAX_RUNS))
    assert len({str(run_plots.appearance(run)) for run in state.runs}) == MAX_RUNS


def test_two_own_problems_are_never_mixed():
    state = ran(solver.Problem([[-1]], [1], [1], 1))
    state.adjust(own_model(solver.Problem([[-2]], [1], [1], 1)))
    state.wait(120)
    assert [run.number for run in state.results.shown] == [2]


def test_nothing_starts_without_a_model_or_a_scheme():
    assert "no model yet" in ran(benchmark="own").status
    assert "at least one scheme" in ran(sweep_methods=[], start=State.run_sweep).status
    late = ran(benchmark="two_state", sweep_at=11, start=State.run_sweep)
    assert tone(late) == "failed" and "at most the final time" in late.status


def test_failed_points_are_marked_and_counted():
    escaping = solver.Problem([[0]], [1], [0], 2, X0=[[-1]])
    state = ran(escaping, start=State.run_sweep, sweep_methods=["exprb32"])
    assert tone(state) == "failed" and state.status.startswith("Failed: all 4 points")
    tolerance = sweep_plots.charts(state.sweep.points)[2]
    assert "exprb32, failed" in [series.label for series in tolerance.series]
    assert tolerance.csv().splitlines()[1].endswith(",0.001,")


def test_a_cluster_that_is_not_there_gets_a_message(monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RICCATI_EXPLORER_DASK", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        state = ran(benchmark="two_state", start=State.run_sweep)
    assert tone(state) == "failed" and "cannot be reached" in state.status
