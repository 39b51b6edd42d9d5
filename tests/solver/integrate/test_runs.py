"""Events, the solution object, the controller's constants, reuse and memory."""

import gc
import itertools
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import solver
from solver import Cache, Controller, Finished, Status, Step, benchmarks, iterate, solve
from solver.engines.subspace.projection import BasisBuilder
from solver.linalg import threads
from tests.solver.cases import random_problem


def steps_of(problem, **options):
    return [event for event in iterate(problem, **options) if isinstance(event, Step)]


def test_events_tell_the_same_story_as_the_solution():
    events = list(iterate(benchmarks.penzl()))
    sol, steps = events[-1].solution, [event for event in events if isinstance(event, Step)]
    accepted = [step for step in steps if step.accepted]
    assert isinstance(events[0], Status) and isinstance(events[-1], Finished)
    assert [step.t for step in accepted] == sol.t[1:].tolist()
    assert [step.norm for step in accepted] == sol.norms[1:].tolist()
    assert sol.stats.n_rejected == len(steps) - len(accepted) > 0
    assert all(step.accepted == (step.error <= step.tolerance) for step in steps)
    assert [sol(t).rank for t in sol.t[::9]] == sol.ranks[::9].tolist()
    assert np.array_equal(solve(benchmarks.penzl()).norms, sol.norms)


def test_step_sizes_follow_the_controller():
    c = Controller(safety=0.95, max_growth=3, reject_safety=0.7, min_shrink=0.2)
    steps = steps_of(benchmarks.penzl(), controller=c)
    assert not all(step.accepted for step in steps)
    for step, following in itertools.pairwise(steps):
        ideal = (step.tolerance / step.error) ** (1 / 3)
        factor = min(3, 0.95 * ideal) if step.accepted else max(0.2, 0.7 * ideal)
        start = step.t if step.accepted else step.t - step.h
        assert following.h == pytest.approx(min(factor * step.h, 1 - start), rel=1e-9, abs=0)


def test_steps_do_not_depend_on_the_units_of_X():
    p = benchmarks.advection_diffusion(10)
    scaled = replace(p, B=p.B / 1e4, C=p.C * 1e4, X0=solver.LowRank(p.X0.L, 1e8))
    assert solve(scaled).t == pytest.approx(solve(p).t, rel=1e-4)


def test_a_cache_changes_no_result():
    problem, cache = benchmarks.advection_diffusion(14), Cache()
    for n, rtol in enumerate((1e-4, 1e-8, 1e-3, 1e-4)):
        warm, cold = (solve(problem, "exprb43", rtol=rtol, cache=c) for c in (cache, None))
        assert np.array_equal(warm.norms, cold.norms)
        assert (warm.stats.reused, cold.stats.reused) == (n > 0, False)
    other = benchmarks.advection_diffusion(14, seed=1)
    assert np.array_equal(solve(other, cache=cache).norms, solve(other).norms)


def test_a_cache_survives_a_stopped_run():
    problem, cache = benchmarks.advection_diffusion(14), Cache()

    def within_the_set_up(event):
        return isinstance(event, Status) and (event.basis_size or 0) > 30

    stopped = solve(problem, cache=cache, monitor=within_the_set_up)
    assert (stopped.status, stopped.t.tolist()) == ("stopped", [0])
    resumed = solve(problem, cache=cache)
    assert resumed.success and resumed.stats.reused
    assert np.array_equal(resumed.norms, solve(problem).norms)


@pytest.mark.parametrize(
    ("n0", "method", "basis_tol"),
    [(64, "exact", None), (64, "exprb43", 1e-7), (130, "exprb43", 1e-7)],
)
def test_results_do_not_depend_on_the_number_of_cores(monkeypatch, n0, method, basis_tol):
    problem, norms, pools = benchmarks.advection_diffusion(n0), [], []

    def counted_pool(*arguments, **options):
        pools.append(None)
        return ThreadPoolExecutor(*arguments, **options)

    monkeypatch.setattr(threads, "ThreadPoolExecutor", counted_pool)
    for cores in (1, 3):
        monkeypatch.setattr(threads, "cores", lambda cores=cores: cores)
        sol = solve(problem, method, rtol=1e-3, basis_tol=basis_tol)
        assert sol.success, sol.message
        assert bool(pools) == (cores > 1)
        norms.append(sol.norms)
    assert np.array_equal(*norms)


def test_stages_of_the_basis_added_in_pairs_or_ahead_change_no_result(monkeypatch):
    problem, runs = benchmarks.advection_diffusion(20), []
    for counts in ((1, 0), (2, 2)):
        monkeypatch.setattr(BasisBuilder, "_sizes_worth_adding", lambda *_, counts=counts: counts)
        runs.append([solve(problem, rtol=1e-3, basis_tol=10.0**-n).norms for n in (4, 6, 8)])
    assert all(map(np.array_equal, *runs))


def test_the_callers_blas_threads_are_left_as_they_were():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        between_events = [counts() for _ in iterate(benchmarks.two_state(), "exact")]
        assert between_events and all(found == {2} for found in between_events)
        solve(benchmarks.two_state())(1.234)
        assert counts() == {2}


def test_ten_times_the_steps_is_not_ten_times_the_memory():
    problem, peaks = random_problem("plain", 0, N=40), []
    for n_steps in (250, 2500):
        gc.collect()
        tracemalloc.start()
        sol = solve(problem, "split4", n_steps=n_steps)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    for i in (1234, 7, 2499):  # States that were dropped come back the same.
        assert sol.norm(sol.t[i]) == sol.norms[i]


@pytest.mark.parametrize("method", ["exprb32", "exact"])
def test_a_solution_can_be_sent_to_another_process(method):
    sol = solve(benchmarks.advection_diffusion(12), method)
    assert pickle.loads(pickle.dumps(sol)).norm(0.0123) == sol.norm(0.0123)


def test_progress_bar(capsys):
    solve(benchmarks.two_state(), progress=True)
    assert "100%" in capsys.readouterr().err


def test_the_solver_imports_no_plotting_library():
    code = "import sys, solver; [getattr(solver, n) for n in solver.__all__]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "solver.integrate.driver" in loaded.split()
    assert not {"panel", "holoviews", "bokeh", "param", "explorer"} & set(loaded.split())
