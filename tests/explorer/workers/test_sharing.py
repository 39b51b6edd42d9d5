"""Visitors share the work on built-in problems, and none holds up another."""

import os
import sys

import numpy as np
import pytest

import solver
from explorer import State
from explorer.state import jobs
from explorer.text import comparison
from explorer.workers import pool, sharing
from tests.explorer.state.test_visitor import drain_until
from tests.explorer.workers import sample_jobs
from tests.explorer.workers.test_pool import finish, started

SMALL = {"benchmark": "two_state"}
ENDLESS = {"n0": 10, "method": "split4", "n_steps": 100_000}


@pytest.fixture(scope="module")
def workers():
    two = sharing.SharingPool(2)
    yield two
    two.close()


@pytest.fixture(autouse=True)
def cache(workers, monkeypatch):
    workers._records.clear()
    monkeypatch.setattr(jobs, "shared_pool", lambda: workers)
    monkeypatch.setattr(pool, "GRACE", 120)
    return workers


def arrived(problem=None, **settings):
    state = State(problem, **settings)
    state.open()
    return state


def served(problem=None, **settings):
    state = arrived(problem, **settings)
    state.wait(120)
    return state


def test_a_later_visitor_gets_the_same_run_and_is_told_that_it_was_timed_earlier():
    first, later, other = served(**SMALL), served(**SMALL), served(**SMALL, rtol=1e-3)
    assert later.solution is first.solution is not other.solution
    assert later.result.worst == first.result.worst is not None
    assert first.status.startswith("Finished in") and other.status.startswith("Finished in")
    assert later.status.startswith("Finished earlier with") and " s " not in later.status
    later.run()
    later.wait(120)
    assert later.solution is not first.solution
    assert ["earlier" in row["Time"] for row in comparison.rows(later.runs)] == [True, False]


def test_a_sweep_is_shared_only_with_equal_settings_and_run_times_it_anew():
    settings = {**SMALL, "tab": "Work–precision", "sweep_methods": ["exprb2"]}
    first, later, other = (served(**settings, sweep_doublings=(3, n)) for n in (4, 4, 3))
    assert later.sweep.points[0] is first.sweep.points[0] and "timed earlier" in later.status
    assert len(other.sweep.points) == 1
    later.run_sweep()
    later.wait(120)
    assert later.sweep.points[0] is not first.sweep.points[0] and "earlier" not in later.status


def test_a_visitors_own_model_is_never_kept(cache):
    problem = solver.Problem([[-1]], [1], [1], 1)
    first, later = served(problem), served(problem)
    assert later.solution is not first.solution and not cache._records


def test_the_memory_is_bounded_and_freed_when_the_last_visitor_leaves(cache, monkeypatch):
    def recalled(final_time):
        return served(**SMALL, method="exprb2", t_final=final_time).result.recalled

    assert not recalled(1)
    (record,) = cache._records.values()
    monkeypatch.setattr(sharing, "CAPACITY", 2.5 * record.size)
    assert [recalled(t) for t in (2, 1, 3, 1, 2)] == [False, True, False, True, False]
    cache.enter()
    cache.enter()
    cache.leave()
    assert cache._records
    processes = [worker.process for worker in cache._workers if worker.problems]
    cache.leave()
    assert processes and all(process.poll() is not None for process in processes)
    assert not cache._records


def test_the_work_goes_on_until_the_last_who_waits_for_it_has_gone(workers):
    stopping, leaving, staying = (arrived(**ENDLESS) for _ in range(3))
    drain_until(stopping, lambda: stopping.runs[0].steps.size)
    assert sum(worker.job is not None for worker in workers._workers) == 1
    stopping.stop()
    stopping.wait(120)
    leaving.jobs.close()
    drain_until(staying, lambda: staying.runs[0].t > 2 * stopping.runs[0].t)
    assert staying.busy and stopping.status.startswith("Stopped")
    staying.stop()
    staying.wait(120)
    assert staying.solution.status == "stopped"
    again = arrived(**ENDLESS)
    again.jobs.drain()
    assert again.busy and not again.runs[0].recalled
    again.stop()
    again.wait(120)


def test_beside_a_long_run_curves_go_first_and_true_errors_follow_unchanged(cache):
    expected = served(**SMALL).result
    cache._records.clear()
    hog = jobs.Jobs()
    started(hog, sample_jobs.cooperate)
    with cache.lock:  # The first must not end before the next has come.
        first = arrived(**SMALL)
        blocker = hog.submit(lambda _: None, sample_jobs.cooperate)
    drain_until(first, lambda: blocker.items)
    first.jobs.drain()
    run = first.result
    assert run.solution.success and not run.errors.size and first.busy
    late = arrived(**SMALL)
    late.jobs.drain()
    assert late.solution is run.solution and late.result.recalled
    hog.cancel(blocker)
    for state in first, late:
        state.wait(120)
    hog.stop(*hog._listeners)
    hog.wait(60)  # Else the next test might find the pool crowded.
    for part in "steps", "curve", "truth":
        for name in getattr(expected, part).dtype.names:
            for shared in run, late.result:
                np.testing.assert_allclose(
                    getattr(shared, part)[name], getattr(expected, part)[name]
                )


@pytest.mark.skipif(sys.platform != "linux", reason="Only there has each thread a priority.")
def test_a_job_gives_way_only_in_a_crowd_and_leaves_the_next_its_priority():
    def niceness(humble):
        return finish(jobs.Jobs(), sample_jobs.niceness, humble)[0][-1]

    hog, alone = jobs.Jobs(), niceness(True)
    started(hog, sample_jobs.cooperate)
    long, short = niceness(True), niceness(False)
    hog.stop(*hog._listeners)
    hog.wait(60)
    assert os.nice(0) == alone == niceness(True) < short < long
