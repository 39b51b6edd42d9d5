"""Work–precision sweeps and the orders read off them."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Problem, WorkPoint, benchmarks, work_precision
from solver.integrate.driver import solve_reference
from solver.sweeps import measuring, observed_orders, work

#: x' = 1 − x² from 0, so x = tanh t.
TANH = Problem(0, 1, 1, 2.0)


def test_errors_are_those_against_the_closed_form():
    (point,) = work_precision(TANH, "exprb2", n_steps=16, at=0.3)
    solution = solver.solve(TANH, "exprb2", n_steps=16)

    def error(t):
        return abs(solution(t).to_dense().item() / math.tanh(t) - 1)

    assert (point.success, point.steps, point.tolerance, point.at) == (True, 16, None, 0.3)
    assert point.error_final == pytest.approx(error(2), rel=1e-6)
    assert point.error_at == pytest.approx(error(0.3), rel=1e-6)
    assert point.error_max == pytest.approx(max(map(error, np.arange(1, 257) / 128)), rel=1e-6)


def test_the_largest_error_sees_the_transient_that_the_final_one_forgets():
    problem = benchmarks.advection_diffusion(8)
    adaptive, fixed = work_precision(
        problem, ["exprb32", "exprb3"], tolerances=1e-5, n_steps=16, atol_ratio=1
    )
    assert fixed.error_final < 1e-3 * fixed.error_max and fixed.error_max > 100 * adaptive.error_max
    run = solver.solve(problem, rtol=1e-5, atol=1e-5)
    everywhere = run.error(solver.solve(problem, "exact", rtol=1e-10), run.t[1:])
    assert adaptive.steps == run.stats.n_accepted
    assert adaptive.error_max == pytest.approx(everywhere.max(), rel=0.2)


def test_observed_orders_are_the_schemes():
    problem = replace(TANH, t_final=1.0)  # Past t = 2 the leading error of bdf4 changes sign.
    points = list(work_precision(problem, solver.METHODS, tolerances=None, n_steps=[16, 32, 64]))
    orders = {name: method.order for name, method in solver.METHODS.items()}
    assert observed_orders(points, "error_final") == pytest.approx(orders, abs=0.35)
    assert [point.steps for point in points] == sorted([16, 32, 64] * len(orders))


def test_orders_ignore_failures_and_the_floor():
    good = WorkPoint("exprb2", None, 1, 0.1, success=True, floor=1e-9)
    points = [replace(good, steps=n, error_max=max(n**-2.0, 1e-9)) for n in (10, 100, 10**6)]
    points += [replace(good, steps=50, success=False), replace(points[0], method="alone")]
    assert observed_orders(points) == pytest.approx({"exprb2": 2})
    with pytest.raises(ValueError, match="error must be one of"):
        observed_orders(points, "steps")


def test_a_reused_basis_still_reports_its_cold_time():
    problem, cache = benchmarks.advection_diffusion(12), solver.Cache()
    cold = solver.solve(problem, "exprb2", n_steps=8, basis_tol=1e-6, cache=cache)
    warm = solver.solve(problem, "exprb2", n_steps=8, basis_tol=1e-6, cache=cache)
    points = list(work_precision(problem, "exprb2", n_steps=[8, 16], basis_tol=1e-6, cache=cache))
    assert warm.stats.reused and 0 < warm.stats.cold_setup_time <= cold.stats.setup_time
    assert [point.setup_time for point in points] == [warm.stats.cold_setup_time] * 2
    assert all(point.step_time > 0 and point.floor >= cold.stats.basis_error for point in points)


def test_points_are_computed_on_demand_against_one_reference(monkeypatch):
    methods = []

    def counted(problem, method, **options):
        methods.append(method.name)
        return solver.solve(problem, method, **options)

    def counted_reference(*arguments, **options):
        methods.append("exact")
        return solve_reference(*arguments, **options)

    monkeypatch.setattr(work, "solve", counted)
    monkeypatch.setattr(measuring, "solve_reference", counted_reference)
    points = work_precision(TANH, ["exprb2", "exprb3"], n_steps=4)
    assert not methods
    next(points)
    assert "exprb3" not in methods
    next(points)
    assert methods.count("exact") == 1


def test_the_factored_engine_gives_the_same_errors(monkeypatch):
    engines = set()

    def recorded(*arguments, engine=solver.ENGINES[0], **options):
        engines.add(engine)
        return solver.solve(*arguments, engine=engine, **options)

    monkeypatch.setattr(work, "solve", recorded)
    ours, theirs = (next(work_precision(TANH, "exprb3", engine=name)) for name in solver.ENGINES)
    assert engines == set(solver.ENGINES)
    assert ours.error_max == pytest.approx(theirs.error_max, rel=1e-4)


def test_a_failed_run_is_a_marked_point():
    failed, fine = work_precision(Problem(100, 1, 1, 10.0), "exprb2", n_steps=[1, 1000])
    assert not failed.success and math.isnan(failed.error_max) and "overflow" in failed.message
    assert fine.success


def test_rounding_in_the_reference_raises_the_floor():
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    problem = Problem(turn @ np.diag([-1, -1e11]) @ turn.T, [1, 0], [1, 0], 1.0)
    assert solver.solve(problem, "exact", rtol=1e-9).status == "inaccurate"
    (point,) = work_precision(problem, "exprb2", n_steps=4)
    assert point.success and 1e-8 < point.floor < point.error_max


def test_without_a_reference_every_point_says_why():
    points = list(work_precision(Problem(0, 1, 0, 2.0, X0=-1), "exprb32"))
    assert len(points) == 4 and all(not p.success and "escapes" in p.message for p in points)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"problem": "flow"}, "problem must be"),
        ({"methods": []}, "at least one scheme"),
        ({"methods": "exact"}, "methods must be one of"),
        ({"tolerances": [0]}, "tolerances must be"),
        ({"tolerances": [2]}, "below 1"),
        ({"n_steps": [2.5]}, "n_steps must be"),
        ({"n_steps": []}, "n_steps must hold at least one"),
        ({"at": 3}, "at must not exceed"),
        ({"engine": "other"}, "engine must be"),
        ({"basis_tol": 1e-16}, "basis_tol must be"),
        ({"cache": {}}, "cache must be"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(changes, reason):
    with pytest.raises(ValueError, match=reason):
        work_precision(**{"problem": TANH} | changes)
