"""The samples of a run, against its solution and a reference computed apart."""

from types import SimpleNamespace

import numpy as np
import pytest

import solver
from solver.benchmarks import advection_diffusion, two_state
from solver.studies import sampling
from solver.studies.history import RunHistory
from solver.studies.snapshots import extremes


def sampled(problem, method="exprb32", compare=True, stopped=lambda: False, **keywords):
    own = {name: keywords[name] for name in ("rtol", "engine") if name in keywords}
    sampler = sampling.RunSampler(problem, compare=compare, stopped=stopped, **own)
    history = RunHistory(compared=True)
    for event in solver.iterate(problem, method, **keywords):
        if isinstance(event, solver.Step):
            history.receive(list(sampler.step(event)))
    history.receive(list(sampler.finish(event.solution)))
    return history, event.solution


def test_the_history_holds_the_steps_and_finds_the_largest_error():
    problem = advection_diffusion(6)
    history, solution = sampled(problem, rtol=1e-4)
    assert history.accepted["t"].tolist() == solution.t[1:].tolist()
    assert history.n_rejected == solution.stats.n_rejected
    assert history.t == problem.t_final
    largest = solution.error(solver.solve(problem, "exact", rtol=1e-10), solution.t).max()
    assert history.worst[1] == pytest.approx(largest, rel=0.05)
    assert history.error_over_tolerance(1e-4, 0) == pytest.approx(largest / 1e-4, rel=0.05)


def test_the_references_line_follows_an_oscillating_norm():
    spring = solver.Problem([[0, 1], [-25, -0.1]], [0, 0], [0, 0], X0=np.eye(2), t_final=10)
    history, solution = sampled(spring, "exprb2", n_steps=400)
    line = np.sort(history.truth, order="t")
    drawn = np.interp(solution.t, line["t"], line["norm"])
    assert abs(drawn - solution.norms).max() < 0.05 * solution.norms.max()


def test_timing_does_not_choose_the_samples(monkeypatch):
    monkeypatch.setattr(sampling, "REFERENCE_DELAY", np.inf)
    late, _ = sampled(two_state(), rtol=1e-4)
    ticks = iter(range(10**9))
    monkeypatch.setattr(sampling, "REFERENCE_DELAY", 0)
    monkeypatch.setattr(sampling, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    early, _ = sampled(two_state(), rtol=1e-4)
    assert late.errors.size > 10
    assert early.errors.tolist() == late.errors.tolist()


def test_long_steps_are_filled_in_and_more_sparsely_without_a_basis():
    problem = advection_diffusion(4)
    fine, solution = sampled(problem, "exprb3", n_steps=2, compare=False)
    t, norms = sampling.norm_curve(solution)
    assert len(t) > 100 and fine.curve["t"].tolist() == t.tolist()
    np.testing.assert_allclose(fine.curve["norm"], norms)
    np.testing.assert_allclose(norms, solution.norm(t))
    coarse, _ = sampled(problem, "exprb3", n_steps=2, compare=False, engine="factored")
    assert 10 < coarse.curve.size < 20


@pytest.mark.parametrize("keywords", [{"compare": False}, {"stopped": lambda: True}])
def test_no_reference_is_computed_unless_it_is_wanted(keywords):
    history, _ = sampled(two_state(), **keywords)
    assert history.steps.size and history.reference is None and history.worst is None


def test_the_transient_ends_where_the_norm_has_settled():
    # x' = 1 − 2x from 0 has made 99.7% of its way at t = −ln(0.003)/2 = 2.9.
    history, _ = sampled(solver.Problem(-1, 0, 1, t_final=20), "exprb2", n_steps=200)
    assert history.transient_end() == pytest.approx(2.9, abs=0.5)
    assert RunHistory().transient_end() is None


def test_thinning_keeps_the_extremes_of_each_group():
    assert extremes(np.array([[3, 1, 2, 5, 9, 4, 7]]), 3).tolist() == [[1, 5, 6, 0, 4, 6]]
